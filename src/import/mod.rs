//! Reads a conversation from a file: a request body of any of the three APIs, a list of messages
//! (JSON or JSON Lines), a `User:` and `Assistant:` transcript, or a plain prompt.
//!
//! Invariant: every form becomes a request body, so that it is split exactly as the proxy would.
//! A file that sets out to be JSON and is not gets an error; it is never taken for a prompt.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use anyhow::{anyhow, bail};
use bytes::Bytes;
use regex::Regex;
use serde_json::{Value, json};

use crate::codec::history::turn::Turn;
use crate::codec::text::tokens::Counter;
use crate::text_file;
use crate::wire::{self, Api, Opaque, Split, SplitOptions};

/// A speaker's label at the start of a line, perhaps in bold or as a heading.
static LABEL: LazyLock<Regex> = LazyLock::new(|| {
    let speaker = "(user|human|assistant|ai|system|developer)";
    let pattern = format!(r"(?i)^\s*(?:#+\s*)?(?:\*\*)?{speaker}(?:\*\*)?\s*[:：](?:\*\*)?[ \t]*");
    Regex::new(&pattern).expect("the pattern is valid")
});

/// An object that opens with a key, or a list that opens with an object or is empty.
static JSON_START: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"^(\{\s*["'“}]|\[\s*(\{|\]\s*$))"#).expect("the pattern is valid")
});

/// Messages in JSON inside a Markdown fence, as copied from a page or a chat.
static FENCED_JSON: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?s)\A\s*```\w*(\n\s*[\[{].*"role".*[\]}])\s*```\s*\z"#;
    Regex::new(pattern).expect("the pattern is valid")
});

/// Messages in JSON below comment lines, which may as well be a prompt's instructions.
static COMMENTED_JSON: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?s)\A(?:(?://|#)[^\n]*\n\s*)+[\[{].*"role".*[\]}]\z"#;
    Regex::new(pattern).expect("the pattern is valid")
});

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Request,
    Messages,
    Transcript,
    Prompt,
}

#[derive(Clone, Debug)]
pub struct History {
    pub turns: Vec<Arc<Turn>>,
}

/// Reads `path`, or standard input for `-`.
pub fn read(path: &Path, counter: Counter) -> anyhow::Result<History> {
    parse(&text_file::read(path)?, &text_file::display_name(path), counter)
}

/// Reads `text`, which errors call `name`.
pub fn parse(text: &str, name: &str, counter: Counter) -> anyhow::Result<History> {
    let (_, api, body) = to_request(text, name)?;
    let options = SplitOptions {
        encoding: Some(counter.encoding),
        foreign_margin_percent: counter.margin_percent,
        ..SplitOptions::default()
    };
    let turns = split(api, &body, &options, name)?.turns().to_vec();
    Ok(History { turns })
}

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
        wire::split(api, body_of(api, json!([message])), &SplitOptions::default(), None).err()
            == Some(cause)
    };
    let messages = request[history_key(api)].as_array()?;
    let (number, message) = (1..).zip(messages).find(|(_, message)| fails(message))?;
    let is_missing = |key: &&str| message.is_object() && message.get(key).is_none();
    Some(match ["role", "content"].into_iter().find(is_missing) {
        Some(key) => format!("message {number} has no `{key}`"),
        None => format!("{cause} (message {number})"),
    })
}

fn history_key(api: Api) -> &'static str {
    if api == Api::Responses { "input" } else { "messages" }
}

fn body_of(api: Api, messages: Value) -> Bytes {
    json!({history_key(api): messages}).to_string().into()
}

