//! Every note of a conversation and its present state, built one turn at a time.
//!
//! Invariant: after `truncate(n)` the ledger equals one that has only seen `n` turns. So an
//! edited turn, a retry or a branch gives the same packet as a cold start.

mod index;
mod note;
mod supersede;

use std::ops::Range;

pub use index::Postings;
pub use note::{Fate, Kind, Note, NoteId, State, level};

use super::extract::lexicon::Lexicon;
use super::text::words::{self, Term};

/// Estimated packet tokens of the live notes, by how much they matter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Demand {
    pub must_keep: usize,
    pub wanted: usize,
    pub useful: usize,
}

impl Demand {
    fn tier(&mut self, state: State) -> Option<&mut usize> {
        match state.criticality {
            _ if state.fate == Fate::Ended => None,
            level::SEARCHABLE | level::MINOR => None,
            level::USEFUL => Some(&mut self.useful),
            level::WANTED => Some(&mut self.wanted),
            _ => Some(&mut self.must_keep),
        }
    }

    fn replace(&mut self, old: State, new: State) {
        self.tier(old).into_iter().for_each(|tier| *tier -= old.cost);
        self.tier(new).into_iter().for_each(|tier| *tier += new.cost);
    }
}

/// Where the dialogue stands between two turns.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dialogue {
    /// The turn that opened the present piece of work.
    pub task: Option<usize>,
    pub last_user_turn: Option<usize>,
    /// The first note that may be a request without its answer.
    pub unanswered_from: NoteId,
    /// The assistant's last words, if the user has not spoken since.
    pub last_reply: Option<usize>,
    /// The reply that named something which the user has neither taken nor turned down.
    pub proposal: Option<usize>,
    /// The last reply that held a list.
    pub last_list: Option<usize>,
    /// The latest artifacts, newest first, and how many versions each has had.
    pub artifacts: [Option<(NoteId, usize)>; 4],
}

/// The ledger as it stood after one turn.
#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    notes: usize,
    changes: usize,
    demand: Demand,
    dialogue: Dialogue,
}

#[derive(Clone, Debug, Default)]
pub struct Ledger {
    notes: Vec<Note>,
    /// Each note's turn again, close together, for a search that passes over most notes.
    turn_of: Vec<u32>,
    /// Each change of state, with the state before it.
    changes: Vec<(NoteId, State)>,
    marks: Vec<Mark>,
    demand: Demand,
    pub dialogue: Dialogue,
    /// Every note, by its terms.
    everything: Postings,
    /// The notes that a later one could change, by their terms and their atoms' conflict keys.
    claims: Postings,
    note_bytes: usize,
}

impl Ledger {
    /// How many turns it has seen.
    pub fn turns(&self) -> usize {
        self.marks.len()
    }

    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    pub fn turn_of(&self, id: NoteId) -> usize {
        self.turn_of[id] as usize
    }

    pub fn postings(&self) -> &Postings {
        &self.everything
    }

    fn mark(&self, turns: usize) -> Mark {
        turns.checked_sub(1).map(|last| self.marks[last]).unwrap_or_default()
    }

    /// How many notes the first `turns` turns have.
    pub fn notes_before(&self, turns: usize) -> usize {
        self.mark(turns).notes
    }

    /// The notes of one turn, which may be the one that is being read.
    pub fn notes_of(&self, turn: usize) -> Range<NoteId> {
        self.notes_before(turn)..self.marks.get(turn).map_or(self.notes.len(), |mark| mark.notes)
    }

    /// The demand as it stood after `turns` turns.
    pub fn demand_at(&self, turns: usize) -> Demand {
        self.mark(turns).demand
    }

    /// Adds a note of the turn that is being read, and settles what it changes.
    pub fn add(&mut self, note: Note, lexicon: &Lexicon) -> NoteId {
        let id = self.notes.len();
        self.demand.replace(State::default(), note.state);
        self.note_bytes += note.heap_bytes();
        self.turn_of.push(note.turn as u32);
        self.notes.push(note);
        let keys = conflict_keys(&self.notes[id], lexicon);
        self.supersede(id, &keys, lexicon);
        let note = &mut self.notes[id];
        if note.kind != Kind::Artifact {
            note.novelty = self.everything.add(id, &note.sentence.terms);
            if note.state.criticality >= level::USEFUL {
                self.claims.add(id, &note.sentence.terms);
                self.claims.add(id, &keys);
            }
        }
        id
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

    pub fn end(&mut self, id: NoteId) {
        self.update(id, |state| state.fate = Fate::Ended);
    }

    pub fn finish_turn(&mut self) {
        let Self { demand, dialogue, .. } = *self;
        self.marks.push(Mark {
            notes: self.notes.len(),
            changes: self.changes.len(),
            demand,
            dialogue,
        });
    }

    pub fn truncate(&mut self, turns: usize, lexicon: &Lexicon) {
        if turns >= self.marks.len() {
            return;
        }
        let mark = self.mark(turns);
        for (id, old) in self.changes.drain(mark.changes..).rev() {
            self.notes[id].state = old;
        }
        for note in self.notes.drain(mark.notes..) {
            self.everything.remove_from(mark.notes, &note.sentence.terms);
            self.claims.remove_from(mark.notes, &note.sentence.terms);
            self.claims.remove_from(mark.notes, &conflict_keys(&note, lexicon));
            self.note_bytes -= note.heap_bytes();
        }
        self.turn_of.truncate(mark.notes);
        self.marks.truncate(turns);
        (self.demand, self.dialogue) = (mark.demand, mark.dialogue);
    }

    pub fn heap_bytes(&self) -> usize {
        self.note_bytes
            + self.turn_of.capacity() * size_of::<u32>()
            + self.marks.capacity() * size_of::<Mark>()
            + self.changes.capacity() * size_of::<(NoteId, State)>()
            + self.everything.table_bytes()
            + self.claims.table_bytes()
    }
}

fn conflict_keys(note: &Note, lexicon: &Lexicon) -> Vec<Term> {
    let keys = note.atoms.iter().flat_map(|atom| lexicon.conflict_keys(atom));
    // The prefix keeps a key apart from a word with the same spelling.
    words::into_set(keys.map(|key| words::exact_term(&format!("={key}"))).collect())
}
