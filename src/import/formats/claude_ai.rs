//! The `conversations.json` of an export from Claude's apps. One message of the assistant holds
//! its calls and their results; newer exports name each message's parent.

use serde_json::{Value, json};

use super::blocks;
use crate::codec::history::turn::Role;
use crate::import::branch;
use crate::import::choice::Heading;
use crate::import::dialogue::{Dialogue, elements, string, unknown_role};
use crate::import::imported::{Form, Imported};
use crate::wire::Api;

const PARENT: &str = "parent_message_uuid";

pub fn heading(conversation: &Value) -> Option<Heading> {
    conversation["chat_messages"].as_array()?;
    let [id, title] = ["uuid", "name"].map(|key| string(&conversation[key]).to_owned());
    Some(Heading { id, title })
}

pub fn read(conversation: &Value) -> anyhow::Result<Imported> {
    let mut dialogue = Dialogue::default();
    dialogue.name_model(&conversation["model"]);
    let mut messages: Vec<_> = elements(&conversation["chat_messages"]).iter().collect();
    if messages.iter().skip(1).all(|message| message[PARENT].is_string()) {
        let nodes: Vec<_> = messages.iter().map(|it| (string(&it["uuid"]), *it)).collect();
        let leaf = &conversation["current_leaf_message_uuid"];
        messages = branch::live(&nodes, leaf, PARENT, &mut dialogue);
    }
    for (number, message) in (1..).zip(messages) {
        let role = match string(&message["sender"]) {
            "human" | "user" => Role::User,
            "assistant" => Role::Assistant,
            _ => return Err(unknown_role(number, &message["sender"])),
        };
        let content = elements(&message["content"]);
        dialogue.say(role, if content.is_empty() { string(&message["text"]) } else { "" });
        for block in content {
            if role == Role::Assistant && block["type"] != "tool_result" {
                dialogue.resume_reply();
            }
            blocks::read_one(&mut dialogue, role, block);
        }
        for file in elements(&message["attachments"]) {
            let (name, text) = (string(&file["file_name"]), string(&file["extracted_content"]));
            // The app turns a long paste into a file.
            if name.is_empty() || name.starts_with("paste") {
                dialogue.text(role, text);
            } else {
                let source = json!({"type": "text", "media_type": "text/plain", "data": text});
                dialogue.attach(role, json!({"type": "document", "title": name, "source": source}));
            }
        }
    }
    dialogue.finish(Form::Product("a Claude conversation"), Api::Messages)
}
