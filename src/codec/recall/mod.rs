//! The paper's `relevance(a, q)`: an index of a conversation's passages, and its search.
//!
//! Invariant: a search depends only on the turns before the point that it is asked about. It ranks
//! passages; it knows nothing of packets or budgets, and never decides what is sent.

mod index;
mod query;
mod search;
#[cfg(test)]
mod tests;
mod tuning;

pub use index::{Index, Passage, Place};
pub use query::{Query, terms};
pub use search::Hit;
