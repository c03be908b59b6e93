//! Requests that the proxy itself makes to models: the LLM extractor and the safety classifier.
//!
//! Invariant: a model is not trusted. Nothing that it says leaves this module unless the
//! conversation's own words support it.

mod client;
mod current;
mod model;
mod passage;
mod prompt;
mod proposal;
mod spend;

pub use client::Client;
pub use current::still_current;
pub use model::{Failure, Model, Task};
pub use passage::{Excerpt, Passage, batch_length};
