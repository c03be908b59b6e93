//! The APIs that stories are told in, and how each spells a request.

use serde_json::{Value, json};

use crate::translate;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Api {
    Chat,
    Responses,
    Messages,
    Ollama,
    Gemini,
    Vertex,
    Bedrock,
    Converse,
}

use Api::*;

impl Api {
    pub const ALL: [Self; 8] =
        [Chat, Responses, Messages, Ollama, Gemini, Vertex, Bedrock, Converse];

    pub fn path(self) -> &'static str {
        match self {
            Chat => "/v1/chat/completions",
            Responses => "/v1/responses",
            Messages => "/v1/messages",
            Ollama => "/api/chat",
            Gemini => "/v1beta/models/gemini-3-pro:generateContent",
            Vertex => {
                "/v1/projects/p/locations/l/publishers/anthropic/models/claude-opus-4-6:rawPredict"
            }
            Bedrock => "/model/anthropic.claude-opus-4-6/invoke",
            Converse => "/model/anthropic.claude-opus-4-6/converse",
        }
    }

    pub fn history_key(self) -> &'static str {
        match self {
            Responses => "input",
            Gemini => "contents",
            _ => "messages",
        }
    }

    /// Whether its messages are Anthropic's, or [`Api::respell`] makes them from those.
    pub fn speaks_in_blocks(self) -> bool {
        !matches!(self, Chat | Responses | Ollama)
    }

    pub fn respell(self, item: &Value) -> Value {
        match self {
            Ollama => translate::to_ollama(item),
            Gemini => translate::to_gemini(item),
            Converse => translate::to_converse(item),
            _ => item.clone(),
        }
    }

    /// The request's other fields. A Chat model that thinks is Claude, behind a gateway.
    pub fn fields(self, thinks: bool) -> Value {
        let mut fields = match self {
            Chat if thinks => json!({"model": "claude-opus-4-6"}),
            Chat | Responses => json!({"model": "gpt-4o"}),
            Messages => json!({"model": "claude-opus-4-6"}),
            Ollama => json!({"model": "qwen3"}),
            Gemini => json!({"generationConfig": {}}),
            Vertex => json!({"anthropic_version": "v"}),
            Bedrock | Converse => json!({"anthropic_version": "v", "anthropic_beta": ["other"]}),
        };
        if thinks && matches!(self, Messages | Vertex | Bedrock | Converse) {
            fields["thinking"] = json!({"type": "adaptive"});
        }
        if self == Converse {
            json!({"additionalModelRequestFields": fields, "system": []})
        } else {
            fields
        }
    }

    /// Adds reasoning to the items of one reply.
    pub fn add_thinking(self, reply: &mut Vec<Value>, signature: &Value, serial: usize) {
        let block = json!({"type": "thinking", "thinking": "", "signature": signature});
        match self {
            Chat => reply[0]["thinking_blocks"] = json!([block]),
            Ollama => reply[0]["thinking"] = json!("Hm."),
            Responses => {
                let id = format!("rs_{serial}");
                reply[0]["id"] = json!(format!("next_{serial}"));
                let sealed = format!("sealed_{id}");
                reply.insert(0, json!({"type": "reasoning", "id": id, "summary": [], "encrypted_content": sealed}));
            }
            _ => {
                let rest = match reply[0]["content"].take() {
                    Value::Array(blocks) => blocks,
                    text => vec![json!({"type": "text", "text": text})],
                };
                reply[0]["content"] = [vec![block], rest].concat().into();
            }
        }
    }
}
