//! Accounts for the cut turns: what became of each stretch of text, and how much did not arrive.

use rustc_hash::FxHashMap;

use super::checkpoints::Cut;
use super::draft::{Item, Origin, Taken, turn_of};
use super::outcome::{Excerpt, Omitted, Treated};
use super::sources::Sources;
use super::spans::Spans;
use crate::codec::history::turn::{MESSAGE_OVERHEAD, PartKind, Role};

/// What the planner did with the turns' text, in the order of the turns.
pub fn excerpts(sources: &Sources<'_>, taken: &[Taken]) -> Vec<Excerpt> {
    let steps = sources.steps.before(usize::MAX);
    let place = |origin: Origin, span: &std::ops::Range<usize>| match origin {
        Origin::Input { step, .. } => (steps[step].call_turn, steps[step].call.clone()),
        _ => (turn_of(sources, origin), span.clone()),
    };
    let mut excerpts = Vec::new();
    for Taken { layer, items, .. } in taken {
        for item in items {
            let ((turn, span), treated) = match item {
                Item::Quote(origin @ Origin::Input { .. }, span) => {
                    (place(*origin, span), Treated::Abridged)
                }
                Item::Quote(origin, span) => (place(*origin, span), Treated::Quoted),
                Item::Repeat(Origin::Input { .. }, _) | Item::Name(..) | Item::Label => continue,
                Item::Repeat(origin, span) => (place(*origin, span), Treated::Repeated),
                Item::Superseded(origin, span) => (place(*origin, span), Treated::Superseded),
                Item::Step(step) => {
                    ((steps[*step].turn, steps[*step].result.clone()), Treated::Abridged)
                }
                Item::Atom(atom, _) => match atom.evidence.as_ref().filter(|it| it.turn > 0) {
                    Some(it) => ((it.turn - 1, it.span.clone()), Treated::Abridged),
                    None => continue,
                },
            };
            excerpts.push(Excerpt { turn, span, layer: *layer, treated });
        }
    }
    excerpts.sort_by_key(|it| (it.turn, it.span.start, it.span.end, it.treated));
    excerpts.dedup_by(|a, b| (a.turn, &a.span, a.treated) == (b.turn, &b.span, b.treated));
    excerpts
}

/// The tokens of the cut turns that the model reads nowhere, word for word.
pub fn omitted(sources: &Sources<'_>, cut: &Cut, taken: &[Taken]) -> Omitted {
    let steps = sources.steps.before(usize::MAX);
    let mut arrived: FxHashMap<usize, Spans> = FxHashMap::default();
    // A call is JSON, so what arrives of it goes by its size and not by its place.
    let mut of_calls: FxHashMap<usize, usize> = FxHashMap::default();
    for item in taken.iter().flat_map(|taken| &taken.items) {
        match item {
            Item::Quote(Origin::Input { step, input }, span)
            | Item::Repeat(Origin::Input { step, input }, span) => {
                let step = &steps[*step];
                *of_calls.entry(step.call_turn).or_default() +=
                    sources.count(&step.inputs[*input].text[span.clone()]);
            }
            Item::Quote(origin, span) | Item::Repeat(origin, span) => {
                arrived.entry(turn_of(sources, *origin)).or_default().add(span.clone());
            }
            Item::Step(step) => {
                let step = &steps[*step];
                *of_calls.entry(step.call_turn).or_default() += sources.count(&step.title);
                *of_calls.entry(step.turn).or_default() += sources.count(&step.outcome);
            }
            _ => {}
        }
    }

    let (mut omitted, nothing) = (Omitted::default(), Spans::default());
    for (at, turn) in sources.turns[..cut.at].iter().enumerate().filter(|(at, _)| !cut.keeps(*at)) {
        let (arrived, whole) =
            (arrived.get(&at).unwrap_or(&nothing), turn.tokens.saturating_sub(MESSAGE_OVERHEAD));
        let is_plain = matches!(&turn.parts[..], [part] if part.kind == PartKind::Prose && part.span.len() == turn.text.len());
        let (mut words, mut words_lost) = (0, 0);
        for span in sources.words_of(at) {
            let size = if is_plain { whole } else { sources.count(sources.text(at, span.clone())) };
            let lost = arrived.missing(span.clone()).into_iter().map(|gap| match gap == span {
                true => size,
                false => sources.count(sources.text(at, gap).trim()),
            });
            (words, words_lost) = (words + size, words_lost + lost.sum::<usize>());
        }
        let others = turn
            .parts
            .iter()
            .filter(|part| !matches!(part.kind, PartKind::Prose | PartKind::Relayed { .. }));
        let quoted = others.clone().flat_map(|part| arrived.within(part.span.clone()));
        let quoted: usize = quoted.map(|span| sources.count(sources.text(at, span))).sum();
        let rest = whole.saturating_sub(words + quoted + of_calls.get(&at).unwrap_or(&0));
        let has_attachment = others.into_iter().any(|part| part.kind == PartKind::Attachment);
        match turn.role {
            Role::Assistant => omitted.assistant += words_lost + rest,
            Role::User if has_attachment => omitted.user += words_lost + rest,
            _ => (omitted.user, omitted.tool) = (omitted.user + words_lost, omitted.tool + rest),
        }
    }
    omitted
}
