//! Runs every experiment.

use serde::Serialize;

use super::case::{Case, Group};
use super::replies::Replies;
use super::{decoder, extractor, formats, safety, verdicts};

#[derive(Debug, Serialize)]
pub struct Results {
    pub(super) version: u64,
    /// Each case in each format, rendered from its gold atoms.
    pub(super) formats: Vec<formats::Row>,
    pub(super) averages: Vec<formats::Row>,
    pub(super) extractor: Vec<extractor::Row>,
    pub(super) calibration: extractor::Calibration,
    pub(super) safety: Vec<safety::Row>,
    pub(super) round_trip: decoder::RoundTrip,
    pub(super) verdicts: Vec<verdicts::Verdict>,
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
