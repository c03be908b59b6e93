//! A file goes in, and its turns come out.

mod exports;
mod logs;
mod texts;

use serde_json::{Value, json};

use super::*;
use crate::codec::history::turn::Role;
use crate::wire::Api;

fn import(bytes: impl AsRef<[u8]>, wanted: Option<&str>) -> anyhow::Result<Imported> {
    load(TextStream::new(bytes.as_ref(), "f".into()), "f", wanted)
}

/// Each turn as its speaker's initial and its text.
fn turns(imported: &Imported) -> Vec<String> {
    let turns = turns_of(imported, "f", Counter::default()).unwrap().turns;
    let describe = |turn: &Arc<Turn>| match turn.role {
        Role::System => "s".to_owned(),
        role => format!("{} {}", role.initial(), turn.text),
    };
    turns.iter().map(describe).collect()
}

#[track_caller]
fn check(text: impl ToString, expected: &[&str]) -> Imported {
    let imported = import(text.to_string(), None).unwrap();
    assert_eq!(turns(&imported), expected);
    imported
}

#[track_caller]
fn check_error(text: impl AsRef<[u8]>, wanted: Option<&str>, cause: &str) {
    let turns = import(text, wanted).and_then(|it| turns_of(&it, "f", Counter::default()));
    let error = format!("{:#}", turns.unwrap_err());
    assert!(error.contains(cause), "{error}");
}

fn lines(records: &[Value]) -> String {
    records.iter().map(|record| format!("{record}\n")).collect()
}

fn message(role: &str, text: &str) -> Value {
    json!({"role": role, "content": text})
}

#[test]
fn every_spelling_of_a_request_or_a_list_reads_alike() {
    let (user, reply) = (message("user", "Hi"), message("assistant", "Yes?"));
    let both = json!([user, reply]);
    for (text, form, api) in [
        (json!({"messages": both}).to_string(), Form::Request, Api::Chat),
        (format!("{:#}", json!({"input": both})), Form::Request, Api::Responses),
        (json!({"system": "x", "messages": both}).to_string(), Form::Request, Api::Messages),
        (format!("{both:#}"), Form::Messages, Api::Chat),
        (format!("```json\n{both:#}\n```\n"), Form::Messages, Api::Chat),
        (format!("{user}\n\n{reply}\n"), Form::Messages, Api::Chat),
        (format!("{user:#}\n{reply:#}"), Form::Messages, Api::Chat),
        (format!("{user}\n{reply}\n{{\"role\": \"us"), Form::Messages, Api::Chat),
    ] {
        let imported = check(text, &["u Hi", "a Yes?"]);
        assert_eq!((imported.form, imported.api), (form, api));
    }
}

#[test]
fn a_request_keeps_its_bytes() {
    let body = "{\"seed\": 1e2,\n \"messages\": [{\"role\": \"user\", \"content\": \"\\u00e9\"}]}";
    assert_eq!(check(body, &["u é"]).body, body);
}

#[test]
fn tool_calls_show_which_api_a_list_is_for() {
    let anthropic = json!([
        {"role": "assistant", "content": [{"type": "tool_use", "id": "1", "name": "f", "input": {}}]},
        {"role": "user", "content": [{"type": "tool_result", "tool_use_id": "1", "content": "7"}]},
    ]);
    assert_eq!(check(anthropic, &["a {}", "t 7"]).api, Api::Messages);
    let responses = json!([
        {"type": "function_call", "call_id": "1", "name": "f", "arguments": "{}"},
        {"type": "function_call_output", "call_id": "1", "output": "7"},
    ]);
    assert_eq!(check(responses, &["a {}", "t 7"]).api, Api::Responses);
}

#[test]
fn half_an_emoji_costs_only_itself() {
    let text = r#"[{"role": "user", "content": "\ud83d\ude00 \\ud83d \ud83d"}]"#;
    check(text, &["u 😀 \\ud83d \u{FFFD}"]);
}

#[test]
fn a_file_that_cannot_be_read_says_why() {
    for (text, cause) in [
        (" \n", "f is empty"),
        (
            "\n{\"messages\": [\n{\"role\": \"user\",}]}",
            "f:3:17: this is not valid JSON: trailing comma",
        ),
        ("{\"role\": \"user\"}\n{oops}\n{\"role\": \"user\"}", "f:2:2: this is not valid JSON"),
        ("{\"prompt\": \"Hi\"}", "has no `messages` or `input`"),
        ("[]", "no list of messages"),
        ("[{\"role\": \"wizard\", \"content\": \"Hi\"}]", "1 has the unknown role \"wizard\""),
        ("[{\"from\": \"wizard\", \"value\": \"Hi\"}]", "1 has the unknown role \"wizard\""),
        ("[{\"role\": \"user\", \"content\": \"a\"}, {\"content\": \"b\"}]", "2 has no `role`"),
        ("[{\"role\": \"user\", \"text\": \"Hi\"}]", "message 1 has no `content`"),
        ("[{\"type\": \"say\", \"text\": \"Hi\"}]", "no known form"),
        ("// saved today\n[{\"role\": \"user\"}]", "f:1:1: this is not valid JSON"),
        ("{\"messages\": []}\n{\"messages\": []}", "holds 2 conversations"),
        ("PK\u{3}\u{4}", "f is a ZIP archive"),
    ] {
        check_error(text, None, cause);
    }
    check_error(b"[\n{\"role\": \"caf\xE9\"}]", None, "f:2: this is not UTF-8 text");
}
