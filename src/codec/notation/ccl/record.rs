//! The record: a listing as one JSON object, `{"DAYS": 4, "@scope": {...}}`, for JSON Patch to work on.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value};

use super::cursor::{Cursor, Member, Node};
use super::entry::{Entry, Head, Section, Slot};
use super::error::Problem;
use super::{parse, write};
use crate::codec::notation::atom::{AtomType, CONVERSATION_SCOPE, default_predicate};

/// The scope and key of each section that is a set, whose array has no order.
pub type Sets = HashSet<(String, String)>;

pub struct Record {
    pub fields: Map<String, Value>,
    pub sets: Sets,
}

impl Record {
    /// Repeats of a section merge. A later value replaces an earlier one, unless both accumulate.
    pub fn of(entries: &[Entry]) -> Self {
        let mut record = Self { fields: Map::new(), sets: Sets::new() };
        for (head, section) in by_section(entries) {
            let mut key = String::new();
            write::head(&mut key, head);
            let value = if let Some(members) = set_members(&section) {
                record.sets.insert((head.scope.to_string(), key.clone()));
                members
            } else {
                section_value(head, &section)
            };
            if head.scope == CONVERSATION_SCOPE {
                record.fields.insert(key, value);
            } else {
                record.fields.entry(format!("@{}", head.scope)).or_insert(Value::Null)[key] = value;
            }
        }
        record
    }
}

/// Each section, in order of first appearance, with the entries that hold a value.
fn by_section<'a>(entries: &'a [Entry<'a>]) -> Vec<(&'a Head<'a>, Vec<&'a Entry<'a>>)> {
    let mut positions = HashMap::new();
    let mut sections = Vec::new();
    for entry in entries {
        let position = *positions.entry(&entry.head).or_insert_with(|| {
            sections.push((&entry.head, Vec::new()));
            sections.len() - 1
        });
        if entry.slot != Slot::Empty {
            sections[position].1.push(entry);
        }
    }
    sections
}

fn set_members(section: &[&Entry]) -> Option<Value> {
    let mut seen = HashSet::new();
    let mut members = Vec::new();
    for entry in section {
        let Slot::Flag(name) = &entry.slot else { return None };
        if seen.insert(name) {
            members.push(Value::from(&**name));
        }
    }
    // A list after TASK is a list of goals.
    (section.first()?.head.kind() != Some(AtomType::Goal)).then(|| members.into())
}

fn section_value(head: &Head, section: &[&Entry]) -> Value {
    if let Some(last) =
        section.last().filter(|_| section.iter().all(|entry| entry.slot == Slot::Whole))
    {
        let is_list = section.len() > 1 && head.kind() == Some(AtomType::Goal);
        return if is_list {
            section.iter().map(|entry| (*entry.value).clone()).collect()
        } else {
            (*last.value).clone()
        };
    }
    let has_predicates: HashSet<&str> = section
        .iter()
        .filter_map(
            |entry| if let Slot::Related(name, _) = &entry.slot { Some(&**name) } else { None },
        )
        .collect();
    let mut fields = Value::Object(Map::new());
    for entry in section {
        let (name, predicate) = match &entry.slot {
            Slot::Empty | Slot::Whole => (head.own_name(), None),
            Slot::Flag(name) | Slot::Named(name) => (&**name, None),
            Slot::Related(name, predicate) => (&**name, Some(&**predicate)),
        };
        let mut place = &mut fields[name];
        if has_predicates.contains(name) {
            place = &mut place[predicate.unwrap_or(default_predicate(&entry.value))];
        }
        put(place, entry);
    }
    fields
}

fn put(place: &mut Value, entry: &Entry) {
    let is_repeat = !place.is_null();
    match is_repeat.then(|| entry.clone().into_atom()).flatten() {
        Some(atom) if atom.accumulates() => {
            let mut all = match place.take() {
                Value::Array(items) => items,
                one => vec![one],
            };
            all.extend_from_slice(atom.options());
            *place = Value::Array(all);
        }
        _ => *place = (*entry.value).clone(),
    }
}

/// The entries of a record. Under a topic, an array is a list unless `sets` names it.
pub fn entries(record: Map<String, Value>, sets: &Sets) -> Result<Vec<Entry<'static>>, Problem> {
    let mut entries = Vec::new();
    let mut add = |scope: &str, key: &str, value: Value| {
        let mut cursor = Cursor::new(key, 0);
        let head = parse::head(&mut cursor, scope).ok().filter(|_| cursor.peek().is_none());
        let detail = || format!("{key:?} is not a section key such as `C` or `DAYS`");
        let head = head.ok_or_else(|| Problem::NotAtoms { detail: detail() })?;
        let node = match value {
            Value::Array(items) if sets.contains(&(scope.to_owned(), key.to_owned())) => {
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
