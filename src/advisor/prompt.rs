//! Words the request to the LLM extractor. The instructions are in `prompt.txt`.
//!
//! Invariant: the conversation travels as JSON strings, so its text cannot pose as another
//! message or as part of the instructions.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::excerpt::{Excerpt, ShownTurn};
use crate::codec::extract::lexicon::{Lexicon, Subject};
use crate::codec::notation::atom::{AtomType, Modality};
use crate::codec::text::words::lowered_parts;

const INSTRUCTIONS: &str = include_str!("prompt.txt");

pub const PREDICATES: [&str; 5] = ["equals", "allowed", "required", "max", "min"];

const MOST_VOCABULARY: usize = 80;

/// The ways in which compatible servers want to be asked, in the order that they are tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Ollama, vLLM, llama.cpp and most hosted models.
    Common,
    /// OpenAI's reasoning models refuse `max_tokens` and `temperature`.
    Reasoning,
    /// Servers that take no schema. The reply is checked against it all the same.
    Schemaless,
}

impl Dialect {
    pub fn next(self) -> Self {
        match self {
            Self::Common => Self::Reasoning,
            Self::Reasoning => Self::Schemaless,
            Self::Schemaless => Self::Common,
        }
    }
}

pub fn request(
    model: &str,
    output_tokens: u32,
    dialect: Dialect,
    excerpt: &Excerpt,
    lexicon: &Lexicon,
) -> Value {
    let message = |shown_turn: &ShownTurn| json!({"turn": shown_turn.index + 1, "role": shown_turn.turn.role, "text": shown_turn.text()});
    let input = json!({
        "vocabulary": vocabulary(excerpt, lexicon),
        "earlier": excerpt.earlier.iter().map(message).collect::<Value>(),
        "messages": excerpt.shown.iter().map(message).collect::<Value>(),
    });
    let mut request = json!({
        "model": model,
        "messages": [
            {"role": "system", "content": INSTRUCTIONS},
            {"role": "user", "content": input.to_string()},
        ],
        "response_format": {
            "type": "json_schema",
            "json_schema": {"name": "atoms", "strict": true, "schema": schema()},
        },
    });
    if dialect == Dialect::Reasoning {
        request["max_completion_tokens"] = output_tokens.into();
    } else {
        request["max_tokens"] = output_tokens.into();
        request["temperature"] = 0.into();
    }
    if dialect == Dialect::Schemaless {
        request["response_format"] = json!({"type": "json_object"});
    }
    request
}

/// The lexicon's names for the things that the excerpt mentions, then the model's own earlier ones.
fn vocabulary<'a>(excerpt: &'a Excerpt, lexicon: &'a Lexicon) -> Vec<&'a str> {
    let texts: Vec<String> = excerpt.shown.iter().map(ShownTurn::text).collect();
    let phrases = Phrases::of(&texts.join(" "));
    let mentioned = lexicon.subjects().filter(|subject| phrases.mention(subject));
    let names = mentioned.map(|subject| &subject.name).chain(&excerpt.subjects);
    let mut seen = HashSet::new();
    names.map(String::as_str).filter(|name| seen.insert(*name)).take(MOST_VOCABULARY).collect()
}

/// A text in the form in which the lexicon compares phrases.
pub struct Phrases(String);

impl Phrases {
    pub fn of(text: &str) -> Self {
        Self(format!("_{}_", lowered_parts(text).join("_").replace(['\'', '.'], "_")))
    }

    pub fn mention(&self, subject: &Subject) -> bool {
        let mut names = subject.aliases.iter().chain(&subject.options).chain([&subject.name]);
        names.any(|name| self.0.contains(&Self::of(name).0))
    }
}

/// In the subset of JSON Schema that strict structured output allows: every field is required.
pub fn schema() -> Value {
    let text = json!({"type": "string"});
    let fields = json!({
        "turn": {"type": "integer"},
        "quote": text,
        "type": {"type": "string", "enum": AtomType::ALL.map(AtomType::name)},
        "subject": text,
        "predicate": {"type": "string", "enum": PREDICATES},
        "value": {"anyOf": [text, {"type": "number"}, {"type": "boolean"}, {"type": "array", "items": text}]},
        "modality": {"type": "string", "enum": Modality::ALL.map(Modality::name)},
        "scope": text,
        "criticality": {"type": "integer", "enum": [1, 2, 3, 4, 5]},
        "safety": {"type": "boolean"},
    });
    let object = |fields: Value| {
        let names: Vec<&String> = fields.as_object().into_iter().flat_map(|it| it.keys()).collect();
        json!({"type": "object", "properties": fields, "required": names, "additionalProperties": false})
    };
    object(json!({"atoms": {"type": "array", "items": object(fields)}}))
}
