//! The canonical JSON form of an atom, and its schema.
//!
//! Invariant: `Atom::is_schema_valid` agrees with `schema`. Tested by `the_cheap_check_agrees_with_the_schema`.

use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value, json};

use super::{Atom, AtomType, Evidence, Modality};
use crate::codec::notation::role::Role;

/// The version of atom JSON and of every notation. A file that names none is version 1.
pub const FORMAT_VERSION: u64 = 1;

/// An atom as a person may write it: whatever a packet implies may be left out.
#[derive(Deserialize)]
#[serde(expecting = "an atom with `type`, `subject` and `value`")]
pub(super) struct WrittenAtom {
    #[serde(rename = "type")]
    kind: AtomType,
    subject: String,
    predicate: Option<String>,
    value: Value,
    modality: Option<Modality>,
    scope: Option<String>,
    evidence: Option<WrittenEvidence>,
    confidence: Option<f64>,
    criticality: Option<u8>,
    risk: Option<f64>,
    safety: Option<bool>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "`evidence` must be a string, or hold `role`, `turn`, `span` and `text`"
)]
enum WrittenEvidence {
    Reference(String),
    Span(Evidence),
}

impl From<WrittenAtom> for Atom {
    fn from(written: WrittenAtom) -> Self {
        let implied = Self::new(written.kind, written.subject, written.value);
        Self {
            predicate: written.predicate.unwrap_or(implied.predicate),
            modality: written.modality.unwrap_or(implied.modality),
            scope: written.scope.unwrap_or(implied.scope),
            evidence: written.evidence.map(|evidence| match evidence {
                WrittenEvidence::Span(evidence) => evidence,
                WrittenEvidence::Reference(text) => {
                    Evidence { role: Role::User, turn: 0, span: 0..0, text }
                }
            }),
            confidence: written.confidence.unwrap_or(implied.confidence),
            criticality: written.criticality.unwrap_or(implied.criticality),
            risk: written.risk.unwrap_or(implied.risk),
            safety: written.safety.unwrap_or(implied.safety),
            ..implied
        }
    }
}

pub(super) fn write_evidence<S: Serializer>(
    evidence: &Option<Evidence>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    match evidence {
        Some(reference) if reference.turn == 0 => reference.text.serialize(serializer),
        other => other.serialize(serializer),
    }
}

impl Atom {
    /// Whether this atom's JSON passes `schema`, without building either.
    pub fn is_schema_valid(&self) -> bool {
        [&self.subject, &self.predicate, &self.scope].iter().all(|name| !name.is_empty())
            && (0.0..=1.0).contains(&self.confidence)
            && (0.0..=1.0).contains(&self.risk)
            && (1..=5).contains(&self.criticality)
    }
}

/// The JSON Schema of one atom.
pub fn schema() -> Value {
    let name = |description| json!({"description": description, "type": "string", "minLength": 1});
    let share = |description| json!({"description": description, "type": "number", "minimum": 0, "maximum": 1});
    let offset = json!({"type": "integer", "minimum": 0});
    json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "$id": format!("urn:context-codec:atom:{FORMAT_VERSION}"),
        "title": "Atom",
        "description": "One typed commitment and the words it came from.",
        "type": "object",
        "required": ["type", "subject", "predicate", "value", "modality", "scope"],
        "properties": {
            "version": {"description": "The format's version; 1 when absent.", "const": FORMAT_VERSION},
            "type": {"enum": AtomType::ALL.map(AtomType::name)},
            "subject": name("What the commitment is about."),
            "predicate": name("The relation, such as equals, allowed, required, min or rejected."),
            "value": {"description": "Any JSON value."},
            "modality": {"enum": Modality::ALL.map(Modality::name)},
            "scope": name("Where it holds: `conversation`, or the name of one piece of work."),
            "evidence": {
                "description": "Where it was said: a reference, or an exact span of one message.",
                "type": ["string", "object", "null"],
                "required": ["role", "turn", "span", "text"],
                "properties": {
                    "role": {"enum": ["system", "user", "assistant", "tool"]},
                    "turn": {"description": "Counted from 1.", "type": "integer", "minimum": 1},
                    "span": {
                        "description": "UTF-8 byte offsets into the message's text.",
                        "type": "object",
                        "required": ["start", "end"],
                        "properties": {"start": offset, "end": offset}
                    },
                    "text": {"type": "string"}
                }
            },
            "confidence": share("How sure the extractor is."),
            "criticality": {
                "description": "The cost of losing the atom.",
                "type": "integer", "minimum": 1, "maximum": 5
            },
            "risk": share("Decides between CCL-Min, CCL-Core and the raw span."),
            "safety": {"description": "The safety flag.", "type": "boolean"},
            "weight": {
                "description": "In gold files, the weight in WAR; the criticality when absent.",
                "type": "number", "exclusiveMinimum": 0
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cheap_check_agrees_with_the_schema() {
        let validator = jsonschema::validator_for(&schema()).unwrap();
        type Edit = fn(&mut Atom);
        let edits: [(Edit, bool); 14] = [
            (|_| (), true),
            (|atom| atom.value = Value::Null, true),
            (|atom| atom.evidence = None, true),
            (|atom| atom.evidence.as_mut().unwrap().turn = 0, true),
            (|atom| atom.confidence = 0.0, true),
            (|atom| atom.subject.clear(), false),
            (|atom| atom.predicate.clear(), false),
            (|atom| atom.scope.clear(), false),
            (|atom| atom.confidence = 1.01, false),
            (|atom| atom.confidence = f64::NAN, false),
            (|atom| atom.risk = -0.1, false),
            (|atom| atom.risk = f64::INFINITY, false),
            (|atom| atom.criticality = 0, false),
            (|atom| atom.criticality = 6, false),
        ];
        for (kind, modality) in AtomType::ALL.into_iter().zip(Modality::ALL.into_iter().cycle()) {
            for (edit, valid) in edits {
                let evidence =
                    Evidence { role: Role::Tool, turn: 2, span: 0..2, text: "no".into() };
                let mut atom = Atom { kind, modality, ..Atom::quote(evidence) };
                edit(&mut atom);
                assert_eq!(atom.is_schema_valid(), valid, "{atom:?}");
                assert_eq!(validator.is_valid(&json!(atom)), valid, "{atom:?}");
            }
        }
    }

    #[test]
    fn a_reference_is_written_back_as_it_was_read() {
        let written =
            json!({"type": "entity", "subject": "city", "value": "Oslo", "evidence": "doc 4"});
        let atom: Atom = serde_json::from_value(written).unwrap();
        assert_eq!((atom.predicate.as_str(), atom.modality), ("equals", Modality::Is));
        assert_eq!(json!(atom)["evidence"], "doc 4");
    }
}
