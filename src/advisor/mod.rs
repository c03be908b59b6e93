//! Requests that the proxy itself makes to models: the LLM extractor and the safety classifier.
//!
//! Invariant: a model is not trusted. Nothing that it says leaves this module unless the
//! conversation's own words support it.

mod client;
mod current;
mod excerpt;
mod model;
mod prompt;
mod proposal;
mod spend;
mod study;

pub use client::Client;
pub use current::still_current;
pub use excerpt::{Excerpt, Passage, batch_length};
pub use model::{Failure, Model, Task};
pub use study::{Advisor, Progress};
