//! Metrics and logs.
//!
//! Invariant: neither holds message text or keys, every label comes from the policy or from a fixed
//! set, and recording never blocks a request.

mod bill;
pub mod log;
mod metrics;
mod record;
mod summary;

pub use metrics::{Metrics, Totals, UpstreamFault};
pub use record::{Ending, Record};
pub use summary::{Summary, Verdict};
