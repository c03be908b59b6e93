//! The passages of a conversation's finished exchanges, by their terms.
//!
//! Invariant: after `truncate(n)` and reading on, the index equals one that was read afresh.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::query::terms;
use super::tuning;
use crate::codec::history::passages;
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::steps::{Step, Steps};
use crate::codec::text::words::Term;

/// Where a passage's text stands. A step is named by its position in [`Steps`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    /// All that people and the assistant said in the passage's exchange.
    Exchange,
    Text {
        turn: usize,
        span: Range<usize>,
    },
    Output {
        step: usize,
        span: Range<usize>,
    },
    Input {
        step: usize,
        input: usize,
        span: Range<usize>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Passage {
    pub place: Place,
    /// The turns of its exchange: a person's message and the reply, or one round of calls.
    pub exchange: Range<usize>,
    pub(super) terms: usize,
    /// The terms of all the passages up to this one.
    pub(super) terms_so_far: usize,
}

/// A passage that holds a term, and how often.
pub(super) type Posting = (u32, u16);

#[derive(Clone, Debug, Default)]
pub struct Index {
    pub(super) passages: Vec<Passage>,
    pub(super) postings: FxHashMap<Term, Vec<Posting>>,
    posting_count: usize,
    /// Where each exchange that has been read ends.
    ends: Vec<usize>,
}

impl Index {
    /// How many turns it covers.
    pub fn turns(&self) -> usize {
        self.ends.last().copied().unwrap_or_default()
    }

    pub fn passage(&self, id: usize) -> &Passage {
        &self.passages[id]
    }

    /// Reads the exchanges that are over by the last of `turns`. `steps` must cover them.
    pub fn read(&mut self, turns: &[Arc<Turn>], steps: &Steps) {
        for end in self.turns() + 1..turns.len() {
            let (before, role) = (turns[end - 1].role, turns[end].role);
            if role == Role::User || (role == Role::Assistant && before == Role::Tool) {
                self.read_exchange(turns, steps, self.turns()..end);
                self.ends.push(end);
            }
        }
    }

    /// Forgets what depended on the turns from `turns` on.
    pub fn truncate(&mut self, turns: usize) {
        self.ends.truncate(self.ends.partition_point(|&end| end < turns));
        let kept = self.passages_before(self.turns());
        if kept < self.passages.len() {
            self.passages.truncate(kept);
            self.postings.retain(|_, list| {
                list.truncate(list.partition_point(|&(id, _)| (id as usize) < kept));
                !list.is_empty()
            });
            self.posting_count = self.postings.values().map(Vec::len).sum();
        }
    }

    pub(super) fn passages_before(&self, turn: usize) -> usize {
        self.passages.partition_point(|passage| passage.exchange.end <= turn)
    }

    pub fn heap_bytes(&self) -> usize {
        self.passages.capacity() * size_of::<Passage>()
            + self.postings.capacity()
                * (size_of::<(Term, Vec<Posting>)>() + 4 * size_of::<Posting>())
            + self.posting_count * size_of::<Posting>()
    }

    fn read_exchange(&mut self, turns: &[Arc<Turn>], steps: &Steps, exchange: Range<usize>) {
        let spoken: Vec<(usize, Range<usize>)> = exchange
            .clone()
            .flat_map(|at| {
                let parts = turns[at].parts.iter().filter(|part| {
                    matches!(
                        part.kind,
                        PartKind::Prose | PartKind::Relayed { .. } | PartKind::Instructions { .. }
                    )
                });
                parts.map(move |part| (at, part.span.clone()))
            })
            .collect();
        let terms_of =
            |(turn, span): &(usize, Range<usize>)| terms(&turns[*turn].text[span.clone()]);
        let is_request = |turn: usize| {
            turns[turn].role == Role::User && turns[turn].tokens <= tuning::LARGEST_WHOLE_REQUEST
        };
        let request: Vec<Term> =
            spoken.iter().filter(|(turn, _)| is_request(*turn)).flat_map(terms_of).collect();
        let others = || spoken.iter().filter(|(turn, _)| !is_request(*turn));
        // A call's arguments and a result take up a turn too, so those go by their bytes.
        let size = |(turn, span): &(usize, Range<usize>)| {
            turns[*turn].tokens * span.len() / turns[*turn].text.len().max(1)
        };
        let has_document = others().any(|(turn, _)| turns[*turn].role == Role::User);

        if !has_document && spoken.iter().map(size).sum::<usize>() <= tuning::LARGEST_WHOLE_EXCHANGE
        {
            let mut terms = request.repeat(tuning::REQUEST_WEIGHT);
            terms.extend(others().flat_map(terms_of));
            self.add(Place::Exchange, &exchange, terms);
        } else {
            for (turn, span) in &spoken {
                for span in passages::of_prose(&turns[*turn].text, span.clone()) {
                    let terms = [terms_of(&(*turn, span.clone())), request.clone()].concat();
                    self.add(Place::Text { turn: *turn, span }, &exchange, terms);
                }
            }
        }
        let first = steps.before(exchange.start).len();
        for (id, step) in steps.before(exchange.end).iter().enumerate().skip(first) {
            self.read_step(id, step, &turns[step.turn].text, &exchange);
        }
    }

    fn read_step(&mut self, id: usize, step: &Step, text: &str, exchange: &Range<usize>) {
        let title = terms(&step.title);
        let mut add = |text: &str, span: Range<usize>, place: &dyn Fn(Range<usize>) -> Place| {
            let mut runs = passages::of_lines(text, span);
            let half = tuning::MOST_RUNS_OF_AN_OUTPUT / 2;
            if runs.len() > 2 * half {
                runs.drain(half..runs.len() - half);
            }
            for run in runs {
                let terms = [terms(&text[run.clone()]), title.clone()].concat();
                self.add(place(run), exchange, terms);
            }
        };
        for (input, it) in step.inputs.iter().enumerate().filter(|(_, it)| !it.is_replaced) {
            add(&it.text, 0..it.text.len(), &|span| Place::Input { step: id, input, span });
        }
        add(text, step.result.clone(), &|span| Place::Output { step: id, span });
    }

    fn add(&mut self, place: Place, exchange: &Range<usize>, mut terms: Vec<Term>) {
        if terms.is_empty() {
            return;
        }
        let id = self.passages.len() as u32;
        terms.sort_unstable();
        for same in terms.chunk_by(|a, b| a == b) {
            let count = u16::try_from(same.len()).unwrap_or(u16::MAX);
            self.postings.entry(same[0]).or_default().push((id, count));
            self.posting_count += 1;
        }
        let terms_so_far = self.passages.last().map_or(0, |last| last.terms_so_far) + terms.len();
        self.passages.push(Passage {
            place,
            exchange: exchange.clone(),
            terms: terms.len(),
            terms_so_far,
        });
    }
}
