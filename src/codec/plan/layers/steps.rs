//! Layer 5: a line for each call, and the records of structured results.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use crate::codec::plan::draft::Draft;
use crate::codec::plan::item::Item;
use crate::codec::plan::origin::Origin;
use crate::codec::plan::outcome::Layer;
use crate::codec::plan::records::KeptRecord;
use crate::codec::plan::{records, tuning};
use crate::codec::steps::{Ending, Step, StepKind};

/// How long a step's line stays, the longest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// It must not be done twice, is still running, or failed and nothing has passed in its place.
    Lasting,
    /// The last change to a file, and then the last view of one.
    Changed,
    OfAFile,
    Other,
    /// A later step did the same again.
    Redone,
}

/// Offers the lines that stand at least as high as `lowest`.
pub fn lines(draft: &mut Draft<'_>, lowest: Standing) {
    let (steps, cut) = (draft.sources.steps.before(draft.cut.as_of), draft.steps().len());
    let (mut titles, mut files) = (FxHashSet::default(), FxHashSet::default());
    let recorded: BTreeSet<_> = (draft.taken.iter().flat_map(|taken| &taken.items))
        .filter_map(|item| match item {
            Item::Atom(atom, None) => atom.evidence.as_ref().map(|it| (it.turn - 1, it.span.start)),
            _ => None,
        })
        .collect();
    let mut ranked = Vec::with_capacity(cut);
    for (at, step) in steps.iter().enumerate().rev().take(tuning::MOST_STEPS) {
        let is_last = titles.insert(&step.title);
        let news = step
            .paths
            .iter()
            .filter(|&path| files.insert((step.kind == StepKind::View, path)))
            .count();
        let standing = match (step.kind, step.ending) {
            (StepKind::Effect, _) | (_, Ending::Running | Ending::Rejected) if is_last => {
                Standing::Lasting
            }
            (StepKind::Effect, _) => Standing::Other,
            _ if !is_last => Standing::Redone,
            (StepKind::Check, Ending::Failed) if passed_since(steps, at).is_none() => {
                Standing::Lasting
            }
            (StepKind::View, _) if news > 0 => Standing::OfAFile,
            _ if news > 0 => Standing::Changed,
            _ => Standing::Other,
        };
        // A lookup's record says all that its line would.
        let is_recorded = step.kind == StepKind::Record
            && recorded
                .range((step.turn, step.result.start)..(step.turn, step.result.end))
                .next()
                .is_some();
        if at < cut && standing <= lowest && !is_recorded {
            ranked.push((standing, Reverse(at)));
        }
    }
    ranked.sort_unstable();
    for (standing, Reverse(at)) in ranked {
        if draft.is_full() {
            return;
        } else if standing == Standing::Redone && !draft.shown.has_step(at) {
            draft.offer(vec![Item::Superseded(
                Origin::Output { step: at },
                steps[at].result.clone(),
            )]);
        } else {
            draft.offer(with_its_sequel(draft, at));
        }
    }
}

/// A step's line, with that of the step that passed after it failed: alone it would look open.
pub fn with_its_sequel(draft: &Draft<'_>, step: usize) -> Vec<Item> {
    let steps = draft.sources.steps.before(draft.cut.as_of);
    let sequel = passed_since(steps, step).filter(|&later| later < draft.steps().len());
    [step].into_iter().chain(sequel).map(Item::Step).collect()
}

/// The first later step that ran the same thing, or a part of it, and succeeded.
fn passed_since(steps: &[Step], failed: usize) -> Option<usize> {
    let step = &steps[failed];
    if step.ending != Ending::Failed {
        return None;
    }
    let holds =
        |whole: &str, part: &str| part.split(' ').all(|word| whole.split(' ').any(|it| it == word));
    let is_same =
        |later: &Step| holds(&step.title, &later.title) || holds(&later.title, &step.title);
    let mut later = (failed + 1..steps.len()).take(tuning::MOST_STEPS);
    later.find(|&at| {
        steps[at].ending == Ending::Succeeded && steps[at].kind == step.kind && is_same(&steps[at])
    })
}

/// The share of the cut steps' output that is structured.
pub fn share_of_records(draft: &Draft<'_>) -> f64 {
    let steps = draft.steps().iter().rev().take(tuning::MOST_STEPS);
    let records = steps.clone().filter(|step| !step.records.is_empty());
    let bytes = |step: &Step| step.result.len();
    records.map(bytes).sum::<usize>() as f64 / steps.map(bytes).sum::<usize>().max(1) as f64
}

pub fn records(draft: &mut Draft<'_>) {
    let (sources, limit) = (draft.sources, draft.used + draft.left());
    // Records fill any room, and must not crowd out what was done.
    draft.open(Layer::Steps, draft.used + tuning::share(draft.left(), tuning::ACTIONS_SHARE));
    lines(draft, Standing::Lasting);
    draft.open(Layer::Steps, limit);
    for KeptRecord { atom, turn, values } in records::select(
        sources.steps,
        sources.turns,
        draft.cut.at,
        draft.left(),
        sources.limits.counter,
    ) {
        let values = values.into_iter().map(|span| Item::Value(Origin::Turn(turn), span));
        draft.offer([Item::Atom(atom.into(), None)].into_iter().chain(values).collect());
    }
}
