//! Metrics, logs and the counts of savings.
//!
//! Invariant: none holds message text or keys, every label comes from the policy or from a fixed
//! set, and recording never blocks a request.

mod account;
mod bill;
mod families;
mod line;
pub mod log;
mod metrics;
mod receipt;
mod route_metrics;
pub mod savings;
mod summary;

pub use account::Account;
pub use bill::Bill;
pub use line::Close;
pub use metrics::Metrics;
pub use receipt::{Awaited, Delivery, Receipt};
pub use route_metrics::{Totals, UpstreamFault};
pub use summary::{Summary, Verdict};
