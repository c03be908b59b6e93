//! All that the earlier steps have made of a conversation, which is what the planner chooses from.

use std::ops::Range;
use std::sync::Arc;

use super::outline::Outline;
use super::settings::{Limits, Settings};
use super::tuning;
use crate::codec::history::Speakers;
use crate::codec::history::turn::{PartKind, Turn};
use crate::codec::ledger::{Ledger, Note, NoteId};
use crate::codec::recall::Index;
use crate::codec::steps::Steps;

/// The readings, each a fold over the turns that can be wound back.
#[derive(Clone, Default)]
pub struct Readings {
    speakers: Speakers,
    outline: Outline,
    ledger: Ledger,
    steps: Steps,
    index: Index,
    /// How many turns are still as the speakers last saw them.
    unchanged: usize,
}

/// The readings as they stood after some turn.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    /// With their true speakers.
    pub turns: &'a [Arc<Turn>],
    pub outline: &'a Outline,
    pub ledger: &'a Ledger,
    pub steps: &'a Steps,
    pub index: &'a Index,
    pub settings: &'a Settings,
    pub limits: &'a Limits,
}

impl Readings {
    /// Notes that only the first `turns` turns are as they were.
    pub fn keep(&mut self, turns: usize) {
        self.unchanged = self.unchanged.min(turns);
    }

    /// Finds who speaks in `turns`, and gives how many read as they did before, unless all do.
    pub fn follow(&mut self, turns: &[Arc<Turn>], settings: &Settings) -> Option<usize> {
        let known = self.turns().len();
        let same = self.speakers.sync(turns, self.unchanged);
        self.unchanged = turns.len();
        self.outline.truncate(same);
        for (sent, spoken) in turns.iter().zip(self.speakers.turns()).skip(same) {
            self.outline.push(spoken, sent.role);
        }
        self.forget_from(same, settings);
        self.steps.truncate(same);
        self.index.truncate(same);
        for (at, turn) in self.speakers.turns().iter().enumerate().skip(same) {
            self.steps.push(at, turn);
        }
        (same < known).then_some(same)
    }

    /// Every turn, with its true speaker.
    pub fn turns(&self) -> &[Arc<Turn>] {
        self.speakers.turns()
    }

    /// Winds the ledger to where it stood after `end` turns.
    pub fn seek(&mut self, end: usize, settings: &Settings, limits: &Limits) {
        self.forget_from(end, settings);
        let turns = self.speakers.turns();
        for _ in self.ledger.turns()..end {
            self.ledger.read_next(turns, settings.rules(limits.counter));
        }
    }

    /// Indexes the passages before the last of the first `end` turns.
    pub fn index_to(&mut self, end: usize) {
        self.index.read(&self.speakers.turns()[..end], &self.steps);
    }

    pub fn forget_from(&mut self, turn: usize, settings: &Settings) {
        if turn < self.ledger.turns() {
            self.ledger.truncate(turn, &settings.lexicon);
        }
    }

    /// The turns that the ledger, and if `is_searched` the index, have read and need not read again.
    pub fn turns_read(&self, is_searched: bool) -> usize {
        let indexed = if is_searched { self.index.turns() } else { usize::MAX };
        self.ledger.turns().min(self.unchanged).min(indexed)
    }

    pub fn sources<'a>(&'a self, settings: &'a Settings, limits: &'a Limits) -> Sources<'a> {
        let Self { outline, ledger, steps, index, .. } = self;
        let turns = &self.speakers.turns()[..ledger.turns()];
        Sources { turns, outline, ledger, steps, index, settings, limits }
    }

    pub fn heap_bytes(&self) -> usize {
        self.speakers.heap_bytes()
            + self.outline.heap_bytes()
            + self.ledger.heap_bytes()
            + self.steps.heap_bytes()
            + self.index.heap_bytes()
    }
}

impl<'a> Sources<'a> {
    pub fn note(&self, id: NoteId) -> &'a Note {
        &self.ledger.notes()[id]
    }

    pub fn text(&self, turn: usize, span: Range<usize>) -> &'a str {
        &self.turns[turn].text[span]
    }

    pub fn count(&self, text: &str) -> usize {
        self.limits.counter.count(text)
    }

    /// The spans of a turn that a person or the assistant wrote.
    pub fn words_of(&self, turn: usize) -> impl Iterator<Item = Range<usize>> + use<'a> {
        let parts = self.turns[turn].parts.iter();
        let words =
            parts.filter(|part| matches!(part.kind, PartKind::Prose | PartKind::Relayed { .. }));
        words.map(|part| part.span.clone())
    }

    /// The notes of `turn` that `span` holds at least a part of.
    pub fn notes_in(
        &self,
        turn: usize,
        span: Range<usize>,
    ) -> impl Iterator<Item = NoteId> + use<'a> {
        let sources = *self;
        self.ledger.notes_of(turn).filter(move |&id| {
            let own = &sources.note(id).sentence.span;
            own.start < span.end && span.start < own.end
        })
    }

    /// Whether the first `end` turns are an agent's work, and not a chat.
    pub fn is_loop(&self, end: usize) -> bool {
        let history = self.outline.before(end);
        history.step_tokens > tuning::share(history.tokens, tuning::STEPS_OF_A_LOOP)
    }

    /// The size of the turns that a cut before `at` keeps of the first `end`.
    pub fn kept(&self, at: usize, opener: Option<usize>, end: usize) -> usize {
        self.outline.before(end).tokens - self.outline.before(at).tokens
            + opener.map_or(0, |opener| self.turns[opener].tokens)
    }
}
