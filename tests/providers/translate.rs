//! Respells a message of Anthropic's or of Chat's for the APIs that differ from them only in form.

use serde_json::{Value, json};

fn blocks(message: &Value) -> Vec<Value> {
    match &message["content"] {
        Value::Array(blocks) => blocks.clone(),
        Value::Null => Vec::new(),
        text => vec![json!({"type": "text", "text": text})],
    }
}

pub fn to_converse(message: &Value) -> Value {
    let block = |it: Value| match it["type"].as_str().unwrap() {
        "text" => json!({"text": it["text"]}),
        "image" => json!({"image": {"format": "png", "source": {"bytes": it["source"]["data"]}}}),
        "thinking" => {
            json!({"reasoningContent": {"reasoningText": {"text": "", "signature": it["signature"]}}})
        }
        "tool_use" => {
            json!({"toolUse": {"toolUseId": it["id"], "name": it["name"], "input": it["input"]}})
        }
        _ => {
            json!({"toolResult": {"toolUseId": it["tool_use_id"], "content": [{"text": it["content"]}]}})
        }
    };
    json!({"role": message["role"], "content": blocks(message).into_iter().map(block).collect::<Value>()})
}

/// Calls have no ids, and a result's `name` says which tool it is from.
pub fn to_gemini(message: &Value) -> Value {
    let part = |it: Value| match it["type"].as_str().unwrap() {
        "text" => json!({"text": it["text"]}),
        "image" => json!({"inlineData": {"mimeType": "image/png", "data": it["source"]["data"]}}),
        "thinking" => json!({"text": "", "thought": true}),
        "tool_use" => {
            json!({"functionCall": {"name": it["name"], "args": it["input"]}, "thoughtSignature": "c2ln"})
        }
        _ => {
            let name = it["name"].as_str().unwrap_or("read");
            json!({"functionResponse": {"name": name, "response": {"output": it["content"]}}})
        }
    };
    let role = if message["role"] == "assistant" { "model" } else { "user" };
    json!({"role": role, "parts": blocks(message).into_iter().map(part).collect::<Value>()})
}

/// From Chat. Calls have no ids here either.
pub fn to_ollama(message: &Value) -> Value {
    let (mut translated, blocks) = (json!({"role": message["role"]}), blocks(message));
    for block in &blocks {
        match block["text"].as_str() {
            Some(text) => translated["content"] = json!(text),
            None => translated["images"] = json!([block["source"]["data"]]),
        }
    }
    if let Some(thinking) = message.get("thinking") {
        translated["thinking"] = thinking.clone();
    }
    if message["role"] == "tool" {
        translated["tool_name"] = json!(message["name"].as_str().unwrap_or("read"));
    }
    if let Some(calls) = message["tool_calls"].as_array() {
        let calls = calls.iter().map(|call| &call["function"]).map(|function| {
            let arguments: Value = function["arguments"].as_str().unwrap().parse().unwrap();
            json!({"function": {"name": function["name"], "arguments": arguments}})
        });
        translated["tool_calls"] = calls.collect();
    }
    translated
}
