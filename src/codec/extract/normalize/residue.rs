//! The check that lets atoms stand in for their sentence.
//!
//! Invariant: a reading passes only if each word is a cue that its frame spells out, an article,
//! a list's separator, or is found in the atoms. A faulty frame then loses coverage, not meaning.

use serde_json::Value;

use super::class::Class;
use super::lexeme::Spelling;
use super::phrase::Utterance;
use crate::codec::notation::atom::Atom;

fn write_value(value: &Value, text: &mut String) {
    match value {
        Value::String(own) => text.push_str(own),
        Value::Array(items) => items.iter().for_each(|item| write_value(item, text)),
        other => text.push_str(&other.to_string()),
    }
    text.push(' ');
}

/// Whether `word` stands in `text` on its own: 12 is not in 120.
fn holds(text: &str, word: &str) -> bool {
    let joins = |inner: Option<char>, outer: Option<char>| {
        inner
            .zip(outer)
            .is_some_and(|(a, b)| a.is_ascii_alphanumeric() && b.is_ascii_alphanumeric())
    };
    text.match_indices(word).any(|(at, _)| {
        !joins(word.chars().next(), text[..at].chars().next_back())
            && !joins(word.chars().next_back(), text[at + word.len()..].chars().next())
    })
}

/// Whether some word of the sentence is neither one of the `cues` nor carried by `atoms`.
pub fn remains(sentence: &Utterance, cues: u64, atoms: &[Atom]) -> bool {
    let mut carried = String::with_capacity(sentence.text.len() * 2);
    for atom in atoms {
        carried.extend([&atom.subject, " ", &atom.predicate, " ", &atom.scope, " "]);
        write_value(&atom.value, &mut carried);
    }
    carried.make_ascii_lowercase();
    sentence.words.iter().enumerate().any(|(at, word)| {
        let as_digits = || sentence.lists.number(word.id).map(|number| number.to_string());
        let accounted = cues & (1 << at) != 0
            || sentence.is(at, Class::Article)
            || sentence.is(at, Class::Joiner)
            || (word.spelling == Spelling::Mark && sentence.is_comma(at))
            || holds(&carried, &word.bare().to_ascii_lowercase())
            || as_digits().is_some_and(|digits| holds(&carried, &digits));
        !accounted
    })
}
