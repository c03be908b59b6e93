//! Reads one input item of a Responses request.

use super::Opaque;
use super::item::Draft;
use super::json::{Json, Object};
use crate::codec::turn::Role;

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
            draft.unspoken_strings(value);
        }
        "function_call" | "custom_tool_call" | "computer_call" | "local_shell_call"
        | "shell_call" | "apply_patch_call" => {
            draft.role = Role::Assistant;
            let name =
                item.get("name").map_or_else(|| kind.trim_end_matches("_call").into(), Json::text);
            let input = ["arguments", "input", "action", "actions", "operation"]
                .iter()
                .find_map(|key| item.get(key));
            draft.call(item.text("call_id"), name, input.map(Json::text).unwrap_or_default());
        }
        "function_call_output"
        | "custom_tool_call_output"
        | "computer_call_output"
        | "local_shell_call_output"
        | "shell_call_output"
        | "apply_patch_call_output" => {
            draft.role = Role::Tool;
            let call_id = item.get("call_id").or_else(|| item.get("id")).map(Json::text);
            draft.result(
                call_id.unwrap_or_default(),
                item.text("status") == "failed",
                item.get("output"),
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
        "tool_search_call" => {
            draft.role = Role::Assistant;
            draft.ties.holds_state = true;
        }
        "tool_search_output" => {
            draft.role = Role::Tool;
            draft.ties.holds_state = true;
        }
        "compaction" | "additional_tools" | "configuration_update" | "mcp_list_tools" => {}
        _ => {
            draft.role = Role::Assistant;
            draft.ties.is_barrier = true;
            draft.ties.needs_previous = true;
            draft.unspoken_strings(value);
        }
    }
    Ok(())
}
