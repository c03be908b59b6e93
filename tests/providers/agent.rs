//! A client that keeps its whole history and resends it, as agents do.

use serde_json::{Value, json};

use crate::script::{RULES_FILE, Step};

const SYSTEM: &str = "You are a careful engineer.";
const REMINDER: &str = "Report your progress.";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// OpenAI's own, at an Azure path.
    Chat,
    /// One system message, alternating roles, and call ids that repeat.
    StrictTemplate,
    Gemini,
    DeepSeek,
    Responses,
    ClaudeThinking,
    /// A model that thinks although the request has no `thinking` field.
    ClaudeDefault,
}

impl Dialect {
    fn is_claude(self) -> bool {
        matches!(self, Self::ClaudeThinking | Self::ClaudeDefault)
    }

    pub fn path(self) -> &'static str {
        match self {
            Self::Chat => "/openai/deployments/prod/chat/completions?api-version=2026-06-01",
            Self::Responses => "/v1/responses",
            _ if self.is_claude() => "/v1/messages?beta=true",
            _ => "/v1/chat/completions",
        }
    }

    pub fn headers(self) -> Vec<(&'static str, &'static str)> {
        match self {
            Self::Chat => vec![("api-key", "test")],
            _ if self.is_claude() => vec![
                ("x-api-key", "test"),
                ("anthropic-version", "2026-10-21"),
                ("anthropic-beta", "other"),
            ],
            _ => vec![("authorization", "Bearer test")],
        }
    }

    fn fields(self) -> Value {
        let system = json!([{"type": "text", "text": SYSTEM, "cache_control": {"type": "ephemeral", "ttl": "1h"}}]);
        match self {
            Self::Chat => json!({"model": "gpt-4o"}),
            Self::StrictTemplate => json!({"model": "mistral-small"}),
            Self::Gemini => json!({"model": "gemini-3-pro"}),
            Self::DeepSeek => json!({"model": "deepseek-reasoner"}),
            Self::Responses => json!({"model": "gpt-5", "instructions": SYSTEM, "store": false}),
            Self::ClaudeThinking => {
                json!({"model": "claude-opus-5-5", "system": system, "thinking": {"type": "adaptive"}})
            }
            Self::ClaudeDefault => json!({"model": "claude-opus-5-5", "system": system}),
        }
    }
}

pub struct Agent {
    pub dialect: Dialect,
    /// Each item's JSON, kept as text so that a long replay stays fast in a debug build.
    history: Vec<String>,
    /// For Messages: the results that open the next user message, and where the user messages are.
    results: Vec<Value>,
    user_messages: Vec<usize>,
    is_in_loop: bool,
    reminders: usize,
    serial: usize,
}

impl Agent {
    pub fn new(dialect: Dialect) -> Self {
        let has_system_message = dialect != Dialect::Responses && !dialect.is_claude();
        let history =
            has_system_message.then(|| json!({"role": "system", "content": SYSTEM}).to_string());
        let history = history.into_iter().collect();
        Self {
            dialect,
            history,
            results: Vec::new(),
            user_messages: Vec::new(),
            is_in_loop: false,
            reminders: 0,
            serial: 0,
        }
    }

    fn push(&mut self, item: Value) {
        self.history.push(item.to_string());
    }

    /// The request, with cache markers for Claude as its clients
    /// set them: a lasting one on the first user message, and one on each of the newest two.
    pub fn body(&self) -> String {
        let mut history: Vec<_> = self.history.iter().map(std::borrow::Cow::from).collect();
        for index in self.marked_messages() {
            let mut message: Value = serde_json::from_str(&history[index]).unwrap();
            if let Some(text) = message["content"].as_str() {
                message["content"] = json!([{"type": "text", "text": text}]);
            }
            let last = message["content"].as_array_mut().unwrap().last_mut().unwrap();
            last["cache_control"] =
                json!({"type": "ephemeral", "ttl": if index == 0 { "1h" } else { "5m" }});
            history[index] = message.to_string().into();
        }
        let key = if self.dialect == Dialect::Responses { "input" } else { "messages" };
        format!("{{\"{key}\":[{}],{}", history.join(","), &self.dialect.fields().to_string()[1..])
    }

    fn marked_messages(&self) -> Vec<usize> {
        let newest = self.user_messages.iter().skip(1).rev().take(2);
        self.user_messages.first().into_iter().chain(newest).copied().collect()
    }

