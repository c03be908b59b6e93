//! Writes to the ledger while one turn is read, and keeps each note's cost in step with its worth.

use std::sync::Arc;

use super::criticality::{self, Event};
use super::demand::cost;
use super::dialogue::Dialogue;
use super::index::Index;
use super::journal::Journal;
use super::note::{Note, NoteId, level};
use crate::codec::extract::Rules;
use crate::codec::history::turn::Turn;
use crate::codec::text::words::Term;

pub(super) struct Clerk<'a> {
    pub notes: &'a mut Journal,
    pub index: &'a mut Index,
    pub dialogue: Dialogue,
    /// The turns so far. The last is the one that is being read.
    pub turns: &'a [Arc<Turn>],
    pub rules: Rules<'a>,
}

impl<'a> Clerk<'a> {
    /// The index of the turn that is being read.
    pub fn now(&self) -> usize {
        self.turns.len() - 1
    }

    pub fn turn(&self) -> &'a Turn {
        &self.turns[self.now()]
    }

    /// The words of a note, as they were written.
    pub fn words_of(&self, id: NoteId) -> &'a str {
        let note = &self.notes[id];
        &self.turns[note.turn].text[note.sentence.span.clone()]
    }

    /// Whether one person, or the assistant, said both notes.
    pub fn have_one_speaker(&self, left: NoteId, right: NoteId) -> bool {
        let speaker = |id: NoteId| (self.notes[id].role, &self.turns[self.notes[id].turn].name);
        speaker(left) == speaker(right)
    }

    pub fn push(&mut self, mut note: Note) -> NoteId {
        if note.state.criticality > level::SEARCHABLE {
            note.state.cost = self.cost(&note);
        }
        self.notes.push(note)
    }

    /// Indexes a note by its terms and its atoms' conflict `keys`.
    pub fn make_findable(&mut self, id: NoteId, keys: &[Term]) {
        let novelty = self.index.add(id, &self.notes[id], keys);
        self.notes.set_novelty(id, novelty);
    }

    pub fn report(&mut self, id: NoteId, event: Event) {
        let note = &self.notes[id];
        let criticality = criticality::after(event, note.state.criticality);
        let is_unpriced = note.state.cost == 0 && criticality > level::SEARCHABLE;
        let cost = if is_unpriced { self.cost(note) } else { note.state.cost };
        self.notes.update(id, |state| (state.criticality, state.cost) = (criticality, cost));
    }

    fn cost(&self, note: &Note) -> usize {
        cost(note, &self.turns[note.turn].text, self.rules.counter)
    }
}

/// Reports an event of a note that has yet to be added.
pub(super) fn report_new(note: &mut Note, event: Event) {
    note.state.criticality = criticality::after(event, note.state.criticality);
}
