//! Tells by words alone whether a sentence, or an atom under another name, states a gold atom.
//!
//! Strict equivalence would mark free prose and every independent reader wrong for choosing other
//! names. This is the lenient measure beside it: English only, and the same for every format.

use std::collections::HashSet;
use std::sync::LazyLock;

use regex::Regex;
use serde_json::Value;

use crate::codec::notation::atom::{Atom, AtomType, Modality};

static TERM: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\d+(?:[.,]\d+)*|\p{L}[\p{L}']*").expect("a valid pattern"));
static SENTENCE_END: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"[.;!?]\s|\n").expect("a valid pattern"));

/// Letters that stand for a word, so that `reinfected` meets `reinfection`.
const STEM_LENGTH: usize = 5;

const SMALL_WORDS: [&str; 14] =
    ["a", "an", "the", "of", "to", "for", "in", "on", "or", "and", "by", "per", "that", "about"];
const NUMBER_WORDS: [&str; 13] = [
    "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten",
    "eleven", "twelve",
];
const NEGATIONS: [&str; 20] = [
    "no",
    "not",
    "never",
    "nothing",
    "without",
    "cannot",
    "avoid",
    "avoiding",
    "reject",
    "rejected",
    "refused",
    "ruled",
    "forbid",
    "forbidden",
    "banned",
    "instead",
    "rather",
    "unwanted",
    "excluded",
    "false",
];

/// Whether `text` holds `phrase`, whatever its case and spacing.
pub fn contains_phrase(text: &str, phrase: &str) -> bool {
    let plain = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
    !phrase.trim().is_empty() && plain(text).contains(&plain(phrase))
}

/// A value's text, without JSON's escapes.
pub fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(text_of).collect::<Vec<_>>().join(" "),
        Value::Object(fields) => fields
            .iter()
            .map(|(key, field)| format!("{key} {}", text_of(field)))
            .collect::<Vec<_>>()
            .join(" "),
        other => other.to_string(),
    }
}

fn words(text: &str) -> Vec<String> {
    TERM.find_iter(&text.to_lowercase().replace('’', "'"))
        .map(|term| term.as_str().to_owned())
        .collect()
}

fn is_negation(word: &str) -> bool {
    NEGATIONS.contains(&word) || word.ends_with("n't")
}

fn is_number(term: &str) -> bool {
    term.starts_with(|c: char| c.is_ascii_digit())
}

fn stems(text: &str) -> HashSet<String> {
    let stem = |word: String| match NUMBER_WORDS.iter().position(|number| *number == word) {
        Some(number) => number.to_string(),
        None if word == "single" => "1".to_owned(),
        None if is_number(&word) => word.replace(',', ""),
        None => word.trim_end_matches(['s', '\'']).chars().take(STEM_LENGTH).collect(),
    };
    words(text).into_iter().filter(|word| !SMALL_WORDS.contains(&word.as_str())).map(stem).collect()
}

fn is_negative(atom: &Atom) -> bool {
    atom.value == false
        || atom.value == "refused"
        || is_negation(&atom.predicate)
        || matches!(atom.modality, Modality::Forbid | Modality::Rejected)
}

/// One sentence, or one typed atom.
pub struct Statement {
    stems: HashSet<String>,
    has_negation: bool,
    /// A typed atom says one thing, so its negation is about all of it.
    is_denial: bool,
}

impl Statement {
    fn of_text(text: &str) -> Self {
        Self {
            stems: stems(text),
            has_negation: words(text).iter().any(|word| is_negation(word)),
            is_denial: false,
        }
    }

    pub fn sentences(text: &str) -> Vec<Self> {
        SENTENCE_END.split(text).map(Self::of_text).collect()
    }

    pub fn of_atom(atom: &Atom) -> Vec<Self> {
        if atom.kind == AtomType::VerbatimSnippet {
            return Self::sentences(&text_of(&atom.value));
        }
        let text =
            Self::of_text(&format!("{} {} {}", atom.subject, atom.predicate, text_of(&atom.value)));
        let is_denial = is_negative(atom);
        vec![Self { has_negation: text.has_negation || is_denial, is_denial, ..text }]
    }

    /// Whether at least `part` in every `whole` of `wanted` are here.
    fn covers(&self, wanted: &HashSet<String>, part: usize, whole: usize) -> bool {
        let shared = wanted.intersection(&self.stems).count();
        shared > 0 && shared * whole >= wanted.len() * part
    }

    /// Whether it has the gold atom's content words, its exact numbers and its negation.
    pub fn states(&self, gold: &Atom) -> bool {
        let has_polarity = if is_negative(gold) { self.has_negation } else { !self.is_denial };
        has_polarity && self.has_content_of(gold)
    }

    fn has_content_of(&self, gold: &Atom) -> bool {
        let (subject, value) = (stems(&gold.subject), stems(&text_of(&gold.value)));
        if gold.value.is_boolean() || gold.value == "refused" || gold.kind == AtomType::OpenQuestion
        {
            self.covers(&subject, 3, 5)
                || (subject.len() == 2 && self.covers(&subject, 1, 2) && gold.value != false)
        } else if gold.value.is_number() {
            self.covers(&value, 1, 1) && !subject.is_disjoint(&self.stems)
        } else if gold.kind == AtomType::Goal {
            self.covers(&value, 1, 2)
        } else {
            self.covers(&value, 2, 3)
        }
    }

    /// Whether it names the gold atom's whole subject with another number, or without its negation.
    pub fn contradicts(&self, gold: &Atom) -> bool {
        let has_number = self.stems.iter().any(|term| is_number(term));
        let is_checkable = gold.value == false || (gold.value.is_number() && has_number);
        is_checkable && self.covers(&stems(&gold.subject), 1, 1) && !self.states(gold)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::notation::ccl::decode;

    #[track_caller]
    fn check(gold: &str, text: &str, states: bool, contradicts: bool) {
        let gold = &decode(gold).unwrap()[0];
        let statements = decode(text)
            .map_or_else(|_| Statement::sentences(text), |atoms| Statement::of_atom(&atoms[0]));
        assert_eq!(statements.iter().any(|it| it.states(gold)), states);
        assert_eq!(statements.iter().any(|it| it.contradicts(gold)), contradicts);
    }

    #[test]
    fn a_ban_needs_its_negation() {
        check("C={guide_dogs:false}", "They don't want a guide dog.", true, false);
        check("C={guide_dogs:false}", "No cats. They want a guide dog.", false, true);
        check("C={guide_dogs:false}", "No guide book.", false, false);
        check("C={maps:true}", "OUT={map:false}", false, false);
    }

    #[test]
    fn a_count_needs_its_number_and_its_subject() {
        check("C={seats:1200}", "A hall of 1,200 seats.", true, false);
        check("C={seats:4}", "FACT={seat_count:four}", true, false);
        check("C={seats:4}", "It has 40 seats.", false, true);
        check("C={seats:4}", "It has 4 doors.", false, false);
    }
}
