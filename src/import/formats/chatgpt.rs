//! The `conversations.json` of a ChatGPT export: each conversation is a tree in `mapping`.

use serde_json::{Value, json};

use crate::codec::history::turn::Role;
use crate::import::branch;
use crate::import::choice::Heading;
use crate::import::dialogue::{Dialogue, elements, string, unknown_role};
use crate::import::imported::{Form, Imported};
use crate::wire::Api;

/// The members that hold words, over all the types of content.
const WORDS: [&str; 4] = ["text", "result", "user_profile", "user_instructions"];

pub fn heading(conversation: &Value) -> Option<Heading> {
    conversation["mapping"].as_object()?;
    let id = conversation.get("conversation_id").unwrap_or(&conversation["id"]);
    Some(Heading { id: string(id).into(), title: string(&conversation["title"]).into() })
}

pub fn read(conversation: &Value) -> anyhow::Result<Imported> {
    let mut dialogue = Dialogue::default();
    let nodes = conversation["mapping"].as_object().into_iter().flatten();
    let nodes: Vec<_> = nodes.map(|(id, node)| (id.as_str(), node)).collect();
    let branch = branch::live(&nodes, &conversation["current_node"], "parent", &mut dialogue);
    let messages = branch.into_iter().map(|node| &node["message"]).filter(|it| it.is_object());
    for (number, message) in (1..).zip(messages) {
        let (author, content) = (&message["author"], &message["content"]);
        let text = words_of(content);
        let recipient = message["recipient"].as_str().filter(|recipient| *recipient != "all");
        match (string(&author["role"]), recipient) {
            // The user's custom instructions, which the model gets as a system message.
            _ if content["content_type"] == "user_editable_context" => {
                dialogue.say(Role::System, &text);
            }
            ("system", _) => dialogue.say(Role::System, &text),
            ("user", _) => {
                dialogue.say(Role::User, &text);
                let parts = elements(&content["parts"]).iter();
                for image in parts.filter(|part| part["content_type"] == "image_asset_pointer") {
                    let image = json!({"url": image["asset_pointer"]});
                    dialogue.attach(Role::User, json!({"type": "image_url", "image_url": image}));
                }
            }
            ("assistant", _) if text.is_empty() => {}
            ("assistant", recipient) => {
                dialogue.resume_reply();
                dialogue.name_model(&message["metadata"]["model_slug"]);
                match recipient {
                    Some(tool) => dialogue.call("", tool, &text.into()),
                    None => dialogue.text(Role::Assistant, &text),
                }
            }
            ("tool", _) => dialogue.result("", string(&author["name"]), &text.into(), false),
            _ => return Err(unknown_role(number, &author["role"])),
        }
    }
    dialogue.finish(Form::Product("a ChatGPT conversation"), Api::Chat)
}

/// A part is a string, or an object such as the transcript of a recording.
fn words_of(content: &Value) -> String {
    let parts = elements(&content["parts"]).iter().map(|part| part.get("text").unwrap_or(part));
    let texts = parts.chain(WORDS.iter().map(|key| &content[key])).filter_map(Value::as_str);
    texts.filter(|text| !text.is_empty()).collect::<Vec<_>>().join("\n")
}
