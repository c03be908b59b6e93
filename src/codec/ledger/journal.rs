//! The notes in order, with every change of their state, so that any turn can be undone.

use std::ops::{Index, Range};

use super::demand::Demand;
use super::note::{Fate, Note, NoteId, State};
use crate::codec::text::words::{Term, into_set};

/// The journal as it stood after one turn.
#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    notes: usize,
    changes: usize,
    demand: Demand,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Journal {
    notes: Vec<Note>,

    /// Each change of state, with the state before it.
    changes: Vec<(NoteId, State)>,
    marks: Vec<Mark>,
    demand: Demand,
    note_bytes: usize,
}

impl Index<NoteId> for Journal {
    type Output = Note;

    fn index(&self, id: NoteId) -> &Note {
        &self.notes[id]
    }
}

impl Journal {
    /// How many turns are finished, and so the index of the one that is being read.
    pub fn turns(&self) -> usize {
        self.marks.len()
    }

    pub fn all(&self) -> &[Note] {
        &self.notes
    }

    pub fn next_id(&self) -> NoteId {
        self.notes.len()
    }

    fn mark(&self, turns: usize) -> Mark {
        turns.checked_sub(1).map(|last| self.marks[last]).unwrap_or_default()
    }

    /// How many notes the first `turns` turns have.
    pub fn before(&self, turns: usize) -> usize {
        self.mark(turns).notes
    }

    /// The notes of one turn, which may be the one that is being read.
    pub fn of(&self, turn: usize) -> Range<NoteId> {
        self.before(turn)..self.marks.get(turn).map_or(self.notes.len(), |mark| mark.notes)
    }

    pub fn of_any(&self, turn: Option<usize>) -> Range<NoteId> {
        turn.map_or(0..0, |turn| self.of(turn))
    }

    /// Those of `ids` that are more than small talk.
    pub fn with_content(&self, ids: Range<NoteId>) -> impl Iterator<Item = NoteId> {
        ids.filter(|&id| !self[id].sentence.terms.is_empty())
    }

    pub fn terms_of(&self, ids: impl IntoIterator<Item = NoteId>) -> Vec<Term> {
        into_set(ids.into_iter().flat_map(|id| self[id].sentence.terms.iter().copied()).collect())
    }

    pub fn demand_at(&self, turns: usize) -> Demand {
        self.mark(turns).demand
    }

    pub fn push(&mut self, note: Note) -> NoteId {
        self.demand.replace(State::default(), note.state);
        self.note_bytes += note.heap_bytes();

        self.notes.push(note);
        self.notes.len() - 1
    }

    pub fn set_novelty(&mut self, id: NoteId, novelty: usize) {
        self.notes[id].novelty = novelty;
    }

    pub fn update(&mut self, id: NoteId, change: impl FnOnce(&mut State)) {
        let state = &mut self.notes[id].state;
        let old = *state;
        change(state);
        if *state != old {
            self.demand.replace(old, *state);
            self.changes.push((id, old));
        }
    }

    /// Ties `id` to the `later` note that may say otherwise, unless it has a fate already.
    pub fn follow(&mut self, id: NoteId, later: NoteId) {
        if self[id].state.fate == Fate::Live {
            self.update(id, |state| state.fate = Fate::Followed(later));
        }
    }

    pub fn finish_turn(&mut self) {
        let (notes, changes) = (self.notes.len(), self.changes.len());
        self.marks.push(Mark { notes, changes, demand: self.demand });
    }

    pub fn truncate(&mut self, turns: usize) {
        let mark = self.mark(turns);
        for (id, old) in self.changes.drain(mark.changes..).rev() {
            self.notes[id].state = old;
        }
        for note in self.notes.drain(mark.notes..) {
            self.note_bytes -= note.heap_bytes();
        }

        self.marks.truncate(turns);
        self.demand = mark.demand;
    }

    pub fn heap_bytes(&self) -> usize {
        self.note_bytes
            + self.marks.capacity() * size_of::<Mark>()
            + self.changes.capacity() * size_of::<(NoteId, State)>()
    }
}
