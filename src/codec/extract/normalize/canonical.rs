//! Gives an atom the subject and the value that the lexicons make canonical.

use serde_json::Value;

use super::value;
use crate::codec::extract::lexicon::{Lexicon, ValueKind};
use crate::codec::notation::atom::{Atom, AtomType, default_predicate};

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
pub fn name_choice(atom: &mut Atom, lexicon: Option<&Lexicon>) {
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

pub fn name_subject(atom: &mut Atom, lexicon: &Lexicon) {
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
