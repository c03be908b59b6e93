//! Finds the listing in a file and tells which format it is in.
//!
//! Invariant: only the start of a line counts as a tag or a header. No field's text can stand there.

use super::content::{Annotated, Content};
use super::cursor::{Cursor, Parsed};
use super::error::{Problem, SyntaxError};
use super::{data, parse, prose};

/// The blocks that hold a listing, the first preferred.
const TAGS: [&str; 2] = ["context-packet", "context-recall"];

pub fn read(text: &str) -> Parsed<Content> {
    let mut cursor = match TAGS.iter().find_map(|tag| inside(text, tag)) {
        Some(cursor) => cursor?,
        None => without_fence(text),
    };
    cursor.skip_white_space();
    let body = cursor.rest();
    if body.is_empty() {
        Err(cursor.error_at(0, Problem::Empty))
    } else if body.starts_with(['[', '{']) {
        data::read_json(cursor, read)
    } else if body.starts_with(prose::HEADER) {
        Ok(Content::Atoms(prose::read(cursor)?.into_iter().map(Annotated::from).collect()))
    } else if is_yaml(body) {
        data::read_yaml(cursor, read)
    } else {
        parse::listing(cursor).map(Content::Sections)
    }
}

fn is_yaml(body: &str) -> bool {
    let first =
        body.lines().find(|line| !line.starts_with('#') && !line.is_empty()).unwrap_or_default();
    let after_key = first.trim_start_matches(|c: char| c.is_ascii_lowercase());
    first.starts_with(['-', '%']) || (after_key.starts_with(':') && after_key.len() < first.len())
}

/// Each line of `text` from byte `from` on, trimmed, with its offset.
fn lines(text: &str, from: usize) -> impl Iterator<Item = (usize, &str)> {
    text[from..].split_inclusive('\n').scan(from, |next, line| {
        let start = std::mem::replace(next, *next + line.len());
        Some((start, line.trim()))
    })
}

/// The listing in the last block of `tag`, past its legend. Pinned text comes before the real one.
fn inside<'a>(text: &'a str, tag: &str) -> Option<Parsed<Cursor<'a>>> {
    let (open, close) = (format!("<{tag}>"), format!("</{tag}>"));
    let (opened, _) = lines(text, 0).filter(|(_, line)| line.starts_with(&open)).last()?;
    let Some(length) = text[opened..].find(&close) else {
        return Some(Err(SyntaxError::at(text, opened, Problem::UnclosedPacket)));
    };
    let block = &text[..opened + length];
    let after_tag = opened + block[opened..].find(&open)? + open.len();
    let headers = [parse::HEADER, prose::HEADER, "[{", "[]", "- type:"];
    let starts_listing =
        |line: &str| line == "[" || headers.iter().any(|header| line.starts_with(header));
    let listing = lines(block, after_tag).find(|(_, line)| starts_listing(line));
    Some(Ok(Cursor::new(block, listing.map_or(after_tag, |(offset, _)| offset))))
}

/// The text without the Markdown code fence that models and people put round it.
fn without_fence(text: &str) -> Cursor<'_> {
    let fenced =
        text.trim_end().strip_suffix("```").filter(|_| text.trim_start().starts_with("```"));
    let inner = fenced.and_then(|block| {
        let fence = block.find("```")?;
        Some(Cursor::new(block, fence + block[fence..].find('\n')?))
    });
    inner.unwrap_or(Cursor::new(text, 0))
}
