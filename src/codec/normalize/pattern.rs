//! The frames' pattern language, and its matcher.
//!
//! `a b` is a sequence, `(a|b)` a choice, `[a]` optional, `@name` a word list or named phrase,
//! `<kind>` a phrase of the user's own words, `{x:...}` a capture (`{x}` is `{x:<thing>}`) and
//! `{x=name}` a capture of the key under which table `name` lists what was said.
//!
//! Invariant: patterns have no loops and matching spends from a fixed budget of steps, so no
//! sentence takes long.

use std::collections::BTreeMap;
use std::ops::Range;

use super::phrase::{Kind, Sentence};
use super::words::{self, Vocabulary, WordId};

/// Captures are named by one letter.
const SLOTS: usize = 26;
/// Named phrases may use one another to this depth, which also stops cycles.
const DEEPEST: usize = 12;

#[derive(Clone, Debug)]
enum Step {
    /// One of these words, sorted.
    Word(Box<[WordId]>),
    Phrase(Kind),
    /// Try the next step, and failing that the one so many further on.
    Fork(usize),
    Skip(usize),
    Open(usize),
    Close(usize),
    Key(usize, Box<str>),
}

/// A lossy set of words, to pass over the frames that cannot match without running them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sieve([u64; 8]);

impl Sieve {
    pub fn of(ids: impl IntoIterator<Item = WordId>) -> Self {
        let mut bits = [0; 8];
        for id in ids {
            bits[usize::from(id / 64) % 8] |= 1 << (id % 64);
        }
        Self(bits)
    }

    fn meets(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).fold(0, |all, (a, b)| all | (a & b)) != 0
    }

    fn join(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] | other.0[at]))
    }

    fn size(&self) -> u32 {
        self.0.iter().map(|bits| bits.count_ones()).sum()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Pattern {
    /// A match needs a word from each of these.
    needs: Vec<Sieve>,
    steps: Vec<Step>,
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
    pub fn may_match(&self, words: &Sieve) -> bool {
        self.needs.iter().all(|need| need.meets(words))
    }

    /// Matches all of `span`.
    pub fn matches(&self, sentence: &Sentence, span: Range<usize>) -> Option<Captures<'_>> {
        let mut run =
            Run { steps: &self.steps, sentence, end: span.end, found: Captures::default() };
        run.from(0, span.start, false).then_some(run.found)
    }

    fn then(&mut self, next: &Self) {
        self.steps.extend_from_slice(&next.steps);
        self.needs.extend_from_slice(&next.needs);
        self.needs.sort_by_key(Sieve::size);
        self.needs.truncate(3);
    }

    fn step(step: Step) -> Self {
        Self { steps: vec![step], needs: Vec::new() }
    }

    pub fn any_word(mut ids: Vec<WordId>) -> Self {
        ids.sort_unstable();
        Self { needs: vec![Sieve::of(ids.iter().copied())], steps: vec![Step::Word(ids.into())] }
    }

    /// The first of `options` that leads to a match. Single words come last, as one step.
    fn either(options: Vec<Self>) -> Self {
        let (mut singles, mut longer) = (Vec::new(), Vec::new());
        for option in options {
            match option.steps.as_slice() {
                [Step::Word(ids)] => singles.extend_from_slice(ids),
                _ => longer.push(option),
            }
        }
        if !singles.is_empty() {
            let before_empty = longer.iter().position(|option| option.steps.is_empty());
            longer.insert(before_empty.unwrap_or(longer.len()), Self::any_word(singles));
        }
        let Some(mut whole) = longer.pop() else { return Self::default() };
        while let Some(option) = longer.pop() {
            let need = option.needs.first().zip(whole.needs.first()).map(|(a, b)| a.join(*b));
            let mut steps = vec![Step::Fork(option.steps.len() + 2)];
            steps.extend(option.steps);
            steps.push(Step::Skip(whole.steps.len() + 1));
            steps.extend(whole.steps);
            whole = Self { steps, needs: need.into_iter().collect() };
        }
        whole
    }
}

struct Run<'p, 's> {
    steps: &'p [Step],
    sentence: &'s Sentence<'s>,
    end: usize,
    found: Captures<'p>,
}

impl Run<'_, '_> {
    /// Whether the steps from `step` on match the words from `at` on. Records only on success.
    fn from(&mut self, step: usize, at: usize, capturing: bool) -> bool {
        let Some(current) = self.steps.get(step) else { return at == self.end };
        if !self.sentence.spend() {
            return false;
        }
        let next = step + 1;
        match current {
            Step::Word(ids) => {
                let matched = at < self.end
                    && ids.binary_search(&self.sentence.words[at].id).is_ok()
                    && self.from(next, at + 1, capturing);
                if matched && !capturing {
                    self.found.cues |= 1 << at;
                }
                matched
            }
            Step::Phrase(kind) => {
                let sentence = self.sentence;
                kind.ends(sentence, at..self.end).any(|end| self.from(next, end, capturing))
            }
            Step::Fork(other) => {
                self.from(next, at, capturing) || self.from(step + other, at, capturing)
            }
            Step::Skip(length) => self.from(step + length, at, capturing),
            Step::Open(slot) => {
                self.from(next, at, true) && {
                    self.found.spans[*slot].0 = at as u8;
                    true
                }
            }
            Step::Close(slot) => {
                self.from(next, at, false) && {
                    self.found.spans[*slot].1 = at as u8;
                    true
                }
            }
            Step::Key(slot, key) => {
                self.from(next, at, capturing) && {
                    self.found.keys.push((*slot, key));
                    true
                }
            }
        }
    }
}

