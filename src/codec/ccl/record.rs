//! The record: a listing as one JSON object, `{"DAYS": 4, "@scope": {...}}`, for JSON Patch to work on.

use serde_json::{Map, Value};

use super::cursor::{Cursor, Member, Node};
use super::entry::{Entry, Section};
use super::error::Problem;
use super::parse;
use crate::codec::atom::CONVERSATION_SCOPE;

/// The entries of a record. `is_set(scope, key)` tells a topic's set from its list.
pub fn entries(
    record: Map<String, Value>,
    is_set: &dyn Fn(&str, &str) -> bool,
) -> Result<Vec<Entry<'static>>, Problem> {
    let mut entries = Vec::new();
    let mut add = |scope: &str, key: &str, value: Value| {
        let mut cursor = Cursor::new(key, 0);
        let head = parse::head(&mut cursor, scope).ok().filter(|_| cursor.peek().is_none());
        let detail = || format!("{key:?} is not a section key such as `C` or `DAYS`");
        let head = head.ok_or_else(|| Problem::NotAtoms { detail: detail() })?;
        let node = match value {
            Value::Array(items) if is_set(scope, key) => {
                Node::Braces(items.into_iter().map(Member::Alone).collect())
            }
            other => Node::from_value(other, 2),
        };
        Section { head, entries: &mut entries }.read(node);
        Ok(())
    };
    for (key, value) in record {
        match (key.strip_prefix('@'), value) {
            (Some(scope), Value::Object(sections)) => {
                sections.into_iter().try_for_each(|(key, value)| add(scope, &key, value))?;
            }
            (_, value) => add(CONVERSATION_SCOPE, &key, value)?,
        }
    }
    Ok(entries)
}
