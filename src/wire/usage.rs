//! Reads the provider's token counts from a copy of its reply.
//!
//! Invariant: memory is bounded, and where the chunks divide the reply makes no difference. Only
//! the members that hold counts are parsed: inside a JSON string their keys' quotes would be
//! escaped, so a plain search finds them, in a JSON body and in any framing of a stream alike.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use memchr::memmem;
use serde::Deserialize;

use super::Api;

/// Real `usage` objects, and the events that hold them, have a few hundred bytes.
const LONGEST_USAGE: usize = 8192;

const USAGE: Key = Key(b"\"usage\"", Holds::Object);
const GEMINI: Key = Key(b"\"usageMetadata\"", Holds::Object);
const BEDROCK_CHUNK: Key = Key(b"\"bytes\"", Holds::EncodedEvent);
const OLLAMA: [Key; 3] = [
    Key(b"\"prompt_eval_count\"", Holds::Number(|counts| &mut counts.input)),
    Key(b"\"prompt_eval_cached_count\"", Holds::Number(|counts| &mut counts.cached)),
    Key(b"\"eval_count\"", Holds::Number(|counts| &mut counts.output)),
];

#[derive(Clone, Copy, Debug)]
struct Key(&'static [u8], Holds);

#[derive(Clone, Copy, Debug)]
enum Holds {
    Object,
    Number(fn(&mut Counts) -> &mut Option<u64>),
    /// One event of a Messages stream, in base64.
    EncodedEvent,
}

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
    /// Each key that is sought, and the end of what was fed, from where its member may start.
    pending: Vec<(Key, Vec<u8>)>,
    tally: Tally,
}

#[derive(Debug)]
struct Tally {
    is_stream: bool,
    counts: Counts,
}

#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    input: Option<u64>,
    cached: Option<u64>,
    cache_write: Option<u64>,
    output: Option<u64>,
}

/// The names in camel case are Gemini's and Converse's.
#[derive(Deserialize)]
struct Reported {
    #[serde(alias = "promptTokenCount")]
    prompt_tokens: Option<u64>,
    #[serde(alias = "inputTokens")]
    input_tokens: Option<u64>,
    #[serde(alias = "candidatesTokenCount")]
    completion_tokens: Option<u64>,
    #[serde(alias = "outputTokens")]
    output_tokens: Option<u64>,
    /// Gemini counts thinking apart from the reply, and bills both as output.
    #[serde(rename = "thoughtsTokenCount")]
    thoughts: Option<u64>,
    prompt_tokens_details: Option<Details>,
    input_tokens_details: Option<Details>,
    #[serde(alias = "cacheReadInputTokens")]
    cache_read_input_tokens: Option<u64>,
    #[serde(alias = "cacheWriteInputTokens")]
    cache_creation_input_tokens: Option<u64>,
    /// DeepSeek's name for cached tokens.
    #[serde(alias = "cachedContentTokenCount")]
    prompt_cache_hit_tokens: Option<u64>,
}

#[derive(Default, Deserialize)]
struct Details {
    cached_tokens: Option<u64>,
    cache_write_tokens: Option<u64>,
}

impl UsageReader {
    /// `is_stream` says that the reply is made of events: server-sent ones, or Bedrock's frames.
    pub fn new(api: Api, is_stream: bool) -> Self {
        let keys: &[Key] = match api {
            Api::Ollama => &OLLAMA,
            Api::Gemini => &[GEMINI],
            Api::Bedrock if is_stream => &[BEDROCK_CHUNK],
            _ => &[USAGE],
        };
        let pending = keys.iter().map(|key| (*key, Vec::new())).collect();
        Self { api, pending, tally: Tally { is_stream, counts: Counts::default() } }
    }

    /// Takes the next bytes of the decoded reply.
    pub fn feed(&mut self, chunk: &[u8]) {
        for piece in chunk.chunks(LONGEST_USAGE) {
            for (key, pending) in &mut self.pending {
                pending.extend_from_slice(piece);
                let done = self.tally.scan(*key, pending);
                pending.drain(..done);
            }
        }
    }

    /// The counts so far, if the reply has given any.
    pub fn finish(&self) -> Option<Usage> {
        let counts = self.tally.counts;
        let (cached, cache_write) = (counts.cached.unwrap_or(0), counts.cache_write.unwrap_or(0));
        let leaves_out_cached = matches!(self.api.format(), Api::Messages | Api::Converse);
        let rest = if leaves_out_cached { cached.saturating_add(cache_write) } else { 0 };
        let prompt = counts.input?.saturating_add(rest);
        Some(Usage { prompt, cached, cache_write, completion: counts.output.unwrap_or(0) })
    }
}

impl Tally {
    /// Records the key's whole members in `text`, and returns how many bytes are done with.
    fn scan(&mut self, Key(key, holds): Key, text: &[u8]) -> usize {
        let mut done = 0;
        while let Some(start) = memmem::find(&text[done..], key).map(|offset| done + offset) {
            done = start + key.len();
            let member = &text[done..text.len().min(start + LONGEST_USAGE)];
            let is_unfinished = match member.trim_ascii_start() {
                [] => true,
                [b':', value @ ..] => self.read(holds, value.trim_ascii_start()).is_none(),
                _ => false,
            };
            if is_unfinished && text.len() - start < LONGEST_USAGE {
                return start;
            }
        }
        done.max(text.len().saturating_sub(key.len()))
    }

    /// Records the value that `text` starts with, if it is of use. `None` if it is unfinished.
    fn read(&mut self, holds: Holds, text: &[u8]) -> Option<()> {
        match (holds, text.first()?) {
            (Holds::Object, b'{') => match self.read_object(text) {
                Err(error) if error.is_eof() => return None,
                _ => {}
            },
            (Holds::Number(count), b'0'..=b'9') => {
                let digits = &text[..text.iter().position(|byte| !byte.is_ascii_digit())?];
                *count(&mut self.counts) = serde_json::from_slice(digits).ok();
            }
            (Holds::EncodedEvent, b'"') => {
                let encoded = &text[1..=memchr::memchr(b'"', &text[1..])?];
                self.scan(USAGE, &STANDARD.decode(encoded).unwrap_or_default());
            }
            _ => {}
        }
        Some(())
    }

    fn read_object(&mut self, text: &[u8]) -> serde_json::Result<()> {
        // Half a number would be a syntax error, where half an object is only unfinished.
        let closed = &text[..memchr::memrchr(b'}', text).map_or(0, |brace| brace + 1)];
        let reported = Reported::deserialize(&mut serde_json::Deserializer::from_slice(closed))?;
        let details =
            reported.prompt_tokens_details.or(reported.input_tokens_details).unwrap_or_default();
        let outputs = [reported.completion_tokens.or(reported.output_tokens), reported.thoughts];
        let new = Counts {
            input: reported.prompt_tokens.or(reported.input_tokens),
            cached: details
                .cached_tokens
                .or(reported.cache_read_input_tokens)
                .or(reported.prompt_cache_hit_tokens),
            cache_write: details.cache_write_tokens.or(reported.cache_creation_input_tokens),
            output: outputs.into_iter().flatten().reduce(u64::saturating_add),
        };
        if self.is_stream {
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
