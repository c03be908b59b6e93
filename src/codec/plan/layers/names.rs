//! The rest of layer 5: the names that nothing else in the request spells, each on the line of the
//! last step, or in a chat the last reply, that had it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::notes::{replies, request_line};
use super::steps::with_its_sequel;
use super::working_set::{faded, within_reach};
use crate::codec::plan::draft::Draft;
use crate::codec::plan::item::Item;
use crate::codec::plan::origin::{Origin, line_of};
use crate::codec::plan::tuning;
use crate::codec::steps::StepKind;
use crate::codec::text::names::{key_of, names};

struct Found<'a> {
    spelled: &'a str,
    origin: Origin,
    /// The last text that was counted for it.
    seen_in: Option<Origin>,
    worth: f64,
}

pub fn fill(draft: &mut Draft<'_>, is_loop: bool) {
    let (sources, cut, steps) = (draft.sources, draft.cut, draft.steps());
    if draft.is_full() {
        return;
    }
    let kept =
        cut.opener.into_iter().chain(cut.at..cut.as_of).map(|at| sources.turns[at].text.as_str());
    let items = draft.taken.iter().flat_map(|taken| &taken.items);
    let lines: Vec<String> = items
        .clone()
        .filter_map(|item| match item {
            Item::Step(step) => Some(line_of(&steps[*step])),
            Item::Atom(atom, _) => Some(format!("{} {}", atom.subject, atom.value)),
            _ => None,
        })
        .collect();
    let quoted = items.filter_map(|item| match item {
        Item::Quote(origin, span) => Some(&draft.text_of(*origin)[span.clone()]),
        _ => None,
    });
    let known: FxHashSet<&str> = kept
        .chain(quoted)
        .chain(lines.iter().map(String::as_str))
        .flat_map(names)
        .map(key_of)
        .collect();

    let mut found: FxHashMap<&str, Found<'_>> = FxHashMap::default();
    for (origin, text, weight) in if is_loop { of_steps(draft) } else { of_replies(draft) } {
        for spelled in names(text).filter(|name| !known.contains(key_of(name))) {
            let name = found.entry(key_of(spelled)).or_insert(Found {
                spelled,
                origin,
                seen_in: None,
                worth: 0.0,
            });
            let is_new_here = name.seen_in.replace(origin) != Some(origin);
            name.worth += weight * if is_new_here { 1.0 } else { tuning::WORTH_OF_ANOTHER_MENTION };
        }
    }
    let mut found: Vec<_> = found.into_values().collect();
    found.sort_unstable_by(|a, b| b.worth.total_cmp(&a.worth).then(a.spelled.cmp(b.spelled)));
    let mut counts: FxHashMap<Origin, usize> = FxHashMap::default();
    for Found { spelled, origin, .. } in found {
        if draft.is_full() {
            return;
        }
        let count = counts.entry(origin).or_default();
        let mut items = match origin {
            _ if *count >= tuning::MOST_NAMES_OF_A_STEP => continue,
            Origin::Output { step } if !draft.shown.has_step(step) => with_its_sequel(draft, step),
            Origin::Turn(reply) if *count == 0 => {
                request_line(draft, reply).into_iter().chain([Item::Label]).collect()
            }
            _ => Vec::new(),
        };
        items.push(Item::Name(origin, spelled.to_owned()));
        *count += usize::from(draft.offer_with_context(items));
    }
}

/// The recent steps' texts, newest first, each with the weight of a mention in it.
fn of_steps<'a>(draft: &Draft<'a>) -> Vec<(Origin, &'a str, f64)> {
    let (sources, cut) = (draft.sources, draft.steps().len());
    let steps = within_reach(draft).filter(|(at, step)| *at < cut && step.kind != StepKind::Record);
    let texts = steps.flat_map(|(at, step)| {
        let weight = faded(cut - at)
            * if step.kind == StepKind::Edit { tuning::WORTH_OF_A_FILE_IN_USE } else { 1.0 };
        let written = step.inputs.iter().filter(|it| !it.is_replaced).map(|it| &*it.text);
        written
            .chain([sources.text(step.turn, step.result.clone())])
            .map(move |text| (Origin::Output { step: at }, text, weight))
    });
    texts.collect()
}

fn of_replies<'a>(draft: &Draft<'a>) -> Vec<(Origin, &'a str, f64)> {
    let sources = draft.sources;
    let replies = replies(sources, draft.cut.at).take(tuning::MOST_PIECES).enumerate();
    let texts = replies.flat_map(|(later, at)| {
        sources
            .words_of(at)
            .map(move |span| (Origin::Turn(at), sources.text(at, span), faded(later)))
    });
    texts.collect()
}
