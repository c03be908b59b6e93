//! Reads one sentence in the likeliest language, and names and rates what was found.

use serde_json::Value;

use super::canonical::{name_choice, name_subject};
use super::class::Class;
use super::clauses::{self, Reading};
use super::language::{LANGUAGES, Language};
use super::lexeme::lexemes;
use super::phrase::Utterance;
use super::tuning::{MOST_BYTES, MOST_WORDS};
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::notation::atom::{Atom, AtomType};

/// Reads one sentence that a user said, or declines to. The atoms have no evidence yet.
pub fn read(sentence: &str, lexicon: &Lexicon) -> Option<Reading> {
    let text = sentence.trim();
    if text.len() > MOST_BYTES {
        return None;
    }
    let mut words = lexemes(text, MOST_WORDS)?;
    LANGUAGES.vocabulary.identify(&mut words);
    // "No" opens a ban in English and any denial in Spanish, so only the likeliest languages try.
    let known =
        |language: &Language| words.iter().filter(|word| language.lists.knows(word)).count();
    let counts: Vec<_> = LANGUAGES.all.iter().map(known).collect();
    let most = counts.iter().max()?;
    let mut likeliest = LANGUAGES.all.iter().zip(&counts).filter(|(_, count)| *count == most);
    let (mut reading, adds) = likeliest.find_map(|(language, _)| {
        let sentence = Utterance::new(text, &words, &language.lists);
        Some((clauses::read(&sentence, language)?, sentence.any(0..words.len(), Class::Additive)))
    })?;
    for atom in &mut reading.atoms {
        name_choice(atom, (!adds).then_some(lexicon));
        name_subject(atom, lexicon);
        let listed = lexicon.subject(&atom.subject).and_then(|subject| subject.criticality);
        atom.criticality = criticality(atom).max(listed.unwrap_or_default());
    }
    Some(reading)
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
