//! Words the proxy's own errors as each API does.

use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use serde_json::json;

use super::{Api, bedrock, gemini};

impl Api {
    /// A JSON error that this API's clients can parse.
    pub fn error_body(self, status: StatusCode, code: &str, message: &str) -> Bytes {
        let body = match self {
            Self::Chat | Self::Responses => {
                let kind =
                    if status.is_server_error() { "server_error" } else { "invalid_request_error" };
                json!({"error": {"message": message, "type": kind, "param": null, "code": code}})
            }
            Self::Messages | Self::Vertex => {
                let kind = anthropic_error_type(status);
                let error = json!({"type": kind, "message": message, "code": code});
                json!({"type": "error", "error": error, "request_id": null})
            }
            Self::Ollama => json!({"error": message}),
            Self::Gemini => gemini::error(status, code, message),
            Self::Bedrock | Self::Converse => json!({"message": message}),
        };
        body.to_string().into()
    }

    /// Adds what an error needs besides its body.
    pub fn add_error_headers(self, status: StatusCode, headers: &mut HeaderMap) {
        if matches!(self, Self::Bedrock | Self::Converse) {
            bedrock::name_error(status, headers);
        }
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