/// Turns one file's patterns into steps.
pub struct Compiler<'a> {
    pub vocabulary: &'a mut Vocabulary,
    pub phrases: &'a BTreeMap<String, String>,
    pub tables: &'a BTreeMap<String, BTreeMap<String, String>>,
    /// The word lists, and the named phrases compiled so far.
    pub named: BTreeMap<String, Pattern>,
    /// Every word that a pattern spells out.
    pub seen: Vec<WordId>,
}

impl Compiler<'_> {
    pub fn compile(&mut self, text: &str) -> Result<Pattern, String> {
        self.whole(text, 0)
    }

    fn whole(&mut self, mut text: &str, depth: usize) -> Result<Pattern, String> {
        if depth > DEEPEST {
            return Err("named phrases refer to one another without end".to_owned());
        }
        self.options(&mut text, None, depth)
    }

    fn options(
        &mut self,
        rest: &mut &str,
        closer: Option<char>,
        depth: usize,
    ) -> Result<Pattern, String> {
        let (mut options, mut current) = (Vec::new(), Pattern::default());
        loop {
            let mut chars = rest.trim_start().chars();
            let (whole, first) = (chars.as_str(), chars.next());
            *rest = chars.as_str();
            let part = match first {
                _ if first == closer => break,
                None | Some(')' | ']' | '}' | '>') => return Err("unbalanced brackets".to_owned()),
                Some('|') => {
                    options.push(std::mem::take(&mut current));
                    continue;
                }
                Some('(') => self.options(rest, Some(')'), depth)?,
                Some('[') => {
                    Pattern::either(vec![self.options(rest, Some(']'), depth)?, Pattern::default()])
                }
                Some('<') => {
                    let name = take_until(rest, '>')?;
                    let kind = Kind::named(name).ok_or(format!("no phrase kind `{name}`"))?;
                    Pattern::step(Step::Phrase(kind))
                }
                Some('{') => self.capture(rest, depth)?,
                Some('@') => self.reference(take_word(rest), depth)?,
                Some(_) => {
                    *rest = whole;
                    self.literal(take_word(rest))?
                }
            };
            current.then(&part);
        }
        options.push(current);
        Ok(if options.len() == 1 { options.remove(0) } else { Pattern::either(options) })
    }

    fn literal(&mut self, text: &str) -> Result<Pattern, String> {
        let mut pattern = Pattern::default();
        for word in words::split(text, usize::MAX).ok_or("a quotation mark cannot be a cue")? {
            let id = self.vocabulary.intern(word.text);
            self.seen.push(id);
            pattern.then(&Pattern::any_word(vec![id]));
        }
        Ok(pattern)
    }

    fn reference(&mut self, name: &str, depth: usize) -> Result<Pattern, String> {
        if !self.named.contains_key(name) {
            let text = self.phrases.get(name).ok_or(format!("nothing is called `@{name}`"))?;
            let pattern = self.whole(text, depth + 1)?;
            self.named.insert(name.to_owned(), pattern);
        }
        Ok(self.named[name].clone())
    }

    fn capture(&mut self, rest: &mut &str, depth: usize) -> Result<Pattern, String> {
        let mut chars = rest.chars();
        let slot = chars.next().and_then(slot).ok_or("a capture's name is one small letter")?;
        let form = chars.next();
        *rest = chars.as_str();
        let inner = match form {
            Some('}') => Pattern::step(Step::Phrase(Kind::Thing)),
            Some(':') => self.options(rest, Some('}'), depth)?,
            Some('=') => return self.table(take_until(rest, '}')?, slot, depth),
            _ => return Err("a capture's name is one small letter".to_owned()),
        };
        let mut pattern = Pattern::step(Step::Open(slot));
        pattern.then(&inner);
        pattern.then(&Pattern::step(Step::Close(slot)));
        Ok(pattern)
    }

    fn table(&mut self, name: &str, slot: usize, depth: usize) -> Result<Pattern, String> {
        let mut options = Vec::new();
        for (key, text) in self.tables.get(name).ok_or(format!("no table `{name}`"))? {
            let mut option = self.whole(text, depth + 1)?;
            option.then(&Pattern::step(Step::Key(slot, key.as_str().into())));
            options.push(option);
        }
        Ok(Pattern::either(options))
    }
}

fn take_until<'a>(rest: &mut &'a str, closer: char) -> Result<&'a str, String> {
    let (taken, after) = rest.split_once(closer).ok_or("unbalanced brackets")?;
    *rest = after;
    Ok(taken)
}

fn take_word<'a>(rest: &mut &'a str) -> &'a str {
    let end = rest.find(|c: char| c.is_whitespace() || "()[]{}<>|@".contains(c));
    let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
    *rest = after;
    word
}
