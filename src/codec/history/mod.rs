//! Turns, who speaks in them, and their passages.
//!
//! It knows nothing of commitments or budgets.

pub mod passages;
pub mod segment;
mod speakers;
pub mod turn;

pub use speakers::Speakers;
