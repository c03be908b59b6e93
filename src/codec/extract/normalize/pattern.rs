//! Compiled patterns, and their matcher.
//!
//! Invariant: patterns have no loops and matching spends from a fixed budget of steps, so no
//! sentence takes long.

use std::ops::Range;
use std::sync::Arc;

use super::lexeme::WordId;
use super::phrase::{Kind, Utterance};

/// Captures are named by one letter.
const SLOTS: usize = 26;

/// How many of a pattern's needs are kept for the index.
pub const MOST_NEEDS: usize = 3;

/// A sorted set.
pub type Words = Arc<[WordId]>;

#[derive(Clone, Debug)]
pub enum Instruction {
    /// One of these words.
    Word(Words),
    Phrase(Kind),
    /// Try the next step if the word is one that it can start with, and failing that the step so
    /// many further on.
    Fork(Option<Words>, usize),
    Skip(usize),
    Open(usize),
    Close(usize),
    Key(usize, Box<str>),
}

#[derive(Clone, Debug)]
pub struct Pattern {
    /// The words that a match can start with, unless it can start with a phrase.
    first: Option<Words>,
    may_be_empty: bool,
    /// A match needs a word from each of these; the smallest sets come first.
    needs: Vec<Words>,
    steps: Vec<Instruction>,
}

impl Default for Pattern {
    fn default() -> Self {
        Self {
            first: Some(Words::default()),
            may_be_empty: true,
            needs: Vec::new(),
            steps: Vec::new(),
        }
    }
}

fn union(one: Option<&Words>, other: Option<&Words>) -> Option<Words> {
    let mut ids = [&**one?, &**other?].concat();
    ids.sort();
    ids.dedup();
    Some(ids.into())
}

/// What a pattern took from a sentence.
#[derive(Clone, Debug, Default)]
pub struct Captures<'p> {
    spans: [(u8, u8); SLOTS],
    keys: Vec<(usize, &'p str)>,
    /// One bit for each word that the pattern itself spells out.
    pub cues: u64,
}

pub fn slot(name: char) -> Option<usize> {
    name.is_ascii_lowercase().then(|| name as usize - 'a' as usize)
}

impl<'p> Captures<'p> {
    pub fn span(&self, slot: usize) -> Range<usize> {
        let (start, end) = self.spans[slot];
        usize::from(start)..usize::from(end.max(start))
    }

    pub fn key(&self, slot: usize) -> Option<&'p str> {
        self.keys.iter().find(|(own, _)| *own == slot).map(|(_, key)| *key)
    }
}

impl Pattern {
    /// The words of which a match holds at least one, for each `rank` up to `MOST_NEEDS`.
    pub fn need(&self, rank: usize) -> Option<&[WordId]> {
        self.needs.get(rank).map(|words| &**words)
    }

    /// The words that a match can start with; `None` if it can start with the user's own.
    pub fn first_words(&self) -> Option<&[WordId]> {
        self.first.as_deref().filter(|_| !self.may_be_empty)
    }

    fn may_start_with(&self, word: WordId) -> bool {
        self.first_words().is_none_or(|words| words.binary_search(&word).is_ok())
    }

    /// Matches all of `span`.
    pub fn matches(&self, sentence: &Utterance, span: Range<usize>) -> Option<Captures<'_>> {
        self.may_start_with(sentence.words.get(span.start)?.id).then_some(())?;
        let mut run =
            Run { steps: &self.steps, sentence, end: span.end, found: Captures::default() };
        run.from(0, span.start, false).then_some(run.found)
    }

    pub fn then(&mut self, next: &Self) {
        if self.may_be_empty {
            self.first = union(self.first.as_ref(), next.first.as_ref());
            self.may_be_empty = next.may_be_empty;
        }
        self.steps.extend_from_slice(&next.steps);
        self.needs.extend_from_slice(&next.needs);
        self.needs.sort_by_key(|words| words.len());
        self.needs.truncate(MOST_NEEDS);
    }

    pub fn step(step: Instruction) -> Self {
        match step {
            Instruction::Phrase(_) => {
                Self { first: None, may_be_empty: false, needs: Vec::new(), steps: vec![step] }
            }
            _ => Self { steps: vec![step], ..Self::default() },
        }
    }

    pub fn any_word(mut ids: Vec<WordId>) -> Self {
        ids.sort_unstable();
        let words = Words::from(ids);
        Self {
            first: Some(words.clone()),
            may_be_empty: false,
            needs: vec![words.clone()],
            steps: vec![Instruction::Word(words)],
        }
    }

    /// The first of `options` that leads to a match. Single words come last, as one step.
    pub fn either(options: Vec<Self>) -> Self {
        let (mut singles, mut longer) = (Vec::new(), Vec::new());
        for option in options {
            match option.steps.as_slice() {
                [Instruction::Word(ids)] => singles.extend_from_slice(ids),
                _ => longer.push(option),
            }
        }
        if !singles.is_empty() {
            let before_empty = longer.iter().position(|option| option.steps.is_empty());
            longer.insert(before_empty.unwrap_or(longer.len()), Self::any_word(singles));
        }
        let Some(mut whole) = longer.pop() else { return Self::default() };
        while let Some(option) = longer.pop() {
            let needs = union(option.needs.first(), whole.needs.first()).into_iter().collect();
            let first = union(option.first.as_ref(), whole.first.as_ref());
            let may_be_empty = option.may_be_empty || whole.may_be_empty;
            let guard = option.first.filter(|_| !option.may_be_empty);
            let mut steps = vec![Instruction::Fork(guard, option.steps.len() + 2)];
            steps.extend(option.steps);
            steps.push(Instruction::Skip(whole.steps.len() + 1));
            steps.extend(whole.steps);
            whole = Self { first, may_be_empty, needs, steps };
        }
        whole
    }
}

struct Run<'p, 's> {
    steps: &'p [Instruction],
    sentence: &'s Utterance<'s>,
    end: usize,
    found: Captures<'p>,
}

impl Run<'_, '_> {
    fn is_at(&self, ids: &[WordId], at: usize) -> bool {
        at < self.end && ids.binary_search(&self.sentence.words[at].id).is_ok()
    }

    /// Whether the steps from `step` on match the words from `at` on. Records only on success.
    fn from(&mut self, step: usize, at: usize, capturing: bool) -> bool {
        let Some(current) = self.steps.get(step) else { return at == self.end };
        if !self.sentence.spend() {
            return false;
        }
        let next = step + 1;
        match current {
            Instruction::Word(ids) => {
                let matched = self.is_at(ids, at) && self.from(next, at + 1, capturing);
                if matched && !capturing {
                    self.found.cues |= 1 << at;
                }
                matched
            }
            Instruction::Phrase(kind) => {
                let sentence = self.sentence;
                kind.ends(sentence, at..self.end).any(|end| self.from(next, end, capturing))
            }
            Instruction::Fork(guard, other) => {
                (guard.as_ref().is_none_or(|ids| self.is_at(ids, at))
                    && self.from(next, at, capturing))
                    || self.from(step + other, at, capturing)
            }
            Instruction::Skip(length) => self.from(step + length, at, capturing),
            Instruction::Open(slot) => {
                self.from(next, at, true) && {
                    self.found.spans[*slot].0 = at as u8;
                    true
                }
            }
            Instruction::Close(slot) => {
                self.from(next, at, false) && {
                    self.found.spans[*slot].1 = at as u8;
                    true
                }
            }
            Instruction::Key(slot, key) => {
                self.from(next, at, capturing) && {
                    self.found.keys.push((*slot, key));
                    true
                }
            }
        }
    }
}
