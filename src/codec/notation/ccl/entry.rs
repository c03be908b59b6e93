//! What a section's text means: the step between CCL's syntax and atoms.
//!
//! Invariant: `Entry::of(atom).into_atom()` is the same commitment as `atom`.

use std::borrow::Cow;

use serde_json::Value;

use super::cursor::{Member, Node, into_name};
use crate::codec::notation::atom::{Atom, AtomType, Modality, default_predicate};

/// Each type's section, and the subject of a value that is written straight after its key.
pub fn section_of(kind: AtomType) -> (&'static str, &'static str) {
    match kind {
        AtomType::Goal => ("TASK", "task"),
        AtomType::Constraint => ("C", "constraint"),
        AtomType::Entity => ("FACT", "fact"),
        AtomType::Decision => ("D", "decision"),
        AtomType::Procedure => ("PROC", "procedure"),
        AtomType::Preference => ("PREF", "preference"),
        AtomType::State => ("STATE", "state"),
        AtomType::OutputContract => ("OUT", "output"),
        AtomType::OpenQuestion => ("Q", "question"),
        AtomType::SafetyBoundary => ("SAFE", "boundary"),
        AtomType::VerbatimSnippet => ("RAW", "quote"),
    }
}

/// The type of the atoms under a key that names a topic instead of a type.
fn topic_kind(key: &str) -> AtomType {
    match key.to_ascii_uppercase().as_str() {
        "PLAN" | "BASE" => AtomType::Decision,
        "RULE" | "DROP" | "NORM" | "DEDUP" => AtomType::Procedure,
        "REPORT" => AtomType::OutputContract,
        "DAYS" | "BUDGET" | "GRID" | "AGENT" | "UI" | "FX" => AtomType::Constraint,
        _ => AtomType::Entity,
    }
}

/// Under a topic these names are predicates of the topic, not parts of it.
const TOPIC_PREDICATES: [&str; 6] = ["allowed", "required", "selected", "rejected", "min", "max"];

/// Whether `name:value` would read as several atoms: braces as predicates, or a list as quotes.
fn needs_predicate(kind: AtomType, value: &Value) -> bool {
    (value.is_object() && kind != AtomType::State)
        || (value.is_array() && kind == AtomType::VerbatimSnippet)
}

/// Everything before a section's `=`: `@scope KEY(predicate).modality`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Head<'a> {
    pub scope: Cow<'a, str>,
    pub key: Cow<'a, str>,
    pub predicate: Option<Cow<'a, str>>,
    pub modality: Option<Modality>,
}

impl Head<'_> {
    /// The type that the key names; none for a topic such as `DEST`.
    pub fn kind(&self) -> Option<AtomType> {
        AtomType::ALL.into_iter().find(|&kind| section_of(kind).0.eq_ignore_ascii_case(&self.key))
    }

    /// The name of the section's own value, where it must stand among named ones.
    pub fn own_name(&self) -> &'static str {
        self.kind().map_or("value", |kind| section_of(kind).1)
    }
}

/// Where in its section a value stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Slot<'a> {
    /// `KEY={}`, which holds no atom.
    Empty,
    /// `KEY=value`
    Whole,
    /// `KEY={name}`; the value is true.
    Flag(Cow<'a, str>),
    /// `KEY={name:value}`
    Named(Cow<'a, str>),
    /// `KEY={name:{predicate:value}}`
    Related(Cow<'a, str>, Cow<'a, str>),
}

#[derive(Clone, Debug)]
pub struct Entry<'a> {
    pub head: Head<'a>,
    pub slot: Slot<'a>,
    pub value: Cow<'a, Value>,
    /// To be written in CCL-Min.
    pub minified: bool,
}

impl<'a> Entry<'a> {
    /// The shortest place for `atom` that reads back as it.
    pub fn of(atom: &'a Atom) -> Self {
        let (key, own_subject) = section_of(atom.kind);
        let (subject, predicate) = (Cow::from(&atom.subject), Cow::from(&atom.predicate));
        let is_implied = atom.predicate == default_predicate(&atom.value);
        let mut head = Head {
            scope: Cow::from(&atom.scope),
            key: key.into(),
            predicate: None,
            modality: (atom.modality != atom.kind.default_modality()).then_some(atom.modality),
        };
        let slot = match (atom.kind, &atom.value) {
            // Braces in STATE are a tool's record, so a predicate has to go beside the key.
            (AtomType::State, _) => {
                head.predicate = (!is_implied).then_some(predicate);
                Slot::Named(subject)
            }
            _ if !is_implied || needs_predicate(atom.kind, &atom.value) => {
                Slot::Related(subject, predicate)
            }
            (AtomType::Goal, Value::String(_)) if subject == own_subject => Slot::Whole,
            (AtomType::Preference | AtomType::OutputContract, Value::Bool(true)) => {
                Slot::Flag(subject)
            }
            _ => Slot::Named(subject),
        };
        Self { head, slot, value: Cow::Borrowed(&atom.value), minified: false }
    }

