//! The body of a reply on its way to the client, chunk by chunk as it arrives.
//!
//! Invariant: an upstream body that breaks ends in an error, which aborts the client's connection
//! or stream. Dropping the relay drops the upstream request.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};

use super::activity::Busy;
use super::peek::Peekable;
use super::quota::Share;
use super::upstream::{self, Lease};
use super::usage::UsageTap;
use crate::telemetry::{Account, Close, UpstreamFault};

/// What a request holds from its first byte until its reply or tunnel ends.
pub struct Ticket {
    pub record: Account,
    /// Its place among the open requests.
    pub place: Share,
    pub busy: Busy,
}

pub enum Reply {
    /// The proxy's own words.
    Own(Option<Bytes>),
    Relayed(Box<Relay>),
}

/// It has no source: HTTP/2 would pass on the upstream's reason, and that may be "no error".
#[derive(Debug, thiserror::Error)]
#[error("the upstream's reply broke off")]
pub struct Broken;

pub struct Relay {
    body: Peekable,
    usage: Option<UsageTap>,
    ticket: Ticket,
    _lease: Lease,
}

impl Reply {
    pub fn relayed(body: Peekable, usage: Option<UsageTap>, ticket: Ticket, lease: Lease) -> Self {
        Self::Relayed(Box::new(Relay { body, usage, ticket, _lease: lease }))
    }
}

impl Relay {
    fn has_broken(&self) -> bool {
        self.ticket.record.ending == Close::UpstreamBroke
    }

    fn poll(&mut self, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Broken>>> {
        if self.has_broken() {
            return Poll::Ready(Some(Err(Broken)));
        }
        match ready!(Pin::new(&mut self.body).poll_frame(context)) {
            Some(Ok(frame)) => {
                match frame.data_ref() {
                    Some(data) => drop(self.usage.take_if(|usage| usage.feed(data).is_err())),
                    // Trailers come last.
                    None => self.ticket.record.ending = Close::Complete,
                }
                Poll::Ready(Some(Ok(frame)))
            }
            Some(Err(error)) => {
                self.ticket
                    .record
                    .upstream_failed(UpstreamFault::BrokenStream, upstream::describe(&error));
                self.ticket.record.ending = Close::UpstreamBroke;
                self.ticket.busy.reply_broke();
                // The error waits for one poll, so that the chunks before it are flushed first.
                context.waker().wake_by_ref();
                Poll::Pending
            }
            None => {
                self.ticket.record.ending = Close::Complete;
                Poll::Ready(None)
            }
        }
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        let record = &mut self.ticket.record;
        // A body of known length is not polled past its last byte.
        if record.ending == Close::ClientLeft && self.body.is_end_stream() {
            record.ending = Close::Complete;
        }
        record.usage = self.usage.take().and_then(|mut tap| tap.reader().finish());
    }
}

impl Body for Reply {
    type Data = Bytes;
    type Error = Broken;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Broken>>> {
        match self.get_mut() {
            Self::Own(bytes) => Poll::Ready(bytes.take().map(|bytes| Ok(Frame::data(bytes)))),
            Self::Relayed(relay) => relay.poll(context),
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Own(bytes) => bytes.is_none(),
            Self::Relayed(relay) => !relay.has_broken() && relay.body.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Own(bytes) => {
                SizeHint::with_exact(bytes.as_ref().map_or(0, |bytes| bytes.len() as u64))
            }
            Self::Relayed(relay) => relay.body.size_hint(),
        }
    }
}
