//! One request: find its state, plan, splice, fall back.
//!
//! Invariant: with the rules extractor, state only saves work. With a model's advice, each
//! checkpoint's advice is frozen once, so its packet keeps its bytes on every replica. It knows
//! nothing of connections, and never decides what a packet holds.

mod admission;
mod answers;
mod background;
mod compressor;
mod guard;
mod kinship;
mod learned;
mod memory;
mod options;
mod outcome;
mod planning;
mod pool;
mod shared_packet;

pub use crate::store::scope::Credential;
pub use admission::COLD_WORK_FACTOR;
pub use answers::Answered;
pub use compressor::Compressor;
pub use kinship::tokens;
pub use memory::{reason_of, reason_to_pass};
pub use options::Options;
pub use outcome::{CacheUse, Outcome, Request};
