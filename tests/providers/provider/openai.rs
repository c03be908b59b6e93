//! What Chat Completions, the servers that copy it and Responses refuse.

use serde_json::{Value, json};

use super::{Verdict, answer, list, require, text};

pub fn check_chat(request: &Value) -> Verdict {
    let (model, messages) = (text(&request["model"]), list(&request["messages"]));
    let newest_user = messages.iter().rposition(|message| message["role"] == "user");
    let mut open = Vec::new();
    let mut is_users_turn = true;
    for (index, message) in messages.iter().enumerate() {
        let (role, calls) = (text(&message["role"]), list(&message["tool_calls"]));
        if role == "tool" {
            answer(&mut open, &message["tool_call_id"], "a result without its call")?;
            continue;
        }
        require(open.is_empty(), "a call without its result")?;
        open.extend(calls.iter().map(|call| &call["id"]));
        if model.starts_with("mistral") && !(role == "system" && index == 0) {
            require(
                role == if is_users_turn { "user" } else { "assistant" },
                "roles must alternate",
            )?;
            is_users_turn = role == "assistant" && calls.is_empty();
        }
        if let Some(first) = calls.first() {
            let is_signed = first["extra_content"]["google"]["thought_signature"].is_string();
            require(
                !model.starts_with("gemini") || is_signed || Some(index) < newest_user,
                "no thought_signature",
            )?;
            require(
                !model.starts_with("deepseek") || message["reasoning_content"].is_string(),
                "no reasoning_content",
            )?;
        }
    }
    require(open.is_empty(), "a call without its result")?;
    require(!model.starts_with("mistral") || newest_user.is_some(), "no user message")
}

/// The items of one response have ids that end in the same number.
pub fn check_responses(items: &[Value]) -> Verdict {
    let response_of =
        |item: &Value| text(&item["id"]).rsplit_once('_').map(|(_, number)| number.to_owned());
    let (mut open, mut reasoned) = (Vec::new(), None);
    for (index, item) in items.iter().enumerate() {
        match text(&item["type"]) {
            "reasoning" => {
                let is_sealed =
                    item["encrypted_content"] == format!("sealed_{}", text(&item["id"]));
                require(is_sealed && item["summary"].is_array(), "invalid_encrypted_content")?;
                reasoned = response_of(item);
                require(
                    items.get(index + 1).and_then(response_of) == reasoned,
                    "reasoning without its following item",
                )?;
            }
            "function_call" | "multi_agent_call" => open.push(&item["call_id"]),
            "function_call_output" | "multi_agent_call_output" => {
                answer(&mut open, &item["call_id"], "an output without its call")?
            }
            _ => {
                let is_input = |part: &Value| text(&part["type"]).starts_with("input_");
                require(
                    item["role"] == "assistant" || list(&item["content"]).iter().all(is_input),
                    "a part of the wrong type",
                )?;
            }
        }
        require(
            item["id"].is_null() || response_of(item) == reasoned,
            "an item without its reasoning",
        )?;
    }
    require(open.is_empty(), "a call without its output")
}

/// What a gateway makes of a Chat request for Claude, as far as signatures depend on it.
pub fn as_messages(request: &Value) -> Value {
    let messages = list(&request["messages"]).iter().map(|message| {
        let mut blocks = list(&message["thinking_blocks"]).to_vec();
        blocks
            .extend(message["content"].as_str().map(|said| json!({"type": "text", "text": said})));
        blocks.extend_from_slice(list(&message["content"]));
        let calls = list(&message["tool_calls"]).iter();
        blocks.extend(calls.map(|call| json!({"type": "tool_use", "id": call["id"]})));
        json!({"role": message["role"], "content": blocks})
    });
    json!({"messages": messages.collect::<Value>(), "thinking": {"type": "enabled"}})
}
