//! RFC 6902 JSON Patch between records.
//!
//! Invariant: applying `diff(before, after)` to `before` gives `after`'s record, up to the order
//! within sets. Tested by `a_diff_leads_to_the_later_record`.

use std::collections::HashSet;

use serde_json::{Map, Value, json};

use super::content::Content;
use super::document::Document;
use super::record::{self, Record};
use crate::codec::notation::atom::CONVERSATION_SCOPE;

#[derive(Debug, thiserror::Error)]
pub enum PatchError {
    #[error(
        "this is not a JSON Patch: {0}\nhelp: give an array of operations, as `context-codec diff` prints"
    )]
    NotPatch(serde_json::Error),
    #[error(
        "{0}\nhelp: paths are those of `context-codec decode --record`; operations count from 0"
    )]
    DoesNotApply(json_patch::PatchError),
    #[error("the patched record is not a packet: {0}")]
    NotRecord(String),
}

/// The operations that turn `before`'s record into `after`'s. Reordering a set is no change.
pub fn diff(before: &Document, after: &Document) -> Vec<Value> {
    let (before, after) = (Record::of(&before.entries()), Record::of(&after.entries()));
    let sets = before.sets.intersection(&after.sets).cloned().collect();
    let mut differ = Differ { sets, operations: Vec::new() };
    differ.sections("", CONVERSATION_SCOPE, &before.fields, &after.fields);
    differ.operations
}

struct Differ {
    sets: record::Sets,
    operations: Vec<Value>,
}

impl Differ {
    fn sections(
        &mut self,
        parent: &str,
        scope: &str,
        before: &Map<String, Value>,
        after: &Map<String, Value>,
    ) {
        let path_of = |key: &str| format!("{parent}/{}", key.replace('~', "~0").replace('/', "~1"));
        for (key, new) in after {
            let path = path_of(key);
            match (before.get(key), new) {
                (None, _) => self.operations.push(json!({"op": "add", "path": path, "value": new})),
                (Some(Value::Object(old)), Value::Object(new)) if key.starts_with('@') => {
                    self.sections(&path, &key[1..], old, new);
                }
                (Some(Value::Array(old)), Value::Array(new))
                    if self.sets.contains(&(scope.to_owned(), key.clone())) =>
                {
                    self.set(&path, old, new);
                }
                (Some(old), _) => self.value(&path, old, new),
            }
        }
        for key in before.keys().filter(|key| !after.contains_key(*key)) {
            self.operations.push(json!({"op": "remove", "path": path_of(key)}));
        }
    }

    fn set(&mut self, path: &str, old: &[Value], new: &[Value]) {
        let (had, has): (HashSet<_>, HashSet<_>) = (old.iter().collect(), new.iter().collect());
        // From the end, so that each index still means what it did.
        for (index, _) in old.iter().enumerate().rev().filter(|(_, member)| !has.contains(member)) {
            self.operations.push(json!({"op": "remove", "path": format!("{path}/{index}")}));
        }
        for member in new.iter().filter(|member| !had.contains(member)) {
            self.operations
                .push(json!({"op": "add", "path": format!("{path}/-"), "value": member}));
        }
    }

    fn value(&mut self, path: &str, old: &Value, new: &Value) {
        for operation in json_patch::diff(old, new).0 {
            let mut written = json!(operation);
            written["path"] = format!("{path}{}", operation.path()).into();
            self.operations.push(written);
        }
    }
}

/// `before` with the JSON Patch `patch` applied to its record; all of it, or none.
pub fn apply(before: &Document, patch: &str) -> Result<Document, PatchError> {
    let patch: json_patch::Patch = serde_json::from_str(patch).map_err(PatchError::NotPatch)?;
    let Record { fields, sets } = Record::of(&before.entries());
    let mut patched = Value::Object(fields);
    json_patch::patch(&mut patched, &patch).map_err(PatchError::DoesNotApply)?;
    let Value::Object(fields) = patched else {
        return Err(PatchError::NotRecord("a record is a JSON object".to_owned()));
    };
    let entries = record::entries(fields, &sets)
        .map_err(|problem| PatchError::NotRecord(problem.remedy()))?;
    Ok(Document { content: Content::Sections(entries) })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::codec::notation::ccl::{render, tests::any_atoms};
    use crate::codec::notation::format::Format;

    fn read(text: &str) -> Document {
        Document::read(text).unwrap()
    }

    #[test]
    fn sets_change_by_member_and_lists_by_position() {
        let before = read("PREF={tea,maps,jazz} COLS=[a,b]\n@a/b C={pets:false}");
        let after = read("PREF={jazz,tea,rain} COLS=[a,c]\n@a/b C={pets:true}");
        let patch = json!(diff(&before, &after));
        let expected = json!([
            {"op": "remove", "path": "/PREF/1"},
            {"op": "add", "path": "/PREF/-", "value": "rain"},
            {"op": "replace", "path": "/COLS/1", "value": "c"},
            {"op": "replace", "path": "/@a~1b/C/pets", "value": true},
        ]);
        assert_eq!(patch, expected);
        let listing = apply(&before, &patch.to_string()).unwrap().listing();
        assert_eq!(listing, "@CCL/1\nPREF={tea,jazz,rain}\nCOLS=[a,c]\n@a/b C={pets:true}");
    }

    #[test]
    fn a_patch_that_does_not_fit_is_refused() {
        let refusal = |patch| apply(&read("DAYS=4"), patch).unwrap_err();
        assert!(matches!(refusal(r#"{"op":"add"}"#), PatchError::NotPatch(_)));
        assert!(matches!(refusal(r#"[{"op":"remove","path":"/C"}]"#), PatchError::DoesNotApply(_)));
        assert!(matches!(
            refusal(r#"[{"op":"add","path":"/a\nb","value":1}]"#),
            PatchError::NotRecord(_)
        ));
    }

    proptest! {
        #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_diff_leads_to_the_later_record(before in any_atoms(), after in any_atoms()) {
            let [before, after] = [before, after].map(|atoms| read(&render(&atoms, Format::Core)));
            let patched = apply(&before, &json!(diff(&before, &after)).to_string()).unwrap();
            prop_assert_eq!(diff(&read(&patched.listing()), &after), [] as [Value; 0]);
        }
    }
}
