//! Reads a JSON file an entry at a time: the elements of a list, or the values of JSON Lines.
//!
//! Invariant: only one entry is in memory, so an export may be larger than the memory.

use std::fmt;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::ops::ControlFlow;
use std::sync::LazyLock;

use anyhow::anyhow;
use regex::bytes::{Captures, Regex};
use serde::Deserializer as _;
use serde::de::{SeqAccess, Visitor};
use serde_json::{Deserializer, Value};

use crate::text_file::ReadError;

const PIECE_BYTES: u64 = 64 << 10;

/// An escaped backslash, a surrogate pair, or else half of one.
static ESCAPE: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?-u)\\\\|\\u(?i:d[89ab]\w\w)\\u(?i:d[c-f]\w\w)|(\\u(?i:d[89a-f]\w\w))";
    Regex::new(pattern).expect("the pattern is valid")
});

pub enum Entry<'a> {
    /// A value, with its own text unless it is an element of a list.
    Whole(Value, Option<&'a str>),
    /// A line of JSON Lines that is not JSON, and the error to give if that cannot be excused.
    Damaged { line: usize, is_last: bool, error: anyhow::Error },
}

/// Gives each entry to `take`, until that breaks. `source` starts with `[` or `{`.
pub fn read(
    source: impl BufRead,
    name: &str,
    take: &mut dyn FnMut(Entry) -> ControlFlow<()>,
) -> anyhow::Result<()> {
    let mut source = BufReader::new(WholeCharacters { source, piece: Cursor::default() });
    let start = source.fill_buf().map_err(|error| ReadError::of(error, name))?;
    if start.trim_ascii_start().starts_with(b"[") {
        return read_list(source, name, take);
    }
    let mut text = String::new();
    let mut line = 0;
    while text.trim().is_empty() && read_line(&mut source, &mut text, name)? {
        line += 1;
    }
    let Ok(first) = serde_json::from_str(&text) else {
        source.read_to_string(&mut text).map_err(|error| ReadError::of(error, name))?;
        return read_spread(&text, name, take);
    };
    let mut flow = take(Entry::Whole(first, Some(text.trim())));
    text.clear();
    while flow.is_continue() && read_line(&mut source, &mut text, name)? {
        line += 1;
        flow = match serde_json::from_str(text.trim_end()) {
            Ok(value) => take(Entry::Whole(value, Some(text.trim()))),
            Err(_) if text.trim().is_empty() => flow,
            Err(error) => {
                let is_last = source.fill_buf().map_or(true, |rest| rest.trim_ascii().is_empty());
                take(Entry::Damaged { line, is_last, error: not_json(name, line - 1, error) })
            }
        };
        text.clear();
    }
    Ok(())
}

/// Whether there was a line. A file that is still being written may end inside a character.
fn read_line(source: &mut impl BufRead, text: &mut String, name: &str) -> Result<bool, ReadError> {
    let before = text.len();
    match source.read_line(text) {
        Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => {
            Err(ReadError::of(error, name))
        }
        _ => Ok(text.len() > before),
    }
}

/// Values that take several lines each.
fn read_spread(
    text: &str,
    name: &str,
    take: &mut dyn FnMut(Entry) -> ControlFlow<()>,
) -> anyhow::Result<()> {
    let (mut values, mut start) = (Deserializer::from_str(text).into_iter(), 0);
    while let Some(value) = values.next() {
        let value = value.map_err(|error| not_json(name, 0, error))?;
        if take(Entry::Whole(value, Some(text[start..values.byte_offset()].trim()))).is_break() {
            break;
        }
        start = values.byte_offset();
    }
    Ok(())
}

fn read_list(
    source: impl Read,
    name: &str,
    take: &mut dyn FnMut(Entry) -> ControlFlow<()>,
) -> anyhow::Result<()> {
    let (mut json, mut elements) =
        (Deserializer::from_reader(source), Elements { take, has_stopped: false });
    let result = json.deserialize_seq(&mut elements).and_then(|()| json.end());
    if elements.has_stopped { Ok(()) } else { result.map_err(|error| not_json(name, 0, error)) }
}

struct Elements<'a> {
    take: &'a mut dyn FnMut(Entry) -> ControlFlow<()>,
    has_stopped: bool,
}

impl<'de> Visitor<'de> for &mut Elements<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while !self.has_stopped
            && let Some(value) = list.next_element()?
        {
            self.has_stopped = (self.take)(Entry::Whole(value, None)).is_break();
        }
        Ok(())
    }
}

fn not_json(name: &str, lines_before: usize, error: serde_json::Error) -> anyhow::Error {
    if error.is_io() {
        return ReadError::of(error.into(), name).into();
    }
    let cause = error.to_string();
    let cause = cause.split(" at line ").next().unwrap_or_default();
    anyhow!(
        "{name}:{}:{}: this is not valid JSON: {cause}\n\
         help: mend it there; if the file is a prompt, put `User:` before it",
        lines_before + error.line(),
        error.column()
    )
}

/// Replaces each half of a surrogate pair. Clients in JavaScript save one when they shorten a text
/// inside an emoji, and `Value` refuses it.
struct WholeCharacters<R> {
    source: R,
    piece: Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for WholeCharacters<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.fill_buf()?.is_empty() {
            let mut bytes = Vec::new();
            // No escape goes on past a quotation mark.
            let filled = self.source.by_ref().take(PIECE_BYTES).read_to_end(&mut bytes);
            let filled = filled.and_then(|_| self.source.read_until(b'"', &mut bytes));
            // A fault comes again with the next read, after the text before it.
            if bytes.is_empty() {
                return filled;
            }
            let mend = |escape: &Captures| {
                if escape.get(1).is_some() { br"\ufffd".to_vec() } else { escape[0].to_vec() }
            };
            self.piece = Cursor::new(ESCAPE.replace_all(&bytes, mend).into_owned());
        }
        self.piece.read(buffer)
    }
}
