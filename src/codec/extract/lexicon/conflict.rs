//! Conflict rules: when a later atom ends an earlier one.
//!
//! Invariant: when it is unclear whether two atoms conflict, they do not, and both are kept.

use serde_json::Value;

use super::tuning::SHORTEST_IDENTIFIER;
use super::{Lexicon, fold};
use crate::codec::notation::atom::{Atom, AtomType, values_equivalent};

/// Predicates that say the same kind of thing, so that a later one replaces an earlier one.
const FAMILIES: [&[&str]; 3] =
    [&["max", "under"], &["min", "over"], &["equals", "about", "on", "at"]];
/// Predicates of which a subject may hold several values at once.
const ADDITIVE: [&str; 4] = ["rejected", "not", "selected_for", "not_unless"];

fn fold_alike(left: &str, right: &str) -> bool {
    left == right || fold(left) == fold(right)
}

/// The thing that an atom is for or against, and whether it is for it.
fn stance(atom: &Atom) -> Option<(String, bool)> {
    match (atom.predicate.as_str(), &atom.value) {
        ("allowed" | "required" | "selected", Value::Bool(wanted)) => {
            Some((fold(&atom.subject), *wanted))
        }
        ("selected", Value::String(option)) => Some((fold(option), true)),
        ("rejected", Value::String(option)) => Some((fold(option), false)),
        ("selected_for", _) => Some((fold(&atom.subject), true)),
        ("not_unless", _) => Some((fold(&atom.subject), false)),
        _ => None,
    }
}

/// What a value measures. A later value replaces only one of its own sort: a time of day does not
/// replace a date, nor "4 parameters" "50 lines".
#[derive(PartialEq)]
enum Sort<'a> {
    Clock,
    Amount { unit: Option<&'a str> },
    Other,
}

fn sort(value: &Value) -> Sort<'_> {
    let text = match value {
        Value::Number(_) => return Sort::Amount { unit: None },
        Value::String(text) => text,
        _ => return Sort::Other,
    };
    let (first, rest) = text.split_once(' ').unwrap_or((text, ""));
    let is_half_day = |text: &str| ["am", "pm", "AM", "PM"].iter().any(|it| text.ends_with(it));
    if !first.trim_start_matches(['$', '€', '£', '-']).starts_with(|c: char| c.is_ascii_digit())
    {
        Sort::Other
    } else if rest.len() <= 2 && (first.contains(':') || is_half_day(text)) {
        Sort::Clock
    } else if rest.starts_with(char::is_uppercase) && rest.contains(char::is_lowercase) {
        // "12 September" is a date.
        Sort::Other
    } else {
        Sort::Amount { unit: Some(rest.trim_end_matches('s')).filter(|unit| !unit.is_empty()) }
    }
}

fn is_identifier(value: &Value) -> bool {
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    text.len() >= SHORTEST_IDENTIFIER
        && text.contains(|c: char| c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '#' | '_' | '-'))
        // An ISO date is none.
        && !(text.len() == 10 && text.matches('-').count() == 2)
}

fn are_comparable(later: &Value, earlier: &Value) -> bool {
    match (sort(later), sort(earlier)) {
        (Sort::Amount { unit: None }, Sort::Amount { .. })
        | (Sort::Amount { .. }, Sort::Amount { unit: None }) => true,
        (later, earlier) => later == earlier,
    }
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
        if atom.predicate == "selected_for" {
            keys.extend(self.option(&atom.subject).map(|(subject, _)| fold(subject)));
        }
        keys.sort_unstable();
        keys.dedup();
        keys
    }

    /// Whether `later` changes or withdraws `earlier`. A mere repetition does not.
    pub fn supersedes(&self, later: &Atom, earlier: &Atom) -> bool {
        // A passing remark must not lift a boundary.
        if !fold_alike(&later.scope, &earlier.scope) || (earlier.safety && !later.safety) {
            return false;
        }
        self.reverses(later, earlier).unwrap_or_else(|| replaces_value(later, earlier))
    }

    /// The verdict on two atoms that are each for or against something, if that settles it.
    fn reverses(&self, later: &Atom, earlier: &Atom) -> Option<bool> {
        let ((new, wanted), (old, was_wanted)) = (stance(later)?, stance(earlier)?);
        let predicates = [later.predicate.as_str(), earlier.predicate.as_str()];
        // Liking a thing does not lift a rule against it.
        let binds = |atom: &Atom| !matches!(atom.kind, AtomType::Preference | AtomType::Entity);
        if binds(earlier) && !binds(later) {
            return Some(false);
        }
        if new == old {
            let gains_or_loses_exception =
                (predicates[0] == "not_unless") != (predicates[1] == "not_unless");
            // A use for one purpose does not lift a general ban.
            let is_partial = predicates[0] == "selected_for";
            return Some(!is_partial && (wanted != was_wanted || gains_or_loses_exception));
        }
        let are_rivals = self.rivals.get(&new).is_some_and(|rivals| rivals.contains(&old));
        if predicates.contains(&"selected_for") {
            let category = |atom: &Atom| self.option(&atom.subject).map(|(subject, _)| subject);
            let are_options = category(later).is_some() && category(later) == category(earlier);
            return Some(later.value == earlier.value && (are_rivals || are_options));
        }
        (are_rivals && wanted && was_wanted && predicates[0] != "allowed").then_some(true)
    }
}

fn replaces_value(later: &Atom, earlier: &Atom) -> bool {
    let (new, old) = (fold(&later.predicate), fold(&earlier.predicate));
    let predicates = [new.as_str(), old.as_str()];
    let names = |value: &Value, subject| value.as_str().map(fold) == Some(fold(subject));
    if predicates == ["rather_than"; 2] {
        return names(&later.value, &earlier.subject) && names(&earlier.value, &later.subject);
    }
    let is_recipe = later.kind == AtomType::Procedure && later.value.is_array();
    if !fold_alike(&later.subject, &earlier.subject) || later.accumulates() || is_recipe {
        return false;
    }
    // A second order number is more often a second order than a correction.
    if later.kind == AtomType::Entity && is_identifier(&later.value) {
        return false;
    }
    let is_same_value = values_equivalent(&later.value, &earlier.value);
    let waives = |atom: &Atom| atom.value == "optional" || atom.value == "not_needed";
    match predicates {
        ["not", "equals"] | ["equals", "not"] => is_same_value,
        // Any word on a subject settles that it was undecided.
        _ if earlier.kind == AtomType::OpenQuestion => later.kind != AtomType::OpenQuestion,
        ["equals", "required"] => waives(later),
        ["required" | "allowed", "equals"] => waives(earlier),
        _ if !are_comparable(&later.value, &earlier.value) => false,
        _ if new == old => !ADDITIVE.contains(&predicates[0]) && !is_same_value,
        _ => FAMILIES.iter().any(|family| predicates.iter().all(|it| family.contains(it))),
    }
}