    /// Texts that must reach the provider as often as they are sent.
    pub fn lasting_texts(&self) -> [(&'static str, usize); 3] {
        [(SYSTEM, 1), (RULES_FILE, 1), (REMINDER, self.reminders)]
    }

    pub fn markers(&self) -> usize {
        self.marked_messages().len() + usize::from(self.dialect.is_claude())
    }

    /// Adds what precedes the step's request.
    pub fn before(&mut self, step: &Step) {
        let is_strict = self.dialect == Dialect::StrictTemplate;
        let mut said = step.user.clone().filter(|_| !(is_strict && self.is_in_loop));
        if self.serial == 0 {
            let rules = format!(
                "# AGENTS.md instructions for /repo\n\n<INSTRUCTIONS>\n{RULES_FILE}\n</INSTRUCTIONS>"
            );
            said = said.map(|said| format!("{rules}\n{said}"));
        }
        let url = "https://example.com/chart.png";
        let (text_type, image) = match self.dialect {
            Dialect::Responses => {
                ("input_text", json!({"type": "input_image", "image_url": url, "detail": "low"}))
            }
            _ if self.dialect.is_claude() => {
                ("text", json!({"type": "image", "source": {"type": "base64", "data": SMALL_PNG}}))
            }
            _ => ("text", json!({"type": "image_url", "image_url": {"url": url, "detail": "low"}})),
        };
        let mut blocks = std::mem::take(&mut self.results);
        blocks.extend((said.is_some() && step.has_image).then_some(image));
        let is_plain = blocks.is_empty() && self.dialect != Dialect::Responses;
        blocks.extend(said.iter().map(|said| json!({"type": text_type, "text": said})));
        if !blocks.is_empty() {
            self.user_messages.extend(self.dialect.is_claude().then_some(self.history.len()));
            self.push(json!({"role": "user", "content": if is_plain { json!(said) } else { json!(blocks) }}));
        }
        if step.is_reminded && !is_strict {
            self.reminders += 1;
            self.push(json!({"role": if self.dialect == Dialect::Responses { "developer" } else { "system" }, "content": REMINDER}));
        }
    }

    /// Adds the model's reply, with the provider's `signature`, and the results of its calls.
    pub fn after(&mut self, step: &Step, reply: &Value) {
        self.serial += 1;
        self.is_in_loop = !step.calls.is_empty();
        match self.dialect {
            Dialect::Responses => self.after_response(step),
            _ if self.dialect.is_claude() => self.after_message(step, &reply["signature"]),
            _ => self.after_completion(step),
        }
    }

    fn call_id(&self, call: usize) -> String {
        format!(
            "call_{}_{call}",
            if self.dialect == Dialect::StrictTemplate { 0 } else { self.serial }
        )
    }

    fn after_completion(&mut self, step: &Step) {
        let mut message = json!({"role": "assistant", "content": step.reply});
        if self.is_in_loop {
            let calls = step.calls.iter().enumerate().map(|(call, (arguments, _))| {
                json!({"id": self.call_id(call), "type": "function", "function": {"name": "read", "arguments": arguments.to_string()}})
            });
            message["tool_calls"] = calls.collect();
            match self.dialect {
                Dialect::Gemini => {
                    message["tool_calls"][0]["extra_content"] =
                        json!({"google": {"thought_signature": "c2ln"}})
                }
                Dialect::DeepSeek => message["reasoning_content"] = json!("The file will tell."),
                _ => message["content"] = Value::Null,
            }
        }
        self.push(message);
        for (call, (_, result)) in step.calls.iter().enumerate().rev() {
            self.push(
                json!({"role": "tool", "tool_call_id": self.call_id(call), "content": result}),
            );
        }
    }

    fn after_response(&mut self, step: &Step) {
        let serial = self.serial;
        self.push(json!({"type": "reasoning", "id": format!("rs_{serial}"), "summary": [], "encrypted_content": format!("sealed_rs_{serial}")}));
        if !self.is_in_loop || serial.is_multiple_of(3) {
            let content = json!([{"type": "output_text", "text": step.reply}]);
            self.push(json!({"type": "message", "id": format!("msg_{serial}"), "role": "assistant", "phase": "commentary", "content": content}));
        }
        for (call, (arguments, _)) in step.calls.iter().enumerate() {
            let (id, call_id) = (format!("fc{call}_{serial}"), self.call_id(call));
            self.push(json!({"type": "function_call", "id": id, "call_id": call_id, "name": "read", "arguments": arguments.to_string()}));
        }
        for (call, (_, result)) in step.calls.iter().enumerate() {
            self.push(json!({"type": "function_call_output", "call_id": self.call_id(call), "output": result}));
        }
    }

    fn after_message(&mut self, step: &Step, signature: &Value) {
        let mut blocks = vec![
            json!({"type": "thinking", "thinking": "", "signature": signature}),
            json!({"type": "text", "text": step.reply}),
        ];
        for (call, (arguments, result)) in step.calls.iter().enumerate() {
            blocks.push(json!({"type": "tool_use", "id": self.call_id(call), "name": "read", "input": arguments}));
            self.results.push(json!({"type": "tool_result", "tool_use_id": self.call_id(call), "content": result}));
        }
        self.push(json!({"role": "assistant", "content": blocks}));
    }
}

/// The header of a picture of 256 by 256 pixels.
const SMALL_PNG: &str = "iVBORw0KGgoAAAANSUhEUgAAAQAAAAEACAIAAAAA";
