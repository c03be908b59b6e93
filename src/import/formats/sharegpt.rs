//! ShareGPT's format, in which data sets keep conversations: messages of `from` and `value`.

use serde_json::Value;

use crate::codec::history::turn::Role;
use crate::import::choice::Heading;
use crate::import::dialogue::{Dialogue, elements, string, text_of, unknown_role};
use crate::import::imported::{Form, Imported};
use crate::wire::Api;

pub fn is_message(message: &Value) -> bool {
    message["from"].is_string() && message.get("value").is_some()
}

pub fn heading(entry: &Value) -> Option<Heading> {
    let messages = entry["conversations"].as_array()?;
    let opening = messages.iter().find(|message| message["from"] != "system");
    let title = opening.map(|message| text_of(&message["value"])).unwrap_or_default();
    messages.first().is_none_or(is_message).then(|| Heading { id: text_of(&entry["id"]), title })
}

pub fn read(entry: &Value) -> anyhow::Result<Imported> {
    read_messages(elements(&entry["conversations"]), string(&entry["system"]))
}

pub fn read_messages(messages: &[Value], system: &str) -> anyhow::Result<Imported> {
    let mut dialogue = Dialogue::default();
    dialogue.say(Role::System, system);
    for (number, message) in (1..).zip(messages) {
        let text = text_of(&message["value"]);
        match string(&message["from"]) {
            "system" => dialogue.say(Role::System, &text),
            "human" | "user" => dialogue.say(Role::User, &text),
            "gpt" | "chatgpt" | "bing" | "bard" | "assistant" | "model" => {
                dialogue.say(Role::Assistant, &text);
            }
            "function_call" => {
                dialogue.resume_reply();
                let calls = match serde_json::from_str(&text) {
                    Ok(Value::Array(calls)) => calls,
                    Ok(call) => vec![call],
                    Err(_) => vec![text.into()],
                };
                for call in &calls {
                    let name = call["name"].as_str().unwrap_or("tool");
                    dialogue.call("", name, call.get("arguments").unwrap_or(call));
                }
            }
            "observation" | "tool" | "function_response" => {
                dialogue.result("", "", &text.into(), false);
            }
            _ => return Err(unknown_role(number, &message["from"])),
        }
    }
    dialogue.finish(Form::Product("a ShareGPT conversation"), Api::Chat)
}
