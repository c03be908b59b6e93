//! Bodies in, turns and bodies out.

mod metering;
mod native;
mod reuse;
mod splicing;
mod splitting;
mod surface;
mod tools;

use std::sync::Arc;

use serde_json::{Value, json};

use super::{Api, Opaque, Split, SplitOptions, split};
use crate::codec::plan::{Packet, RecallBlock, Rewrite};

fn try_split(api: Api, body: impl ToString, options: &SplitOptions) -> Result<Split, Opaque> {
    split(api, body.to_string().into(), options, None)
}

fn request(api: Api, history: Value) -> Value {
    json!({"model": if api == Api::Messages { "claude-opus-5-5" } else { "gpt-4o" }, api.history_key(): history})
}

#[track_caller]
fn split_history(api: Api, history: Value) -> Split {
    try_split(api, request(api, history), &SplitOptions::default()).unwrap()
}

fn rewrite(cut: usize, opener: Option<usize>) -> Rewrite {
    let packet = Arc::new(Packet { text: "P".into(), ..Packet::default() });
    Rewrite { cut, opener, made_at: cut + 1, packet, recall: Vec::new() }
}

fn say(role: &str, content: impl Into<Value>) -> Value {
    json!({"role": role, "content": content.into()})
}

fn text(text: &str) -> Value {
    json!({"type": "text", "text": text})
}

fn tool_use(id: &str) -> Value {
    json!({"type": "tool_use", "id": id, "name": "read", "input": {"path": "a.rs"}})
}

fn tool_result(id: &str) -> Value {
    json!({"type": "tool_result", "tool_use_id": id, "content": "fn main() {}"})
}

fn thinking() -> Value {
    json!({"type": "thinking", "thinking": "Hm.", "signature": "c2ln"})
}

fn recall(turn: usize, text: &str) -> Vec<RecallBlock> {
    vec![RecallBlock { turn, text: text.into(), ..RecallBlock::default() }]
}
