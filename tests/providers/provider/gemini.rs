//! What Gemini's own API refuses.

use serde_json::Value;

use super::{Verdict, list, require};

pub fn check(request: &Value) -> Verdict {
    let contents = list(&request["contents"]);
    let count = |content: &Value, key: &str| {
        list(&content["parts"]).iter().filter(|part| !part[key].is_null()).count()
    };
    let is_users = |content: &Value| content["role"] != "model";
    let newest_text = contents.iter().rposition(|it| is_users(it) && count(it, "text") > 0);
    let mut calls = 0;
    for (index, content) in contents.iter().enumerate() {
        require(content["role"] == "user" || content["role"] == "model", "an unknown role")?;
        let parts = list(&content["parts"]);
        require(!parts.is_empty(), "no parts")?;
        require(parts.iter().all(|part| part["type"].is_null()), "a part has no field `type`")?;
        require(
            count(content, "functionResponse") == calls,
            "there must be as many responses as calls",
        )?;
        calls = count(content, "functionCall");
        if let Some(first) = parts.iter().find(|part| !part["functionCall"].is_null()) {
            require(index > 0 && is_users(&contents[index - 1]), "a call must follow a user turn")?;
            let is_signed = first["thoughtSignature"].is_string();
            require(is_signed || Some(index) < newest_text, "no thought_signature")?;
        }
    }
    require(calls == 0, "there must be as many responses as calls")
}
