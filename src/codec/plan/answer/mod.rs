//! Answers the model's calls to the recall tool, from the history that holds them.
//!
//! Invariant: an answer depends only on its call's arguments and the turns before it as the client
//! sent them, never on a packet, a budget or the model. So it keeps its bytes in every later request.

mod ask;
mod find;
mod lines;
mod page;
#[cfg(test)]
mod tests;
mod tuning;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use self::ask::RECALL_TOOL;
use self::ask::{Ask, is_recall, refusal};
use super::settings::{Limits, Settings};
use super::sources::Readings;
use crate::codec::history::turn::{Part, PartKind, Turn};

/// The answers for one history. It reads the history apart from the planner, which sees the answers
/// in it, so that no answer is ever searched.
#[derive(Clone)]
pub struct Answers {
    settings: Arc<Settings>,
    /// As they were sent, up to the last call's result.
    turns: Vec<Arc<Turn>>,
    readings: Readings,
    given: Vec<Given>,
}

/// A call that has its result. Each of the two is a turn, and a part's position in it.
#[derive(Clone, Copy)]
struct Call {
    asked: (usize, usize),
    result: (usize, usize),
}

#[derive(Clone)]
struct Given {
    call: Call,
    ask: Option<Ask>,
    /// The turns before this one were searched.
    horizon: usize,
    /// The result's whole new text, unless it stays as it is.
    text: Option<Arc<str>>,
}

impl Answers {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self { settings, turns: Vec::new(), readings: Readings::default(), given: Vec::new() }
    }

    pub fn are_asked_for(turns: &[Arc<Turn>]) -> bool {
        turns.iter().flat_map(|turn| &turn.parts).any(is_recall)
    }

    /// Whether these are the answers for `turns` too.
    pub fn are_for(&self, turns: &[Arc<Turn>]) -> bool {
        turns.starts_with(&self.turns) && calls(turns).len() == self.given.len()
    }

    /// Answers the calls in `turns`, but for those that it has answered from the same history.
    pub fn follow(&mut self, turns: &[Arc<Turn>]) {
        let calls = calls(turns);
        let turns = &turns[..calls.last().map_or(0, |call| call.result.0 + 1)];
        let same = self.turns.iter().zip(turns).take_while(|(a, b)| a == b).count();
        self.given.retain(|given| given.call.result.0 < same);
        self.turns = turns.to_vec();
        self.readings.keep(same);
        self.readings.follow(turns, &self.settings);
        for &call in &calls[self.given.len()..] {
            let given = self.answer(call);
            self.given.push(given);
        }
    }

    /// The turn, the call's id and the new text of each result that gets one.
    pub fn results(&self) -> Vec<(usize, &str, &str)> {
        let results = self.given.iter().filter_map(|given| {
            let (turn, part) = given.call.result;
            Some((turn, call_id(&self.turns[turn].parts[part])?, given.text.as_deref()?))
        });
        results.collect()
    }

    pub fn heap_bytes(&self) -> usize {
        let texts = self.given.iter().filter_map(|given| given.text.as_ref());
        self.readings.heap_bytes()
            + self.turns.capacity() * size_of::<Arc<Turn>>()
            + self.given.capacity() * size_of::<Given>()
            + texts.map(|text| text.len()).sum::<usize>()
    }

    fn answer(&mut self, call: Call) -> Given {
        let (end, asking) = (call.asked.0, &self.turns[call.asked.0]);
        let ask = match self.given.len() < tuning::MOST_ANSWERS {
            true => Ask::read(asking.text_of(&asking.parts[call.asked.1])).map_err(refusal),
            false => Err("This conversation has had all the answers that it can.".to_owned()),
        };
        // A call for more goes on through the same ranking, whatever has been said since.
        let goes_on = ask.as_ref().ok().filter(|ask| ask.skip > 0).and_then(|ask| {
            self.given.iter().rfind(|it| it.ask.as_ref().is_some_and(|it| it.seeks_the_same(ask)))
        });
        let horizon = goes_on.map_or(end, |earlier| earlier.horizon.min(end));
        let text = self.placeholder(call).map(|placeholder| {
            let answer = match &ask {
                Ok(ask) => self.search(ask, end, horizon).unwrap_or_else(refusal),
                Err(refusal) => refusal.clone(),
            };
            let turn = &self.turns[call.result.0];
            let whole = &turn.parts[call.result.1].span;
            let (before, after) = (
                &turn.text[whole.start..placeholder.start],
                &turn.text[placeholder.end..whole.end],
            );
            let gap = if after.is_empty() || after.starts_with('\n') { "" } else { "\n" };
            [before, &answer, gap, after].concat().into()
        });
        Given { call, ask: ask.ok(), horizon, text }
    }

    fn search(&mut self, ask: &Ask, end: usize, horizon: usize) -> Result<String, String> {
        let limits = Limits::with_budget(tuning::CAP);
        self.readings.seek(end, &self.settings, &limits);
        if ask.turn.is_none() {
            self.readings.index_to(end + 1);
        }
        page::write(&self.readings.sources(&self.settings, &limits), ask, horizon)
    }

    /// The tool's own text in a result. Around it a client may have put its reminders, or words
    /// that the person typed meanwhile. A call that failed or was refused has none.
    fn placeholder(&self, call: Call) -> Option<Range<usize>> {
        let sent = &self.turns[call.result.0].parts[call.result.1];
        let own = self.readings.turns()[call.result.0].parts.iter().find(|part| {
            call_id(part) == call_id(sent)
                && sent.span.start <= part.span.start
                && part.span.end <= sent.span.end
        })?;
        (!matches!(own.kind, PartKind::Result { is_error: true, .. })).then(|| own.span.clone())
    }
}

fn call_id(result: &Part) -> Option<&str> {
    match &result.kind {
        PartKind::Result { call_id, .. } | PartKind::Cleared { call_id } => Some(call_id),
        _ => None,
    }
}

/// The calls to the tool, in the order of their results.
fn calls(turns: &[Arc<Turn>]) -> Vec<Call> {
    let (mut open, mut calls) = (FxHashMap::default(), Vec::new());
    for (at, turn) in turns.iter().enumerate() {
        for (position, part) in turn.parts.iter().enumerate() {
            match &part.kind {
                PartKind::Call { id, .. } if is_recall(part) => {
                    open.insert(id, (at, position));
                }
                _ if open.is_empty() => {}
                // Ids may repeat, and another tool's result must never be replaced.
                PartKind::Call { id, .. } => drop(open.remove(id)),
                PartKind::Result { call_id, .. } => {
                    let asked = open.remove(call_id);
                    calls.extend(asked.map(|asked| Call { asked, result: (at, position) }));
                }
                _ => {}
            }
        }
    }
    calls
}
