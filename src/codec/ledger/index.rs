//! Finds the notes that hold a term.

use rustc_hash::FxHashMap;

use super::note::{Note, NoteId, level};
use super::tuning::MENTIONS_OF_A_FAMILIAR_TERM;
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::text::words::{self, Term};

#[derive(Clone, Debug, Default)]
pub(super) struct Index {
    /// Every note, by its terms.
    pub everything: Postings,
    /// The notes that a later one could change, by their terms and their atoms' conflict keys.
    pub claims: Postings,
}

impl Index {
    /// Gives how many of the note's terms were still rare.
    pub fn add(&mut self, id: NoteId, note: &Note, keys: &[Term]) -> usize {
        if note.state.criticality >= level::USEFUL {
            self.claims.add(id, &note.sentence.terms);
            self.claims.add(id, keys);
        }
        self.everything.add(id, &note.sentence.terms)
    }

    /// Forgets `notes`, which are all those from `first` on.
    pub fn remove(&mut self, first: NoteId, notes: &[Note], lexicon: &Lexicon) {
        for note in notes {
            self.everything.remove_from(first, &note.sentence.terms);
            self.claims.remove_from(first, &note.sentence.terms);
            self.claims.remove_from(first, &conflict_keys(note, lexicon));
        }
    }

    pub fn heap_bytes(&self) -> usize {
        self.everything.table_bytes() + self.claims.table_bytes()
    }
}

pub(super) fn conflict_keys(note: &Note, lexicon: &Lexicon) -> Vec<Term> {
    let keys = note.atoms.iter().flat_map(|atom| lexicon.conflict_keys(atom));
    // The prefix keeps a key apart from a word with the same spelling.
    words::into_set(keys.map(|key| words::exact_term(&format!("={key}"))).collect())
}

/// For each term, its notes in order.
#[derive(Clone, Debug, Default)]
pub struct Postings(FxHashMap<Term, Vec<u32>>);

impl Postings {
    /// Gives how many of `terms` were still rare.
    pub fn add(&mut self, id: NoteId, terms: &[Term]) -> usize {
        let mut rare = 0;
        for &term in terms {
            let ids = self.0.entry(term).or_default();
            rare += usize::from(ids.len() < MENTIONS_OF_A_FAMILIAR_TERM);
            ids.push(id as u32);
        }
        rare
    }

    /// Forgets that any note from `first` on holds `terms`.
    pub fn remove_from(&mut self, first: NoteId, terms: &[Term]) {
        for term in terms {
            if let Some(ids) = self.0.get_mut(term) {
                ids.truncate(ids.partition_point(|&id| (id as NoteId) < first));
            }
        }
    }

    pub fn count(&self, term: Term) -> usize {
        self.0.get(&term).map_or(0, Vec::len)
    }

    /// The notes with `term`, newest first.
    pub fn newest(&self, term: Term) -> impl Iterator<Item = NoteId> {
        self.0.get(&term).into_iter().flatten().rev().map(|&id| id as NoteId)
    }

    pub fn table_bytes(&self) -> usize {
        self.0.capacity() * (size_of::<(Term, Vec<u32>)>() + 16)
    }
}
