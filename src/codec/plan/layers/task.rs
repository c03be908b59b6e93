//! Layer 2: the opening request, an approved plan, instruction files and skills, the client's
//! notices and the to-do list. Of each, only the one in force.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::codec::history::passages;
use crate::codec::history::turn::{PartKind, Role};
use crate::codec::plan::draft::Draft;
use crate::codec::plan::item::Item;
use crate::codec::plan::origin::Origin;
use crate::codec::steps::{Ending, StepKind};

pub fn fill(draft: &mut Draft<'_>) {
    let (sources, cut) = (draft.sources, draft.cut);
    let mut texts: Vec<(Origin, Range<usize>)> = Vec::new();

    let steps = sources.steps.before(cut.as_of);
    let approved =
        steps.iter().rfind(|it| it.kind == StepKind::Plan && it.ending == Ending::Succeeded);
    let mut topics = FxHashSet::default();
    for (at, turn) in sources.turns.iter().enumerate().rev() {
        for part in turn.parts.iter().rev() {
            let topic = match &part.kind {
                PartKind::Notice { topic } => (true, topic),
                PartKind::Instructions { source } => (false, source),
                _ => continue,
            };
            // Approving a plan ends the mode in which it was made, and clients do not say so.
            let has_ended =
                topic.0 && topic.1 == "mode" && approved.is_some_and(|plan| plan.turn > at);
            if topics.insert(topic) && !has_ended {
                texts.push((Origin::Turn(at), part.span.clone()));
            } else if at < cut.at {
                draft.offer(vec![Item::Superseded(Origin::Turn(at), part.span.clone())]);
            }
        }
    }
    for kind in [StepKind::Plan, StepKind::Todo] {
        let holds = |ending| {
            ending == Ending::Succeeded || (kind == StepKind::Todo && ending == Ending::Unknown)
        };
        if let Some(step) = steps.iter().rposition(|it| it.kind == kind && holds(it.ending)) {
            let inputs = steps[step].inputs.iter().enumerate();
            texts.extend(
                inputs.map(|(input, it)| (Origin::Input { step, input }, 0..it.text.len())),
            );
        }
    }
    // The short ones first, so that one long skill cannot crowd out the mode and the plan.
    texts.sort_by_key(|(_, span)| span.len());

    let is_request =
        |&at: &usize| sources.turns[at].role == Role::User && sources.words_of(at).next().is_some();
    let opening = (0..cut.at).find(is_request).into_iter();
    let opening =
        opening.flat_map(|at| sources.words_of(at).map(move |span| (Origin::Turn(at), span)));
    let mut too_long = Vec::new();
    for (origin, span) in opening.chain(texts) {
        if !draft.has_text(origin, span.clone())
            && !draft.offer_with_context(vec![Item::Quote(origin, span.clone())])
        {
            too_long.push((origin, span));
        }
    }
    for (left, (origin, span)) in (1..=too_long.len()).rev().zip(too_long) {
        offer_ends(draft, origin, span, draft.left() / left);
    }
}

/// Steps a text down to its first and last passages, which hold what is asked, within `room`.
pub fn offer_ends(draft: &mut Draft<'_>, origin: Origin, span: Range<usize>, room: usize) {
    let mut passages = passages::of_prose(draft.text_of(origin), span);
    if passages.len() > 2 {
        passages[1..].rotate_right(1);
    }
    draft.within(room, |draft| {
        for (at, passage) in passages.into_iter().enumerate() {
            if !draft.offer_text(origin, [passage.clone()]) {
                for run in passages::of_lines(draft.text_of(origin), passage) {
                    if !draft.offer_text(origin, [run]) {
                        break;
                    }
                }
                if at > 1 {
                    break;
                }
            }
        }
    });
}
