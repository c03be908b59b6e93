//! What the live notes would cost in a packet.

use super::note::{Note, State, level};
use super::tuning::{QUOTE_OVERHEAD, SECTION_OVERHEAD};
use crate::codec::extract::Kind;
use crate::codec::notation::ccl;
use crate::codec::text::tokens::Counter;

/// Estimated packet tokens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Demand {
    /// Of the live notes whose loss is an overflow.
    pub must_keep: usize,
}

impl Demand {
    pub(super) fn replace(&mut self, old: State, new: State) {
        let tokens = |state: State| {
            let counts = state.fate.is_live() && state.criticality >= level::BINDING;
            if counts { state.cost } else { 0 }
        };
        self.must_keep = self.must_keep - tokens(old) + tokens(new);
    }
}

/// The estimated tokens of `note`, whose turn has this `text`.
pub(super) fn cost(note: &Note, text: &str, counter: Counter) -> usize {
    let atoms: usize = note.atoms.iter().map(|atom| counter.count(&ccl::cost_text(atom))).sum();
    let quote = || counter.count(&text[note.sentence.span.clone()]) + QUOTE_OVERHEAD;
    match note.kind {
        Kind::Goal | Kind::Refusal if atoms == 0 => quote() + SECTION_OVERHEAD,
        _ if atoms == 0 => quote(),
        _ if note.safety => atoms + quote() + SECTION_OVERHEAD,
        _ => atoms + SECTION_OVERHEAD,
    }
}
