//! Undoes a request's `content-encoding`, off the relay threads and within the limits on bodies.

use std::io::{self, Read};

use bytes::Bytes;
use http::HeaderMap;
use http::header::CONTENT_ENCODING;

use super::headers;
use super::receive::{BodyLimits, Held};
use super::refusal::Refusal;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coding {
    Identity,
    Gzip,
    Deflate,
    Zstd,
    Brotli,
    Unknown,
}

impl Coding {
    pub fn of(headers: &HeaderMap) -> Self {
        let known = [
            ("gzip", Self::Gzip),
            ("x-gzip", Self::Gzip),
            ("deflate", Self::Deflate),
            ("zstd", Self::Zstd),
            ("br", Self::Brotli),
        ];
        let mut codings = headers::items(headers, CONTENT_ENCODING)
            .filter(|it| !it.eq_ignore_ascii_case("identity"));
        match (codings.next(), codings.next()) {
            (None, _) => Self::Identity,
            (Some(name), None) => known
                .iter()
                .find(|(it, _)| name.eq_ignore_ascii_case(it))
                .map_or(Self::Unknown, |(_, coding)| *coding),
            _ => Self::Unknown,
        }
    }
}

/// `None` if the bytes are not in that coding, or no client sends requests in it.
pub async fn body(
    coding: Coding,
    encoded: Bytes,
    limits: &BodyLimits,
) -> Result<Option<Held>, Refusal> {
    let (limits, length) = (limits.clone(), encoded.len());
    let decoding = tokio::task::spawn_blocking(move || match coding {
        Coding::Gzip => read(flate2::bufread::MultiGzDecoder::new(&encoded[..]), length, &limits),
        Coding::Deflate => read(flate2::bufread::ZlibDecoder::new(&encoded[..]), length, &limits),
        Coding::Zstd => zstd::Decoder::with_buffer(&encoded[..])
            .map_or(Ok(None), |decoder| read(decoder, length, &limits)),
        Coding::Identity | Coding::Brotli | Coding::Unknown => Ok(None),
    });
    decoding.await.unwrap_or(Ok(None))
}

/// A body within the limit always fits an idle proxy, although its `encoded` bytes are held too.
fn read(
    mut decoder: impl Read,
    encoded: usize,
    limits: &BodyLimits,
) -> Result<Option<Held>, Refusal> {
    const STEP: u64 = 256 << 10;
    let mut share = limits.buffers.share();
    let mut bytes = Vec::new();
    loop {
        match decoder.by_ref().take(STEP).read_to_end(&mut bytes) {
            Ok(0) => break,
            Ok(_) if bytes.len() > limits.largest => return Err(Refusal::TooLarge(limits.largest)),
            Ok(more) if share.grow(more) || share.grow_if_alone(more, encoded) => {}
            Err(error) if error.kind() != io::ErrorKind::OutOfMemory => return Ok(None),
            _ => return Err(Refusal::BuffersFull),
        }
    }
    bytes.shrink_to_fit();
    Ok(Some(Held { bytes: bytes.into(), share }))
}
