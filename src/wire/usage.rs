//! Reads the provider's token counts from a copy of its reply.
//!
//! Invariant: memory is bounded, and where the chunks divide the reply makes no difference. Only
//! `usage` objects are parsed: inside a JSON string that key's quotes would be escaped, so a plain
//! search finds them, in an event stream and in a JSON body alike.

use std::sync::LazyLock;

use memchr::memmem::Finder;
use serde::Deserialize;

use super::Api;

const KEY: &[u8] = b"\"usage\"";
static KEY_FINDER: LazyLock<Finder> = LazyLock::new(|| Finder::new(KEY));
/// Real `usage` objects have a few hundred bytes.
const LONGEST_USAGE: usize = 8192;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// The whole prompt, cached or not.
    pub prompt: u64,
    pub cached: u64,
    pub cache_write: u64,
    pub completion: u64,
}

#[derive(Debug)]
pub struct UsageReader {
    api: Api,
    is_sse: bool,
    /// The end of what was fed, from where a `usage` member may start.
    pending: Vec<u8>,
    counts: Counts,
}

#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    input: Option<u64>,
    cached: Option<u64>,
    cache_write: Option<u64>,
    output: Option<u64>,
}

#[derive(Deserialize)]
struct Reported {
    prompt_tokens: Option<u64>,
    input_tokens: Option<u64>,
    completion_tokens: Option<u64>,
    output_tokens: Option<u64>,
    prompt_tokens_details: Option<Details>,
    input_tokens_details: Option<Details>,
    cache_read_input_tokens: Option<u64>,
    cache_creation_input_tokens: Option<u64>,
    /// DeepSeek's name for cached tokens.
    prompt_cache_hit_tokens: Option<u64>,
}

#[derive(Default, Deserialize)]
struct Details {
    cached_tokens: Option<u64>,
    cache_write_tokens: Option<u64>,
}

impl UsageReader {
    pub fn new(api: Api, is_sse: bool) -> Self {
        Self { api, is_sse, pending: Vec::new(), counts: Counts::default() }
    }

    /// Takes the next bytes of the decoded reply.
    pub fn feed(&mut self, chunk: &[u8]) {
        let mut pending = std::mem::take(&mut self.pending);
        for piece in chunk.chunks(LONGEST_USAGE) {
            pending.extend_from_slice(piece);
            let done = self.scan(&pending);
            pending.drain(..done);
        }
        self.pending = pending;
    }

    /// The counts so far, if the reply has given any.
    pub fn finish(&self) -> Option<Usage> {
        let (cached, cache_write) =
            (self.counts.cached.unwrap_or(0), self.counts.cache_write.unwrap_or(0));
        // Anthropic's `input_tokens` leaves out what was cached.
        let rest = if self.api == Api::Messages { cached.saturating_add(cache_write) } else { 0 };
        let prompt = self.counts.input?.saturating_add(rest);
        Some(Usage { prompt, cached, cache_write, completion: self.counts.output.unwrap_or(0) })
    }

    /// Records the whole `usage` members in `text`, and returns how many bytes are done with.
    fn scan(&mut self, text: &[u8]) -> usize {
        let mut done = 0;
        while let Some(start) = KEY_FINDER.find(&text[done..]).map(|offset| done + offset) {
            done = start + KEY.len();
            let is_unfinished = match text[done..].trim_ascii_start() {
                [] => true,
                [b':', value @ ..] => match value.trim_ascii_start() {
                    [] => true,
                    object @ [b'{', ..] => self.read(object).is_err_and(|error| error.is_eof()),
                    _ => false,
                },
                _ => false,
            };
            if is_unfinished && text.len() - start <= LONGEST_USAGE {
                return start;
            }
        }
        done.max(text.len().saturating_sub(KEY.len()))
    }

    /// Records the object that `text` starts with.
    fn read(&mut self, text: &[u8]) -> serde_json::Result<()> {
        // Half a number would be a syntax error, where half an object is only unfinished.
        let closed = &text[..memchr::memrchr(b'}', text).map_or(0, |brace| brace + 1)];
        let reported = Reported::deserialize(&mut serde_json::Deserializer::from_slice(closed))?;
        let details =
            reported.prompt_tokens_details.or(reported.input_tokens_details).unwrap_or_default();
        let new = Counts {
            input: reported.prompt_tokens.or(reported.input_tokens),
            cached: details
                .cached_tokens
                .or(reported.cache_read_input_tokens)
                .or(reported.prompt_cache_hit_tokens),
            cache_write: details.cache_write_tokens.or(reported.cache_creation_input_tokens),
            output: reported.completion_tokens.or(reported.output_tokens),
        };
        if self.is_sse {
            // Later events repeat only some of the counts.
            self.counts = Counts {
                input: new.input.or(self.counts.input),
                cached: new.cached.or(self.counts.cached),
                cache_write: new.cache_write.or(self.counts.cache_write),
                output: new.output.or(self.counts.output),
            };
        } else if new.input.is_some() {
            self.counts = new;
        }
        Ok(())
    }
}
