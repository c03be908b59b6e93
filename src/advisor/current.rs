//! Applies "later wins" among a model's own atoms, which it gave one batch of turns at a time.
//!
//! Invariant: a safety atom is never dropped, whatever the model says later.

use std::collections::HashMap;

use crate::codec::extract::lexicon::Lexicon;
use crate::codec::notation::atom::{Atom, AtomType};

/// An atom is compared with this many later ones for each of its keys, which keeps the work linear.
const MOST_RIVALS: usize = 16;

/// `atoms`, which are in the order said, without those that a later one changes.
pub fn still_current(atoms: Vec<Atom>, lexicon: &Lexicon) -> Vec<Atom> {
    let mut kept: Vec<Atom> = Vec::new();
    let mut by_key: HashMap<String, Vec<usize>> = HashMap::new();
    let turn = |atom: &Atom| atom.evidence.as_ref().map(|evidence| evidence.turn);
    for atom in atoms.into_iter().rev() {
        let is_quote = atom.kind == AtomType::VerbatimSnippet;
        let keys = if is_quote { Vec::new() } else { lexicon.conflict_keys(&atom) };
        let lists = keys.iter().filter_map(|key| by_key.get(key));
        let mut later =
            lists.flat_map(|list| list.iter().rev().take(MOST_RIVALS)).map(|at| &kept[*at]);
        if atom.safety || !later.any(|it| turn(it) > turn(&atom) && lexicon.supersedes(it, &atom)) {
            keys.into_iter().for_each(|key| by_key.entry(key).or_default().push(kept.len()));
            kept.push(atom);
        }
    }
    kept.reverse();
    kept
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::history::turn::Role;
    use crate::codec::notation::atom::Evidence;

    #[test]
    fn a_changed_value_goes_but_a_boundary_stays() {
        let said = |turn, kind, subject, value: serde_json::Value| {
            let evidence =
                Some(Evidence { role: Role::User, turn, span: 0..0, text: String::new() });
            Atom { evidence, ..Atom::new(kind, subject, value) }
        };
        let atoms = vec![
            said(1, AtomType::Entity, "guests", 85.into()),
            said(1, AtomType::SafetyBoundary, "shellfish", false.into()),
            said(1, AtomType::Entity, "tables", 9.into()),
            said(9, AtomType::Entity, "guests", 83.into()),
            said(9, AtomType::SafetyBoundary, "shellfish", true.into()),
        ];
        assert_eq!(still_current(atoms.clone(), &Lexicon::builtin()), atoms[1..]);
    }
}
