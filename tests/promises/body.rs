//! Reads a request body without the proxy's help, keeping each part's spelling.

use std::collections::BTreeMap;

use serde_json::Value;
use serde_json::value::RawValue;

use crate::story::Api;

pub const PACKET: &str = "context-packet";
pub const RECALL: &str = "context-recall";

pub struct Body<'a> {
    /// The text before the history and after it.
    pub frame: (&'a str, &'a str),
    pub items: Vec<&'a str>,
}

impl<'a> Body<'a> {
    pub fn read(api: Api, text: &'a str) -> Self {
        let fields: BTreeMap<&str, &RawValue> = serde_json::from_str(text).unwrap();
        let history = fields[api.history_key()].get();
        let items: Vec<&RawValue> = serde_json::from_str(history).unwrap();
        Self {
            frame: text.split_once(history).unwrap(),
            items: items.iter().map(|item| item.get()).collect(),
        }
    }

    pub fn system_items(&self) -> Vec<&'a str> {
        self.items.iter().copied().filter(|item| is_system(item)).collect()
    }

    /// The tokens of everything that is said, outside the system messages.
    pub fn size(&self) -> usize {
        let tokenizer = tiktoken_rs::o200k_base_singleton();
        let spoken = self.items.iter().filter(|item| !is_system(item));
        spoken.map(|item| 3 + tokenizer.encode_ordinary(&text_of(item)).len()).sum()
    }

    /// The block that the proxy added under this tag, with its tags.
    pub fn block(&self, tag: &str) -> Option<String> {
        let text: String = self.items.iter().map(|item| text_of(item) + "\n").collect();
        let (start, closing) = (text.find(&format!("<{tag}>\n"))?, format!("\n</{tag}>"));
        let length = text[start..].find(&closing).expect("a block is closed") + closing.len();
        Some(text[start..start + length].to_owned())
    }
}

pub fn is_system(item: &str) -> bool {
    let item: Value = serde_json::from_str(item).unwrap();
    item["role"] == "system" || item["role"] == "developer"
}

/// What a model reads in an item.
pub fn text_of(item: &str) -> String {
    fn collect(value: &Value, texts: &mut Vec<String>) {
        match value {
            Value::String(text) => texts.push(text.clone()),
            Value::Array(parts) => parts.iter().for_each(|part| collect(part, texts)),
            Value::Object(fields) => {
                let keys =
                    ["content", "text", "tool_calls", "function", "name", "arguments", "output"];
                keys.iter()
                    .filter_map(|key| fields.get(*key))
                    .for_each(|field| collect(field, texts));
                texts.extend(fields.get("input").map(Value::to_string));
            }
            _ => {}
        }
    }
    let mut texts = Vec::new();
    collect(&serde_json::from_str(item).unwrap(), &mut texts);
    texts.join("\n")
}

/// Whether `forwarded` is `sent` with nothing but `blocks` added: every byte of it is still there,
/// in order, and it says the same apart from them.
pub fn is_kept(sent: &str, forwarded: &str, blocks: &[String]) -> bool {
    let mut bytes = forwarded.bytes();
    sent == forwarded
        || sent.bytes().all(|wanted| bytes.any(|byte| byte == wanted))
            && own_text(forwarded, blocks) == text_of(sent).trim()
}

/// An item's text without the proxy's `blocks`.
pub fn own_text(item: &str, blocks: &[String]) -> String {
    blocks.iter().fold(text_of(item), |text, block| text.replace(block, "")).trim().to_owned()
}
