//! The paper's experiments: formats, extractor, safety attacks, independent decoder and verdicts.
//!
//! Invariant: every figure is computed from the cases and the recorded replies on each run.
//! Formats are scored from gold atoms and the extractor from source text, and never mixed.
//! It knows nothing of the proxy.

mod arithmetic;
mod case;
mod counts;
mod decoder;
mod extractor;
mod formats;
mod plot;
mod replies;
mod results;
mod safety;
mod table;
#[cfg(test)]
mod tests;
mod verdicts;
mod wording;

pub use case::Case;
pub use counts::Counts;
pub use plot::plot;
pub use replies::{Replies, write_prompts};
pub use results::run;
pub use table::tables;
