//! Step 2 of the codec: the rules extractor. It reads one turn into the ledger.
//!
//! Invariant: it looks at the turns so far and never ahead, and only the user's own sentences, or
//! an offer that the user accepted, can bind.

mod act;
mod artifact;
mod assistant;
mod context;
pub mod lexicon;
mod list;
pub mod normalize;
mod reply;
mod user;

use std::ops::Range;
use std::sync::Arc;

pub use assistant::is_brief;

use regex::Regex;

use super::extract::lexicon::Lexicon;
use super::history::segment::{self, Segment};
use super::history::turn::{PartKind, Role, Turn};
use super::ledger::{Kind, Ledger, Note, NoteId, level};
use super::notation::ccl;
use super::text::tokens::Counter;
use crate::codec::text::Sentence;

/// What a quote's label, quotation marks and share of a section name add to its words.
const QUOTE_OVERHEAD: usize = 5;
/// An atom's share of a section name and a scope.
const SECTION_OVERHEAD: usize = 4;

/// How many turns after a request a bare value, an offer or a summary still belongs to it.
const REACH_OF_A_TASK: usize = 24;

/// What the extractor is told by the policy.
#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub lexicon: &'a Lexicon,
    pub safety_patterns: &'a [Regex],
    pub human_tags: &'a [String],
    pub counter: Counter,
}

struct Reader<'a> {
    ledger: &'a mut Ledger,
    turns: &'a [Arc<Turn>],
    index: usize,
    rules: Rules<'a>,
}

/// Reads the first of `turns` that `ledger` has not seen.
pub fn read_next(ledger: &mut Ledger, turns: &[Arc<Turn>], rules: Rules<'_>) {
    let index = ledger.turns();
    let turn = &turns[index];
    let mut reader = Reader { ledger, turns, index, rules };
    let mut segments: Vec<Segment> = Vec::new();
    for part in turn.parts.iter().filter(|part| part.kind == PartKind::Prose) {
        let offset = segments.len();
        let found = segment::segment(&turn.text, part.span.clone(), turn.role != Role::Assistant);
        segments.extend(
            found
                .into_iter()
                .map(|one| Segment { lead_in: one.lead_in.map(|at| at + offset), ..one }),
        );
    }
    match turn.role {
        Role::System => {}
        Role::Assistant => reader.read_assistant(segments),
        Role::User | Role::Tool => reader.read_user(segments),
    }
    reader.mark_attachments();
    ledger.finish_turn();
}

impl<'a> Reader<'a> {
    fn turn(&self) -> &'a Turn {
        &self.turns[self.index]
    }

    fn note(&self, id: NoteId) -> &Note {
        &self.ledger.notes()[id]
    }

    /// Those of `notes` that are more than small talk.
    fn with_content(&self, notes: Range<NoteId>) -> impl Iterator<Item = NoteId> {
        notes.filter(|&id| !self.note(id).sentence.terms.is_empty())
    }

    fn add(&mut self, mut note: Note, criticality: u8) -> NoteId {
        note.state.criticality = criticality;
        if criticality > level::SEARCHABLE {
            note.state.cost = self.cost(&note);
        }
        self.ledger.add(note, self.rules.lexicon)
    }

    /// Makes an earlier note matter at least this much.
    fn raise(&mut self, id: NoteId, criticality: u8) {
        let note = self.note(id);
        if note.state.criticality < criticality {
            let cost = if note.state.cost == 0 { self.cost(note) } else { note.state.cost };
            self.ledger.update(id, |state| (state.criticality, state.cost) = (criticality, cost));
        }
    }

    fn cost(&self, note: &Note) -> usize {
        let counter = self.rules.counter;
        let atoms: usize = note.atoms.iter().map(|atom| counter.count(&ccl::cost_text(atom))).sum();
        let quote = || {
            counter.count(&self.turns[note.turn].text[note.sentence.span.clone()]) + QUOTE_OVERHEAD
        };
        match note.kind {
            // Line breaks and quotation marks are escaped.
            Kind::Artifact | Kind::Code => quote() * 5 / 4,
            Kind::Goal | Kind::Refusal if atoms == 0 => quote() + SECTION_OVERHEAD,
            _ if atoms == 0 => quote(),
            _ if note.safety => atoms + quote() + SECTION_OVERHEAD,
            _ => atoms + SECTION_OVERHEAD,
        }
    }

    fn mark_attachments(&mut self) {
        let turn = self.turn();
        for part in turn.parts.iter().filter(|part| part.kind == PartKind::Attachment) {
            let note = Note::new(
                self.index,
                turn.role,
                Kind::Attachment,
                Sentence::read(&turn.text, part.span.clone()),
            );
            // An agent may take hundreds of screenshots.
            self.add(note, if turn.role == Role::User { level::BINDING } else { level::USEFUL });
        }
    }
}
