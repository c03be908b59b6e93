//! Reads token usage from a copy of a reply.

use http::HeaderMap;
use http::header::CONTENT_TYPE;

use super::tap::{Reader, Tap};
use crate::wire::{Api, UsageReader};

pub type UsageTap = Tap<UsageReader>;

impl Reader for UsageReader {
    fn feed(&mut self, bytes: &[u8]) {
        UsageReader::feed(self, bytes);
    }
}

pub fn tap(api: Api, reply: &HeaderMap) -> Option<UsageTap> {
    let kind = reply.get(CONTENT_TYPE).map_or(&[][..], |kind| kind.as_bytes());
    let is_stream = kind.starts_with(b"text/event-stream")
        || kind.starts_with(b"application/vnd.amazon.eventstream");
    Tap::new(UsageReader::new(api, is_stream), reply)
}
