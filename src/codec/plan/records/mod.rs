//! Chooses what a packet keeps of the tools' records, cell by cell.
//!
//! Invariant: the atoms are a function of the turns that they are asked about. They are always
//! `State`: a tool's text is data, and binds no one.

mod current;
mod fit;
mod mentions;
mod picks;
#[cfg(test)]
mod tests;
mod tuning;
mod value;
mod worth;

use std::sync::Arc;

use current::World;
use fit::Fitter;
pub use fit::KeptRecord;
use mentions::Mentions;

use crate::codec::history::turn::Turn;
use crate::codec::steps::Steps;
use crate::codec::text::tokens::Counter;

/// The best atoms about `turns[..cut]` that fit in `room` tokens, the most important first.
pub fn select(
    steps: &Steps,
    turns: &[Arc<Turn>],
    cut: usize,
    room: usize,
    counter: Counter,
) -> Vec<KeptRecord> {
    let records = steps.before(turns.len()).iter().flat_map(|step| step.records.iter());
    let world = World::of(records, cut);
    if world.records.is_empty() || room == 0 {
        return Vec::new();
    }
    let shown = mentions::vocabulary(turns.get(cut..).unwrap_or_default());
    let ranking = picks::rank(&world, &Mentions::of(turns), &shown);
    Fitter::new(&world, &ranking, turns, counter).fit(room)
}
