//! What `run` has saved, by day and model, in a file of the user's that outlives the process.
//!
//! Invariant: the file holds counts and models' names, and no text of a conversation.

mod file;
mod keeper;

pub use file::{Counts, Row, VERSION, path, read};
pub use keeper::{Collector, Keeper};
