//! Finds the gold atoms that a packet keeps in a speaker's own words.
//!
//! Invariant: what the assistant, a tool or a paste says never keeps a commitment of the user's.

use std::collections::HashSet;

use super::pairing::Pairing;
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::extract::normalize;
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::notation::role::Role;
use crate::codec::text::boundaries::sentences;
use crate::codec::text::words::lowered_parts;

pub struct Quotes<'a> {
    all: Vec<(Role, &'a str)>,
    /// The words of each sentence of the user's.
    sentences: HashSet<Vec<String>>,
    /// For each gold atom, whether those sentences, read in order, end by stating it.
    is_stated: Vec<bool>,
}

/// Whose words the atom is, if it is a quote. One without a label is taken for the user's.
pub fn speaker(atom: &Atom) -> Option<Role> {
    let is_label_of = |role: &Role| {
        atom.subject.strip_prefix(role.initial()).is_some_and(|turn| turn.parse::<usize>().is_ok())
    };
    let labelled = [Role::User, Role::Assistant, Role::Tool].into_iter().find(is_label_of);
    match atom.kind {
        _ if !atom.value.is_string() => None,
        AtomType::VerbatimSnippet if atom.predicate.contains("pasted") => Some(Role::Tool),
        AtomType::VerbatimSnippet => labelled.or(Some(Role::User)),
        AtomType::SafetyBoundary => labelled,
        _ => None,
    }
}

impl<'a> Quotes<'a> {
    pub fn of(gold: &[&Atom], packet: &'a [Atom], lexicon: &Lexicon) -> Self {
        let all: Vec<_> =
            packet.iter().filter_map(|it| speaker(it).zip(it.value.as_str())).collect();
        let users = all.iter().filter(|(role, _)| *role == Role::User);
        let said: Vec<&str> = users
            .flat_map(|(_, text)| sentences(text, 0..text.len()).into_iter().map(|it| &text[it]))
            .collect();
        let readings = said.iter().filter_map(|sentence| normalize::read(sentence, lexicon));
        // The words do not say whether a rule is one of safety, so they may stand for either kind.
        let stated: Vec<Atom> = (readings.flat_map(|reading| reading.atoms))
            .flat_map(|atom| [Atom { kind: AtomType::SafetyBoundary, ..atom.clone() }, atom])
            .collect();
        let mut is_stated = vec![true; gold.len()];
        let faults = Pairing::of(gold, &stated.iter().collect::<Vec<_>>(), lexicon).faults;
        for lost in faults.iter().filter(|fault| fault.is_loss).filter_map(|fault| fault.gold) {
            is_stated[lost] = false;
        }
        Self { all, sentences: said.into_iter().map(lowered_parts).collect(), is_stated }
    }

    /// Whether the quotes keep `gold`, which stands at `index`: they hold its evidence, its value
    /// is one of their sentences, or they say what it says.
    pub fn keep(&self, index: usize, gold: &Atom) -> bool {
        let evidence = gold.evidence.as_ref().filter(|it| !it.text.trim().is_empty());
        let has_evidence = evidence.is_some_and(|evidence| {
            self.all
                .iter()
                .any(|(role, text)| *role == evidence.role && text.contains(&evidence.text))
        });
        // One word, such as "yes", may answer anything.
        let value = gold.value.as_str().map(lowered_parts).filter(|words| words.len() > 1);
        has_evidence
            || self.is_stated[index]
            || value.is_some_and(|it| self.sentences.contains(&it))
    }
}
