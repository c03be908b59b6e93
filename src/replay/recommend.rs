//! Which budgets to try, and which of them to use.

use super::run::Run;
use super::tuning::{ENOUGH_SAID, ENOUGH_USED, MOST_BUDGETS, USUAL_BUDGETS};
use crate::policy::CachePrices;

#[derive(Clone, Copy, Debug)]
pub enum Recommendation<'a> {
    /// The cheapest run that keeps enough.
    Enough(&'a Run),
    /// No run that saves keeps enough, and this one of them keeps the most.
    Closest(&'a Run),
    NothingSaves,
}

/// The largest usual budgets that a history of `longest` tokens exceeds.
pub fn usual_budgets(longest: usize) -> Vec<usize> {
    let exceeded = USUAL_BUDGETS.iter().filter(|budget| **budget < longest).count().max(1);
    USUAL_BUDGETS[exceeded.saturating_sub(MOST_BUDGETS)..exceeded].to_vec()
}

pub fn recommend(runs: &[Run], prices: CachePrices) -> Recommendation<'_> {
    let bill = |run: &Run| run.bill(run.proxied, prices);
    let saving = || runs.iter().filter(|run| run.refused == 0 && bill(run) < 1.0);
    let enough = saving().filter(|run| shortfall(run) == 0.0);
    let cheapest = enough.min_by(|a, b| bill(a).total_cmp(&bill(b))).map(Recommendation::Enough);
    let closest = saving().min_by(|a, b| shortfall(a).total_cmp(&shortfall(b)));
    cheapest.or(closest.map(Recommendation::Closest)).unwrap_or(Recommendation::NothingSaves)
}

fn shortfall(run: &Run) -> f64 {
    let shares = run.arrived;
    [(shares.said, ENOUGH_SAID), (shares.reused, ENOUGH_USED), (shares.names, ENOUGH_USED)]
        .iter()
        .map(|(share, enough)| (enough - share.unwrap_or(1.0)).max(0.0))
        .sum()
}
