//! What the proxy remembers between requests, and the one call that uses it.
//!
//! Invariant: with the rules extractor, state only saves work. With a model's advice, each
//! checkpoint's advice is frozen once, so its packet keeps its bytes on every replica.

mod address;
mod advisor;
mod background;
mod cache;
mod compressor;
mod guard;
pub mod history;
mod memory;
mod metrics;
mod options;
mod outcome;
mod pool;
mod prefix_tree;
mod redis;
mod scope;
mod shared_packet;
mod store;

pub use compressor::Compressor;
pub use memory::{reason_of, reason_to_pass, tokens};
pub use options::Options;
pub use outcome::{CacheUse, Outcome, Request};
pub use scope::Credential;
