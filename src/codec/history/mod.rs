//! Turns, who speaks in them, and their passages.
//!
//! It knows nothing of commitments or budgets.

pub mod segment;
pub mod turn;
