//! The real binary as a team runs it: policies, reloading, shadow mode and the inspector.

mod check;
mod inspector;
#[cfg(unix)]
mod reload;
mod routes;
#[path = "../support/mod.rs"]
mod support;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;
use support::{Message, Proxy, Upstream};

const CHAT: &str = "/v1/chat/completions";
const RULE: &str = "Never log customer emails.";

/// A request of about 170 tokens an exchange that opens with `RULE`. A longer one extends a shorter.
fn conversation(exchanges: usize) -> String {
    let advice = "The usual approach is to read the records in order, check each one and write out a summary. ";
    let mut messages = vec![json!({ "role": "user", "content": RULE })];
    for step in 1..=exchanges {
        messages.push(json!({ "role": "assistant", "content": advice.repeat(8) }));
        messages.push(json!({ "role": "user", "content": format!("What about part {step}?") }));
    }
    json!({ "model": "gpt-4o", "messages": messages }).to_string()
}

/// Writes `folder/policy.toml`. `body` goes on from a `[default]` that points at `upstream`.
fn write_policy(folder: &Path, upstream: &Upstream, body: &str) -> PathBuf {
    let (draft, path) = (folder.join("draft"), folder.join("policy.toml"));
    fs::write(&draft, format!("version = 1\n[default]\nupstream = '{}'\n{body}", upstream.url()))
        .unwrap();
    fs::rename(draft, &path).unwrap();
    path
}

fn serve(policy: &Path) -> Proxy {
    Proxy::spawn(Proxy::command().arg("--policy").arg(policy))
}

#[track_caller]
fn number(reply: &Message, header: &str) -> usize {
    reply.header(header).unwrap_or_else(|| panic!("no {header}")).parse().unwrap()
}
