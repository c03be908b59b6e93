//! A loopback provider that refuses what the real ones are documented to refuse.

mod bedrock;
mod claude;
mod gemini;
mod ollama;
mod openai;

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
    let model = text(&request["model"]);
    if path.contains("/messages") {
        claude::judge(model, betas, request)
    } else if path.contains("/publishers/anthropic/") {
        let is_for_cloud = request["anthropic_version"].is_string() && model.is_empty();
        require(is_for_cloud, "Vertex wants a version and no model")?;
        claude::judge(path, betas, request)
    } else if path.contains("/model/") {
        bedrock::judge(path, request)
    } else if path.contains("enerateContent") {
        gemini::check(request).map(|()| json!({}))
    } else if path.contains("/api/chat") {
        ollama::check(request).map(|()| json!({}))
    } else if path.contains("/responses") {
        openai::check_responses(list(&request["input"])).map(|()| json!({}))
    } else {
        openai::check_chat(request)?;
        if model.contains("claude") {
            return claude::check_thinking(model, &openai::as_messages(request), "");
        }
        Ok(json!({}))
    }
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
