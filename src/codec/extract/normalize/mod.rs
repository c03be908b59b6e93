//! Turns one sentence into canonical atoms: steps 1 to 6 of the paper's normalization.
//!
//! Invariant: a reading carries all of its sentence's meaning, or there is none and the caller
//! keeps the speaker's words. Sentences are read by form, from the frames in `lexicons/frames/`;
//! the domain lexicons only rename what was found.

mod clauses;
mod compile;
mod index;
mod language;
mod meaning;
mod pattern;
mod phrase;
mod residue;
mod value;
mod words;

use serde_json::Value;

use super::lexicon::{Lexicon, ValueKind};
use crate::codec::notation::atom::{Atom, AtomType, CONVERSATION_SCOPE, default_predicate};
use language::{Class, LANGUAGES, Language};
pub use language::{FRAME_FILES, frame_examples};
use phrase::Sentence;

/// A longer sentence says too much for a frame. Sets of words are the bits of a `u64`.
const MOST_WORDS: usize = 56;
const MOST_BYTES: usize = 480;

/// The atoms that stand in for one sentence.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub atoms: Vec<Atom>,
    /// How easily the sentence could mean something else, from 0 to 1.
    pub ambiguity: f64,
}

/// Reads one sentence that a user said, or declines to. The atoms have no evidence yet.
pub fn read(sentence: &str, lexicon: &Lexicon) -> Option<Reading> {
    let text = sentence.trim();
    if text.len() > MOST_BYTES {
        return None;
    }
    let mut words = words::split(text, MOST_WORDS)?;
    LANGUAGES.vocabulary.identify(&mut words);
    // "No" opens a ban in English and any denial in Spanish, so only the likeliest languages try.
    let known = |language: &Language| words.iter().filter(|word| language.knows(word)).count();
    let counts: Vec<_> = LANGUAGES.all.iter().map(known).collect();
    let most = counts.iter().max()?;
    let mut likeliest = LANGUAGES.all.iter().zip(&counts).filter(|(_, count)| *count == most);
    let (mut reading, adds) = likeliest.find_map(|(language, _)| {
        let sentence = Sentence::new(text, &words, language);
        Some((clauses::read(&sentence)?, sentence.any(0..words.len(), Class::Additive)))
    })?;
    for atom in &mut reading.atoms {
        name_choice(atom, (!adds).then_some(lexicon));
        name_subject(atom, lexicon);
        let listed = lexicon.subject(&atom.subject).and_then(|subject| subject.criticality);
        atom.criticality = criticality(atom).max(listed.unwrap_or_default());
    }
    Some(reading)
}

/// Brings an atom from another source to canonical form: aliases, booleans, numbers and units.
pub fn canonicalize(atom: &mut Atom, lexicon: &Lexicon) {
    if atom.kind == AtomType::VerbatimSnippet {
        return;
    }
    let had_default_predicate = atom.predicate == default_predicate(&atom.value);
    value::canonicalize(&mut atom.value);
    if had_default_predicate {
        default_predicate(&atom.value).clone_into(&mut atom.predicate);
    }
    name_choice(atom, Some(lexicon));
    name_subject(atom, lexicon);
}

/// Files a choice under what it is a choice of, where a lexicon knows. It is a plain flag otherwise.
fn name_choice(atom: &mut Atom, lexicon: Option<&Lexicon>) {
    let ("selected", &Value::Bool(selected)) = (atom.predicate.as_str(), &atom.value) else {
        return;
    };
    match lexicon.and_then(|lexicon| lexicon.option(&atom.subject)) {
        Some((subject, option)) => {
            (if selected { "selected" } else { "rejected" }).clone_into(&mut atom.predicate);
            atom.value = option.into();
            subject.clone_into(&mut atom.subject);
        }
        None => default_predicate(&atom.value).clone_into(&mut atom.predicate),
    }
}

fn name_subject(atom: &mut Atom, lexicon: &Lexicon) {
    let Some(subject) = lexicon.subject(&atom.subject) else { return };
    match subject.value {
        ValueKind::Any => {}
        ValueKind::Count if atom.value.is_number() => {}
        // "I love libraries" is not about software.
        ValueKind::Flag if atom.kind != AtomType::Preference => {
            let Some(flag) = value::flag(&atom.value) else { return };
            match atom.predicate.as_str() {
                "equals" => default_predicate(&flag.into()).clone_into(&mut atom.predicate),
                "allowed" | "required" | "selected" => {}
                _ => return,
            }
            atom.value = flag.into();
        }
        ValueKind::Count | ValueKind::Flag => return,
    }
    atom.subject.clone_from(&subject.name);
    if subject.safety && atom.kind == AtomType::Constraint {
        atom.kind = AtomType::SafetyBoundary;
    }
    atom.safety |= subject.safety;
}

/// The paper's high-criticality atoms: boundaries, negations, counts, contracts and decisions.
fn criticality(atom: &Atom) -> u8 {
    match atom.kind {
        _ if atom.safety => 5,
        AtomType::Constraint | AtomType::OutputContract | AtomType::Decision => 4,
        AtomType::Preference if atom.value != Value::Bool(false) => 2,
        _ => 3,
    }
}

/// A reading on one line, as examples in lexicon files give it.
pub fn describe(atoms: &[Atom]) -> String {
    let word = |name: serde_json::Result<Value>| name.map(|it| plain(&it)).unwrap_or_default();
    let one = |atom: &Atom| {
        let (kind, value) = (word(serde_json::to_value(atom.kind)), plain(&atom.value));
        let mut line = format!("{kind} {} {}={value}", atom.subject, atom.predicate);
        if atom.modality != atom.kind.default_modality() {
            line += &format!(" ({})", word(serde_json::to_value(atom.modality)));
        }
        if atom.scope != CONVERSATION_SCOPE {
            line += &format!(" @{}", atom.scope);
        }
        line
    };
    atoms.iter().map(one).collect::<Vec<_>>().join("; ")
}

fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(plain).collect::<Vec<_>>().join(","))
        }
        other => other.to_string(),
    }
}

#[cfg(test)]
mod gold;
#[cfg(test)]
mod tests;
