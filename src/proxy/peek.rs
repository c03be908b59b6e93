//! A reply's body whose start can be looked at before it is relayed.
//!
//! Invariant: looking changes nothing. Every frame, and an error too, is given again in its order.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body, Frame, Incoming, SizeHint};

pub struct Peekable {
    seen: VecDeque<hyper::Result<Frame<Bytes>>>,
    /// `None` once its end has been seen.
    rest: Option<Incoming>,
}

impl Peekable {
    pub fn new(body: Incoming) -> Self {
        Self { seen: VecDeque::new(), rest: Some(body) }
    }

    /// The next chunk that has not been looked at. Nothing is lost if this is cancelled.
    pub async fn peek(&mut self) -> Option<Bytes> {
        let frame = self.rest.as_mut()?.frame().await;
        let data = frame.as_ref().and_then(|frame| frame.as_ref().ok()?.data_ref().cloned());
        self.rest.take_if(|_| data.is_none());
        self.seen.extend(frame);
        data
    }
}

impl Body for Peekable {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        match (self.seen.pop_front(), &mut self.rest) {
            (None, Some(rest)) => Pin::new(rest).poll_frame(context),
            (seen, _) => Poll::Ready(seen),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.seen.is_empty() && self.rest.as_ref().is_none_or(Incoming::is_end_stream)
    }

    /// After a look, the length is left to the reply's own `content-length`.
    fn size_hint(&self) -> SizeHint {
        self.rest.as_ref().filter(|_| self.seen.is_empty()).map(Body::size_hint).unwrap_or_default()
    }
}
