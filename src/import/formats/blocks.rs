//! Anthropic's content blocks, in which Claude Code, Claude and Cline all save their messages.

use serde_json::Value;

use crate::codec::history::turn::Role;
use crate::import::dialogue::{Dialogue, elements, string};

/// Adds a message's `content`, which is a string or a list of blocks.
pub fn read(dialogue: &mut Dialogue, role: Role, content: &Value) {
    dialogue.text(role, string(content));
    elements(content).iter().for_each(|block| read_one(dialogue, role, block));
}

pub fn read_one(dialogue: &mut Dialogue, role: Role, block: &Value) {
    let name = string(&block["name"]);
    match string(&block["type"]) {
        "tool_use" | "server_tool_use" => {
            dialogue.call(string(&block["id"]), name, &block["input"])
        }
        kind if kind.ends_with("tool_result") => {
            let id = string(&block["tool_use_id"]);
            dialogue.result(id, name, &block["content"], block["is_error"] == true);
        }
        "image" | "document" => dialogue.attach(role, block.clone()),
        "thinking" | "reasoning" => {}
        _ => dialogue.text(role, string(&block["text"])),
    }
}
