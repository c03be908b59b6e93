//! The `api_conversation_history.json` of Cline and its forks: Anthropic's messages, with members
//! of the client's own. A finished task ends in a call that has no result.

use serde_json::Value;

use super::blocks;
use crate::codec::history::turn::Role;
use crate::import::dialogue::{Dialogue, elements, string, text_of, unknown_role};
use crate::import::imported::{Form, Imported};
use crate::wire::Api;

pub fn is_history(messages: &[Value]) -> bool {
    let is_clients = |block: &Value| {
        ["<task>", "<environment_details>"]
            .iter()
            .any(|tag| string(&block["text"]).starts_with(tag))
    };
    let is_chat = |message: &Value| message["role"] == "system" || message["role"] == "tool";
    messages.first().is_some_and(|first| elements(&first["content"]).iter().any(is_clients))
        && !messages.iter().any(is_chat)
}

pub fn read(messages: &[Value]) -> anyhow::Result<Imported> {
    let mut dialogue = Dialogue::default();
    for (number, message) in (1..).zip(messages) {
        let content = &message["content"];
        match string(&message["role"]) {
            _ if message["type"] == "reasoning" => {}
            _ if message["isSummary"] == true => dialogue.compacted(&text_of(content)),
            "user" => blocks::read(&mut dialogue, Role::User, content),
            "assistant" => {
                dialogue.begin(Role::Assistant);
                dialogue.name_model(&message["modelInfo"]["modelId"]);
                blocks::read(&mut dialogue, Role::Assistant, content);
            }
            _ => return Err(unknown_role(number, &message["role"])),
        }
    }
    dialogue.finish(Form::AgentLog("a Cline task"), Api::Messages)
}
