//! Reads a request's body into memory, within the limits on its size, on all bodies and on time.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};

use super::quota::{Quota, Share};
use super::refusal::Refusal;

/// How long the body of a refused request is read and thrown away.
const LINGER: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct BodyLimits {
    pub largest: usize,
    pub buffers: Arc<Quota>,
    pub timeout: Duration,
}

/// A body, and its share of the memory for bodies.
pub struct Held {
    pub bytes: Bytes,
    pub share: Share,
}

impl Held {
    /// Bytes that keep their share until they have been written upstream.
    pub fn into_outgoing(mut self) -> Bytes {
        self.share.shrink_to(self.bytes.len());
        Bytes::from_owner(self)
    }
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

pub async fn whole(mut body: Incoming, limits: &BodyLimits) -> Result<Held, Refusal> {
    let read = tokio::time::timeout(limits.timeout, read(&mut body, limits)).await;
    read.unwrap_or(Err(Refusal::Timeout(limits.timeout))).map_err(|refusal| refuse(body, refusal))
}

/// Bytes are charged as they arrive, so that declaring a large body and stalling holds nothing.
async fn read(body: &mut Incoming, limits: &BodyLimits) -> Result<Held, Refusal> {
    let declared = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    if declared > limits.largest {
        return Err(Refusal::TooLarge(limits.largest));
    }
    if limits.buffers.used().saturating_add(declared) > limits.buffers.limit() {
        return Err(Refusal::BuffersFull);
    }
    let mut share = limits.buffers.share();
    let mut bytes = Vec::new();
    while let Some(frame) = body.frame().await {
        let Ok(data) = frame.map_err(|_| Refusal::BadBody)?.into_data() else { continue };
        if bytes.len() + data.len() > limits.largest {
            return Err(Refusal::TooLarge(limits.largest));
        }
        if !share.grow(data.len()) {
            return Err(Refusal::BuffersFull);
        }
        // Always a copy: the state cache keeps bodies, and a slice would pin the connection's whole buffer.
        bytes
            .try_reserve(declared.saturating_sub(bytes.len()).max(data.len()))
            .map_err(|_| Refusal::BuffersFull)?;
        bytes.extend_from_slice(&data);
        if body.is_end_stream() {
            break;
        }
    }
    bytes.shrink_to_fit();
    Ok(Held { bytes: bytes.into(), share })
}

/// Throws the rest of `body` away in the background. Closing on a client that is still sending would
/// reset the connection, and it might never see the reply.
pub fn refuse(mut body: Incoming, refusal: Refusal) -> Refusal {
    if !body.is_end_stream() && !matches!(refusal, Refusal::Timeout(_)) {
        tokio::spawn(tokio::time::timeout(LINGER, async move {
            while let Some(Ok(_)) = body.frame().await {}
        }));
    }
    refusal
}
