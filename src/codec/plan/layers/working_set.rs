//! Layer 6: the latest text of what is being changed, in unbroken runs of lines.
//!
//! Invariant: a line that a later edit replaced is left out of the views before it.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::steps::with_its_sequel;
use crate::codec::history::passages;
use crate::codec::history::turn::Role;
use crate::codec::plan::draft::Draft;
use crate::codec::plan::origin::Origin;
use crate::codec::plan::repeats::{Author, Repeats};
use crate::codec::plan::spans::Spans;
use crate::codec::plan::tuning;
use crate::codec::steps::{Ending, Step, StepKind};
use crate::codec::text::names::{key_of, names};

/// Some lines of a step's text, without those that have been replaced since.
pub struct Run {
    worth: f64,
    step: usize,
    origin: Origin,
    spans: Vec<Range<usize>>,
}

pub fn fill(draft: &mut Draft<'_>, runs: &[Run]) {
    for run in runs {
        if draft.is_full() {
            return;
        }
        if draft.offer_text(run.origin, run.spans.iter().cloned()) && draft.shown.has_step(run.step)
        {
            draft.offer(with_its_sequel(draft, run.step));
        }
    }
}

/// The steps that are recent enough for their text to be looked at, newest first.
pub fn within_reach<'a>(draft: &Draft<'a>) -> impl Iterator<Item = (usize, &'a Step)> + use<'a> {
    let (outline, cut) = (draft.sources.outline, draft.cut);
    let reach = cut.allowance.saturating_mul(tuning::REACH_OF_THE_WORKING_SET);
    let is_near = move |step: &Step| {
        outline.before(cut.at).tokens - outline.before(step.turn + 1).tokens <= reach
    };
    draft
        .sources
        .steps
        .before(cut.as_of)
        .iter()
        .enumerate()
        .rev()
        .take_while(move |(_, step)| step.turn >= cut.at || is_near(step))
}

/// What a step's text is still worth after `later` more steps.
pub fn faded(later: usize) -> f64 {
    1.0 / (1.0 + later as f64 / tuning::HALF_LIFE_IN_STEPS)
}

/// The runs of the cut steps' texts, best first.
pub fn ranked(draft: &Draft<'_>) -> Vec<Run> {
    let cut = draft.steps().len();
    if cut == 0 {
        return Vec::new();
    }
    let focus = focus(draft);
    let edited: FxHashSet<&str> = within_reach(draft)
        .filter(|(_, step)| step.kind == StepKind::Edit)
        .flat_map(|(_, step)| step.paths.iter().map(|path| key_of(path)))
        .collect();
    let (mut runs, mut replaced, mut titles) =
        (Vec::new(), Repeats::default(), FxHashSet::default());
    for (at, step) in within_reach(draft) {
        let is_last = titles.insert(&step.title);
        let is_in_use = step
            .paths
            .iter()
            .map(|path| key_of(path))
            .any(|it| edited.contains(it) || focus.contains(it));
        let later = cut.saturating_sub(at + 1);
        let standing = if is_in_use { tuning::WORTH_OF_A_FILE_IN_USE } else { 1.0 };
        for (origin, span, worth) in texts_of(at, step, is_last).filter(|_| at < cut) {
            let text = draft.text_of(origin);
            // A file can be read again; what the agent wrote itself it would have to write again.
            let is_own = matches!(origin, Origin::Input { .. });
            let worth =
                worth * faded(if is_own { later / tuning::AGEING_OF_OUTPUTS } else { later });
            let pieces = passages::of_lines(text, span);
            let bulk = (pieces.len() as f64 / tuning::RUNS_OF_A_SHORT_TEXT).max(1.0).sqrt();
            for piece in pieces {
                let mut stale = Spans::default();
                if matches!(step.kind, StepKind::View | StepKind::Edit) {
                    replaced
                        .runs(Author::TOOL, text, piece.clone(), 1)
                        .into_iter()
                        .for_each(|it| stale.add(it));
                }
                let named: FxHashSet<&str> = names(&text[piece.clone()])
                    .map(key_of)
                    .filter(|it| focus.contains(it))
                    .collect();
                let relevance = named.len() as f64 / (named.len() + 2) as f64;
                let worth =
                    worth * standing * (1.0 + tuning::WORTH_OF_THE_FOCUS * relevance) / bulk;
                let mut spans = stale.missing(piece);
                // The step's line has its outcome already.
                spans.retain(|span| !step.outcome.contains(text[span.clone()].trim()));
                runs.push(Run { worth, step: at, origin, spans });
            }
        }
        if step.kind == StepKind::Edit && step.ending == Ending::Succeeded {
            let (old, new): (Vec<_>, Vec<_>) =
                step.inputs.iter().partition(|input| input.is_replaced);
            old.iter().for_each(|input| replaced.add(Author::TOOL, &input.text));
            new.iter().for_each(|input| replaced.remove(Author::TOOL, &input.text));
        }
    }
    runs.sort_by(|a, b| b.worth.total_cmp(&a.worth));
    runs
}

/// The texts of a step that its line lacks, each with its worth.
fn texts_of(
    at: usize,
    step: &Step,
    is_last: bool,
) -> impl Iterator<Item = (Origin, Range<usize>, f64)> {
    let (input, output) = match step.kind {
        StepKind::Edit => (1.0, tuning::WORTH_OF_OTHER_OUTPUT),
        StepKind::View | StepKind::Report => {
            (tuning::WORTH_OF_OTHER_OUTPUT, tuning::WORTH_OF_A_VIEW)
        }
        // The task layer has the ones in force.
        StepKind::Plan | StepKind::Todo => (0.0, 0.0),
        _ if is_last => (tuning::WORTH_OF_A_SCRIPT, tuning::WORTH_OF_OTHER_OUTPUT),
        _ => (tuning::WORTH_OF_OTHER_OUTPUT, tuning::WORTH_OF_OTHER_OUTPUT / 4.0),
    };
    let inputs = step.inputs.iter().enumerate().filter(|(_, it)| !it.is_replaced);
    let inputs = inputs.map(move |(index, it)| {
        (Origin::Input { step: at, input: index }, 0..it.text.len(), input)
    });
    let says_more = step.result.len() > step.outcome.len()
        && !(step.kind == StepKind::Edit
            && step.ending == Ending::Succeeded
            && step.result.len() < tuning::LONGEST_RECEIPT);
    let output = says_more.then(|| (Origin::Output { step: at }, step.result.clone(), output));
    inputs.chain(output).filter(|(_, _, worth)| *worth > 0.0)
}

/// The names in what people and the assistant wrote last.
fn focus<'a>(draft: &Draft<'a>) -> FxHashSet<&'a str> {
    let (turns, cut) = (draft.sources.turns, draft.cut);
    let newest =
        cut.opener.into_iter().chain(cut.at.saturating_sub(tuning::REACH_OF_THE_FOCUS)..cut.as_of);
    // A cut output must not make itself look relevant.
    let counts = |&at: &usize| {
        turns[at].role != Role::Tool
            || (at >= cut.at && turns[at].text.len() < tuning::LONG_MESSAGE)
    };
    newest.filter(counts).flat_map(|at| names(&turns[at].text)).map(key_of).collect()
}