    pub fn into_atom(self) -> Option<Atom> {
        let (name, predicate) = match self.slot {
            Slot::Empty => return None,
            Slot::Whole => (None, None),
            Slot::Flag(name) | Slot::Named(name) => (Some(name), None),
            Slot::Related(name, predicate) => (Some(name), Some(predicate)),
        };
        let (kind, subject, predicate) = match self.head.kind() {
            Some(kind) => {
                (kind, name.map_or(section_of(kind).1.into(), Cow::into_owned), predicate)
            }
            None => {
                let (kind, topic) =
                    (topic_kind(&self.head.key), self.head.key.to_ascii_lowercase());
                match name {
                    Some(name) if TOPIC_PREDICATES.contains(&&*name) => (kind, topic, Some(name)),
                    Some(name) if name != "value" => (kind, format!("{topic}_{name}"), predicate),
                    _ => (kind, topic, predicate),
                }
            }
        };
        let implied = Atom::new(kind, subject, self.value.into_owned());
        Some(Atom {
            predicate: predicate.or(self.head.predicate).map_or(implied.predicate, Cow::into_owned),
            modality: self.head.modality.unwrap_or(implied.modality),
            scope: self.head.scope.into_owned(),
            ..implied
        })
    }
}

/// Collects the entries of one section.
pub struct Section<'e> {
    pub head: Head<'static>,
    pub entries: &'e mut Vec<Entry<'static>>,
}

impl Section<'_> {
    pub fn push(&mut self, slot: Slot<'static>, value: Value) {
        let kind = self.head.kind();
        // Written back in these slots, the value's own brackets would read as entries.
        let slot = match slot {
            Slot::Whole if value.is_object() || (value.is_array() && kind.is_some()) => {
                return self.push(Slot::Named(self.head.own_name().into()), value);
            }
            Slot::Named(name) if kind.is_some_and(|kind| needs_predicate(kind, &value)) => {
                Slot::Related(name, self.head.predicate.clone().unwrap_or("equals".into()))
            }
            slot => slot,
        };
        let (head, value) = (self.head.clone(), Cow::Owned(value));
        self.entries.push(Entry { head, slot, value, minified: false });
    }

    /// Adds what stands after the `=`.
    pub fn read(&mut self, node: Node) {
        let is_data =
            |member: &Member| matches!(member, Member::Alone(value) if !value.is_string());
        match (self.head.kind(), node) {
            (_, Node::Braces(members)) if members.is_empty() => self.push(Slot::Empty, Value::Null),
            (None, Node::Braces(members)) if members.iter().all(is_data) => {
                self.push(Slot::Whole, Node::Braces(members).into_value());
            }
            (_, Node::Braces(members)) => {
                members.into_iter().for_each(|member| self.member(member))
            }
            (Some(kind), Node::Plain(Value::Array(items))) => {
                if items.is_empty() {
                    self.push(Slot::Empty, Value::Null);
                }
                for item in items {
                    match item {
                        Value::String(_) if kind != AtomType::Goal => {
                            self.member(Member::Alone(item))
                        }
                        _ => self.push(Slot::Whole, item),
                    }
                }
            }
            (_, Node::Plain(value)) => self.push(Slot::Whole, value),
        }
    }

    fn member(&mut self, member: Member) {
        let (name, node) = match member {
            Member::Alone(name) => {
                return self.push(Slot::Flag(into_name(name).into()), true.into());
            }
            Member::Pair(name, node) => (name, node),
        };
        let kind = self.head.kind();
        let is_pair = |member: &Member| matches!(member, Member::Pair(..));
        match node {
            Node::Braces(members)
                if kind.is_some_and(|kind| kind != AtomType::State)
                    && !members.is_empty()
                    && members.iter().all(is_pair) =>
            {
                for member in members {
                    if let Member::Pair(predicate, node) = member {
                        self.push(
                            Slot::Related(name.clone().into(), predicate.into()),
                            node.into_value(),
                        );
                    }
                }
            }
            Node::Plain(Value::Array(quotes)) if kind == Some(AtomType::VerbatimSnippet) => {
                for quote in quotes {
                    self.push(Slot::Named(name.clone().into()), quote);
                }
            }
            node => self.push(Slot::Named(name.into()), node.into_value()),
        }
    }
}