/// The request body that `text` is, or stands for.
pub fn to_request(text: &str, name: &str) -> anyhow::Result<(Form, Api, Bytes)> {
    let text = FENCED_JSON.captures(text).and_then(|it| it.get(1)).map_or(text, |it| it.as_str());
    let trimmed = text.trim();
    if trimmed.is_empty() {
        bail!(
            "{name} is empty\nhelp: give a request body, a message list, a transcript or a prompt"
        );
    }
    let wrap = |form, messages: Vec<Value>| {
        let api = api_of_messages(&messages);
        Ok((form, api, body_of(api, messages.into())))
    };
    let has_label = LABEL.is_match(trimmed);
    if !JSON_START.is_match(trimmed) && (has_label || !COMMENTED_JSON.is_match(trimmed)) {
        return match transcript(trimmed) {
            Some(messages) => wrap(Form::Transcript, messages),
            None => wrap(Form::Prompt, vec![message("user", trimmed)]),
        };
    }
    let values = serde_json::Deserializer::from_str(text).into_iter::<Value>();
    let mut values =
        values.collect::<Result<Vec<_>, _>>().map_err(|error| not_json(name, &error))?;
    let is_request = |value: &Value| {
        value.get("messages").or(value.get("input")).is_some() && value.get("type").is_none()
    };
    match values.as_mut_slice() {
        [Value::Array(messages)] => wrap(Form::Messages, std::mem::take(messages)),
        [request] if is_request(request) => match request.get("input").and_then(Value::as_str) {
            Some(prompt) => wrap(Form::Prompt, vec![message("user", prompt)]),
            None => Ok((Form::Request, api_of_request(request), trimmed.to_owned().into())),
        },
        [first, ..] if is_request(first) => {
            bail!("{name} holds {} conversations\nhelp: give one at a time", values.len())
        }
        [first, ..] if first.get("role").or(first.get("type")).is_some() => {
            wrap(Form::Messages, values)
        }
        _ => bail!("{name}: this JSON has no `messages` or `input`, and is not a list of messages"),
    }
}

fn not_json(name: &str, error: &serde_json::Error) -> anyhow::Error {
    let cause = error.to_string();
    let cause = cause.split(" at line ").next().unwrap_or_default();
    anyhow!(
        "{name}:{}:{}: this is not valid JSON: {cause}\n\
         help: mend it there; if the file is a prompt, put `User:` before it",
        error.line(),
        error.column()
    )
}

fn message(role: &str, text: &str) -> Value {
    json!({"role": role, "content": text})
}

/// `None` unless a label opens the text, or both sides speak below a title.
fn transcript(text: &str) -> Option<Vec<Value>> {
    let (mut title, mut speeches) = (String::new(), Vec::<(&str, String)>::new());
    let mut is_in_code = false;
    // A fence that is never closed must not swallow the rest of the conversation.
    let has_paired_fences = text.matches("```").count().is_multiple_of(2);
    for line in text.split_inclusive('\n') {
        match LABEL.captures(line).filter(|_| !is_in_code) {
            Some(label) => speeches.push((role_of(&label[1]), line[label[0].len()..].to_owned())),
            None => speeches.last_mut().map_or(&mut title, |(_, said)| said).push_str(line),
        }
        is_in_code ^= has_paired_fences && line.matches("```").count() % 2 == 1;
    }
    let speaks = |role| speeches.iter().any(|(speaker, _)| *speaker == role);
    if !(title.is_empty() || (speaks("user") && speaks("assistant"))) {
        return None;
    }
    // Text above the first label may be the user's instructions, so it is not dropped.
    let title = (!title.is_empty()).then_some(("user", title));
    Some(title.iter().chain(&speeches).map(|(role, said)| message(role, said.trim())).collect())
}

fn role_of(label: &str) -> &'static str {
    match label.to_lowercase().as_str() {
        "user" | "human" => "user",
        "assistant" | "ai" => "assistant",
        _ => "system",
    }
}

fn api_of_request(request: &Value) -> Api {
    let Some(messages) = request.get("messages") else { return Api::Responses };
    let has_anthropic_field = request.get("system").or(request.get("thinking")).is_some()
        || request["tools"][0].get("input_schema").is_some();
    let is_chat_only =
        |message: &Value| message["role"] == "tool" || message.get("tool_calls").is_some();
    let messages = messages.as_array().map_or(&[][..], Vec::as_slice);
    let is_anthropic = api_of_messages(messages) == Api::Messages
        || (has_anthropic_field && !messages.iter().any(is_chat_only));
    if is_anthropic { Api::Messages } else { Api::Chat }
}

