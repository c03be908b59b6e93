//! Reads a sentence as a scope and a row of clauses, each of which must fit a frame.
//!
//! Invariant: all or nothing. One clause that fits no frame leaves the whole sentence unread.

use std::ops::Range;

use serde_json::Value;

use super::class::Class;
use super::language::Language;
use super::meaning;
use super::pattern::Pattern;
use super::phrase::Utterance;
use super::residue;
use super::tuning::{AMBIGUITY_OF_A_SPLIT, LONGEST_ASIDE, LONGEST_PREDICATE, LONGEST_SUBJECT};
use crate::codec::notation::atom::{Atom, AtomType};

/// The capture in which the scope pattern puts the scope.
const SCOPE_SLOT: usize = (b's' - b'a') as usize;

/// The atoms that stand in for one sentence.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub atoms: Vec<Atom>,
    /// How easily the sentence could mean something else, from 0 to 1.
    pub ambiguity: f64,
}

struct Clauses {
    atoms: Vec<Atom>,
    cues: u64,
    ambiguity: f64,
    /// The frame of the first clause.
    frame: usize,
}

enum Fit {
    Frame(Clauses),
    /// An idiom, which a frame exists to keep unread.
    Idiom,
    None,
}

fn bits(span: Range<usize>) -> u64 {
    span.fold(0, |bits, at| bits | 1 << at)
}

/// A key that is a whole clause reads worse than the quote, and saves nothing. A step is a clause.
fn is_legible(atom: &Atom) -> bool {
    let words = |text: &str| text.split(' ').count();
    let is_short =
        words(&atom.subject) <= LONGEST_SUBJECT && words(&atom.predicate) <= LONGEST_PREDICATE;
    (is_short && !atom.predicate.contains(',')) || atom.kind == AtomType::Procedure
}

pub fn read(sentence: &Utterance, language: &Language) -> Option<Reading> {
    let words = sentence.words;
    let is_stop = |text| matches!(text, "." | "!" | "?" | "。" | "！" | "？" | ";" | "," | "¡");
    let end = words.iter().rposition(|word| !is_stop(word.text))? + 1;
    let start = words.iter().position(|word| !is_stop(word.text))?;
    let mut search = ClauseSearch { sentence, language, unreadable_from: 0 };
    let asks = words[end..].iter().any(|word| matches!(word.text, "?" | "？"));
    if asks && !search.is_request(start..end) {
        return None;
    }
    let end = search.without_closings(start..end);
    let mut found = search.scoped(start..end).or_else(|| search.row(start..end))?;
    found.cues |= bits(0..start) | bits(end..words.len());
    let complete =
        found.atoms.iter().all(is_legible) && !residue::remains(sentence, found.cues, &found.atoms);
    complete.then(|| Reading { atoms: found.atoms, ambiguity: found.ambiguity.min(1.0) })
}

struct ClauseSearch<'a> {
    sentence: &'a Utterance<'a>,
    language: &'a Language,
    /// One bit for each start from which the rest is known not to be a row of clauses.
    unreadable_from: u64,
}

