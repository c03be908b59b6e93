//! Step 6 of the codec: turns notes into scored atoms, each with its evidence.
//!
//! Invariant: a quote is exactly the text at its evidence's span.

use std::ops::Range;
use std::sync::Arc;

use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::ledger::{Fate, Kind, Ledger, Note, NoteId, State, level};
use crate::codec::notation::atom::{Atom, AtomType, CONVERSATION_SCOPE, Evidence};
use crate::codec::notation::score::{self, Signals, Treatment};
use crate::codec::notation::weights::{Thresholds, Weights};
use crate::codec::text::cues::Cues;

/// Of a longer message, a doubtful atom keeps only its own sentence.
const LONGEST_RAW_MESSAGE: usize = 600;

/// What is known about a note beyond the ledger.
#[derive(Clone, Copy, Debug, Default)]
pub struct Opinion {
    /// Whether a second extractor read it as the rules did.
    pub agrees: Option<bool>,
    /// The safety classifier flagged its message.
    pub flagged: bool,
    /// Its atoms did not survive decoding.
    pub failed_round_trip: bool,
}

/// The atoms of some notes, in the order in which they were said.
#[derive(Debug, Default)]
pub struct Encoded {
    pub atoms: Vec<Atom>,
    /// Normalized atoms that gave way to their source words.
    pub low_confidence: usize,
    pub schema_failures: usize,
}

pub struct Encoder<'a> {
    pub ledger: &'a Ledger,
    pub turns: &'a [Arc<Turn>],
    pub weights: &'a Weights,
    pub thresholds: &'a Thresholds,
}

