//! Finds the notes that hold a term.

use rustc_hash::FxHashMap;

use super::NoteId;
use crate::codec::text::words::Term;

const MENTIONS_OF_A_FAMILIAR_TERM: usize = 2;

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