impl ClauseSearch<'_> {
    /// The end of the longest start of `span` that fits `pattern` and leaves something over.
    fn after(&self, pattern: &Pattern, span: &Range<usize>) -> Option<usize> {
        let known = span
            .clone()
            .take(LONGEST_ASIDE)
            .take_while(|&at| at + 1 < span.end && self.sentence.is(at, Class::Known));
        let ends = span.start + 1..=known.last()? + 1;
        ends.rev().find(|&end| pattern.matches(self.sentence, span.start..end).is_some())
    }

    fn after_opening(&self, span: &Range<usize>) -> Option<usize> {
        let language = self.language;
        self.after(&language.opening, span).or_else(|| self.after(language.request.as_ref()?, span))
    }

    fn is_request(&self, mut span: Range<usize>) -> bool {
        let language = self.language;
        while let Some(next) = self.after(&language.opening, &span) {
            span.start = next;
        }
        language.request.as_ref().is_some_and(|request| self.after(request, &span).is_some())
    }

    fn without_closings(&self, mut span: Range<usize>) -> usize {
        let sentence = self.sentence;
        loop {
            let tail = (span.start + 1..span.end).rev().take(LONGEST_ASIDE);
            let known = tail.take_while(|&at| sentence.is(at, Class::Known));
            let closes = |at: &usize| self.language.closing.matches(sentence, *at..span.end);
            match known.filter(|at| closes(at).is_some()).last() {
                Some(start) => span.end = start,
                None => return span.end,
            }
        }
    }

    /// "In tests, never mock the database."
    fn scoped(&mut self, span: Range<usize>) -> Option<Clauses> {
        let sentence = self.sentence;
        let pattern = self.language.scope.as_ref()?;
        let mut start = span.start;
        while let Some(next) = self.after_opening(&(start..span.end)) {
            start = next;
        }
        let comma = (start..span.end).find(|&at| sentence.is_comma(at))?;
        let captures = pattern.matches(sentence, start..comma)?;
        if sentence.is(comma - 1, Class::Aside) {
            return None;
        }
        let mut scope = meaning::name(sentence, &[(None, captures.span(SCOPE_SLOT))]);
        if captures.span(SCOPE_SLOT).start == start
            && let Some(capital) = scope.get_mut(..1)
        {
            capital.make_ascii_lowercase();
        }
        let mut found = self.row(comma + 1..span.end)?;
        found.atoms.iter_mut().for_each(|atom| atom.scope.clone_from(&scope));
        found.cues |= bits(span.start..start) | captures.cues;
        Some(found)
    }

    fn row(&mut self, span: Range<usize>) -> Option<Clauses> {
        if span.is_empty() || self.unreadable_from & (1 << span.start) != 0 {
            return None;
        }
        let found = match self.clause(span.clone()) {
            Fit::Frame(found) => Some(found),
            Fit::Idiom => None,
            Fit::None => self.split(span.clone()),
        };
        if found.is_none() {
            self.unreadable_from |= 1 << span.start;
        }
        found
    }

    fn split(&mut self, span: Range<usize>) -> Option<Clauses> {
        let sentence = self.sentence;
        let separates = |at: usize| sentence.is(at, Class::Separator);
        for cut in (span.start + 1..span.end).filter(|&at| separates(at) && !separates(at - 1)) {
            let next = (cut..span.end).find(|&at| !separates(at))?;
            let Some(right) = self.row(next..span.end) else { continue };
            let end = self.without_closings(span.start..cut);
            let Fit::Frame(mut left) = self.clause(span.start..end) else { continue };
            if self.reaches_across(&left, &right, span.start..cut, next..span.end) {
                return None;
            }
            left.atoms.extend(right.atoms);
            left.cues |= right.cues | bits(end..next);
            left.ambiguity = left.ambiguity.max(right.ambiguity) + AMBIGUITY_OF_A_SPLIT;
            return Some(left);
        }
        None
    }

    /// Whether part of one clause may also govern the other, so that neither stands alone.
    fn reaches_across(
        &self,
        left: &Clauses,
        right: &Clauses,
        before: Range<usize>,
        after: Range<usize>,
    ) -> bool {
        let sentence = self.sentence;
        let denies = |atom: Option<&Atom>| atom.is_some_and(|it| it.value == Value::Bool(false));
        // "Don't drink and drive", "Don't say: use tabs", "Don't guess, use slang or emojis".
        let negation = denies(left.atoms.last())
            && !denies(right.atoms.first())
            && ((sentence.is(before.end, Class::Joiner) && sentence.is(after.start, Class::Verb))
                || sentence.words[before.end].text == ":"
                || sentence.any(after.clone(), Class::Alternative));
        // "No slang and no emojis in emails."
        let qualifier = left.frame == right.frame
            && denies(left.atoms.last())
            && sentence.any(after, Class::Preposition)
            && !sentence.any(before.clone(), Class::Preposition);
        // Two atoms with one identity would cancel each other.
        let same = |a: &Atom, b: &Atom| {
            a.subject == b.subject && a.predicate == b.predicate && a.predicate != "rejected"
        };
        let clash = left.atoms.iter().any(|a| right.atoms.iter().any(|b| same(a, b)));
        // What follows a request is about that request, not about the whole conversation.
        let task = left.atoms.iter().any(|atom| atom.kind == AtomType::Goal);
        // "We have no tests and no docs."
        let fact = left.atoms.last().is_some_and(|atom| atom.kind == AtomType::Entity)
            && sentence.is(before.end, Class::Joiner)
            && denies(right.atoms.first());
        negation || qualifier || clash || task || fact
    }

    fn clause(&self, span: Range<usize>) -> Fit {
        let sentence = self.sentence;
        let mut start = span.start;
        loop {
            if let Some((number, captures)) = self.language.first_fit(sentence, start..span.end) {
                let frame = &self.language.frames[number];
                if frame.meanings.is_empty() {
                    return Fit::Idiom;
                }
                let mut atoms = Vec::new();
                frame.meanings.iter().for_each(|it| it.fill(sentence, &captures, &mut atoms));
                let cues = captures.cues | bits(span.start..start);
                return Fit::Frame(Clauses {
                    atoms,
                    cues,
                    ambiguity: frame.ambiguity,
                    frame: number,
                });
            }
            match self.after_opening(&(start..span.end)) {
                Some(next) => start = next,
                None => return Fit::None,
            }
        }
    }
}
