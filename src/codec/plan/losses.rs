//! Accounts for the cut turns: what became of each stretch of text, and how much did not arrive.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::checkpoints::Cut;
use super::item::{Item, Shown, Taken};
use super::origin::{Origin, turn_of};
use super::outcome::{Excerpt, Omitted, Treated};
use super::sources::Sources;
use super::spans::Spans;
use super::tuning;
use crate::codec::history::turn::{MESSAGE_OVERHEAD, PartKind, Role};
use crate::codec::steps::Step;

/// What the planner did with the turns' text, in the order of the turns.
pub fn excerpts(sources: &Sources<'_>, taken: &[Taken]) -> Vec<Excerpt> {
    let (steps, shown) = (sources.steps.before(usize::MAX), Shown::of(taken));
    let mut excerpts = Vec::new();
    for Taken { layer, items, .. } in taken {
        let mut add = |turn: usize, spans: &[Range<usize>], treated| {
            let spans = spans.iter().filter(|span| !span.is_empty()).cloned();
            excerpts.extend(spans.map(|span| Excerpt { turn, span, layer: *layer, treated }));
        };
        for item in items {
            let (origin, span, treated) = match item {
                Item::Quote(origin, span) => {
                    (origin, with_short_gaps(sources, &shown, *origin, span), Treated::Quoted)
                }
                Item::Value(origin, span) => (origin, span.clone(), Treated::Listed),
                Item::Repeat(origin, span) => (origin, span.clone(), Treated::Repeated),
                Item::Superseded(origin, span) => (origin, span.clone(), Treated::Superseded),
                Item::Step(step) => {
                    let step = &steps[*step];
                    add(step.call_turn, std::slice::from_ref(&step.call), Treated::Abridged);
                    add(step.turn, std::slice::from_ref(&step.result), Treated::Abridged);
                    for words in step.outcome.split(", ").flat_map(|it| it.split(": ")) {
                        let place = first_place(sources, step.turn, step.result.clone(), words);
                        add(step.turn, place.as_slice(), Treated::Listed);
                    }
                    continue;
                }
                Item::Name(origin, name) => {
                    let turn = turn_of(sources, *origin);
                    let within = match origin {
                        Origin::Output { step } => steps[*step].result.clone(),
                        _ => 0..sources.turns[turn].text.len(),
                    };
                    add(turn, first_place(sources, turn, within, name).as_slice(), Treated::Listed);
                    continue;
                }
                Item::Label => continue,
                Item::Atom(atom, _) => {
                    if let Some(it) = atom.evidence.as_ref().filter(|it| it.turn > 0) {
                        add(it.turn - 1, std::slice::from_ref(&it.span), Treated::Abridged);
                    }
                    continue;
                }
            };
            if let Origin::Input { step, input } = *origin {
                let step = &steps[step];
                let spans = in_call(sources, step, &step.inputs[input].text, span);
                add(step.call_turn, &spans, treated);
            } else {
                add(turn_of(sources, *origin), &[span], treated);
            }
        }
    }
    excerpts.sort_by_key(|it| (it.turn, it.span.start, it.span.end, it.treated));
    excerpts.dedup_by(|a, b| (a.turn, &a.span, a.treated) == (b.turn, &b.span, b.treated));
    excerpts
}

/// A quote with the gaps beside it that are filled when it is written.
fn with_short_gaps(
    sources: &Sources<'_>,
    shown: &Shown,
    origin: Origin,
    quote: &Range<usize>,
) -> Range<usize> {
    let Origin::Turn(turn) = origin else { return quote.clone() };
    let part = sources.turns[turn].parts.iter().find(|part| part.span.contains(&quote.start));
    let gaps = part.into_iter().flat_map(|part| shown.missing(origin, part.span.clone()));
    gaps.filter(|gap| gap.end == quote.start || gap.start == quote.end)
        .filter(|gap| sources.text(turn, gap.clone()).trim().len() <= tuning::SHORTEST_GAP)
        .fold(quote.clone(), |all, gap| all.start.min(gap.start)..all.end.max(gap.end))
}

/// Where `span` of a turn first spells `words`, which a line of the packet took from it.
fn first_place(
    sources: &Sources<'_>,
    turn: usize,
    span: Range<usize>,
    words: &str,
) -> Option<Range<usize>> {
    let text = sources.text(turn, span.clone());
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut places = text.match_indices(words).map(|(at, _)| at).filter(|_| !words.is_empty());
    let at = places.find(|&at| {
        !text[..at].ends_with(is_word) && !text[at + words.len()..].starts_with(is_word)
    })?;
    Some(span.start + at..span.start + at + words.len())
}

/// Where a step's call spells `span` of one of its decoded inputs.
fn in_call(
    sources: &Sources<'_>,
    step: &Step,
    input: &str,
    span: Range<usize>,
) -> Vec<Range<usize>> {
    let call = sources.text(step.call_turn, step.call.clone());
    let as_json = |text: &str| {
        let quoted = serde_json::Value::from(text).to_string();
        quoted[1..quoted.len() - 1].to_owned()
    };
    let spellings: [&dyn Fn(&str) -> String; 2] = [&str::to_owned, &as_json];
    // An edit's new text follows its old text, with which it may share lines.
    let place = |text: &str, span: Range<usize>| {
        spellings.iter().find_map(|spell| {
            let at = step.call.start + call.rfind(&spell(text))?;
            Some(at + spell(&text[..span.start]).len()..at + spell(&text[..span.end]).len())
        })
    };
    if let Some(whole) = place(input, span.clone()) {
        return vec![whole];
    }
    // A patch's text is spread over the call, and a client may escape more than it must.
    let lines = input[span].lines().map(str::trim).filter(|it| it.len() > tuning::SHORTEST_GAP);
    lines.filter_map(|line| place(line, 0..line.len())).collect()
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
