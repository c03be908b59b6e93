//! Names the APIs whose histories can be compressed, and words errors as each of them does.

use bytes::Bytes;
use http::StatusCode;
use serde_json::json;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Api {
    /// OpenAI Chat Completions, and the many servers that copy it.
    Chat,
    /// OpenAI Responses.
    Responses,
    /// Anthropic Messages.
    Messages,
}

impl Api {
    /// The API that a POST to `path` (without its query) speaks, under any prefix.
    ///
    /// Routes below these, such as `/messages/count_tokens`, must see the original history.
    pub fn of_path(path: &str) -> Option<Self> {
        let (parent, last) = path.strip_suffix('/').unwrap_or(path).rsplit_once('/')?;
        let owner = parent.rsplit('/').nth(1);
        match last {
            "completions" if parent.ends_with("/chat") => Some(Self::Chat),
            "responses" => Some(Self::Responses),
            // OpenAI has `/threads/{id}/messages` and `/chat/completions/{id}/messages`.
            "messages" if !matches!(owner, Some("threads" | "completions")) => Some(Self::Messages),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Chat => "chat",
            Self::Responses => "responses",
            Self::Messages => "messages",
        }
    }

    /// The top-level key that holds the history.
    pub(super) fn history_key(self) -> &'static str {
        match self {
            Self::Chat | Self::Messages => "messages",
            Self::Responses => "input",
        }
    }

    /// A JSON error that this API's clients can parse.
    pub fn error_body(self, status: StatusCode, code: &str, message: &str) -> Bytes {
        let body = if self == Self::Messages {
            let error =
                json!({"type": anthropic_error_type(status), "message": message, "code": code});
            json!({"type": "error", "error": error, "request_id": null})
        } else {
            let kind =
                if status.is_server_error() { "server_error" } else { "invalid_request_error" };
            json!({"error": {"message": message, "type": kind, "param": null, "code": code}})
        };
        body.to_string().into()
    }
}

fn anthropic_error_type(status: StatusCode) -> &'static str {
    match status.as_u16() {
        401 => "authentication_error",
        403 => "permission_error",
        404 => "not_found_error",
        413 => "request_too_large",
        429 => "rate_limit_error",
        503 | 529 => "overloaded_error",
        504 => "timeout_error",
        500.. => "api_error",
        _ => "invalid_request_error",
    }
}
