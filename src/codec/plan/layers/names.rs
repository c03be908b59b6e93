//! The rest of layer 5: the names that a step turned up and that nothing else in the request
//! spells, each on the line of the last step that had it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::steps::with_its_sequel;
use super::working_set::{faded, within_reach};
use crate::codec::plan::draft::{Draft, Item, line_of};
use crate::codec::plan::tuning;
use crate::codec::steps::StepKind;
use crate::codec::text::names::{key_of, names};

struct Found<'a> {
    spelled: &'a str,
    step: usize,
    /// The last step that was counted for it.
    seen_in: usize,
    worth: f64,
}

pub fn fill(draft: &mut Draft<'_>) {
    let (sources, cut, steps) = (draft.sources, draft.cut, draft.steps());
    if steps.is_empty() || draft.is_full() {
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
    for (at, step) in within_reach(draft).filter(|(at, _)| *at < steps.len()) {
        let written =
            step.inputs.iter().filter(|it| !it.is_replaced).flat_map(|it| names(&it.text));
        let weight = faded(steps.len() - at)
            * if step.kind == StepKind::Edit { tuning::WORTH_OF_A_FILE_IN_USE } else { 1.0 };
        for spelled in written.chain(names(sources.text(step.turn, step.result.clone()))) {
            if !known.contains(key_of(spelled)) {
                let name = found.entry(key_of(spelled)).or_insert(Found {
                    spelled,
                    step: at,
                    seen_in: usize::MAX,
                    worth: 0.0,
                });
                let is_new_here = std::mem::replace(&mut name.seen_in, at) != at;
                name.worth +=
                    weight * if is_new_here { 1.0 } else { tuning::WORTH_OF_ANOTHER_MENTION };
            }
        }
    }
    let mut found: Vec<_> = found.into_values().collect();
    found.sort_unstable_by(|a, b| b.worth.total_cmp(&a.worth).then(a.spelled.cmp(b.spelled)));
    let mut counts = vec![0; steps.len()];
    for Found { spelled, step, .. } in found {
        if draft.is_full() {
            return;
        }
        if counts[step] < tuning::MOST_NAMES_OF_A_STEP {
            let mut items =
                if draft.shown.has_step(step) { Vec::new() } else { with_its_sequel(draft, step) };
            items.push(Item::Name(step, spelled.to_owned()));
            counts[step] += usize::from(draft.offer(items));
        }
    }
}
