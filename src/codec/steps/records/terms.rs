//! The words by which people cite a record's keys and values.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::tuning::{SHORTEST_DISTINCT_WORD, SHORTEST_KEY_WORD, SHORTEST_TELLING_WORD};
use crate::codec::steps::verbs::name_parts;
use crate::codec::text::words::{self, Shape, Term, exact_term, stem_term};

/// Tells whole values apart.
pub fn hash(text: &str) -> u64 {
    FxBuildHasher.hash_one(text)
}

#[derive(Clone, Copy)]
pub struct CitedWord {
    pub term: Term,
    pub length: usize,
    has_digit: bool,
}

impl CitedWord {
    fn new(word: &str) -> Self {
        let has_digit = word.contains(char::is_numeric);
        let term = if has_digit { exact_term(&word.replace(',', "")) } else { stem_term(word) };
        Self { term, length: word.len(), has_digit }
    }

    pub fn is_distinct(self) -> bool {
        self.length >= SHORTEST_DISTINCT_WORD
    }
}

/// A date or an amount stays whole, a name such as `card_7334` comes apart, and scripts without
/// spaces give their pairs of characters.
pub fn cited_words(text: &str) -> Vec<CitedWord> {
    let (mut cited, mut glyph) = (Vec::new(), None::<std::ops::Range<usize>>);
    for word in words::split(text) {
        let spelling = &text[word.span.clone()];
        match word.shape {
            Shape::Comma => {}
            Shape::Identifier => {
                cited
                    .extend(words::lowered_parts(spelling).iter().map(|part| CitedWord::new(part)));
            }
            Shape::Glyph => {
                let before =
                    glyph.replace(word.span.clone()).filter(|it| it.end == word.span.start);
                cited.extend(before.map(|first| CitedWord::new(&text[first.start..word.span.end])));
            }
            _ => cited.push(CitedWord::new(spelling)),
        }
    }
    cited
}

/// The word by which people cite an identifier: its longest that holds a digit.
pub fn id_core(text: &str) -> Option<Term> {
    let distinct = cited_words(text).into_iter().filter(|word| word.is_distinct());
    distinct.max_by_key(|word| (word.has_digit, word.length)).map(|word| word.term)
}

/// The words of some keys, without short ones such as `id`.
pub fn of_path(keys: &[String]) -> Vec<Term> {
    let parts = keys.iter().flat_map(|key| name_parts(key));
    parts.filter(|part| part.len() >= SHORTEST_KEY_WORD).map(|part| stem_term(&part)).collect()
}

/// The distinct words of `text` that are too long to be mere grammar.
pub fn telling_words(text: &str) -> Vec<Term> {
    let long = cited_words(text).into_iter().filter(|word| word.length >= SHORTEST_TELLING_WORD);
    words::into_set(long.map(|word| word.term).collect())
}
