//! The paper's identity, equivalence and conflict.
//!
//! Invariant: no two atoms are both equivalent and in conflict. Only spelling is folded here;
//! aliases are the lexicon's job.

use serde_json::{Number, Value};

use super::{Atom, AtomType};

/// What an atom is about, whatever its value.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Identity {
    pub kind: AtomType,
    pub subject: String,
    /// `required`, and `equals` with a boolean, count as `allowed`.
    pub predicate: String,
    pub scope: String,
}

impl Atom {
    pub fn identity(&self) -> Identity {
        let predicate = fold(&self.predicate);
        let is_permission =
            predicate == "required" || (predicate == "equals" && self.value.is_boolean());
        Identity {
            kind: self.kind,
            subject: fold(&self.subject),
            predicate: if is_permission { "allowed".to_owned() } else { predicate },
            scope: fold(&self.scope),
        }
    }

    /// The same identity and the same value.
    pub fn equivalent(&self, other: &Self) -> bool {
        self.identity() == other.identity() && self.has_value_of(other)
    }

    /// The same identity, and values that cannot both hold.
    pub fn conflicts(&self, other: &Self) -> bool {
        self.identity() == other.identity()
            && !self.has_value_of(other)
            && !(self.accumulates() && other.accumulates())
    }

    /// Whether another value adds to this one instead of replacing it: quotes, rejected options,
    /// and goals, questions and boundaries that are given as sentences.
    pub fn accumulates(&self) -> bool {
        let is_sentence =
            || self.value.as_str().is_some_and(|text| text.contains(' ') || !text.is_ascii());
        match self.kind {
            AtomType::VerbatimSnippet => true,
            AtomType::Goal | AtomType::OpenQuestion | AtomType::SafetyBoundary if is_sentence() => {
                true
            }
            _ => self.predicate == "rejected" && !self.value.is_boolean(),
        }
    }

    fn has_value_of(&self, other: &Self) -> bool {
        self.value_key() == other.value_key()
    }

    /// Text that is equal for equivalent values, to index atoms by.
    ///
    /// Options are sets, so their order is free and one option equals a list of one.
    pub fn value_key(&self) -> String {
        if !matches!(&*fold(&self.predicate), "allowed" | "required" | "selected" | "rejected") {
            return comparable(&self.value);
        }
        let mut keys: Vec<_> = self.options().iter().map(comparable).collect();
        keys.sort();
        keys.dedup();
        keys.join(",")
    }

    /// The items of a list value, or the value alone.
    pub fn options(&self) -> &[Value] {
        self.value.as_array().map_or(std::slice::from_ref(&self.value), Vec::as_slice)
    }
}

/// Whether type, subject, predicate, value, modality and scope are all exactly equal.
pub fn same_commitment(a: &Atom, b: &Atom) -> bool {
    a.kind == b.kind
        && a.modality == b.modality
        && a.subject == b.subject
        && a.predicate == b.predicate
        && a.scope == b.scope
        && a.value == b.value
}

/// Equal but for letter case, word separators, the order of keys and the spelling of numbers.
pub fn values_equivalent(a: &Value, b: &Value) -> bool {
    a == b || comparable(a) == comparable(b)
}

fn comparable(value: &Value) -> String {
    match value {
        Value::String(text) if is_words(text) => format!("{:?}", fold(text)),
        Value::String(text) => format!("{text:?}"),
        Value::Number(number) => plain_number(number),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(comparable).collect::<Vec<_>>().join(","))
        }
        Value::Object(fields) => {
            let field = |(key, value)| format!("{key:?}:{}", comparable(value));
            let mut fields: Vec<_> = fields.iter().map(field).collect();
            fields.sort();
            format!("{{{}}}", fields.join(","))
        }
        Value::Bool(_) | Value::Null => value.to_string(),
    }
}

/// Case matters in identifiers, paths and prefixes.
fn is_words(text: &str) -> bool {
    text.contains(' ')
        || (text.chars().all(|c| c.is_alphabetic() || c == '_') && !text.ends_with('_'))
}

fn plain_number(number: &Number) -> String {
    match number.as_f64() {
        Some(float) if number.is_f64() => float.to_string(),
        _ => number.to_string(),
    }
}

/// Lower case, with `_` for each run of spaces.
fn fold(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join("_").to_lowercase()
}

#[cfg(test)]
mod tests {
    use crate::codec::notation::ccl::decode;

    #[track_caller]
    fn check(a: &str, b: &str, equivalent: bool, conflicts: bool) {
        let (a, b) = (&decode(a).unwrap()[0], &decode(b).unwrap()[0]);
        assert_eq!((a.equivalent(b), a.conflicts(b)), (equivalent, conflicts));
        assert_eq!((b.equivalent(a), b.conflicts(a)), (equivalent, conflicts));
    }

    #[test]
    fn spelling_does_not_matter() {
        check("C={max_rows:5}", r#"C={"Max rows":5.0}"#, true, false);
        check("D={db:{rejected:[a,b]}}", "D={db:{rejected:[B,a]}}", true, false);
        check("OUT={summary}", "OUT={summary:{equals:true}}", true, false);
    }

    #[test]
    fn another_value_conflicts() {
        check("C={libs:false}", "C={libs:true}", false, true);
        check("C={id:9007199254740993}", "C={id:9007199254740992}", false, true);
        check("FACT={file:Main.rs}", "FACT={file:main.rs}", false, true);
        check("PROC={steps:[a,b]}", "PROC={steps:[b,a]}", false, true);
    }

    #[test]
    fn other_scopes_bounds_and_quotes_coexist() {
        check("C={libs:false}", "@demo C={libs:true}", false, false);
        check("C={words:{min:5}}", "C={words:{max:9}}", false, false);
        check("RAW={u1:yes}", "RAW={u1:no}", false, false);
        check(r#"TASK="fix it""#, r#"TASK="ship it""#, false, false);
    }
}
