//! Codex's session logs: `~/.codex/sessions/**/rollout-*.jsonl`.
//!
//! `response_item` lines are what the model was sent; events repeat them for the screen. The first
//! versions wrote the items bare, between lines that have a `record_type`.

use serde_json::Value;

use crate::codec::history::turn::Role;
use crate::import::dialogue::{Dialogue, elements, string, text_of, unknown_role};
use crate::import::imported::{Form, Imported};
use crate::wire::Api;

pub fn is_log(records: &[Value]) -> bool {
    records.iter().any(|record| {
        let is_wrapped = matches!(string(&record["type"]), "session_meta" | "response_item");
        is_wrapped && record["payload"].is_object() || record.get("record_type").is_some()
    })
}

pub fn read(records: &[Value]) -> anyhow::Result<Imported> {
    let mut dialogue = Dialogue::default();
    // Where each message that a person typed begins.
    let (mut typed, mut undone) = (Vec::new(), 0);
    for (number, record) in (1..).zip(records) {
        let item = record.get("payload").unwrap_or(record);
        match string(&record["type"]) {
            "turn_context" => dialogue.name_model(&item["model"]),
            "compacted" => dialogue.compacted(&summary_of(item)),
            "event_msg" if item["type"] == "thread_rolled_back" => {
                let turns = item["num_turns"].as_u64().unwrap_or(0) as usize;
                if let Some(start) = typed.drain(typed.len().saturating_sub(turns)..).next() {
                    undone += dialogue.position() - start;
                    dialogue.rewind(start);
                }
            }
            kind if kind == "response_item" || record.get("payload").is_none() => {
                typed.extend(is_typed(item).then(|| dialogue.position()));
                read_item(&mut dialogue, item, number)?;
            }
            _ => {}
        }
    }
    dialogue.left_out(undone, "of turns that were rolled back");
    dialogue.finish(Form::AgentLog("a Codex session"), Api::Responses)
}

/// All that the client went on with: the summary, and the user's messages that it kept beside it.
fn summary_of(compaction: &Value) -> String {
    let kept = elements(&compaction["replacement_history"]);
    if kept.is_empty() {
        return text_of(&compaction["message"]);
    }
    kept.iter().map(|item| text_of(&item["content"])).collect::<Vec<_>>().join("\n")
}

/// Codex sends its own context as user messages too, each in a tag or under this heading.
fn is_typed(item: &Value) -> bool {
    let text = text_of(&item["content"]);
    let text = text.trim();
    let is_context = text.starts_with('<') && text.ends_with('>')
        || text.starts_with("# AGENTS.md instructions");
    item["role"] == "user" && !is_context
}

fn read_item(dialogue: &mut Dialogue, item: &Value, number: usize) -> anyhow::Result<()> {
    let (kind, id) = (string(&item["type"]), string(&item["call_id"]));
    if kind == "message" {
        let role = match string(&item["role"]) {
            "system" | "developer" => Role::System,
            "user" => Role::User,
            "assistant" => Role::Assistant,
            _ => return Err(unknown_role(number, &item["role"])),
        };
        if role == Role::Assistant {
            dialogue.resume_reply()
        } else {
            dialogue.begin(role)
        }
        dialogue.text(role, string(&item["content"]));
        for block in elements(&item["content"]) {
            match block["text"].as_str() {
                Some(text) => dialogue.text(role, text),
                None => dialogue.attach(role, block.clone()),
            }
        }
    } else if kind.ends_with("_call") && !id.is_empty() {
        let arguments = ["arguments", "input", "action"].iter().find_map(|key| item.get(key));
        let name = item["name"].as_str().unwrap_or(kind.trim_end_matches("_call"));
        dialogue.resume_reply();
        dialogue.call(id, name, arguments.unwrap_or(&Value::Null));
    } else if kind.ends_with("_output") {
        let output = item["output"].get("content").unwrap_or(&item["output"]);
        dialogue.result(id, "", output, false);
    }
    Ok(())
}
