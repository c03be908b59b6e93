//! Reads a conversation as people have it: a request body, a list of messages, an agent's log, a
//! chat product's export, a transcript or a plain prompt. The form is told from the content.
//!
//! Invariant: every form becomes a request body, so that it is split exactly as the proxy would.
//! A file that sets out to be JSON or a conversation and is not understood gets an error; it is
//! never taken for a prompt. This folder knows nothing of policies or packets.

mod branch;
mod choice;
mod dialogue;
mod entries;
mod formats;
mod imported;
mod request;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{BufRead, Read};
use std::path::Path;
use std::sync::{Arc, LazyLock};

use anyhow::bail;
use regex::bytes::Regex;

use crate::codec::history::turn::Turn;
use crate::codec::text::tokens::Counter;
use crate::text_file::{self, ReadError, TextStream};
use crate::wire::SplitOptions;
#[cfg(test)]
pub use imported::Compaction;
pub use imported::{Form, Imported, history_key};
pub use request::split;

/// An object that opens with a key, or a list that opens with an object or is empty.
static JSON_START: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"^\s*(\{\s*["'“}]|\[\s*(\{|\]\s*$))"#).expect("the pattern is valid")
});

/// Messages in JSON inside a Markdown fence, as copied from a page or a chat.
static FENCED_JSON: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?s)\A\s*```\w*(\n\s*(?:\{\s*"|\[\s*\{).*[\]}])\s*```\s*\z"#;
    Regex::new(pattern).expect("the pattern is valid")
});

/// Messages in JSON below comment lines, which may as well be a prompt's instructions.
static COMMENTED_JSON: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?s)\A\s*(?:(?://|#)[^\n]*\n\s*)+[\[{].*[\]}]\s*\z"#;
    Regex::new(pattern).expect("the pattern is valid")
});

/// A saved conversation, split as the proxy would split it.
#[derive(Clone, Debug)]
pub struct SavedTurns {
    pub turns: Vec<Arc<Turn>>,
}

/// Reads `path`, or standard input for `-`. `wanted` picks one of many conversations by its
/// number, its id or words of its title.
pub fn open(path: &Path, wanted: Option<&str>) -> anyhow::Result<Imported> {
    load(text_file::open(path)?, &text_file::display_name(path), wanted)
}

/// The start of an agent's log, which is enough to tell it from others.
pub fn open_start(path: &Path) -> anyhow::Result<Imported> {
    /// Clients put their instructions before the person's first words.
    const START_BYTES: u64 = 512 << 10;
    let name = text_file::display_name(path);
    load(TextStream::new(File::open(path)?.take(START_BYTES), name.clone()), &name, None)
}

/// The turns of the one conversation in `path`.
pub fn read(path: &Path, counter: Counter) -> anyhow::Result<SavedTurns> {
    turns_of(&open(path, None)?, &text_file::display_name(path), counter)
}

/// The turns of the one conversation in `text`, which errors call `name`.
pub fn parse(text: &str, name: &str, counter: Counter) -> anyhow::Result<SavedTurns> {
    turns_of(&from_text(text, name, None)?, name, counter)
}

fn turns_of(imported: &Imported, name: &str, counter: Counter) -> anyhow::Result<SavedTurns> {
    let options = SplitOptions {
        encoding: Some(counter.encoding),
        foreign_margin_percent: counter.margin_percent,
        ..SplitOptions::default()
    };
    let turns = split(imported.api, &imported.body, &options, name)?.turns().to_vec();
    Ok(SavedTurns { turns })
}

/// JSON may be an export of any size, so it is read an entry at a time.
fn load(mut stream: TextStream, name: &str, wanted: Option<&str>) -> anyhow::Result<Imported> {
    if JSON_START.is_match(stream.fill_buf().map_err(|error| ReadError::of(error, name))?) {
        return formats::read_json(stream, name, wanted);
    }
    from_text(&stream.into_text()?, name, wanted)
}

fn from_text(text: &str, name: &str, wanted: Option<&str>) -> anyhow::Result<Imported> {
    if text.trim().is_empty() {
        bail!(
            "{name} is empty\nhelp: give a request body, a message list, a transcript or a prompt"
        );
    }
    let bytes = text.as_bytes();
    if let Some(json) = FENCED_JSON.captures(bytes).and_then(|fenced| fenced.get(1))
        && formats::names_a_speaker(json.as_bytes())
    {
        return formats::read_json(json.as_bytes(), name, wanted);
    }
    let is_commented = COMMENTED_JSON.is_match(bytes)
        && formats::names_a_speaker(bytes)
        && !formats::opens_with_label(text);
    if is_commented || JSON_START.is_match(bytes) {
        return formats::read_json(bytes, name, wanted);
    }
    formats::read_text(text.trim_start(), name, wanted)
}
