//! Reads one input item of a Responses request.

use super::Opaque;
use super::item::Draft;
use super::json::{Json, Object};
use crate::codec::history::turn::Role;

/// Types that an item of the same type plus `_output` answers, by `call_id`.
const CALLS: [&str; 10] = [
    "function_call",
    "custom_tool_call",
    "computer_call",
    "local_shell_call",
    "shell_call",
    "apply_patch_call",
    "clock_call",
    "video_metadata_call",
    "video_read_call",
    "program",
];

/// Types that set up the rest of the conversation, and stay as system messages do.
const STATE: [&str; 10] = [
    "compaction",
    "compaction_summary",
    "context_compaction",
    "additional_tools",
    "configuration_update",
    "mcp_list_tools",
    "reasoning_deadline",
    "current_time_reminder",
    "agent_message",
    "multi_agent_call_output",
];

pub fn read<'a>(value: Json<'a>, item: &Object<'a>, draft: &mut Draft<'a>) -> Result<(), Opaque> {
    let kind = item.text("type");
    match &*kind {
        "" if item.get("role").is_none() => return Err(Opaque::ServerState),
        "item_reference" | "compaction_trigger" => return Err(Opaque::ServerState),
        "" | "message" => {
            draft.role = match &*item.text("role") {
                "system" | "developer" => return Ok(()),
                "user" => Role::User,
                "assistant" => Role::Assistant,
                _ => return Err(Opaque::UnknownRole),
            };
            draft.content(item, Draft::plain_block);
        }
        "reasoning" => {
            draft.role = Role::Assistant;
            draft.ties.is_reasoning = true;
            draft.sealed(&item.text("encrypted_content"), &item.text("summary"));
            draft.unspoken_strings(value);
        }
        call if CALLS.contains(&call) => {
            draft.role = Role::Assistant;
            let name = item
                .get("name")
                .map_or_else(|| call.trim_end_matches("_call").to_owned().into(), Json::text);
            let input = ["arguments", "input", "action", "actions", "operation", "code"]
                .iter()
                .find_map(|key| item.get(key));
            draft.call(item.text("call_id"), name, input.map(Json::text).unwrap_or_default());
        }
        output if output.strip_suffix("_output").is_some_and(|call| CALLS.contains(&call)) => {
            draft.role = Role::Tool;
            let names_call_by_id =
                output == "local_shell_call_output" && item.get("call_id").is_none();
            let call_id = item.text(if names_call_by_id { "id" } else { "call_id" });
            draft.result(
                call_id,
                item.text("status") == "failed",
                item.get("output").or_else(|| item.get("result")),
            );
        }
        "mcp_approval_request" => {
            draft.role = Role::Assistant;
            draft.ties.hosted_calls.push(item.text("id").into());
            draft.unspoken_strings(value);
        }
        "mcp_approval_response" => {
            draft.role = Role::Tool;
            draft.ties.hosted_results.push(item.text("approval_request_id").into());
        }
        "mcp_call" => {
            draft.role = Role::Assistant;
            draft.ties.needs_previous = item.get("approval_request_id").is_some();
            draft.call(item.text("id"), item.text("name"), item.text("arguments"));
            draft.result(item.text("id"), item.get("error").is_some(), item.get("output"));
        }
        "image_generation_call" => {
            draft.role = Role::Assistant;
            draft.attachment(&kind, item);
        }
        "web_search_call" | "file_search_call" | "code_interpreter_call" => {
            draft.role = Role::Assistant;
            draft.unspoken_strings(value);
        }
        "tool_search_call" | "multi_agent_call" => {
            draft.role = Role::Assistant;
            draft.ties.holds_state = true;
        }
        "tool_search_output" => {
            draft.role = Role::Tool;
            draft.ties.holds_state = true;
        }
        state if STATE.contains(&state) => {}
        _ => {
            draft.role = Role::Assistant;
            draft.ties.is_barrier = true;
            draft.ties.needs_previous = true;
            draft.unspoken_strings(value);
        }
    }
    Ok(())
}
