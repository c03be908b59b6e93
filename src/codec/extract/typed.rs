//! Decides whether a sentence's normalized reading is sure enough to be written as atoms.

use super::lexicon::Lexicon;
use super::normalize::{self, Reading};
use super::tuning::{LONGEST_SUBJECT, MOST_ATOMS};
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::text::Sentence;

/// `is_goal`: the sentence asks for a piece of work. `is_in_brief`: its message does.
pub(super) fn read(
    words: &str,
    is_goal: bool,
    is_in_brief: bool,
    lexicon: &Lexicon,
) -> Option<Reading> {
    // A heading or a piece of markup only looks like a sentence.
    if words.ends_with(':') || words.contains("**") || words.contains("</") {
        return None;
    }
    let is_sound = |atom: &Atom| match atom.kind {
        // A wish or an order that the normalizer can only call a goal says more as a quote.
        AtomType::Goal => is_goal,
        // A step of the work that is asked for keeps all of its words.
        AtomType::Procedure if is_in_brief => true,
        // Any other order that it could only put into the subject is better quoted.
        _ => atom.subject.split_whitespace().count() <= LONGEST_SUBJECT && !counts_twice(atom),
    };
    normalize::read(words, lexicon)
        .filter(|reading| reading.atoms.len() <= MOST_ATOMS && reading.atoms.iter().all(is_sound))
}

/// Whether a count was read from "one regular and one decaf" as if it were of one thing.
fn counts_twice(atom: &Atom) -> bool {
    let subject = || atom.subject.replace('_', " ");
    atom.value.is_number() && Sentence::read(&subject(), 0..atom.subject.len()).has_number
}

pub(super) fn listed_criticality(atoms: &[Atom], lexicon: &Lexicon) -> u8 {
    let listed = atoms.iter().filter_map(|atom| lexicon.subject(&atom.subject)?.criticality);
    listed.max().unwrap_or_default()
}
