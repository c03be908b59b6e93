//! Conflict rules: when a later atom ends an earlier one.
//!
//! Invariant: when it is unclear whether two atoms conflict, they do not, and both are kept.

use serde_json::Value;

use super::{Lexicon, fold};
use crate::codec::atom::{Atom, AtomType};

const UPPER_LIMITS: [&str; 2] = ["max", "under"];
const LOWER_LIMITS: [&str; 2] = ["min", "over"];
const TARGETS: [&str; 2] = ["equals", "about"];
/// Predicates of which a subject may hold several values at once.
const ADDITIVE: [&str; 4] = ["rejected", "not", "rather_than", "contains"];

/// The thing that an atom is for or against, and whether it is for it.
fn stance(atom: &Atom) -> Option<(String, bool)> {
    match (atom.predicate.as_str(), &atom.value) {
        ("allowed" | "required" | "selected", Value::Bool(wanted)) => {
            Some((fold(&atom.subject), *wanted))
        }
        ("selected", Value::String(option)) => Some((fold(option), true)),
        ("rejected", Value::String(option)) => Some((fold(option), false)),
        _ => None,
    }
}

/// The words after an amount's number: "50 lines" and "4 parameters" limit different things.
fn unit(value: &Value) -> Option<&str> {
    let (number, unit) = value.as_str()?.split_once(' ')?;
    number.contains(|c: char| c.is_ascii_digit()).then(|| unit.trim_end_matches('s'))
}

impl Lexicon {
    /// The keys to file `atom` under. An atom can supersede only those with which it shares a key.
    pub fn conflict_keys(&self, atom: &Atom) -> Vec<String> {
        let mut keys = vec![fold(&atom.subject)];
        if let Some((thing, _)) = stance(atom) {
            keys.extend(self.rivals.get(&thing).into_iter().flatten().cloned());
            keys.push(thing);
        }
        if atom.predicate == "rather_than" {
            keys.extend(atom.value.as_str().map(fold));
        }
        keys.sort_unstable();
        keys.dedup();
        keys
    }

    /// Whether `later` changes or withdraws `earlier`. A mere repetition does not.
    pub fn supersedes(&self, later: &Atom, earlier: &Atom) -> bool {
        if fold(&later.scope) != fold(&earlier.scope) {
            return false;
        }
        // A passing remark must not lift a boundary, nor a liking lift a rule.
        let binds = |atom: &Atom| !matches!(atom.kind, AtomType::Preference | AtomType::Entity);
        if (earlier.safety && !later.safety) || (binds(earlier) && !binds(later)) {
            return false;
        }
        if let (Some((new, wanted)), Some((old, was_wanted))) = (stance(later), stance(earlier)) {
            if new == old {
                return wanted != was_wanted;
            }
            let excluded = self.rivals.get(&new).is_some_and(|rivals| rivals.contains(&old));
            if excluded && wanted && was_wanted && later.predicate != "allowed" {
                return true;
            }
        }
        let predicates = [later.predicate.as_str(), earlier.predicate.as_str()];
        let names = |value: &Value, subject| value.as_str().map(fold) == Some(fold(subject));
        if predicates == ["rather_than"; 2] {
            return names(&later.value, &earlier.subject) && names(&earlier.value, &later.subject);
        }
        if fold(&later.subject) != fold(&earlier.subject) {
            return false;
        }
        if predicates.contains(&"not") && predicates.contains(&"equals") {
            return later.value == earlier.value;
        }
        if let (Some(new), Some(old)) = (unit(&later.value), unit(&earlier.value))
            && new != old
        {
            return false;
        }
        if predicates[0] == predicates[1] {
            return !ADDITIVE.contains(&predicates[0]) && later.value != earlier.value;
        }
        [UPPER_LIMITS, LOWER_LIMITS, TARGETS]
            .iter()
            .any(|family| predicates.iter().all(|predicate| family.contains(predicate)))
    }
}
