//! Reads one message of an Anthropic Messages request.

use super::Opaque;
use super::item::Draft;
use super::json::Object;
use crate::codec::history::turn::Role;

pub fn role_of(message: &Object) -> Result<Role, Opaque> {
    match &*message.text("role") {
        "system" => Ok(Role::System),
        "user" => Ok(Role::User),
        "assistant" => Ok(Role::Assistant),
        _ => Err(Opaque::UnknownRole),
    }
}

pub fn read<'a>(message: &Object<'a>, draft: &mut Draft<'a>) -> Result<(), Opaque> {
    draft.role = role_of(message)?;
    if draft.role == Role::System {
        // Only its cache markers matter.
        draft.content(message, |_, _, _| {});
        return Ok(());
    }
    draft.content(message, read_block);
    Ok(())
}

fn read_block<'a>(draft: &mut Draft<'a>, kind: &str, block: &Object<'a>) {
    match kind {
        "text" | "image" | "container_upload" => draft.plain_block(kind, block),
        "thinking" | "redacted_thinking" => draft.thinking(block),
        "tool_use" => draft.call(block.text("id"), block.text("name"), block.text("input")),
        "tool_result" => {
            draft.role = Role::Tool;
            let (id, status) = (block.text("tool_use_id"), block.text("status"));
            draft.ties.running.extend((status == "running").then(|| id.to_string()));
            draft.result(id, block.is_true("is_error") || status == "failed", block.get("content"));
        }
        "document" | "search_result" => draft.attachment(kind, block),
        // Without content it has failed, and all before it still counts.
        "compaction" => draft.ties.ends_prefix |= block.get("content").is_some(),
        "mcp_tool_listing" => draft.ties.holds_state = true,
        "fallback" => {}
        "server_tool_use" | "mcp_tool_use" => {
            draft.ties.hosted_calls.push(block.text("id").into());
            draft.unspoken(block.text("input"));
        }
        _ => {
            let is_hosted_result = kind.ends_with("_tool_result");
            draft
                .ties
                .hosted_results
                .extend(is_hosted_result.then(|| block.text("tool_use_id").into()));
            draft.ties.holds_state |= kind == "tool_search_tool_result";
            draft.ties.is_barrier |= !is_hosted_result;
            if let Some(content) = block.get("content") {
                draft.unspoken_strings(content);
            }
        }
    }
}
