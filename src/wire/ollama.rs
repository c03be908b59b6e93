//! Ollama's `/api/chat`: one of its messages, and the window that a request states.
//!
//! Ollama refuses no history. It drops the oldest messages that its window cannot hold without a
//! word, and the packet is the oldest.

use super::Opaque;
use super::item::Draft;
use super::json::{Json, Object};
use super::positions::Content;
use crate::codec::history::turn::Role;

/// What Ollama itself allows for an image when it fits a prompt to the window.
const IMAGE_TOKENS: usize = 768;
/// A reply of unstated length is given a quarter of the window, up to this.
const USUAL_REPLY: usize = 4096;

pub fn read<'a>(message: &Object<'a>, draft: &mut Draft<'a>) -> Result<(), Opaque> {
    draft.role = match &*message.text("role").to_ascii_lowercase() {
        "system" => return Ok(()),
        "user" => Role::User,
        "assistant" => Role::Assistant,
        "tool" => Role::Tool,
        _ => return Err(Opaque::UnknownRole),
    };
    if message.get("content").is_some_and(|content| !content.is_string()) {
        return Err(Opaque::Malformed);
    }
    if draft.role == Role::Tool {
        let name = message.get("tool_name").or_else(|| message.get("name"));
        draft.ties.result_names.push(name.map(Json::text).unwrap_or_default().into());
        draft.result(message.text("tool_call_id"), false, message.get("content"));
    } else {
        // The official client leaves empty content out.
        draft.positions.content = Content::Omitted;
        draft.content(message, |_, _, _| {});
    }
    for _ in message.elements("images") {
        draft.estimated("image".into(), IMAGE_TOKENS);
    }
    draft.unspoken(message.text("thinking"));
    if draft.role == Role::Assistant {
        for call in message.elements("tool_calls") {
            let (id, function) = (call.object().text("id"), call.object().object("function"));
            draft.loosely_paired_call(id, function.text("name"), function.text("arguments"));
        }
    }
    Ok(())
}

/// The tokens that `options` leave for the prompt, if they set the window.
pub fn prompt_window(options: &Object) -> Option<usize> {
    // Ollama reads every number as a float, and a negative length as none.
    let number =
        |key| options.text(key).parse::<f64>().ok().map(|it| it as usize).filter(|&it| it > 0);
    let window = number("num_ctx")?;
    let reply = number("num_predict").unwrap_or(USUAL_REPLY.min(window / 4));
    Some(window - reply.min(window / 2))
}
