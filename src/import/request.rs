//! Request bodies and lists of messages: which API they are for, and what is wrong with them.

use anyhow::anyhow;
use bytes::Bytes;
use serde_json::{Value, json};

use super::dialogue::{elements, string, unknown_role};
use super::imported::{Form, Imported, history_key};
use crate::wire::{self, Api, Opaque, Split, SplitOptions};

/// Splits a body that was read from the file called `name`.
pub fn split(api: Api, body: &Bytes, options: &SplitOptions, name: &str) -> anyhow::Result<Split> {
    wire::split(api, body.clone(), options, None).map_err(|cause| {
        let problem = culprit(api, body, cause).unwrap_or_else(|| cause.to_string());
        anyhow!("{name}: {problem}\nnote: the proxy would forward such a request unchanged")
    })
}

/// What is wrong with the first message that is unreadable even on its own.
fn culprit(api: Api, body: &[u8], cause: Opaque) -> Option<String> {
    if !matches!(cause, Opaque::Malformed | Opaque::UnknownRole) {
        return None;
    }
    let request: Value = serde_json::from_slice(body).ok()?;
    let fails = |message: &Value| {
        let alone = Imported::of_messages(Form::Messages, api, vec![message.clone()]);
        wire::split(api, alone.body, &SplitOptions::default(), None).err() == Some(cause)
    };
    let messages = request[history_key(api)].as_array()?;
    let (number, message) = (1..).zip(messages).find(|(_, message)| fails(message))?;
    let lacks = |key| message.is_object() && message.get(key).is_none();
    Some(match cause {
        _ if lacks("role") => format!("message {number} has no `role`"),
        Opaque::UnknownRole => format!(
            "{}\nhelp: the roles are system, developer, user, assistant and tool",
            unknown_role(number, &message["role"])
        ),
        _ if lacks("content") => format!("message {number} has no `content`"),
        _ => format!("{cause} (message {number})"),
    })
}

pub fn is_request(value: &Value) -> bool {
    value.get("messages").or(value.get("input")).is_some() && value.get("type").is_none()
}

/// `text` is the request's own spelling, where that is known.
pub fn of_request(request: &Value, text: Option<String>) -> Imported {
    match request["input"].as_str() {
        Some(prompt) => of_prompt(prompt),
        None => {
            let body = text.unwrap_or_else(|| request.to_string());
            Imported::new(Form::Request, api_of_request(request), body.into())
        }
    }
}

pub fn of_prompt(prompt: &str) -> Imported {
    Imported::of_messages(Form::Prompt, Api::Chat, vec![json!({"role": "user", "content": prompt})])
}

fn api_of_request(request: &Value) -> Api {
    let Some(messages) = request.get("messages").map(elements) else { return Api::Responses };
    let has_anthropic_field = request.get("system").or(request.get("thinking")).is_some()
        || request["tools"][0].get("input_schema").is_some();
    let is_chat_only =
        |message: &Value| message["role"] == "tool" || message.get("tool_calls").is_some();
    let is_anthropic = api_of_messages(messages) == Api::Messages
        || (has_anthropic_field && !messages.iter().any(is_chat_only));
    if is_anthropic { Api::Messages } else { Api::Chat }
}

/// Plain text reads alike in every API, so only the other kinds of content tell them apart.
pub fn api_of_messages(messages: &[Value]) -> Api {
    for block in messages.iter().flat_map(|message| elements(&message["content"])) {
        match string(&block["type"]) {
            "tool_use" | "tool_result" | "thinking" | "redacted_thinking" | "image"
            | "document" => {
                return Api::Messages;
            }
            "input_text" | "output_text" | "input_image" | "input_file" => return Api::Responses,
            _ => {}
        }
    }
    let is_item = |message: &Value| message.get("role").is_none() && message.get("type").is_some();
    if messages.iter().any(is_item) { Api::Responses } else { Api::Chat }
}
