//! Plays a saved session through the real engine, request by request, and measures what it would
//! have cost and what would have arrived.
//!
//! Invariant: nothing leaves the process, and what arrived is judged from the forwarded body alone,
//! so this folder knows nothing of a packet's form. It prints nothing.

mod arrival;
mod prompt_cache;
mod reading;
mod recommend;
mod run;
mod session;
#[cfg(test)]
mod tests;
mod truncation;
mod tuning;

pub use arrival::{Loss, Measure, Shares};
pub use prompt_cache::Charged;
pub use recommend::{Recommendation, recommend, usual_budgets};
pub use run::{Run, play};
pub use session::{Session, first_words};
