//! A client that keeps its whole history and resends it, as agents do.

use serde_json::{Value, json};

use crate::dialect::{Dialect, SYSTEM};
use crate::script::{RULES_FILE, Step};
use crate::translate;

const REMINDER: &str = "Report your progress.";
const DELEGATED: &str = "The second agent has the logs.";
/// The steps between the first result of a call that runs in the background and its last.
const BACKGROUND_STEPS: usize = 30;

pub struct Agent {
    pub dialect: Dialect,
    /// Each item's JSON, kept as text so that a long replay stays fast in a debug build.
    history: Vec<String>,
    /// For Messages: the results that open the next user message, and where the user messages are.
    results: Vec<Value>,
    user_messages: Vec<usize>,
    is_in_loop: bool,
    /// The calls that are still running, and the step that made each.
    running: Vec<(String, usize)>,
    reminders: usize,
    delegations: usize,
    serial: usize,
}

impl Agent {
    pub fn new(dialect: Dialect) -> Self {
        let has_system_message = dialect != Dialect::Responses && !dialect.speaks_in_blocks();
        let history =
            has_system_message.then(|| json!({"role": "system", "content": SYSTEM}).to_string());
        let history = history.into_iter().collect();
        Self {
            dialect,
            history,
            results: Vec::new(),
            user_messages: Vec::new(),
            is_in_loop: false,
            running: Vec::new(),
            reminders: 0,
            delegations: 0,
            serial: 0,
        }
    }

    fn push(&mut self, item: Value) {
        let item = match self.dialect {
            Dialect::Converse => translate::to_converse(&item),
            Dialect::GeminiNative => translate::to_gemini(&item),
            Dialect::Ollama => translate::to_ollama(&item),
            _ => item,
        };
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
            let blocks = message["content"].as_array_mut().unwrap();
            let ttl = if index == 0 { "1h" } else { "5m" };
            if self.dialect == Dialect::Converse {
                blocks.push(json!({"cachePoint": {"type": "default", "ttl": ttl}}));
            } else {
                blocks.last_mut().unwrap()["cache_control"] =
                    json!({"type": "ephemeral", "ttl": ttl});
            }
            history[index] = message.to_string().into();
        }
        let key = self.dialect.history_key();
        format!("{{\"{key}\":[{}],{}", history.join(","), &self.dialect.fields().to_string()[1..])
    }

    fn marked_messages(&self) -> Vec<usize> {
        let newest = self.user_messages.iter().skip(1).rev().take(2);
        self.user_messages.first().into_iter().chain(newest).copied().collect()
    }

    /// Texts that must reach the provider as often as they are sent.
    pub fn lasting_texts(&self) -> [(&'static str, usize); 4] {
        [(SYSTEM, 1), (RULES_FILE, 1), (REMINDER, self.reminders), (DELEGATED, self.delegations)]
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
            _ if self.dialect.speaks_in_blocks() || self.dialect == Dialect::Ollama => {
                ("text", json!({"type": "image", "source": {"type": "base64", "data": SMALL_PNG}}))
            }
            _ => ("text", json!({"type": "image_url", "image_url": {"url": url, "detail": "low"}})),
        };
        let mut blocks = std::mem::take(&mut self.results);
        for (id, since) in self.running.iter().filter(|_| self.is_in_loop) {
            let status = if self.serial < since + BACKGROUND_STEPS { "running" } else { "failed" };
            if status == "failed" || self.serial == since + BACKGROUND_STEPS / 3 {
                blocks.push(json!({"type": "tool_result", "tool_use_id": id, "status": status, "content": "More."}));
            }
        }
        self.running
            .retain(|(_, since)| !self.is_in_loop || self.serial < since + BACKGROUND_STEPS);
        blocks.extend((said.is_some() && step.has_image).then_some(image));
        let is_plain = blocks.is_empty() && self.dialect != Dialect::Responses;
        blocks.extend(said.iter().map(|said| json!({"type": text_type, "text": said})));
        if !blocks.is_empty() {
            self.user_messages.extend(self.dialect.is_claude().then_some(self.history.len()));
            self.push(json!({"role": "user", "content": if is_plain { json!(said) } else { json!(blocks) }}));
        }
        if step.is_reminded && !is_strict && self.dialect != Dialect::GeminiNative {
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
            _ if self.dialect.speaks_in_blocks() => self.after_message(step, &reply["signature"]),
            _ => self.after_completion(step, &reply["signature"]),
        }
    }

    fn call_id(&self, call: usize) -> String {
        format!(
            "call_{}_{call}",
            if self.dialect == Dialect::StrictTemplate { 0 } else { self.serial }
        )
    }

    fn after_completion(&mut self, step: &Step, signature: &Value) {
        let mut message = json!({"role": "assistant", "content": step.reply});
        if self.dialect == Dialect::Gateway {
            message["thinking_blocks"] =
                json!([{"type": "thinking", "thinking": "", "signature": signature}]);
        }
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
        if serial.is_multiple_of(45) {
            let call_id = format!("agent_{serial}");
            self.delegations += 1;
            self.push(json!({"type": "multi_agent_call", "id": format!("mac_{serial}"), "call_id": call_id, "action": "spawn_agent", "arguments": "{}"}));
            self.push(json!({"type": "multi_agent_call_output", "call_id": call_id, "action": "spawn_agent", "output": []}));
            self.push(json!({"type": "agent_message", "author": "/root/logs", "recipient": "/root", "content": [{"type": "input_text", "text": DELEGATED}]}));
        }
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
        if self.dialect == Dialect::ClaudeThinking && self.serial == 150 {
            blocks.insert(1, json!({"type": "compaction", "content": null}));
        }
        if self.dialect == Dialect::ClaudeAsync && self.is_in_loop && self.serial.is_multiple_of(11)
        {
            self.results[0]["status"] = json!("running");
            self.running.push((self.call_id(0), self.serial));
        }
        self.push(json!({"role": "assistant", "content": blocks}));
    }
}

/// The header of a picture of 256 by 256 pixels.
const SMALL_PNG: &str = "iVBORw0KGgoAAAANSUhEUgAAAQAAAAEACAIAAAAA";