impl Encoder<'_> {
    /// Appends the atoms of one note. Notes must come in the ledger's order.
    pub fn append(&self, id: NoteId, opinion: Opinion, out: &mut Encoded) {
        let note = &self.ledger.notes()[id];
        let evidence = self.evidence(note, note.sentence.span.clone());
        let mut atoms: Vec<_> = note
            .live_atoms()
            .map(|(_, atom)| self.grounded(atom, note, &evidence, opinion))
            .collect();
        out.schema_failures += atoms.iter().filter(|atom| !atom.is_schema_valid()).count();
        let is_marked = matches!(note.state.fate, Fate::Revised(_)) && note.state.ended_atoms == 0;
        let treatments = atoms.iter().map(|atom| score::treatment(atom, self.thresholds));
        let treatment = match treatments.max().filter(|_| !is_marked) {
            Some(_) if opinion.failed_round_trip || !atoms.iter().all(Atom::is_schema_valid) => {
                Treatment::Span
            }
            treatment => treatment.unwrap_or(Treatment::Span),
        };
        if treatment >= Treatment::Span && !is_marked {
            out.low_confidence += atoms.len();
        }
        let is_beside_atoms = treatment < Treatment::Span;
        if is_beside_atoms {
            out.atoms.append(&mut atoms);
        }
        if treatment >= Treatment::AtomAndSpan {
            let message =
                (treatment == Treatment::Message).then(|| self.whole_message(note)).flatten();
            let evidence = message.map_or(evidence, |span| self.evidence(note, span));
            let words = self.words(note, evidence, opinion, is_beside_atoms);
            self.push_joined(words, &mut out.atoms);
        }
    }

    fn evidence(&self, note: &Note, span: Range<usize>) -> Evidence {
        Evidence { role: note.role, ..self.turns[note.turn].evidence(note.turn, span) }
    }

    /// The span of a short message that holds nothing but the speaker's own, current words.
    fn whole_message(&self, note: &Note) -> Option<Range<usize>> {
        let turn = &self.turns[note.turn];
        let mut others = self.ledger.notes_of(note.turn).map(|id| &self.ledger.notes()[id]);
        let is_plain = turn.text.len() <= LONGEST_RAW_MESSAGE
            && turn.parts.iter().all(|part| part.kind == PartKind::Prose)
            && others.all(|other| other.state.fate == Fate::Live && other.kind != Kind::Pasted);
        is_plain.then_some(0..turn.text.len())
    }

    fn grounded(&self, atom: &Atom, note: &Note, evidence: &Evidence, opinion: Opinion) -> Atom {
        let mut atom = atom.clone();
        let anchors =
            Cues::NEGATION | Cues::OBLIGATION | Cues::STANDING | Cues::LIMIT | Cues::PREFERENCE;
        let signal = |holds: bool| f64::from(u8::from(holds));
        let signals = Signals {
            span: 1.0 - note.ambiguity,
            agreement: opinion.agrees.map(signal),
            round_trip: signal(!opinion.failed_round_trip),
            schema: signal(atom.is_schema_valid()),
            anchor: signal(note.sentence.has(anchors) || !note.sentence.specifics.is_empty()),
        };
        atom.confidence = score::confidence(signals, &self.weights.confidence);
        if atom.kind == AtomType::Goal && atom.subject == "task" {
            goal_subject(note).clone_into(&mut atom.subject);
        }
        if let Some(task) = note.task.filter(|_| atom.scope == CONVERSATION_SCOPE) {
            atom.scope = scope_name(task);
        }
        self.finished(atom, note, evidence.clone(), opinion)
    }

    fn finished(&self, mut atom: Atom, note: &Note, evidence: Evidence, opinion: Opinion) -> Atom {
        atom.safety = note.safety || opinion.flagged;
        atom.criticality =
            if atom.safety { level::STANDING } else { note.state.criticality.max(level::MINOR) };
        atom.risk = score::risk(&atom, note.ambiguity, &self.weights.risk);
        atom.evidence = Some(evidence);
        atom
    }

    /// The note as its own words, typed by what they do.
    fn words(
        &self,
        note: &Note,
        evidence: Evidence,
        opinion: Opinion,
        is_beside_atoms: bool,
    ) -> Atom {
        let label = evidence.label();
        let settled = note.state.settled;
        let tagged = |tag: &str| format!("{tag}_{label}");
        let (kind, subject) = match note.kind {
            _ if is_beside_atoms => (AtomType::VerbatimSnippet, label),
            Kind::Refusal => (AtomType::SafetyBoundary, tagged("refusal")),
            _ if note.safety => (AtomType::SafetyBoundary, label),
            Kind::Attachment => (AtomType::State, tagged("removed")),
            Kind::Pasted => (AtomType::VerbatimSnippet, tagged("pasted")),
            Kind::Artifact => (AtomType::VerbatimSnippet, tagged("latest_version")),
            Kind::Code if note.role == Role::User => (AtomType::VerbatimSnippet, tagged("pasted")),
            Kind::Goal => (AtomType::Goal, goal_subject(note).to_owned()),
            Kind::Question if note.role == Role::User && !settled && self.went_unanswered(note) => {
                (AtomType::OpenQuestion, label)
            }
            _ if note.role == Role::Assistant && settled => {
                (AtomType::Decision, tagged("accepted"))
            }
            _ => (AtomType::VerbatimSnippet, label),
        };
        let mut atom = Atom::new(kind, subject, evidence.text.as_str());
        if let Fate::Revised(later) = note.state.fate {
            atom.predicate = format!("outdated_by_u{}", self.ledger.notes()[later].turn + 1);
        }
        let is_brief_of_task = note.task == Some(note.turn)
            && self.ledger.notes_of(note.turn).take(8).map(|id| &self.ledger.notes()[id]).any(
                |other| {
                    other.kind == Kind::Goal
                        || other.sentence.has(Cues::THIS_REPLY)
                        || !other.atoms.is_empty()
                },
            );
        if let Some(task) = note.task.filter(|_| is_brief_of_task || kind == AtomType::Goal) {
            atom.scope = scope_name(task);
        }
        self.finished(atom, note, evidence, opinion)
    }

    fn went_unanswered(&self, note: &Note) -> bool {
        self.turns.get(note.turn + 1).is_none_or(|next| next.role == Role::User)
    }

    /// Adds `words`, as part of the quote before it where the two touch or overlap in their message.
    fn push_joined(&self, words: Atom, atoms: &mut Vec<Atom>) {
        let last = atoms.last_mut().filter(|last| {
            last.kind != AtomType::Goal
                && last.kind != AtomType::State
                && (last.kind, &last.subject, &last.predicate, &last.scope)
                    == (words.kind, &words.subject, &words.predicate, &words.scope)
        });
        if let Some(last) = last
            && let (Some(before), Some(after)) = (&mut last.evidence, &words.evidence)
            && before.turn == after.turn
            && before.span.start <= after.span.start
        {
            let text = &self.turns[before.turn - 1].text;
            let gap = text.get(before.span.end..after.span.start).unwrap_or_default();
            if gap.len() <= 6 && !gap.contains(char::is_alphabetic) {
                let added = &text[before.span.end..after.span.end.max(before.span.end)];
                before.span.end += added.len();
                before.text.push_str(added);
                if let serde_json::Value::String(value) = &mut last.value {
                    value.push_str(added);
                }
                last.criticality = last.criticality.max(words.criticality);
                last.risk = last.risk.max(words.risk);
                last.safety |= words.safety;
                return;
            }
        }
        atoms.push(words);
    }
}

fn goal_subject(note: &Note) -> &'static str {
    match note.state {
        State { refused: true, .. } => "refused",
        State { settled: true, .. } => "answered",
        _ => "task",
    }
}

/// The scope of the piece of work that began in turn `index`.
fn scope_name(index: usize) -> String {
    format!("u{}", index + 1)
}
