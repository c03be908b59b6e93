//! What Ollama refuses, and what it would silently leave out: that counts as a refusal here.

use serde_json::Value;

use super::{Verdict, list, require, text};

/// What a chat template adds to a message, and what Ollama allows for an image.
const MESSAGE_TOKENS: usize = 5;
const IMAGE_TOKENS: usize = 768;

pub fn check(request: &Value) -> Verdict {
    let messages = list(&request["messages"]);
    let is_text = |message: &Value| message["content"].is_string() || message["content"].is_null();
    require(messages.iter().all(is_text), "content must be a string")?;
    let Some(window) = request["options"]["num_ctx"].as_u64() else { return Ok(()) };
    let count = |text: &str| tiktoken_rs::o200k_base_singleton().encode_ordinary(text).len();
    let sizes = messages.iter().map(|message| {
        let calls =
            list(&message["tool_calls"]).iter().map(|it| count(&it["function"].to_string()));
        let images = list(&message["images"]).len() * IMAGE_TOKENS;
        MESSAGE_TOKENS + count(text(&message["content"])) + calls.sum::<usize>() + images
    });
    require(sizes.sum::<usize>() as u64 <= window, "the oldest messages would be dropped")
}
