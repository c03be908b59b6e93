//! Turns a note into scored atoms, each with its evidence, and says how far they can be trusted.

use std::ops::Range;

use super::sources::Sources;
use crate::codec::extract::Kind;
use crate::codec::ledger::{Note, NoteId, level};
use crate::codec::notation::atom::{Atom, AtomType, CONVERSATION_SCOPE, Evidence};
use crate::codec::notation::score::{self, Signals, Treatment};
use crate::codec::text::cues::Cues;

/// What is known about a note beyond the ledger.
#[derive(Clone, Copy, Debug, Default)]
pub struct Opinion {
    /// Whether a second extractor read it as the rules did.
    pub agrees: Option<bool>,
    /// The safety classifier flagged its message.
    pub flagged: bool,
}

/// The atoms of one note that still hold.
pub struct Typed {
    pub atoms: Vec<Atom>,
    /// The most careful that any of them needs.
    pub treatment: Treatment,
    pub schema_failures: usize,
}

impl Typed {
    pub fn of(sources: &Sources<'_>, id: NoteId, opinion: Opinion) -> Self {
        let note = sources.note(id);
        let atoms: Vec<_> =
            note.live_atoms().map(|(_, atom)| scored(sources, atom, note, opinion)).collect();
        let schema_failures = atoms.iter().filter(|atom| !atom.is_schema_valid()).count();
        let treatments =
            atoms.iter().map(|atom| score::treatment(atom, &sources.settings.thresholds));
        let treatment =
            treatments.max().filter(|_| schema_failures == 0).unwrap_or(Treatment::Span);
        Self { atoms, treatment, schema_failures }
    }

    /// The note as a report names it: by its atoms if they are sound, or else by its words.
    pub fn or_words(sources: &Sources<'_>, id: NoteId, opinion: Opinion) -> Vec<Atom> {
        let (typed, note) = (Self::of(sources, id, opinion), sources.note(id));
        if typed.treatment < Treatment::Span {
            return typed.atoms;
        }
        let quote = Atom::quote(evidence(sources, note, note.sentence.span.clone()));
        vec![weighed(sources, quote, note, opinion)]
    }
}

fn evidence(sources: &Sources<'_>, note: &Note, span: Range<usize>) -> Evidence {
    Evidence { role: note.role, ..sources.turns[note.turn].evidence(note.turn, span) }
}

fn scored(sources: &Sources<'_>, atom: &Atom, note: &Note, opinion: Opinion) -> Atom {
    let mut atom = atom.clone();
    let anchors =
        Cues::NEGATION | Cues::OBLIGATION | Cues::STANDING | Cues::LIMIT | Cues::PREFERENCE;
    let signal = |holds: bool| f64::from(u8::from(holds));
    let signals = Signals {
        span: 1.0 - note.ambiguity,
        agreement: opinion.agrees.map(signal),
        // An atom that does not read back is not written at all.
        round_trip: 1.0,
        schema: signal(atom.is_schema_valid()),
        anchor: signal(note.sentence.has(anchors) || !note.sentence.specifics.is_empty()),
    };
    atom.confidence = score::confidence(signals, &sources.settings.weights.confidence);
    if atom.kind == AtomType::Goal && atom.subject == "task" && note.kind == Kind::Goal {
        if note.state.refused {
            "refused".clone_into(&mut atom.subject);
        } else if note.state.settled {
            "answered".clone_into(&mut atom.subject);
        }
    }
    if let Some(task) = note.task.filter(|_| atom.scope == CONVERSATION_SCOPE) {
        atom.scope = format!("u{}", task + 1);
    }
    atom.evidence = Some(evidence(sources, note, note.sentence.span.clone()));
    weighed(sources, atom, note, opinion)
}

/// `atom` with the safety flag, criticality and risk of the note that it came from.
pub fn weighed(sources: &Sources<'_>, mut atom: Atom, note: &Note, opinion: Opinion) -> Atom {
    atom.safety = note.safety || opinion.flagged;
    atom.criticality =
        if atom.safety { level::STANDING } else { note.state.criticality.max(level::MINOR) };
    atom.risk = score::risk(&atom, note.ambiguity, &sources.settings.weights.risk);
    atom
}
