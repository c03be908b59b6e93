//! What Bedrock refuses. It reads betas from the body alone, and hands Converse on as Messages.

use serde_json::{Value, json};

use super::{Verdict, claude, list, require, text};

pub fn judge(path: &str, request: &Value) -> Verdict<Value> {
    let request = if path.contains("/converse") { &as_messages(request)? } else { request };
    require(request["anthropic_version"].is_string(), "no anthropic_version")?;
    require(request["model"].is_null(), "the model belongs in the path")?;
    let betas: Vec<&str> = list(&request["anthropic_beta"]).iter().map(text).collect();
    claude::judge(path, &betas.join(","), request)
}

fn as_messages(request: &Value) -> Verdict<Value> {
    require(request["thinking"].is_null(), "thinking belongs among the model's own fields")?;
    let messages = list(&request["messages"]);
    let alternates = messages.windows(2).all(|pair| pair[0]["role"] != pair[1]["role"]);
    require(alternates, "roles must alternate")?;
    let mut translated = request["additionalModelRequestFields"].clone();
    translated["anthropic_version"] = json!("bedrock-2023-05-31");
    translated["system"] = blocks(&request["system"])?;
    let message = |it: &Value| Ok(json!({"role": it["role"], "content": blocks(&it["content"])?}));
    translated["messages"] = messages.iter().map(message).collect::<Verdict<Value>>()?;
    Ok(translated)
}

fn blocks(content: &Value) -> Verdict<Value> {
    let mut blocks: Vec<Value> = Vec::new();
    for block in content.as_array().ok_or("content must be a list")? {
        let members = block.as_object().filter(|it| it.len() == 1).ok_or("a block has one key")?;
        let (kind, it) = members.iter().next().unwrap();
        let block = match &**kind {
            "text" => json!({"type": "text", "text": it}),
            "image" => json!({"type": "image", "source": it["source"]}),
            "toolUse" => json!({"type": "tool_use", "id": it["toolUseId"], "input": it["input"]}),
            "toolResult" => {
                json!({"type": "tool_result", "tool_use_id": it["toolUseId"], "content": it["content"]})
            }
            "reasoningContent" => {
                json!({"type": "thinking", "signature": it["reasoningText"]["signature"]})
            }
            "cachePoint" => {
                blocks.last_mut().ok_or("nothing to cache")?["cache_control"] = it.clone();
                continue;
            }
            _ => return Err(format!("no block is called {kind}")),
        };
        blocks.push(block);
    }
    Ok(blocks.into())
}
