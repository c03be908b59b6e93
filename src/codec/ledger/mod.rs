//! Step 4 of the codec: what is in force, and what changed it.
//!
//! It takes what extraction makes of each turn, and never looks ahead. It knows no budget.
//!
//! Invariant: after `truncate(n)` the ledger equals one that has only seen `n` turns. So an
//! edited turn, a retry or a branch gives the same packet as a cold start.

mod assistant;
mod clerk;
mod correction;
mod criticality;
mod demand;
mod dialogue;
mod index;
mod journal;
mod list;
mod note;
mod offer;
mod plan;
mod reaction;
mod repeats;
mod requests;
mod supersede;
#[cfg(test)]
mod tests;
mod tuning;
mod user;

use std::ops::Range;
use std::sync::Arc;

pub use demand::Demand;

pub use note::{Fate, Note, NoteId, level};

pub use super::extract::Kind;
use super::extract::Rules;
use super::extract::lexicon::Lexicon;
use super::history::turn::{PartKind, Role, Turn};
use super::text::Sentence;
use clerk::Clerk;
use dialogue::Dialogue;
use index::Index;
use journal::Journal;

#[derive(Clone, Debug, Default)]
pub struct Ledger {
    notes: Journal,
    index: Index,
    /// Where the dialogue stood after each turn.
    dialogues: Vec<Dialogue>,
}

impl Ledger {
    /// Reads the first of `turns` that it has not seen.
    pub fn read_next(&mut self, turns: &[Arc<Turn>], rules: Rules<'_>) {
        let turns = &turns[..=self.turns()];
        let dialogue = self.dialogues.last().copied().unwrap_or_default();
        let mut clerk =
            Clerk { notes: &mut self.notes, index: &mut self.index, dialogue, turns, rules };
        match clerk.turn().role {
            Role::System => {}
            Role::Assistant => assistant::enter(&mut clerk),
            Role::User | Role::Tool => user::enter(&mut clerk),
        }
        enter_attachments(&mut clerk);
        self.dialogues.push(clerk.dialogue);
        self.notes.finish_turn();
    }

    /// How many turns it has seen.
    pub fn turns(&self) -> usize {
        self.notes.turns()
    }

    pub fn notes(&self) -> &[Note] {
        self.notes.all()
    }

    /// How many notes the first `turns` turns have.
    pub fn notes_before(&self, turns: usize) -> usize {
        self.notes.before(turns)
    }

    pub fn notes_of(&self, turn: usize) -> Range<NoteId> {
        self.notes.of(turn)
    }

    /// The demand as it stood after `turns` turns.
    pub fn demand_at(&self, turns: usize) -> Demand {
        self.notes.demand_at(turns)
    }

    pub fn truncate(&mut self, turns: usize, lexicon: &Lexicon) {
        if turns < self.turns() {
            let first = self.notes.before(turns);
            self.index.remove(first, &self.notes.all()[first..], lexicon);
            self.notes.truncate(turns);
            self.dialogues.truncate(turns);
        }
    }

    pub fn heap_bytes(&self) -> usize {
        let dialogues = self.dialogues.capacity() * size_of::<Dialogue>();
        self.notes.heap_bytes() + self.index.heap_bytes() + dialogues
    }
}

fn enter_attachments(clerk: &mut Clerk<'_>) {
    let turn = clerk.turn();
    for part in turn.parts.iter().filter(|part| part.kind == PartKind::Attachment) {
        let sentence = Sentence::read(&turn.text, part.span.clone());
        let mut note = Note::new(clerk.now(), turn.role, Kind::Attachment, sentence);
        note.state.criticality = criticality::of_attachment(turn.role);
        supersede::add(clerk, note);
    }
}
