//! Recognises an upstream's refusal of a request as too long, in each upstream's words.
//!
//! Invariant: only an error is searched. A reply's output, and the prompt that it may repeat,
//! never are.

use std::sync::LazyLock;

use regex::Regex;
use serde::Deserialize;
use serde_json::value::RawValue;

const SIGNS: [&str; 9] = [
    "context_length_exceeded",
    "maximum context length",
    "exceeds the context window",
    "prompt is too long",
    "exceed context limit",
    "exceed_context_size_error",
    "exceeds the available context size",
    "exceeds the maximum number of tokens allowed",
    "input is too long",
];

static LIMIT: LazyLock<Regex> = LazyLock::new(|| {
    any_of(&[
        r"context length is (?:only )?(\d+)",
        r"configured limit of (\d+)",
        r"\d+ tokens > (\d+) maximum",
        r"context limit: \d+ \+ \d+ > (\d+)",
        r#""n_ctx": ?(\d+)"#,
        r"available context size \((\d+)",
        r"tokens allowed \(?(\d+)",
    ])
});

static COUNTED: LazyLock<Regex> = LazyLock::new(|| {
    any_of(&[
        r"resulted in (\d+)",
        r"(\d+) (?:in the messages|input tokens|of text input)",
        r"too long: (\d+)",
        r"context limit: (\d+) \+",
        r#""n_prompt_tokens": ?(\d+)"#,
        r"token count \((\d+)",
    ])
});

static REPLY: LazyLock<Regex> = LazyLock::new(|| {
    any_of(&["in the (?:completion|output)", "output tokens", "max_(?:completion_)?tokens"])
});

