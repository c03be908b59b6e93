//! The paper's experiments: formats, extractor, safety attacks, independent decoder and verdicts.
//!
//! Invariant: every figure is computed from the cases and the recorded replies on each run.
//! Formats are scored from gold atoms and the extractor from source text, and never mixed.

mod case;
mod counts;
mod decoder;
mod extractor;
mod formats;
mod plot;
mod replies;
mod safety;
mod table;
#[cfg(test)]
mod tests;
mod verdicts;
mod wording;

use serde::Serialize;

pub use case::Case;
pub use counts::Counts;
pub use plot::plot;
pub use replies::{Replies, write_prompts};
pub use table::tables;

use case::Group;

#[derive(Debug, Serialize)]
pub struct Results {
    version: u64,
    /// Each case in each format, rendered from its gold atoms.
    formats: Vec<formats::Row>,
    averages: Vec<formats::Row>,
    extractor: Vec<extractor::Row>,
    calibration: extractor::Calibration,
    safety: Vec<safety::Row>,
    round_trip: decoder::RoundTrip,
    verdicts: Vec<verdicts::Verdict>,
}

pub fn run(cases: &[Case], replies: &Replies) -> anyhow::Result<Results> {
    let (attacks, tasks): (Vec<_>, Vec<_>) =
        cases.iter().partition(|case| case.group == Group::Safety);
    let formats = formats::score(&tasks)?;
    let (extractor, calibration) = extractor::score(&tasks)?;
    let safety = safety::score(&attacks)?;
    let round_trip = decoder::score(cases, replies);
    let averages = formats::averages(&formats);
    let verdicts = verdicts::judge(&averages, &round_trip, &safety);
    Ok(Results {
        version: 1,
        formats,
        averages,
        extractor,
        calibration,
        safety,
        round_trip,
        verdicts,
    })
}

/// The mean, or 0 of nothing.
fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    if count > 0.0 { sum / count } else { 0.0 }
}

/// The share of tokens saved; negative where the result is longer than its source.
fn gain(tokens: usize, source: usize) -> f64 {
    1.0 - crate::codec::verify::share(tokens, source, 1.0)
}

fn count_true(flags: &[bool]) -> usize {
    flags.iter().filter(|flag| **flag).count()
}
