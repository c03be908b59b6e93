//! The errors that the proxy itself answers with. Each names its cause and, where there is one, the remedy.

use std::time::Duration;

use bytes::Bytes;
use http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, Response, StatusCode};

use crate::codec::notation::atom::Atom;
use crate::policy::NoUpstream;
use crate::wire::Api;

const QUOTED_ATOMS: usize = 5;
const LONGEST_QUOTE: usize = 160;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("the header `{name}` must be given once, as {expected}")]
    BadHeader { name: &'static str, expected: &'static str },
    #[error("{0}")]
    BadTarget(&'static str),
    #[error(transparent)]
    NoUpstream(#[from] NoUpstream),
    #[error("the request's body is incomplete or wrongly framed")]
    BadBody,
    #[error("this route needs one of its client keys, as a bearer token, `x-api-key` or `api-key`")]
    Unauthorized,
    #[error(
        "this route holds an upstream key and has no client keys, so it serves only local programs and pages"
    )]
    NotLocal,
    #[error("the request's body did not arrive within {} s (--receive-timeout)", .0.as_secs())]
    Timeout(Duration),
    #[error("the request's body is larger than {} MiB (--max-body-mb, --memory-mb)", .0 >> 20)]
    TooLarge(usize),
    #[error("a WebSocket would bypass compression; send the request over HTTP")]
    WebSocket,
    #[error("{0} requests are open already (--max-requests); try again shortly")]
    TooManyRequests(usize),
    #[error("the memory for request bodies is full (--max-buffered-mb); try again shortly")]
    BuffersFull,
    #[error("the upstream leads back to this proxy; set --upstream to the provider's URL")]
    Loop,
    #[error("{0}")]
    Overflow(String),
    #[error("no reply from the upstream {upstream}: {cause}")]
    Upstream { upstream: String, cause: String },
}

impl Refusal {
    /// For `overflow = "reject"`. It quotes the client's own words back to it, and is never logged.
    pub fn overflow(lost: &[Atom], budget: usize, budget_needed: usize) -> Self {
        let quote = |atom: &Atom| {
            let (source, text) = match &atom.evidence {
                Some(evidence) => (format!("message {}", evidence.turn), evidence.text.clone()),
                None => (atom.subject.clone(), atom.value.to_string()),
            };
            let end = text.floor_char_boundary(LONGEST_QUOTE);
            format!("{source}: \"{}{}\"", &text[..end], if end < text.len() { "..." } else { "" })
        };
        let mut quotes: Vec<_> = lost.iter().take(QUOTED_ATOMS).map(quote).collect();
        // One sentence may hold several atoms.
        quotes.dedup();
        if lost.len() > QUOTED_ATOMS {
            quotes.push(format!("and {} more", lost.len() - QUOTED_ATOMS));
        }
        Self::Overflow(format!(
            "a budget of {budget} tokens would lose {} of the commitments that must be kept ({}); \
             a budget of {budget_needed} would keep them",
            lost.len(),
            quotes.join("; "),
        ))
    }

    /// The status, and the word that serves as the error's code, the log's reason and the metric's label.
    pub fn status_and_code(&self) -> (StatusCode, &'static str) {
        match self {
            Self::BadHeader { .. } => (StatusCode::BAD_REQUEST, "invalid_header"),
            Self::BadTarget(_) => (StatusCode::BAD_REQUEST, "invalid_path"),
            Self::NoUpstream(_) => (StatusCode::BAD_REQUEST, "no_upstream"),
            Self::BadBody => (StatusCode::BAD_REQUEST, "incomplete_body"),
            Self::Overflow(_) => (StatusCode::BAD_REQUEST, "budget_exceeded"),
            Self::Unauthorized => (StatusCode::UNAUTHORIZED, "invalid_api_key"),
            Self::NotLocal => (StatusCode::FORBIDDEN, "not_local"),
            Self::Timeout(_) => (StatusCode::REQUEST_TIMEOUT, "request_timeout"),
            Self::TooLarge(_) => (StatusCode::PAYLOAD_TOO_LARGE, "request_too_large"),
            Self::WebSocket => (StatusCode::UPGRADE_REQUIRED, "websocket_unsupported"),
            Self::Upstream { .. } => (StatusCode::BAD_GATEWAY, "upstream_unreachable"),
            Self::TooManyRequests(_) => (StatusCode::SERVICE_UNAVAILABLE, "too_many_requests"),
            Self::BuffersFull => (StatusCode::SERVICE_UNAVAILABLE, "buffers_full"),
            Self::Loop => (StatusCode::LOOP_DETECTED, "proxy_loop"),
        }
    }

    pub fn reply(&self, api: Api) -> Response<Bytes> {
        let (status, code) = self.status_and_code();
        let mut reply =
            Response::new(api.error_body(status, code, &format!("context-codec: {self}")));
        *reply.status_mut() = status;
        let headers = reply.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        api.add_error_headers(status, headers);
        match status {
            StatusCode::SERVICE_UNAVAILABLE => {
                headers.insert(RETRY_AFTER, HeaderValue::from_static("1"))
            }
            StatusCode::UNAUTHORIZED => {
                headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))
            }
            StatusCode::LOOP_DETECTED => {
                headers.insert("x-should-retry", HeaderValue::from_static("false"))
            }
            _ => None,
        };
        reply
    }
}
