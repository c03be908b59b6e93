//! Hands a reader a copy of a reply, with its `content-encoding` undone.
//!
//! Invariant: whatever happens here, the reply itself is relayed unchanged.

use std::io::{self, Write};

use brotli_decompressor::{BrotliDecoderParameter, DecompressorWriter};
use flate2::write::{GzDecoder, ZlibDecoder};
use http::HeaderMap;

use super::decode::Coding;

/// Decoding runs on a relay thread, so it stops where a reply expands beyond what text does.
const MOST_EXPANSION: usize = 200;
const FREE_EXPANSION: usize = 1 << 20;
/// The largest window that HTTP's `zstd` coding may use: 8 MiB.
const ZSTD_WINDOW_LOG: u32 = 23;

pub trait Reader {
    fn feed(&mut self, bytes: &[u8]);
}

pub enum Tap<R: Reader> {
    Plain(Sink<R>),
    Gzip(Box<GzDecoder<Sink<R>>>),
    Deflate(Box<ZlibDecoder<Sink<R>>>),
    Zstd(Box<zstd::stream::write::Decoder<'static, Sink<R>>>),
    Brotli(Box<DecompressorWriter<Sink<R>>>),
}

impl<R: Reader> Tap<R> {
    pub fn new(reader: R, reply: &HeaderMap) -> Option<Self> {
        let sink = Sink { reader, allowance: FREE_EXPANSION };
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

    pub fn reader(&mut self) -> &mut R {
        &mut self.sink().reader
    }

    fn sink(&mut self) -> &mut Sink<R> {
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
pub struct Sink<R> {
    reader: R,
    allowance: usize,
}

impl<R: Reader> Write for Sink<R> {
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
