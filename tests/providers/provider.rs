//! A loopback provider that refuses what the real ones are documented to refuse.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::support::Upstream;

type Verdict<T = ()> = Result<T, String>;

pub struct Provider {
    pub upstream: Upstream,
    last_body: Arc<Mutex<String>>,
}

impl Provider {
    pub fn start() -> Self {
        let last_body = Arc::new(Mutex::new(String::new()));
        let recorded = last_body.clone();
        let upstream = Upstream::with(move |request, peer| {
            *recorded.lock().unwrap() = request.text();
            match judge(
                &request.path,
                &request.header_values("anthropic-beta").join(","),
                &request.json(),
            ) {
                Ok(reply) => peer.json(200, &reply),
                Err(reason) => peer.json(400, &json!({"error": {"message": reason}})),
            }
        });
        Self { upstream, last_body }
    }

    pub fn last_body(&self) -> String {
        self.last_body.lock().unwrap().clone()
    }
}

/// The reply to a request, or why it is refused. `betas` is its `anthropic-beta` header.
pub fn judge(path: &str, betas: &str, request: &Value) -> Verdict<Value> {
    if path.contains("/messages") {
        check_messages(request)?;
        check_markers(request)?;
        return check_thinking(request, betas);
    }
    if path.contains("/responses") {
        check_responses(list(&request["input"]))
    } else {
        check_chat(request)
    }?;
    Ok(json!({}))
}

fn require(holds: bool, reason: &str) -> Verdict {
    if holds { Ok(()) } else { Err(reason.into()) }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn answer(open: &mut Vec<&Value>, id: &Value, reason: &str) -> Verdict {
    open.remove(open.iter().position(|call| *call == id).ok_or(reason)?);
    Ok(())
}

fn check_chat(request: &Value) -> Verdict {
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
fn check_responses(items: &[Value]) -> Verdict {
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
            "function_call" => open.push(&item["call_id"]),
            "function_call_output" => {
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

fn check_messages(request: &Value) -> Verdict {
    let messages = list(&request["messages"]);
    require(messages[0]["role"] == "user", "the messages must start with a user message")?;
    let (mut open, mut ids) = (Vec::new(), HashSet::new());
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
            answer(&mut open, &result["tool_use_id"], "a result without its call")?;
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
fn check_thinking(request: &Value, betas: &str) -> Verdict<Value> {
    let binding = &request["thinking"]["block_binding"];
    let has_beta =
        betas.split(',').any(|beta| beta.trim() == "thinking-binding-controls-2026-08-01");
    require(binding.is_null() || has_beta, "block_binding needs its beta header")?;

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
    if let Some(blocks) =
        newest_reply.map(|reply| list(&reply["content"])).filter(|_| !request["thinking"].is_null())
    {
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
