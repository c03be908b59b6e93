//! Reads a request body without the proxy's help, keeping each part's spelling.

use std::collections::BTreeMap;

use serde_json::Value;
use serde_json::value::RawValue;

use crate::api::Api;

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

    /// The blocks that the proxy added under this tag, with their tags.
    pub fn blocks(&self, tag: &str) -> Vec<String> {
        self.items.iter().filter_map(|item| block_in(item, tag)).collect()
    }

    pub fn packet(&self) -> String {
        let packets: [String; 1] = self.blocks(PACKET).try_into().expect("there is one packet");
        packets.concat()
    }
}

pub fn block_in(item: &str, tag: &str) -> Option<String> {
    if !item.contains(tag) {
        return None;
    }
    let (text, closing) = (text_of(item), format!("\n</{tag}>"));
    let start = text.find(&format!("<{tag}>\n"))?;
    let length = text[start..].find(&closing).expect("a block is closed") + closing.len();
    Some(text[start..start + length].to_owned())
}

/// A body without what asks the provider to drop stale thinking.
pub fn without_binding(body: &str) -> String {
    let binding = r#""block_binding":{"prefix_mismatch_behavior":"drop_block"},"#;
    body.replacen(binding, "", 1).replacen(r#""thinking-binding-controls-2026-08-01","#, "", 1)
}

/// A body without a gateway's thinking blocks.
pub fn without_thinking(body: &str) -> String {
    let mut pieces = body.split(r#","thinking_blocks":["#);
    let first = pieces.next().unwrap().to_owned();
    pieces.fold(first, |text, piece| text + piece.split_once(']').unwrap().1)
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
                let keys = "content parts text tool_calls function functionCall toolUse toolResult name output";
                keys.split(' ').filter_map(|key| fields.get(key)).for_each(|it| collect(it, texts));
                if let Some(result) = fields.get("functionResponse") {
                    collect(&result["response"], texts);
                }
                let arguments =
                    ["arguments", "args", "input"].iter().filter_map(|key| fields.get(*key));
                texts.extend(
                    arguments.map(|it| it.as_str().map_or_else(|| it.to_string(), Into::into)),
                );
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