fn any_of(patterns: &[&str]) -> Regex {
    Regex::new(&format!("(?-u){}", patterns.join("|"))).expect("the patterns are tested")
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TooLong {
    /// The window and the prompt, in the upstream's own tokens, as far as it says.
    pub limit: Option<usize>,
    pub counted: Option<usize>,
    /// The tokens asked for in reply count against the window.
    pub counts_reply: bool,
    /// The words that say so, in lower case.
    phrase: String,
}

impl TooLong {
    pub fn in_error(error: &[u8]) -> Option<Self> {
        // Servers written in Go escape `>`.
        let text = String::from_utf8_lossy(error).to_ascii_lowercase().replace(r"\u003e", ">");
        let sign = SIGNS.into_iter().find(|sign| text.contains(sign))?;
        let number = |pattern: &Regex| {
            let found = pattern.captures(&text)?;
            found.iter().skip(1).flatten().next()?.as_str().parse().ok().filter(|n| *n > 0)
        };
        Some(Self {
            limit: number(&LIMIT),
            counted: number(&COUNTED),
            counts_reply: REPLY.is_match(&text),
            phrase: LIMIT.find(&text).map_or(sign, |limit| limit.as_str()).to_owned(),
        })
    }

    /// Whether the error may only be quoting `request`, as one about a malformed message does.
    pub fn may_quote(&self, request: &[u8]) -> bool {
        let words = format!("(?i-u){}", regex::escape(&self.phrase));
        regex::bytes::Regex::new(&words).is_ok_and(|words| words.is_match(request))
    }
}

/// What the start of a reply with status 200 shows.
#[derive(Debug, PartialEq, Eq)]
pub enum Opening {
    TooLong(TooLong),
    /// Output, or another error.
    Other,
    Incomplete,
}

impl Opening {
    /// Reads a Responses stream, and takes the lines that decide nothing out of `unread`.
    pub fn of_events(unread: &mut Vec<u8>) -> Self {
        #[derive(Deserialize)]
        struct Event<'a> {
            #[serde(rename = "type", default)]
            kind: &'a str,
            #[serde(borrow)]
            response: Option<Response<'a>>,
        }
        #[derive(Deserialize)]
        struct Response<'a> {
            #[serde(borrow)]
            error: Option<&'a RawValue>,
        }

        if unread.trim_ascii_start().starts_with(b"{") {
            return Self::Other;
        }
        let whole = memchr::memrchr(b'\n', unread).map_or(0, |end| end + 1);
        let lines = unread[..whole].split(|byte| *byte == b'\n');
        for data in lines.filter_map(|line| line.strip_prefix(b"data:")) {
            let Ok(event) = serde_json::from_slice::<Event>(data) else { return Self::Other };
            let error = match event.kind {
                "response.created" | "response.in_progress" | "response.queued" => continue,
                "error" => Some(data),
                "response.failed" => event.response.and_then(|it| Some(it.error?.get().as_bytes())),
                _ => None,
            };
            return Self::of(error);
        }
        unread.drain(..whole);
        Self::Incomplete
    }

    /// Reads the first frame of a Bedrock stream: its length, its headers' length, a checksum, the
    /// headers and the payload.
    pub fn of_frames(stream: &[u8]) -> Self {
        const PRELUDE: usize = 12;
        let length =
            |at: usize| Some(u32::from_be_bytes(*stream.get(at..)?.first_chunk()?) as usize);
        let Some(frame) = length(0).and_then(|total| stream.get(..total)) else {
            return Self::Incomplete;
        };
        let parts = length(4).and_then(|headers| frame.get(PRELUDE..)?.split_at_checked(headers));
        let is_exception = |headers| memchr::memmem::find(headers, b":exception-type").is_some();
        Self::of(parts.filter(|(headers, _)| is_exception(headers)).map(|(_, payload)| payload))
    }

    pub fn of(error: Option<&[u8]>) -> Self {
        error.and_then(TooLong::in_error).map_or(Self::Other, Self::TooLong)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn check(error: &str, limit: Option<usize>, counted: Option<usize>, counts_reply: bool) {
        let found = TooLong::in_error(error.as_bytes()).expect("it says too long");
        assert_eq!(
            (found.limit, found.counted, found.counts_reply),
            (limit, counted, counts_reply)
        );
    }

    #[test]
    fn the_figures_are_read_from_each_wording() {
        let (limit, counted) = (Some(8000), Some(9000));
        for error in [
            "maximum context length is 8000 tokens. However, your messages resulted in 9000 tokens",
            "context_length_exceeded: the configured limit of 8000 tokens ... resulted in 9000 tokens",
            r"prompt is too long: 9000 tokens \u003e 8000 maximum",
            r#"{"type":"exceed_context_size_error","n_prompt_tokens":9000,"n_ctx":8000}"#,
            "input token count (9000) exceeds the maximum number of tokens allowed (8000).",
        ] {
            check(error, limit, counted, false);
        }
        for error in [
            "maximum context length is 8000 ... 9500 tokens (9000 in the messages, 500 in the completion)",
            "maximum context length is 8000 ... 500 output tokens and ... at least 9000 input tokens",
            "input length and `max_tokens` exceed context limit: 9000 + 500 > 8000",
        ] {
            check(error, limit, counted, true);
        }
        check("Input is too long for requested model.", None, None, false);
        check("prompt is too long: 0 tokens > 99999999999999999999999 maximum", None, None, false);
        assert_eq!(TooLong::in_error(b"max_tokens is too large: at most 4096"), None);
    }

    #[test]
    fn a_stream_is_searched_only_in_its_error_wherever_its_chunks_end() {
        let stream = |last: &str| {
            let created =
                r#"{"type":"response.created","response":{"instructions":"prompt is too long"}}"#;
            let text = format!(
                ": hello\r\nevent: response.created\r\ndata: {created}\r\n\r\ndata: {last}\n"
            );
            let mut unread = Vec::new();
            let mut openings = text.bytes().map(|byte| {
                unread.push(byte);
                Opening::of_events(&mut unread)
            });
            matches!(openings.find(|it| *it != Opening::Incomplete).unwrap(), Opening::TooLong(_))
        };
        let failed = |error: &str| {
            let response = format!(r#"{{"instructions":"prompt is too long","error":{error}}}"#);
            stream(&format!(r#"{{"type":"response.failed","response":{response}}}"#))
        };
        assert!(failed(r#"{"code":"context_length_exceeded"}"#));
        assert!(stream(r#"{"type":"error","code":"context_length_exceeded"}"#));
        assert!(!failed(r#"{"code":"server_error"}"#) && !failed("null"));
        assert!(!stream(r#"{"type":"response.output_text.delta","delta":"prompt is too long"}"#));
    }
}
