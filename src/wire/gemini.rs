//! Google's `generateContent`: its paths, its errors and one entry of its `contents`.
//!
//! Parts have no `type`, and each key has two spellings, as in all of Google's JSON.

use std::borrow::Cow;

use http::StatusCode;
use serde_json::{Value, json};

use super::Opaque;
use super::item::Draft;
use super::json::{Json, Object};
use crate::codec::history::turn::Role;

/// What the provider's own tools did, within the reply.
const HOSTED: [[&str; 2]; 4] = [
    ["executableCode", "executable_code"],
    ["codeExecutionResult", "code_execution_result"],
    ["toolCall", "tool_call"],
    ["toolResponse", "tool_response"],
];

/// The model of `…/{model}:generateContent`, streamed or not.
pub fn model_in(path: &str) -> Option<&str> {
    let calls = [":generateContent", ":streamGenerateContent"];
    let (parent, model) =
        calls.iter().find_map(|call| path.strip_suffix(call))?.rsplit_once('/')?;
    let collection = parent.rsplit('/').next()?;
    matches!(collection, "models" | "tunedModels" | "endpoints").then_some(model)
}

pub fn error(status: StatusCode, code: &str, message: &str) -> Value {
    let name = match status.as_u16() {
        401 => "UNAUTHENTICATED",
        403 => "PERMISSION_DENIED",
        408 => "DEADLINE_EXCEEDED",
        502 | 503 => "UNAVAILABLE",
        500.. => "INTERNAL",
        _ => "INVALID_ARGUMENT",
    };
    let details = json!([{"@type": "type.googleapis.com/google.rpc.ErrorInfo", "reason": code}]);
    json!({"error": {"code": status.as_u16(), "message": message, "status": name, "details": details}})
}

pub fn read<'a>(content: &Object<'a>, draft: &mut Draft<'a>) -> Result<(), Opaque> {
    draft.role = match &*content.text("role") {
        "" | "user" => Role::User,
        "model" => Role::Assistant,
        "function" | "tool" => Role::Tool,
        _ => return Err(Opaque::UnknownRole),
    };
    let parts = match draft.positions.note_blocks(content.get("parts")) {
        Some(parts) => parts,
        // A stream can end on a piece without parts, which clients keep.
        None if draft.role == Role::Assistant && content.get("parts").is_none() => Vec::new(),
        None => return Err(Opaque::Malformed),
    };
    parts.into_iter().for_each(|part| read_part(draft, part));
    Ok(())
}

fn either<'a>(object: &Object<'a>, spellings: [&str; 2]) -> Option<Json<'a>> {
    spellings.into_iter().find_map(|key| object.get(key))
}

fn read_part<'a>(draft: &mut Draft<'a>, value: Json<'a>) {
    let part = value.object();
    if let Some(text) = part.get("text") {
        if part.is_true("thought") { draft.unspoken(text.text()) } else { draft.prose(text.text()) }
    } else if let Some(call) = either(&part, ["functionCall", "function_call"]) {
        let call = call.object();
        draft.loosely_paired_call(call.text("id"), call.text("name"), call.text("args"));
    } else if let Some(response) = either(&part, ["functionResponse", "function_response"]) {
        read_response(draft, &response.object());
    } else if let Some(hosted) = HOSTED.into_iter().find_map(|keys| either(&part, keys)) {
        draft.unspoken_strings(hosted);
    } else if !read_media(draft, &part) {
        let is_about_thought = |key: &str| key.starts_with("thought");
        let mut members = part.members().iter().filter(|it| it.value.raw() != b"null");
        draft.ties.is_barrier |= members.any(|member| !is_about_thought(&member.key));
        draft.unspoken_strings(value);
    }
}

/// Whether the part is a picture, file or recording.
fn read_media<'a>(draft: &mut Draft<'a>, part: &Object<'a>) -> bool {
    let inline = either(part, ["inlineData", "inline_data"]);
    let Some(media) = inline.or_else(|| either(part, ["fileData", "file_data"])) else {
        return false;
    };
    let media = media.object();
    let kind = either(&media, ["mimeType", "mime_type"]).map(Json::text).unwrap_or_default();
    draft.attachment(&kind, &media);
    true
}

fn read_response<'a>(draft: &mut Draft<'a>, result: &Object<'a>) {
    draft.role = Role::Tool;
    draft.ties.result_names.push(result.text("name").into());
    let response = result.object("response");
    // A response must be an object, so clients wrap a plain output in one.
    let wrapped = match response.members() {
        [only] if ["output", "result", "content", "error"].contains(&&*only.key) => {
            Some(only.value)
        }
        _ => None,
    };
    let output = wrapped.filter(|value| value.is_string()).or_else(|| result.get("response"));
    let text =
        |_: &mut Draft<'a>, whole: Json<'a>| -> Cow<'a, str> { wrapped.unwrap_or(whole).text() };
    draft.result_with(result.text("id"), response.get("error").is_some(), output, text);
    for part in result.elements("parts") {
        read_media(draft, &part.object());
    }
}
