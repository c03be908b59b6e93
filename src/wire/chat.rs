//! Reads one message of a Chat Completions request.

use super::Opaque;
use super::item::Draft;
use super::json::Object;
use crate::codec::history::turn::Role;

pub fn read<'a>(message: &Object<'a>, draft: &mut Draft<'a>) -> Result<(), Opaque> {
    match &*message.text("role") {
        "system" | "developer" => {}
        "user" => {
            draft.role = Role::User;
            draft.name = message.text("name");
            draft.content(message, Draft::plain_block);
        }
        "assistant" => read_assistant(message, draft),
        "tool" => {
            draft.role = Role::Tool;
            draft.result(message.text("tool_call_id"), false, message.get("content"));
        }
        // The first form of function calling has no ids, so the function's name stands in.
        "function" => {
            draft.role = Role::Tool;
            draft.result(message.text("name"), false, message.get("content"));
        }
        _ => return Err(Opaque::UnknownRole),
    }
    Ok(())
}

fn read_assistant<'a>(message: &Object<'a>, draft: &mut Draft<'a>) {
    draft.role = Role::Assistant;
    draft.content(message, |draft, kind, block| match kind {
        "thinking" | "redacted_thinking" => draft.thinking(block),
        _ => draft.plain_block(kind, block),
    });
    draft.prose(message.text("refusal"));
    draft.ties.is_signed = is_signed(message);
    for key in ["name", "reasoning_content", "reasoning"] {
        draft.unspoken(message.text(key));
    }
    for call in message.elements("tool_calls") {
        let call = call.object();
        let (tool, input) = if call.get("custom").is_some() {
            ("custom", "input")
        } else {
            ("function", "arguments")
        };
        let tool = call.object(tool);
        draft.call(call.text("id"), tool.text("name"), tool.text(input));
        draft.ties.is_signed |= is_signed(&call);
    }
    let call = message.object("function_call");
    if call.get("name").is_some() {
        draft.call(call.text("name"), call.text("name"), call.text("arguments"));
    }
    // LiteLLM's place for Claude's signed blocks, whose text `reasoning_content` repeats.
    if !message.elements("thinking_blocks").is_empty() {
        draft.positions.thinking.extend(message.removal("thinking_blocks").map(|(_, all)| all));
    }
    draft.positions.is_only_thinking = !draft.positions.thinking.is_empty() && draft.says_nothing();
}

fn is_signed(object: &Object) -> bool {
    object.object("extra_content").object("google").get("thought_signature").is_some()
}
