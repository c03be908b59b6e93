//! Gathers what a product's file says, and writes it as a request.
//!
//! Invariant: a result is kept with its call, so the request pairs them however the file was cut
//! or ordered. A model's reasoning is never gathered.

use serde_json::{Value, json};

use super::imported::{Compaction, Form, Imported, history_key};
use crate::codec::history::turn::Role;
use crate::wire::Api;

/// Stands for the result of a call that was interrupted, or still ran when the file was saved.
const NO_RESULT: &str = "[no result was saved]";

#[derive(Default)]
pub struct Dialogue {
    messages: Vec<Utterance>,
    calls: usize,
    pub model: Option<String>,
    pub notes: Vec<String>,
}

struct Utterance {
    role: Role,
    /// Texts as strings, and attachments as blocks of the API that will be written.
    content: Vec<Value>,
    calls: Vec<ToolCall>,
    /// The summary with which the client replaced all before this message.
    compaction: Option<String>,
}

struct ToolCall {
    id: String,
    name: String,
    arguments: Value,
    /// Its text or blocks, and whether it is an error.
    result: Option<(Value, bool)>,
}

impl Dialogue {
    /// Starts a message. One that stays empty is not written.
    pub fn begin(&mut self, role: Role) {
        let (content, calls) = (Vec::new(), Vec::new());
        self.messages.push(Utterance { role, content, calls, compaction: None });
    }

    /// Goes on with the assistant's message, unless it has since heard from a tool or a person.
    pub fn resume_reply(&mut self) {
        let is_open = |last: &Utterance| {
            last.role == Role::Assistant && last.calls.iter().all(|call| call.result.is_none())
        };
        if !self.messages.last().is_some_and(is_open) {
            self.begin(Role::Assistant);
        }
    }

    pub fn say(&mut self, role: Role, text: &str) {
        self.begin(role);
        self.text(role, text);
    }

    pub fn text(&mut self, role: Role, text: &str) {
        if !text.trim().is_empty() {
            self.current(role).content.push(text.into());
        }
    }

    pub fn attach(&mut self, role: Role, block: Value) {
        self.current(role).content.push(block);
    }

    /// `id` may be empty, in a format that has none.
    pub fn call(&mut self, id: &str, name: &str, arguments: &Value) {
        self.calls += 1;
        let id = if id.is_empty() { format!("call_{}", self.calls) } else { id.to_owned() };
        let call = ToolCall { id, name: name.into(), arguments: arguments.clone(), result: None };
        self.current(Role::Assistant).calls.push(call);
    }

    /// Answers the call `id`, or for an empty id the last message's first open call. Output that
    /// nothing asked for gets a call to the tool `name`, since it is nobody's words.
    pub fn result(&mut self, id: &str, name: &str, output: &Value, is_error: bool) {
        if self.open_call(id).is_none() {
            self.resume_reply();
            self.call(id, if name.is_empty() { "tool" } else { name }, &json!({}));
        }
        if let Some(call) = self.open_call(id) {
            let is_content = output.is_string() || output[0].get("type").is_some();
            let output = if is_content { output.clone() } else { text_of(output).into() };
            call.result = Some((output, is_error));
        }
    }

    pub fn awaits(&mut self, id: &str) -> bool {
        self.open_call(id).is_some()
    }

    /// The client replaced all so far with `summary`. If the file lacks the originals, the
    /// summary stands for them.
    pub fn compacted(&mut self, summary: &str) {
        if self.messages.iter().all(|message| message.role != Role::Assistant) {
            return self.say(Role::User, summary);
        }
        self.begin(Role::User);
        self.current(Role::User).compaction = Some(summary.to_owned());
    }

    /// How many messages have begun.
    pub fn position(&self) -> usize {
        self.messages.len()
    }

    pub fn rewind(&mut self, position: usize) {
        self.messages.truncate(position);
    }

    /// Notes that `count` entries of the file, described by `kind`, are no part of the conversation.
    pub fn left_out(&mut self, count: usize, kind: &str) {
        if count > 0 {
            let noun = if count == 1 { "entry" } else { "entries" };
            self.notes.push(format!("left out {count} {noun} {kind}"));
        }
    }

    pub fn name_model(&mut self, model: &Value) {
        if let Some(model) = model.as_str().filter(|model| !model.is_empty()) {
            self.model = Some(model.to_owned());
        }
    }

    pub fn finish(mut self, form: Form, api: Api) -> anyhow::Result<Imported> {
        let (mut written, mut compactions) = (Vec::new(), Vec::new());
        for mut message in self.messages {
            let summary = message.compaction.take();
            compactions
                .extend(summary.map(|it| Compaction { replaced: written.len(), summary: it }));
            match api {
                _ if message.content.is_empty() && message.calls.is_empty() => {}
                Api::Messages => message.write_blocks(&mut written),
                Api::Responses => message.write_items(&mut written),
                _ => message.write_chat(&mut written),
            }
        }
        anyhow::ensure!(!written.is_empty(), "this conversation has no messages");
        if !compactions.is_empty() {
            self.notes.push("read the messages that the client compacted, not its summary".into());
        }
        let mut body = self.model.map_or_else(|| json!({}), |model| json!({"model": model}));
        body[history_key(api)] = written.into();
        Ok(Imported { form, api, body: body.to_string().into(), compactions, notes: self.notes })
    }

