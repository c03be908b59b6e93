//! The APIs and models that an agent may speak to, and what a request to each holds besides its history.

use serde_json::{Value, json};

pub const SYSTEM: &str = "You are a careful engineer.";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// OpenAI's own, at an Azure path.
    Chat,
    /// One system message, alternating roles, and call ids that repeat.
    StrictTemplate,
    Gemini,
    DeepSeek,
    /// Claude behind Chat, with its signed blocks in `thinking_blocks`.
    Gateway,
    Responses,
    ClaudeThinking,
    /// A model that thinks although the request has no `thinking` field.
    ClaudeDefault,
    ClaudeBetweenTools,
    /// Some tools run in the background, and send more results later.
    ClaudeAsync,
    /// Each reply pauses, and is resumed.
    ClaudeResuming,
    Ollama,
    GeminiNative,
    Vertex,
    Bedrock,
    Converse,
}

use Dialect::*;

impl Dialect {
    pub const ONE_OF_EACH_API: [Self; 8] =
        [Chat, Responses, ClaudeThinking, Ollama, GeminiNative, Vertex, Bedrock, Converse];

    pub fn is_claude(self) -> bool {
        self.path().contains("/messages") || matches!(self, Vertex | Bedrock | Converse)
    }

    /// Whether calls and results are blocks within messages.
    pub fn speaks_in_blocks(self) -> bool {
        self.is_claude() || self == GeminiNative
    }

    pub fn path(self) -> &'static str {
        match self {
            Chat => "/openai/deployments/prod/chat/completions?api-version=2026-06-01",
            StrictTemplate | Gemini | DeepSeek | Gateway => "/v1/chat/completions",
            Responses => "/v1/responses",
            ClaudeThinking | ClaudeDefault | ClaudeBetweenTools | ClaudeAsync | ClaudeResuming => {
                "/v1/messages?beta=true"
            }
            Ollama => "/api/chat",
            GeminiNative => "/v1beta/models/gemini-3-pro:streamGenerateContent?alt=sse",
            Vertex => {
                "/v1/projects/p/locations/global/publishers/anthropic/models/claude-opus-5-5:rawPredict"
            }
            Bedrock => "/model/us.anthropic.claude-opus-5-5-v1%3A0/invoke",
            Converse => "/model/us.anthropic.claude-opus-5-5-v1%3A0/converse-stream",
        }
    }

    pub fn history_key(self) -> &'static str {
        match self {
            Responses => "input",
            GeminiNative => "contents",
            _ => "messages",
        }
    }

    pub fn headers(self) -> Vec<(&'static str, &'static str)> {
        match self {
            Chat => vec![("api-key", "test")],
            GeminiNative => vec![("x-goog-api-key", "test")],
            _ if self.path().contains("/messages") => vec![
                ("x-api-key", "test"),
                ("anthropic-version", "2026-10-21"),
                ("anthropic-beta", "other"),
            ],
            _ => vec![("authorization", "Bearer test")],
        }
    }

    pub fn fields(self) -> Value {
        let system = json!([{"type": "text", "text": SYSTEM, "cache_control": {"type": "ephemeral", "ttl": "1h"}}]);
        let claude = |key: &str, kind: &str| json!({"model": "claude-opus-5-5", "system": system, key: {"type": kind}});
        match self {
            Chat => json!({"model": "gpt-4o"}),
            StrictTemplate => json!({"model": "mistral-small"}),
            Gemini => json!({"model": "gemini-3-pro"}),
            DeepSeek => json!({"model": "deepseek-reasoner"}),
            Gateway => json!({"model": "anthropic/claude-opus-5-5", "reasoning_effort": "high"}),
            Responses => json!({"model": "gpt-5", "instructions": SYSTEM, "store": false}),
            ClaudeThinking | ClaudeAsync => claude("thinking", "adaptive"),
            ClaudeDefault => json!({"model": "claude-opus-5-5", "system": system}),
            ClaudeBetweenTools => claude("thinking", "between_tools"),
            ClaudeResuming => claude("resumption", "enabled"),
            Ollama => json!({"model": "qwen3:8b", "options": {"num_ctx": 4096}}),
            GeminiNative => json!({"systemInstruction": {"parts": [{"text": SYSTEM}]}}),
            Vertex => json!({"anthropic_version": "vertex-2023-10-16", "system": system}),
            Bedrock => {
                json!({"anthropic_version": "bedrock-2023-05-31", "anthropic_beta": ["other"], "system": system})
            }
            Converse => {
                json!({"system": [{"text": SYSTEM}, {"cachePoint": {"type": "default", "ttl": "1h"}}]})
            }
        }
    }
}
