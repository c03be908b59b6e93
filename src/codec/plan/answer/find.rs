//! Lists the text that a call asks for, best first.
//!
//! Invariant: no text is listed twice, and none comes from an earlier call to the tool.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::super::block::unseen;
use super::super::draft::Draft;
use super::super::item::Item;
use super::super::origin::{Origin, text_of};
use super::super::sources::Sources;
use super::super::spans::Spans;
use super::ask::{Ask, Label, is_recall};
use super::lines::{Matcher, in_context};
use super::tuning;
use crate::codec::history::turn::PartKind;
use crate::codec::recall::Query;
use crate::codec::steps::Step;

type Text = (Origin, Range<usize>);

pub struct Found {
    /// Quotes and steps' lines.
    pub items: Vec<Item>,
    /// Nothing holds most of the query.
    pub is_weak: bool,
}

/// The error says why nothing was found. Only the turns before `horizon` are searched.
pub fn find(draft: &Draft<'_>, ask: &Ask, horizon: usize) -> Result<Found, String> {
    let sources = &draft.sources;
    let Some(label) = &ask.turn else {
        let (texts, is_weak) = by_words(draft, ask.query.as_deref().unwrap_or_default(), horizon);
        let items = quotes(texts).ok_or("No earlier turn holds these words.")?;
        return Ok(Found { items, is_weak });
    };
    let Label { index, spelled } = label;
    if *index >= sources.turns.len() {
        let last = sources.turns.len();
        return Err(format!("There is no turn {spelled}: the earlier turns are 1 to {last}."));
    }
    let whole = turn(sources, *index);
    if whole.is_empty() {
        return Err(format!("Turn {spelled} has no text to give back."));
    }
    let Some(query) = &ask.query else { return Ok(Found { items: whole, is_weak: false }) };
    let texts = whole.into_iter().filter_map(|item| match item {
        Item::Quote(origin, span) => Some((origin, span)),
        _ => None,
    });
    quotes(matching(sources, &Matcher::new(query), &texts.collect::<Vec<_>>()))
        .map(|items| Found { items, is_weak: false })
        .ok_or_else(|| format!("No line of {spelled} holds these words."))
}

/// What was said comes as whole passages, and a tool's text as its matching lines.
/// Also says whether the match is weak.
fn by_words(draft: &Draft<'_>, words: &str, horizon: usize) -> (Vec<Text>, bool) {
    let (sources, query, matcher) = (&draft.sources, Query::of([words]), Matcher::new(words));
    let is_wanted = |(origin, _): &Text| match origin {
        Origin::Turn(_) => true,
        Origin::Input { step, .. } | Origin::Output { step } => {
            !is_own(sources, &steps(sources)[*step])
        }
    };
    let hits = sources.index.search(&query, horizon).into_iter();
    // A version that is pointed to may hold none of the words.
    let hits = hits.filter(|hit| hit.coverage > 0.0 || !query.positions.is_empty());
    let hits = hits.map(|hit| (hit, unseen(draft, sources.index.passage(hit.passage))));
    let hits: Vec<_> =
        hits.filter(|(_, texts)| texts.iter().any(is_wanted)).take(tuning::MOST_HITS).collect();

    let least = hits.first().map_or(0.0, |(best, _)| best.score * tuning::LEAST_SCORE);
    let is_weak = hits.iter().all(|(hit, _)| hit.coverage < tuning::WEAK_COVERAGE);
    let mut found = Vec::new();
    for (_, texts) in hits.into_iter().take_while(|(hit, _)| hit.score >= least) {
        let is_said = matches!(texts[0].0, Origin::Turn(_));
        let lines = if is_said { Vec::new() } else { matching(sources, &matcher, &texts) };
        // With no such line, it was the call that matched.
        found.extend(if lines.is_empty() { texts } else { lines });
    }
    (found, is_weak)
}

fn matching(sources: &Sources<'_>, matcher: &Matcher, texts: &[Text]) -> Vec<Text> {
    let spelled = texts.iter().map(|(origin, span)| (text_of(sources, *origin), span.clone()));
    let with_context = |(at, line): (usize, Range<usize>)| {
        let (origin, span) = &texts[at];
        let text = text_of(sources, *origin);
        let extent = match origin {
            Origin::Turn(_) => span.clone(),
            Origin::Input { .. } => 0..text.len(),
            Origin::Output { step } => steps(sources)[*step].result.clone(),
        };
        (*origin, in_context(text, &extent, line))
    };
    matcher.best_lines(&spelled.collect::<Vec<_>>()).into_iter().map(with_context).collect()
}

/// All of a turn: its words, what its calls wrote, and its results.
fn turn(sources: &Sources<'_>, at: usize) -> Vec<Item> {
    let said = sources.turns[at].parts.iter().filter(|part| {
        use PartKind::{Attachment, Instructions, Notice, Prose, Relayed};
        matches!(
            part.kind,
            Prose | Relayed { .. } | Instructions { .. } | Notice { .. } | Attachment
        )
    });
    let mut items: Vec<Item> =
        said.map(|part| Item::Quote(Origin::Turn(at), part.span.clone())).collect();
    for (step, it) in steps(sources).iter().enumerate() {
        if (it.turn != at && it.call_turn != at) || is_own(sources, it) {
            continue;
        }
        let inputs = it.inputs.iter().enumerate().filter(|(_, input)| !input.is_replaced);
        items.push(Item::Step(step));
        items.extend(
            inputs.map(|(input, it)| Item::Quote(Origin::Input { step, input }, 0..it.text.len())),
        );
        items.extend(
            (it.turn == at).then(|| Item::Quote(Origin::Output { step }, it.result.clone())),
        );
    }
    items.retain(|item| match item {
        Item::Quote(origin, span) => !text_of(sources, *origin)[span.clone()].trim().is_empty(),
        _ => true,
    });
    items
}

fn quotes(texts: Vec<Text>) -> Option<Vec<Item>> {
    let (mut listed, mut items) = (FxHashMap::<Origin, Spans>::default(), Vec::new());
    for (origin, span) in texts {
        let listed = listed.entry(origin).or_default();
        items.extend(listed.missing(span.clone()).into_iter().map(|it| Item::Quote(origin, it)));
        listed.add(span);
    }
    (!items.is_empty()).then_some(items)
}

fn steps<'a>(sources: &Sources<'a>) -> &'a [Step] {
    sources.steps.before(sources.turns.len())
}

/// Whether `step` is a call to the recall tool.
fn is_own(sources: &Sources<'_>, step: &Step) -> bool {
    let parts = &sources.turns[step.call_turn].parts;
    parts.iter().any(|part| part.span == step.call && is_recall(part))
}
