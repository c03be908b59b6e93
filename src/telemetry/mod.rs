//! Metrics and logs.
//!
//! Invariant: neither holds message text or keys, every label comes from the policy or from a fixed
//! set, and recording never blocks a request.

mod bill;
pub mod log;
mod metrics;
mod receipt;
mod record;
mod summary;

pub use bill::Bill;
pub use metrics::{Metrics, Totals, UpstreamFault};
pub use receipt::{Awaited, Delivery, Receipt};
pub use record::{Ending, Record};
pub use summary::{Summary, Verdict};
