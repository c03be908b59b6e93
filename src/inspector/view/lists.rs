//! Conversations and their requests, by their figures.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::inspector::capture::Capture;
use crate::inspector::thread::Thread;

/// The most recently active first.
pub fn conversations(mut threads: Vec<Thread>) -> Value {
    threads.sort_by_key(|thread| std::cmp::Reverse(thread.latest().id));
    let row = |thread: &Thread| {
        json!({
            "id": thread.id,
            "title": thread.title(),
            "tally": thread.tally(),
            "latest": summary(thread.latest()),
        })
    };
    json!({ "conversations": threads.iter().map(row).collect::<Value>() })
}

pub fn requests(captures: &[Arc<Capture>]) -> Value {
    json!({ "requests": captures.iter().map(|capture| summary(capture)).collect::<Value>() })
}

pub(super) fn summary(capture: &Capture) -> Value {
    let fallbacks = capture.fallbacks.iter();
    let fallbacks = fallbacks.map(|one| json!({ "kind": one.kind.name(), "reason": one.reason }));
    let receipt = capture.receipt.get();
    json!({
        "id": capture.id,
        "time": capture.time.as_secs_f64(),
        "route": capture.route,
        "conversation": capture.thread.to_string(),
        "model": capture.model,
        "outcome": capture.verdict.name(),
        "reason": capture.reason,
        "tokens_in": capture.tokens_in,
        "tokens_out": capture.tokens_out,
        "budget": capture.budget,
        "budget_needed": capture.budget_needed,
        "checkpoint": capture.new_checkpoint,
        "dropped": capture.dropped,
        "fallbacks": fallbacks.collect::<Value>(),
        "too_large": capture.too_large,
        "delivery": receipt.map(|receipt| receipt.delivery),
        "status": receipt.and_then(|receipt| receipt.status).map(|status| status.as_u16()),
        "error": receipt.and_then(|receipt| receipt.error.as_deref()),
    })
}
