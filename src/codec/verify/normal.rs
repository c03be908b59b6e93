//! Brings an atom to the form in which two that mean the same are equal.

use crate::codec::extract::lexicon::Lexicon;
use crate::codec::extract::normalize::canonicalize;
use crate::codec::notation::atom::{Atom, AtomType, CONVERSATION_SCOPE, Identity, Modality};

/// A normalized atom, with the keys that it is looked up by.
pub struct Normal {
    pub atom: Atom,
    pub identity: Identity,
    pub value: String,
}

impl Normal {
    pub fn of(atom: &Atom, lexicon: &Lexicon, unwritten_scopes: &[&str]) -> Self {
        let mut atom = atom.clone();
        if unwritten_scopes.contains(&atom.scope.as_str()) {
            CONVERSATION_SCOPE.clone_into(&mut atom.scope);
        }
        // A ban may be said by the modality instead of the value.
        if matches!(atom.modality, Modality::Forbid | Modality::Rejected) {
            if atom.value.is_boolean() {
                (atom.predicate, atom.value) = ("allowed".to_owned(), false.into());
            } else if affirms(&atom) {
                "rejected".clone_into(&mut atom.predicate);
            }
            atom.modality = atom.kind.default_modality();
        }
        canonicalize(&mut atom, lexicon);
        Self { identity: atom.identity(), value: atom.value_key(), atom }
    }

    pub fn is_boundary(&self) -> bool {
        self.atom.safety || self.atom.kind == AtomType::SafetyBoundary
    }

    pub fn key(&self) -> (&Identity, &str) {
        (&self.identity, &self.value)
    }
}

/// Whether the atom takes up its value.
pub fn affirms(atom: &Atom) -> bool {
    matches!(atom.predicate.as_str(), "equals" | "selected" | "allowed" | "required")
        && atom.value != false
}

/// Whether the atom lists options that no longer hold.
pub fn rejects(atom: &Atom) -> bool {
    matches!(
        atom.predicate.as_str(),
        "rejected" | "outdated" | "previous" | "was" | "not" | "rather_than"
    )
}
