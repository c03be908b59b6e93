//! The experiments.

mod counts;

pub use counts::Counts;