/// Plain text reads alike in every API, so only the other kinds of content tell them apart.
fn api_of_messages(messages: &[Value]) -> Api {
    let blocks = messages.iter().filter_map(|message| message["content"].as_array()).flatten();
    for block in blocks {
        match block["type"].as_str().unwrap_or_default() {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn check(text: &str, form: Form, api: Api, expected: &[&str]) {
        let history = parse(text, "f", Counter::default()).unwrap();
        let describe = |turn: &Arc<Turn>| format!("{} {}", turn.role.initial(), turn.text);
        let turns: Vec<String> = history.turns.iter().map(describe).collect();
        let (found_form, found_api, _) = to_request(text, "f").unwrap();
        assert_eq!((found_form, found_api), (form, api));
        assert_eq!(turns, expected);
    }

    #[test]
    fn every_form_of_one_exchange_reads_alike() {
        let (user, reply) = (message("user", "Hi"), message("assistant", "Yes?"));
        let said = ["u Hi", "a Yes?"];
        let both = json!([user, reply]);
        check(&json!({"messages": both}).to_string(), Form::Request, Api::Chat, &said);
        check(&json!({"input": both}).to_string(), Form::Request, Api::Responses, &said);
        check(
            &json!({"system": "x", "messages": both}).to_string(),
            Form::Request,
            Api::Messages,
            &said,
        );
        check(&format!("{both:#}"), Form::Messages, Api::Chat, &said);
        check(&format!("```json\n{both:#}\n```\n"), Form::Messages, Api::Chat, &said);
        check(&format!("{user}\n\n{reply}\n"), Form::Messages, Api::Chat, &said);
        for text in [
            "User: Hi\nAssistant: Yes?",
            "\n**Human:** Hi\n\n**AI**: Yes?\n",
            "## USER:\nHi\n## assistant :\nYes?",
        ] {
            check(text, Form::Transcript, Api::Chat, &said);
        }
    }

    #[test]
    fn tool_calls_show_which_api_a_list_is_for() {
        let anthropic = json!([
            {"role": "assistant", "content": [{"type": "tool_use", "id": "1", "name": "f", "input": {}}]},
            {"role": "user", "content": [{"type": "tool_result", "tool_use_id": "1", "content": "7"}]},
        ]);
        check(&anthropic.to_string(), Form::Messages, Api::Messages, &["a {}", "t 7"]);
        let responses = json!([
            {"type": "function_call", "call_id": "1", "name": "f", "arguments": "{}"},
            {"type": "function_call_output", "call_id": "1", "output": "7"},
        ]);
        check(&responses.to_string(), Form::Messages, Api::Responses, &["a {}", "t 7"]);
    }

    #[test]
    fn a_label_in_code_or_alone_in_a_prompt_is_text() {
        let code = "Fix:\n```yaml\nuser: root\n```";
        check(&format!("User: {code}"), Form::Transcript, Api::Chat, &[&format!("u {code}")]);
        for prompt in ["Log in with\nuser: root", "[draft] Write a poem", "{name} is my template"] {
            check(prompt, Form::Prompt, Api::Chat, &[&format!("u {prompt}")]);
        }
    }

    #[test]
    fn nothing_above_the_first_label_is_lost() {
        let said = ["u Be brief.", "u Hi", "a Yes?"];
        check("Be brief.\nUser: Hi\nAssistant: Yes?", Form::Transcript, Api::Chat, &said);
    }

    #[test]
    fn a_file_that_cannot_be_read_says_why() {
        for (text, cause) in [
            (" \n", "f is empty"),
            (
                "\n{\"messages\": [\n{\"role\": \"user\",}]}",
                "f:3:17: this is not valid JSON: trailing comma",
            ),
            ("{\"prompt\": \"Hi\"}", "has no `messages` or `input`"),
            ("[]", "no list of messages"),
            ("[{\"role\": \"wizard\", \"content\": \"Hi\"}]", "unknown role (message 1)"),
            ("[{\"content\": \"Hi\"}]", "message 1 has no `role`"),
            ("[{\"role\": \"user\", \"text\": \"Hi\"}]", "message 1 has no `content`"),
            ("// saved today\n[{\"role\": \"user\"}]", "f:1:1: this is not valid JSON"),
            ("{\"messages\": []}\n{\"messages\": []}", "holds 2 conversations"),
        ] {
            let error = parse(text, "f", Counter::default()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
