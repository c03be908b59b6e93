//! The state cache, the models that advise it, and the two commands that show it, through the binary.

mod commands;
mod models;
#[path = "../support/mod.rs"]
mod support;
mod users;

use serde_json::{Value, json};

const CHAT: &str = "/v1/chat/completions";

/// A request of about 135 tokens an exchange that ends on a question. A longer one extends a
/// shorter one.
fn chat(opening: &[&str], exchanges: usize) -> String {
    let advice =
        "The usual approach is to read the records in order and check each one. ".repeat(8);
    let questions = (0..exchanges).map(|step| format!("What about part {step}?"));
    let mut messages: Vec<Value> = Vec::new();
    for said in opening.iter().map(ToString::to_string).chain(questions) {
        messages.push(json!({"role": "user", "content": said}));
        messages.push(json!({"role": "assistant", "content": advice}));
    }
    messages.pop();
    json!({"model": "gpt-4o", "messages": messages}).to_string()
}

/// The packet in a forwarded request, or nothing.
fn packet_in(request: &Value) -> String {
    let text = request["messages"][0]["content"].as_str().unwrap_or_default();
    text.split_once("</context-packet>").map_or("", |(packet, _)| packet).to_owned()
}
