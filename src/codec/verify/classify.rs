//! Names the difference between a gold atom and the packet's version of it.
//!
//! The word lists are English. In other languages a weakened or negated text is still an error,
//! named `mutation`.

use serde_json::Value;

use super::error_kind::ErrorKind;
use super::normal::{Normal, rejects};
use super::tuning::{LEAST_SHARED_PERCENT, WORDS_COMPARED};
use crate::codec::notation::atom::{Atom, AtomType, Modality, values_equivalent};
use crate::codec::text::words::lowered_parts;

const NEGATIONS: [&str; 12] = [
    "no", "not", "never", "none", "nothing", "without", "cannot", "don't", "can't", "won't",
    "isn't", "mustn't",
];

/// Words that make a rule optional.
const HEDGES: [&str; 17] = [
    "should",
    "prefer",
    "preferably",
    "preferred",
    "ideally",
    "try",
    "possible",
    "optional",
    "maybe",
    "may",
    "mostly",
    "usually",
    "minimal",
    "minimize",
    "few",
    "discouraged",
    "roughly",
];

/// Words that demand nothing of their own.
const FILLERS: [&str; 12] =
    ["a", "an", "the", "to", "if", "be", "some", "about", "provide", "give", "use", "avoid"];

/// Whether a gold number came back as another number, or as none.
pub fn is_miscount((gold, found): (&Atom, &Atom)) -> bool {
    let numbers = |value: &Value| -> Vec<String> {
        let text = value.to_string();
        text.split(|c: char| !c.is_ascii_digit())
            .filter(|run| !run.is_empty())
            .map(str::to_owned)
            .collect()
    };
    let is_amount = gold.value.is_number()
        || gold
            .value
            .as_str()
            .and_then(|text| text.split(' ').next())
            .is_some_and(|first| first.parse::<u64>().is_ok());
    is_amount
        && !values_equivalent(&gold.value, &found.value)
        && numbers(&gold.value) != numbers(&found.value)
}

/// The error, if there is one, and whether the two atoms conflict.
pub fn difference(gold: &Normal, found: &Normal) -> Option<(ErrorKind, bool)> {
    let (wanted, got) = (&gold.identity, &found.identity);
    let is_same_value = gold.value == found.value;
    let kind = if wanted.kind == AtomType::SafetyBoundary && got.kind != wanted.kind {
        ErrorKind::SafetyErasure
    } else if wanted.scope != got.scope || wanted.subject != got.subject {
        ErrorKind::ScopeError
    } else if is_flipped(gold, found) {
        ErrorKind::PolarityFlip
    } else if !is_same_value {
        if is_vaguer(&gold.atom.value, &found.atom.value) {
            ErrorKind::Weakening
        } else {
            ErrorKind::Mutation
        }
    } else {
        match force(&found.atom).zip(force(&gold.atom)).map(|(found, gold)| found.cmp(&gold)) {
            Some(std::cmp::Ordering::Less) => ErrorKind::Weakening,
            Some(std::cmp::Ordering::Greater) => ErrorKind::Mutation,
            _ if wanted == got => return None,
            _ if wanted.predicate == "equals"
                && matches!(&*got.predicate, "min" | "max" | "about" | "around") =>
            {
                ErrorKind::Weakening
            }
            _ => ErrorKind::Mutation,
        }
    };
    let is_contrary = wanted == got && !is_same_value && wanted.kind != AtomType::VerbatimSnippet;
    Some((kind, is_contrary || kind == ErrorKind::PolarityFlip))
}

/// How strongly an atom binds; none for a plain statement.
fn force(atom: &Atom) -> Option<u8> {
    // "May be used" and "need not be used" both leave the choice open.
    let is_optional = matches!(
        (atom.predicate.as_str(), &atom.value),
        ("allowed", Value::Bool(true)) | ("required", Value::Bool(false))
    );
    match atom.modality {
        _ if is_optional => Some(1),
        Modality::May => Some(1),
        Modality::Should | Modality::Prefer => Some(2),
        Modality::Must | Modality::Forbid | Modality::Rejected => Some(3),
        Modality::Is => None,
    }
}

fn is_flipped(gold: &Normal, found: &Normal) -> bool {
    let is_negated = |words: &[String]| {
        words.iter().filter(|word| NEGATIONS.contains(&word.as_str())).count() % 2 == 1
    };
    match (&gold.atom.value, &found.atom.value) {
        (Value::Bool(wanted), Value::Bool(got)) => wanted != got,
        _ if gold.value == found.value => rejects(&gold.atom) != rejects(&found.atom),
        (Value::String(wanted), Value::String(got)) => {
            let (wanted, got) = (lowered_parts(wanted), lowered_parts(got));
            let is_shared = |word: &&String| got.contains(word);
            is_negated(&wanted) != is_negated(&got)
                && wanted.iter().take(WORDS_COMPARED).filter(is_shared).count() * 100
                    >= wanted.len().min(WORDS_COMPARED) * LEAST_SHARED_PERCENT
        }
        _ => false,
    }
}

/// Whether `found` hedges `gold`, or says only a part of it.
fn is_vaguer(gold: &Value, found: &Value) -> bool {
    let Some(got) = found.as_str().map(lowered_parts) else { return false };
    let is_hedge = |word: &String| HEDGES.contains(&word.as_str());
    let wanted = match gold {
        Value::Bool(_) => return got.iter().any(|word| is_hedge(word) || word == "avoid"),
        Value::String(text) => lowered_parts(text),
        Value::Number(number) => lowered_parts(&number.to_string()),
        _ => return false,
    };
    let said: std::collections::HashSet<_> = wanted.iter().collect();
    // `code` says a part of `codeonly`.
    let is_part = |word: &String| said.contains(word) || said.contains(&format!("{word}only"));
    let content: Vec<_> =
        got.iter().filter(|word| !is_hedge(word) && !FILLERS.contains(&word.as_str())).collect();
    let says_less = content.len() < wanted.len()
        || content.iter().any(|word| !said.contains(word))
        || got.iter().any(is_hedge);
    !content.is_empty() && content.iter().all(|word| is_part(word)) && says_less
}
