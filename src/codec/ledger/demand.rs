//! What the live notes would cost in a packet.

use super::note::{Note, State, level};
use super::tuning::{ESCAPED_PERCENT, QUOTE_OVERHEAD, SECTION_OVERHEAD};
use crate::codec::extract::Kind;
use crate::codec::notation::ccl;
use crate::codec::text::tokens::Counter;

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
            _ if !state.fate.is_live() => None,
            level::SEARCHABLE | level::MINOR => None,
            level::USEFUL => Some(&mut self.useful),
            level::WANTED => Some(&mut self.wanted),
            _ => Some(&mut self.must_keep),
        }
    }

    pub(super) fn replace(&mut self, old: State, new: State) {
        self.tier(old).into_iter().for_each(|tier| *tier -= old.cost);
        self.tier(new).into_iter().for_each(|tier| *tier += new.cost);
    }
}

/// The estimated tokens of `note`, whose turn has this `text`.
pub(super) fn cost(note: &Note, text: &str, counter: Counter) -> usize {
    let atoms: usize = note.atoms.iter().map(|atom| counter.count(&ccl::cost_text(atom))).sum();
    let quote = || counter.count(&text[note.sentence.span.clone()]) + QUOTE_OVERHEAD;
    match note.kind {
        Kind::Artifact | Kind::Code => quote() * ESCAPED_PERCENT / 100,
        Kind::Goal | Kind::Refusal if atoms == 0 => quote() + SECTION_OVERHEAD,
        _ if atoms == 0 => quote(),
        _ if note.safety => atoms + quote() + SECTION_OVERHEAD,
        _ => atoms + SECTION_OVERHEAD,
    }
}
