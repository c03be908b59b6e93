//! Looks at the start of a reply to see whether it refuses the request as too long.
//!
//! Invariant: output is never held back. Only an error is, or the events that precede all output,
//! and only for a short time.

use std::time::Duration;

use http::header::CONTENT_TYPE;
use http::{Response, StatusCode};

use super::peek::Peekable;
use super::tap::{Reader, Tap};
use crate::wire::{Api, Opening, TooLong};

/// An upstream counts the prompt before the model starts, so a refusal comes promptly.
const PATIENCE: Duration = Duration::from_secs(5);
/// The first events of a Responses stream each repeat the instructions and the tools.
const MOST_BYTES: usize = 1 << 20;
/// No model refuses a body this short, so its stream is not held at all.
const SURELY_FITS: usize = 4 << 10;

impl Reader for Vec<u8> {
    fn feed(&mut self, bytes: &[u8]) {
        self.extend_from_slice(&bytes[..bytes.len().min(MOST_BYTES.saturating_sub(self.len()))]);
    }
}

/// `reply` answers a request of `length` bytes to `api`.
pub async fn refusal_in(
    reply: &mut Response<Peekable>,
    api: Api,
    length: usize,
) -> Option<TooLong> {
    let kind = reply.headers().get(CONTENT_TYPE).map_or(&[][..], |kind| kind.as_bytes());
    let read: fn(&mut Vec<u8>) -> Opening = match reply.status().as_u16() {
        // Early releases of llama.cpp answer 500.
        400 | 413 | 422 | 500 => |_| Opening::Incomplete,
        _ if length <= SURELY_FITS => return None,
        200 if kind.starts_with(b"application/vnd.amazon.eventstream") => {
            |unread| Opening::of_frames(unread)
        }
        200 if api == Api::Responses => Opening::of_events,
        _ => return None,
    };
    let is_error = reply.status() != StatusCode::OK;
    let mut tap = Tap::new(Vec::new(), reply.headers())?;
    let look = async {
        let mut held = 0;
        while held < MOST_BYTES
            && let Some(chunk) = reply.body_mut().peek().await
        {
            held += chunk.len();
            tap.feed(&chunk).ok()?;
            match read(tap.reader()) {
                Opening::TooLong(refusal) => return Some(refusal),
                Opening::Other => return None,
                Opening::Incomplete => {}
            }
        }
        is_error.then(|| TooLong::in_error(tap.reader()))?
    };
    tokio::time::timeout(PATIENCE, look).await.ok()?
}
