//! What Bedrock's two APIs share: paths, signatures and errors. `invoke` carries a Messages body.

use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderValue, StatusCode};

use super::Api;

/// The API and the model of `/model/{id}/{operation}`. An id may be an ARN, with slashes.
pub fn route(path: &str) -> Option<(Api, &str)> {
    let (parent, operation) = path.rsplit_once('/')?;
    let api = match operation {
        "invoke" | "invoke-with-response-stream" => Api::Bedrock,
        "converse" | "converse-stream" => Api::Converse,
        _ => return None,
    };
    Some((api, parent.rsplit_once("/model/")?.1))
}

/// Whether the request has an AWS signature, which covers its body.
pub fn is_signed(headers: &HeaderMap) -> bool {
    headers.get(AUTHORIZATION).is_some_and(|value| value.as_bytes().starts_with(b"AWS4-"))
}

/// AWS's clients choose the exception that they raise by this header.
pub fn name_error(status: StatusCode, headers: &mut HeaderMap) {
    let name = match status.as_u16() {
        401 | 403 => "AccessDeniedException",
        408 => "ModelTimeoutException",
        503 => "ServiceUnavailableException",
        500.. => "InternalServerException",
        _ => "ValidationException",
    };
    headers.insert("x-amzn-errortype", HeaderValue::from_static(name));
}
