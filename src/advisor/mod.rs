//! Requests that the proxy itself makes to models: the LLM extractor and the safety classifier.
//!
//! Invariant: a model is not trusted. Nothing that it says leaves this module unless the
//! conversation's own words support it. It knows nothing of how a packet is filled.

mod client;
mod current;
mod excerpt;
mod metrics;
mod model;
mod prompt;
mod proposal;
mod spend;
mod study;

pub use client::Client;
pub use metrics::Metrics;
pub use study::{Advisor, Progress};
