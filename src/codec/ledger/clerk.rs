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

    pub fn push(&mut self, mut note: Note) -> NoteId {
        if note.state.criticality > level::SEARCHABLE {
            note.state.cost = self.cost(&note);
        }
        self.notes.push(note)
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