    fn current(&mut self, role: Role) -> &mut Utterance {
        if self.messages.last().is_none_or(|last| last.role != role) {
            self.begin(role);
        }
        let last = self.messages.len() - 1;
        &mut self.messages[last]
    }

    fn open_call(&mut self, id: &str) -> Option<&mut ToolCall> {
        let reach = if id.is_empty() { 1 } else { usize::MAX };
        let calls = self.messages.iter_mut().rev().take(reach).flat_map(|it| &mut it.calls);
        calls.into_iter().find(|call| call.result.is_none() && (id.is_empty() || call.id == id))
    }
}

impl Utterance {
    fn role(&self) -> &'static str {
        match self.role {
            Role::System => "system",
            Role::Assistant => "assistant",
            Role::User | Role::Tool => "user",
        }
    }

    fn blocks(&self, text_type: &str) -> Vec<Value> {
        let block = |part: &Value| match part {
            Value::String(text) => json!({"type": text_type, "text": text}),
            attachment => attachment.clone(),
        };
        self.content.iter().map(block).collect()
    }

    fn write_chat(&self, written: &mut Vec<Value>) {
        let content = match &self.content[..] {
            [] => Value::Null,
            [text @ Value::String(_)] => text.clone(),
            _ => self.blocks("text").into(),
        };
        let mut message = json!({"role": self.role(), "content": content});
        if !self.calls.is_empty() {
            let calls = self.calls.iter().map(|call| {
                let function = json!({"name": call.name, "arguments": call.spelled_arguments()});
                json!({"id": call.id, "type": "function", "function": function})
            });
            message["tool_calls"] = calls.collect();
        }
        written.push(message);
        written.extend(self.calls.iter().map(|call| {
            json!({"role": "tool", "tool_call_id": call.id, "content": text_of(&call.output())})
        }));
    }

    /// Anthropic's API joins the user's words to the results or words before them.
    fn write_blocks(&self, written: &mut Vec<Value>) {
        let mut blocks = self.blocks("text");
        if self.role == Role::User
            && let Some(last) = written.last_mut().filter(|last| last["role"] == "user")
            && let Some(earlier) = last["content"].as_array_mut()
        {
            return earlier.extend(blocks);
        }
        blocks.extend(self.calls.iter().map(|call| {
            json!({"type": "tool_use", "id": call.id, "name": call.name, "input": call.arguments})
        }));
        written.push(json!({"role": self.role(), "content": blocks}));
        if !self.calls.is_empty() {
            let results = self.calls.iter().map(|call| {
                let is_error = call.result.as_ref().is_some_and(|(_, is_error)| *is_error);
                json!({"type": "tool_result", "tool_use_id": call.id, "content": call.output(), "is_error": is_error})
            });
            written.push(json!({"role": "user", "content": results.collect::<Value>()}));
        }
    }

    fn write_items(&self, written: &mut Vec<Value>) {
        if !self.content.is_empty() {
            let kind = if self.role == Role::Assistant { "output_text" } else { "input_text" };
            written.push(
                json!({"type": "message", "role": self.role(), "content": self.blocks(kind)}),
            );
        }
        written.extend(self.calls.iter().map(|call| {
            json!({"type": "function_call", "call_id": call.id, "name": call.name, "arguments": call.spelled_arguments()})
        }));
        written.extend(self.calls.iter().map(|call| {
            json!({"type": "function_call_output", "call_id": call.id, "output": call.output()})
        }));
    }
}

impl ToolCall {
    fn spelled_arguments(&self) -> String {
        self.arguments.as_str().map_or_else(|| self.arguments.to_string(), str::to_owned)
    }

    fn output(&self) -> Value {
        self.result.as_ref().map_or_else(|| NO_RESULT.into(), |(output, _)| output.clone())
    }
}

/// The words of a string or a list of blocks; any other value as JSON.
pub fn text_of(content: &Value) -> String {
    match content {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(blocks)
            if blocks.iter().all(|it| it.is_string() || it["type"].is_string()) =>
        {
            let texts = blocks.iter().filter_map(|block| block.as_str().or(block["text"].as_str()));
            texts.collect::<Vec<_>>().join("\n")
        }
        other => other.to_string(),
    }
}

/// A string's text; empty for any other value.
pub fn string(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// A list's elements; none for any other value.
pub fn elements(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The error for the message with this `number` (from 1), whose format has no such `role`.
pub fn unknown_role(number: usize, role: &Value) -> anyhow::Error {
    const LONGEST_ROLE: usize = 40;
    let role: String = role.to_string().chars().take(LONGEST_ROLE).collect();
    anyhow::anyhow!("message {number} has the unknown role {role}")
}
