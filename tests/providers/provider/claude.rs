//! What Claude refuses, from Anthropic or from a cloud.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use serde_json::{Value, json};

use super::{Verdict, answer, list, require, text};

pub fn judge(model: &str, betas: &str, request: &Value) -> Verdict<Value> {
    check_messages(request)?;
    check_markers(request)?;
    let mut reply = check_thinking(model, request, betas)?;
    if request["resumption"]["type"] == "enabled" {
        reply["token"] = resumption_token(request)?.into();
    }
    Ok(reply)
}

/// A token is a hash of the paused request, which the next must repeat before the partial reply.
fn resumption_token(request: &Value) -> Verdict<String> {
    let (mut paused, mut hasher) = (request.clone(), DefaultHasher::new());
    let token = paused["resumption"].take()["token"].take();
    if !token.is_null() {
        paused["messages"].as_array_mut().ok_or("no messages")?.pop();
    }
    paused.hash(&mut hasher);
    let expected = hasher.finish().to_string();
    require(token.is_null() || token == expected, "resumption_request_changed")?;
    Ok(expected)
}

fn check_messages(request: &Value) -> Verdict {
    let messages = list(&request["messages"]);
    require(messages[0]["role"] == "user", "the messages must start with a user message")?;
    let (mut open, mut running, mut ids) = (Vec::new(), Vec::new(), HashSet::new());
    for (index, message) in messages.iter().enumerate() {
        if message["role"] == "system" {
            let is_answered =
                messages.get(index + 1).is_none_or(|next| next["role"] == "assistant");
            require(
                messages[index - 1]["role"] == "user" && is_answered,
                "a system message is out of place",
            )?;
        }
        let blocks = list(&message["content"]);
        require(!blocks.is_empty() || !text(&message["content"]).is_empty(), "empty content")?;
        let results = blocks.iter().take_while(|block| block["type"] == "tool_result").count();
        for result in &blocks[..results] {
            let id = &result["tool_use_id"];
            let waiting = if running.contains(&id) { &mut running } else { &mut open };
            answer(waiting, id, "a result without its call")?;
            running.extend((result["status"] == "running").then_some(id));
        }
        require(open.is_empty(), "a call without its result at the start of the next message")?;
        for block in &blocks[results..] {
            match text(&block["type"]) {
                "tool_result" => return Err("a result after other content".into()),
                "text" => require(!text(&block["text"]).trim().is_empty(), "an empty text block")?,
                "tool_use" => {
                    require(ids.insert(text(&block["id"])), "a repeated tool_use id")?;
                    open.push(&block["id"]);
                }
                _ => {}
            }
        }
    }
    require(open.is_empty(), "a call without its result")
}

fn check_markers(request: &Value) -> Verdict {
    let blocks = list(&request["messages"]).iter().flat_map(|message| list(&message["content"]));
    let marked = list(&request["system"])
        .iter()
        .chain(blocks)
        .filter(|block| block.get("cache_control").is_some());
    let marked: Vec<_> = marked.collect();
    require(marked.len() <= 4, "more than four cache markers")?;
    require(
        marked.iter().all(|block| block["type"] != "thinking"),
        "a marker on a thinking block",
    )?;
    require(
        marked.is_sorted_by_key(|block| block["cache_control"]["ttl"] != "1h"),
        "a 1h marker after a 5m one",
    )
}

/// A signature is `PREFIX:PREDECESSOR`: a hash of all but the thinking before its message, and the
/// `PREFIX` of the last valid thinking block there.
pub fn check_thinking(model: &str, request: &Value, betas: &str) -> Verdict<Value> {
    let binding = &request["thinking"]["block_binding"];
    let has_beta =
        betas.split(',').any(|beta| beta.trim() == "thinking-binding-controls-2026-08-01");
    require(binding.is_null() || has_beta, "block_binding needs its beta header")?;
    let takes_binding = matches!(text(&request["thinking"]["type"]), "adaptive" | "enabled");
    require(binding.is_null() || takes_binding, "this type of thinking takes no block_binding")?;
    let thinks = !request["thinking"].is_null() || model.contains("-5-5");

    let messages = list(&request["messages"]);
    let mut prefix = DefaultHasher::new();
    hash_content(&request["system"], &mut prefix);
    let (mut predecessor, mut valid) = (None, 0);
    for message in messages {
        for block in list(&message["content"]).iter().filter(|block| block["type"] == "thinking") {
            let (signed_prefix, signed_predecessor) =
                text(&block["signature"]).split_once(':').ok_or("bad signature")?;
            if signed_prefix == prefix.finish().to_string()
                && predecessor.is_none_or(|last| last == signed_predecessor)
            {
                (predecessor, valid) = (Some(signed_prefix), valid + 1);
            } else {
                require(
                    binding["prefix_mismatch_behavior"] == "drop_block",
                    "thinking bound to a different conversation",
                )?;
            }
        }
        text(&message["role"]).hash(&mut prefix);
        hash_content(&message["content"], &mut prefix);
    }

    let newest_reply = messages.iter().rfind(|message| message["role"] == "assistant");
    if let Some(blocks) = newest_reply.map(|reply| list(&reply["content"])).filter(|_| thinks) {
        let awaits_result = blocks.iter().any(|block| block["type"] == "tool_use");
        require(
            !awaits_result || blocks[0]["type"] == "thinking",
            "a tool round lost its thinking",
        )?;
    }
    Ok(
        json!({"signature": format!("{}:{}", prefix.finish(), predecessor.unwrap_or_default()), "valid_thinking": valid}),
    )
}

/// Markers are no edit, and neither is a string in place of a single text block.
fn hash_content(content: &Value, hasher: &mut DefaultHasher) {
    content.as_str().inspect(|text| text.hash(hasher));
    for block in list(content) {
        match text(&block["type"]) {
            "thinking" => {}
            "text" => text(&block["text"]).hash(hasher),
            _ => ["id", "input", "tool_use_id", "content", "source"]
                .iter()
                .for_each(|key| block[key].hash(hasher)),
        }
    }
}
