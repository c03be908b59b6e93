//! Open WebUI's exports. A chat is a tree in `history`, and a reply holds its calls and its
//! reasoning as HTML `<details>`.

use std::sync::LazyLock;

use regex::Regex;
use serde_json::Value;

use crate::codec::history::turn::Role;
use crate::import::branch;
use crate::import::choice::Heading;
use crate::import::dialogue::{Dialogue, elements, string, text_of, unknown_role};
use crate::import::imported::{Form, Imported};
use crate::wire::Api;

static DETAILS: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?s)<details type="(tool_calls|reasoning)"([^>]*)>\s*(?:<summary>.*?</summary>)?(.*?)</details>"#;
    Regex::new(pattern).expect("the pattern is valid")
});

/// What Python's `html.escape` writes. The ampersand comes last, so that nothing is read twice.
const ENTITIES: [(&str, &str); 5] =
    [("&quot;", "\""), ("&#x27;", "'"), ("&lt;", "<"), ("&gt;", ">"), ("&amp;", "&")];

fn chat_of(entry: &Value) -> &Value {
    entry.get("chat").unwrap_or(entry)
}

pub fn heading(entry: &Value) -> Option<Heading> {
    let chat = chat_of(entry);
    let is_chat = chat["history"]["messages"].is_object() || entry["chat"]["messages"].is_array();
    let title = entry.get("title").unwrap_or(&chat["title"]);
    is_chat.then(|| Heading { id: string(&entry["id"]).into(), title: string(title).into() })
}

pub fn read(entry: &Value) -> anyhow::Result<Imported> {
    let (chat, mut dialogue) = (chat_of(entry), Dialogue::default());
    dialogue.say(Role::System, string(&chat["params"]["system"]));
    let messages = match chat["history"]["messages"].as_object() {
        Some(tree) => {
            let nodes: Vec<_> = tree.iter().map(|(id, node)| (id.as_str(), node)).collect();
            branch::live(&nodes, &chat["history"]["currentId"], "parentId", &mut dialogue)
        }
        None => elements(&chat["messages"]).iter().collect(),
    };
    for (number, message) in (1..).zip(messages) {
        let text = text_of(&message["content"]);
        match string(&message["role"]) {
            "system" => dialogue.say(Role::System, &text),
            "user" => dialogue.say(Role::User, &text),
            "assistant" => {
                dialogue.name_model(&message["model"]);
                read_reply(&mut dialogue, &text);
            }
            _ => return Err(unknown_role(number, &message["role"])),
        }
    }
    dialogue.finish(Form::Product("an Open WebUI chat"), Api::Chat)
}

fn read_reply(dialogue: &mut Dialogue, text: &str) {
    let mut done = 0;
    for details in DETAILS.captures_iter(text) {
        let whole = details.get_match();
        dialogue.resume_reply();
        dialogue.text(Role::Assistant, text[done..whole.start()].trim());
        done = whole.end();
        if &details[1] == "tool_calls" {
            let attribute = |name: &str| {
                let (_, rest) = details[2].split_once(&format!(" {name}=\""))?;
                rest.split('"').next()
            };
            let [id, name, arguments] =
                ["id", "name", "arguments"].map(|name| attribute(name).unwrap_or_default());
            dialogue.call(id, name, &decoded(arguments));
            dialogue.result(id, name, &decoded(attribute("result").unwrap_or(&details[3])), false);
        }
    }
    dialogue.resume_reply();
    dialogue.text(Role::Assistant, text[done..].trim());
}

/// A value that was written as JSON and then escaped for HTML.
fn decoded(html: &str) -> Value {
    let unescape =
        |text: String, (entity, character): &(&str, &str)| text.replace(entity, character);
    let text = ENTITIES.iter().fold(html.trim().to_owned(), unescape);
    serde_json::from_str(&text).unwrap_or(Value::String(text))
}
