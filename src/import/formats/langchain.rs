//! LangChain's messages, as `messages_to_dict`, `dumps` and `model_dump` write them, in a list or
//! in the `messages` of a graph's state.

use serde_json::Value;

use crate::codec::history::turn::Role;
use crate::import::choice::Heading;
use crate::import::dialogue::{Dialogue, elements, string, text_of, unknown_role};
use crate::import::imported::{Form, Imported};
use crate::wire::Api;

/// A message's class in lower case without `Message` or `Chunk`, and its members.
fn parts(message: &Value) -> (String, &Value) {
    let (class, members) = match message.get("kwargs") {
        Some(members) => (elements(&message["id"]).last().unwrap_or(&Value::Null), members),
        None => (&message["type"], message.get("data").unwrap_or(message)),
    };
    (string(class).trim_end_matches("Chunk").trim_end_matches("Message").to_lowercase(), members)
}

pub fn is_message(message: &Value) -> bool {
    let (class, members) = parts(message);
    let is_known =
        matches!(&*class, "system" | "human" | "ai" | "tool") && members.get("role").is_none();
    (is_known || class == "chat") && members.get("content").is_some()
}

pub fn heading(state: &Value) -> Option<Heading> {
    let messages = elements(&state["messages"]);
    let opening = messages.iter().map(parts).find(|(class, _)| class == "human");
    let title = opening.map(|(_, members)| text_of(&members["content"])).unwrap_or_default();
    is_message(messages.first()?).then(|| Heading { title, ..Heading::default() })
}

pub fn read(messages: &[Value]) -> anyhow::Result<Imported> {
    let mut dialogue = Dialogue::default();
    for (number, message) in (1..).zip(messages) {
        let (class, members) = parts(message);
        let role = if class == "chat" { string(&members["role"]) } else { &class };
        let text = text_of(&members["content"]);
        match role {
            "system" | "developer" => dialogue.say(Role::System, &text),
            "human" | "user" => dialogue.say(Role::User, &text),
            "ai" | "assistant" => {
                dialogue.say(Role::Assistant, &text);
                dialogue.name_model(&members["response_metadata"]["model_name"]);
                read_calls(&mut dialogue, members);
            }
            "tool" | "function" => {
                let [id, name] = ["tool_call_id", "name"].map(|key| string(&members[key]));
                dialogue.result(id, name, &text.into(), members["status"] == "error");
            }
            "remove" => {}
            _ => return Err(unknown_role(number, &role.into())),
        }
    }
    dialogue.finish(Form::Product("a LangChain history"), Api::Chat)
}

/// Older versions have the calls only in the provider's own form.
fn read_calls(dialogue: &mut Dialogue, members: &Value) {
    let calls = elements(&members["tool_calls"]);
    for call in calls.iter().chain(elements(&members["invalid_tool_calls"])) {
        dialogue.call(string(&call["id"]), string(&call["name"]), &call["args"]);
    }
    if calls.is_empty() && elements(&members["invalid_tool_calls"]).is_empty() {
        let provided = &members["additional_kwargs"];
        let tools = elements(&provided["tool_calls"]).iter();
        let tools = tools.map(|call| (string(&call["id"]), &call["function"]));
        for (id, function) in tools.chain(provided.get("function_call").map(|it| ("", it))) {
            dialogue.call(id, string(&function["name"]), &function["arguments"]);
        }
    }
}
