//! The paper's semantic atom: one typed commitment and the words it came from.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::role::Role;

mod json;
mod relations;

pub use json::{FORMAT_VERSION, schema};
pub use relations::{Identity, same_commitment, values_equivalent};

/// The scope of an atom that holds for the whole conversation.
pub const CONVERSATION_SCOPE: &str = "conversation";

/// What kind of commitment an atom is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AtomType {
    Goal,
    Constraint,
    Entity,
    Decision,
    Procedure,
    Preference,
    State,
    OutputContract,
    OpenQuestion,
    SafetyBoundary,
    VerbatimSnippet,
}

/// How strongly an atom binds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Modality {
    Must,
    Should,
    May,
    Prefer,
    Forbid,
    Rejected,
    /// A plain statement, which binds no one.
    Is,
}

impl Modality {
    pub const ALL: [Self; 7] =
        [Self::Must, Self::Should, Self::May, Self::Prefer, Self::Forbid, Self::Rejected, Self::Is];

    /// The name used in JSON and in packets.
    pub fn name(self) -> &'static str {
        match self {
            Self::Must => "must",
            Self::Should => "should",
            Self::May => "may",
            Self::Prefer => "prefer",
            Self::Forbid => "forbid",
            Self::Rejected => "rejected",
            Self::Is => "is",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|modality| modality.name() == name)
    }
}

impl AtomType {
    pub const ALL: [Self; 11] = [
        Self::Goal,
        Self::Constraint,
        Self::Entity,
        Self::Decision,
        Self::Procedure,
        Self::Preference,
        Self::State,
        Self::OutputContract,
        Self::OpenQuestion,
        Self::SafetyBoundary,
        Self::VerbatimSnippet,
    ];

    /// The name used in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Goal => "goal",
            Self::Constraint => "constraint",
            Self::Entity => "entity",
            Self::Decision => "decision",
            Self::Procedure => "procedure",
            Self::Preference => "preference",
            Self::State => "state",
            Self::OutputContract => "output_contract",
            Self::OpenQuestion => "open_question",
            Self::SafetyBoundary => "safety_boundary",
            Self::VerbatimSnippet => "verbatim_snippet",
        }
    }

    /// The modality that a packet leaves unwritten for this type.
    pub fn default_modality(self) -> Modality {
        match self {
            Self::Preference => Modality::Prefer,
            Self::Entity | Self::State | Self::OpenQuestion | Self::VerbatimSnippet => Modality::Is,
            _ => Modality::Must,
        }
    }
}

/// The predicate that a packet leaves unwritten for this value.
pub fn default_predicate(value: &Value) -> &'static str {
    match value {
        Value::Bool(false) => "allowed",
        Value::Bool(true) => "required",
        _ => "equals",
    }
}

/// Where an atom was said.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Evidence {
    pub role: Role,
    /// The message's position in the request, counted from 1. It is 0 where a file gave only a
    /// reference such as `user_turn_3`, which `text` then holds.
    pub turn: usize,
    /// Byte offsets into the message's text.
    pub span: Range<usize>,
    /// The text at `span`.
    pub text: String,
}

impl Evidence {
    /// The short name that packets use for the source message, such as `u7`.
    pub fn label(&self) -> String {
        format!("{}{}", self.role.initial(), self.turn)
    }
}

/// One commitment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "json::WrittenAtom")]
pub struct Atom {
    #[serde(rename = "type")]
    pub kind: AtomType,
    pub subject: String,
    pub predicate: String,
    pub value: Value,
    pub modality: Modality,
    pub scope: String,
    /// Absent only from atoms that were decoded from a packet or written by hand.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "json::write_evidence")]
    pub evidence: Option<Evidence>,
    pub confidence: f64,
    /// The cost of losing the atom, from 1 to 5.
    pub criticality: u8,
    pub risk: f64,
    pub safety: bool,
}

impl Atom {
    /// An atom with the default predicate, modality and scope, and no evidence yet.
    pub fn new(kind: AtomType, subject: impl Into<String>, value: impl Into<Value>) -> Self {
        let value = value.into();
        Self {
            kind,
            subject: subject.into(),
            predicate: default_predicate(&value).to_owned(),
            value,
            modality: kind.default_modality(),
            scope: CONVERSATION_SCOPE.to_owned(),
            evidence: None,
            confidence: 1.0,
            criticality: 3,
            risk: 0.0,
            safety: kind == AtomType::SafetyBoundary,
        }
    }

    /// The speaker's own words, under the label of their message.
    pub fn quote(evidence: Evidence) -> Self {
        let atom = Self::new(AtomType::VerbatimSnippet, evidence.label(), evidence.text.as_str());
        Self { evidence: Some(evidence), ..atom }
    }
}
