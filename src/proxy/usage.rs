//! Reads token usage from a copy of a reply, which may be compressed.
//!
//! Invariant: whatever happens here, the reply itself is relayed unchanged.

use std::io::{self, Write};

use brotli_decompressor::{BrotliDecoderParameter, DecompressorWriter};
use flate2::write::{GzDecoder, ZlibDecoder};
use http::HeaderMap;
use http::header::CONTENT_TYPE;

use super::decode::Coding;
use crate::wire::{Api, Usage, UsageReader};

/// Decoding runs on a relay thread, so it stops where a reply expands beyond what text does.
const MOST_EXPANSION: usize = 200;
const FREE_EXPANSION: usize = 1 << 20;
/// The largest window that HTTP's `zstd` coding may use: 8 MiB.
const ZSTD_WINDOW_LOG: u32 = 23;

pub enum UsageTap {
    Plain(Sink),
    Gzip(Box<GzDecoder<Sink>>),
    Deflate(Box<ZlibDecoder<Sink>>),
    Zstd(Box<zstd::stream::write::Decoder<'static, Sink>>),
    Brotli(Box<DecompressorWriter<Sink>>),
}

impl UsageTap {
    pub fn new(api: Api, reply: &HeaderMap) -> Option<Self> {
        let kind = reply.get(CONTENT_TYPE).map_or(&[][..], |kind| kind.as_bytes());
        let is_stream = kind.starts_with(b"text/event-stream")
            || kind.starts_with(b"application/vnd.amazon.eventstream");
        let sink = Sink { reader: UsageReader::new(api, is_stream), allowance: FREE_EXPANSION };
        Some(match Coding::of(reply) {
            Coding::Identity => Self::Plain(sink),
            Coding::Gzip => Self::Gzip(Box::new(GzDecoder::new(sink))),
            Coding::Deflate => Self::Deflate(Box::new(ZlibDecoder::new(sink))),
            Coding::Zstd => {
                let mut decoder = zstd::stream::write::Decoder::new(sink).ok()?;
                decoder.window_log_max(ZSTD_WINDOW_LOG).ok()?;
                Self::Zstd(Box::new(decoder))
            }
            Coding::Brotli => {
                let mut decoder = DecompressorWriter::new(sink, 0);
                decoder.set_parameter(BrotliDecoderParameter::BROTLI_DECODER_PARAM_LARGE_WINDOW, 0);
                Self::Brotli(Box::new(decoder))
            }
            Coding::Unknown => return None,
        })
    }

    /// An error means that the rest of the reply cannot be read either.
    pub fn feed(&mut self, bytes: &[u8]) -> io::Result<()> {
        let sink = self.sink();
        sink.allowance = sink.allowance.saturating_add(bytes.len().saturating_mul(MOST_EXPANSION));
        let decoder: &mut dyn Write = match self {
            Self::Plain(sink) => sink,
            Self::Gzip(decoder) => decoder,
            Self::Deflate(decoder) => decoder,
            Self::Zstd(decoder) => decoder,
            Self::Brotli(decoder) => decoder,
        };
        decoder.write_all(bytes)?;
        decoder.flush()
    }

    pub fn finish(mut self) -> Option<Usage> {
        self.sink().reader.finish()
    }

    fn sink(&mut self) -> &mut Sink {
        match self {
            Self::Plain(sink) => sink,
            Self::Gzip(decoder) => decoder.get_mut(),
            Self::Deflate(decoder) => decoder.get_mut(),
            Self::Zstd(decoder) => decoder.get_mut(),
            Self::Brotli(decoder) => decoder.get_mut(),
        }
    }
}

/// Takes the decoded reply.
pub struct Sink {
    reader: UsageReader,
    allowance: usize,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.allowance =
            self.allowance.checked_sub(bytes.len()).ok_or(io::ErrorKind::FileTooLarge)?;
        self.reader.feed(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
