//! What one checkpoint's atoms changed from the one before.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::codec::notation::atom::{Atom, AtomType};

#[derive(Debug, Default, PartialEq)]
pub(super) struct Changes<'a> {
    pub added: Vec<&'a Atom>,
    /// The earlier atom, and the one that replaced it.
    pub changed: Vec<(&'a Atom, &'a Atom)>,
    pub removed: Vec<&'a Atom>,
}

pub(super) fn between<'a>(before: &'a [Atom], after: &'a [Atom]) -> Changes<'a> {
    let mut gone: Vec<_> = only_in(before, after).into_iter().map(Some).collect();
    let mut replaceable = FxHashMap::<_, VecDeque<_>>::default();
    for (index, atom) in gone.iter().flatten().enumerate() {
        // Two quotes from one message share a subject, but neither replaces the other.
        if !is_quote(atom) {
            replaceable.entry(topic(atom)).or_default().push_back(index);
        }
    }
    let mut changes = Changes::default();
    for atom in only_in(after, before) {
        let index = replaceable.get_mut(&topic(atom)).and_then(VecDeque::pop_front);
        match index.and_then(|index| gone[index].take()) {
            Some(earlier) => changes.changed.push((earlier, atom)),
            None => changes.added.push(atom),
        }
    }
    changes.removed = gone.into_iter().flatten().collect();
    changes
}

/// Whether the atom is its speaker's words, under the label of their message.
pub(super) fn is_quote(atom: &Atom) -> bool {
    atom.kind == AtomType::VerbatimSnippet
        || atom.evidence.as_ref().is_some_and(|evidence| evidence.label() == atom.subject)
}

fn topic(atom: &Atom) -> (&str, &str) {
    (&atom.subject, &atom.scope)
}

fn only_in<'a>(these: &'a [Atom], others: &'a [Atom]) -> Vec<&'a Atom> {
    let meaning = |atom: &'a Atom| {
        (topic(atom), atom.kind, &atom.predicate, atom.modality, atom.value.to_string())
    };
    let others: FxHashSet<_> = others.iter().map(meaning).collect();
    these.iter().filter(|atom| !others.contains(&meaning(atom))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_value_is_a_change_and_a_new_quote_is_not() {
        let rule = |subject: &str, value: u32| Atom::new(AtomType::Constraint, subject, value);
        let quote = |text: &str| Atom::new(AtomType::VerbatimSnippet, "u1", text);
        let before = [rule("days", 4), rule("rooms", 2), rule("stars", 3), quote("one")];
        let after = [rule("rooms", 2), rule("days", 5), rule("guests", 2), quote("two")];
        let expected = Changes {
            added: vec![&after[2], &after[3]],
            changed: vec![(&before[0], &after[1])],
            removed: vec![&before[2], &before[3]],
        };
        assert_eq!(between(&before, &after), expected);
    }
}
