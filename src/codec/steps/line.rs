//! Puts text on one short line, and marks what was cut.

use std::ops::Range;

use regex::Regex;

pub const CUT: &str = " [...]";

pub fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("a valid pattern")
}

/// `text` with single spaces, if that takes at most `bytes`.
pub fn whole(text: &str, bytes: usize) -> Option<String> {
    let (line, is_cut) = squeeze(text, bytes);
    (!is_cut).then_some(line)
}

/// As much of `text` as fits in `bytes`, with single spaces.
pub fn clip(text: &str, bytes: usize) -> String {
    let (mut line, is_cut) = squeeze(text, bytes);
    if is_cut {
        let end = line.floor_char_boundary(bytes.saturating_sub(CUT.len()));
        // Half a name reads like another name, so end at a space where one is near.
        let space = line[..line.ceil_char_boundary(end + 1)].rfind(' ');
        line.truncate(space.filter(|space| *space >= end / 2).unwrap_or(end));
        line.truncate(line.trim_end_matches(CUT).len());
        line.push_str(CUT);
    }
    line
}

/// Stops once past `bytes`, and says so. Colour codes and other control characters are dropped.
fn squeeze(text: &str, bytes: usize) -> (String, bool) {
    let (mut line, mut has_gap) = (String::new(), false);
    let mut chars = text.chars();
    while let Some(c) = chars.next() {
        if c == '\u{1b}' && chars.as_str().starts_with('[') {
            chars.find(char::is_ascii_alphabetic);
        } else if c.is_whitespace() || c.is_control() {
            has_gap = !line.is_empty();
        } else {
            line.extend(std::mem::take(&mut has_gap).then_some(' '));
            line.push(c);
            if line.len() > bytes {
                return (line, true);
            }
        }
    }
    (line, false)
}

/// The most that each of several texts may take so that all fit in `bytes`. Short ones stay whole.
pub fn fair_share(mut lengths: Vec<usize>, mut bytes: usize) -> usize {
    lengths.sort_unstable();
    for (done, length) in lengths.iter().enumerate() {
        let share = bytes / (lengths.len() - done);
        if *length > share {
            return share;
        }
        bytes -= length;
    }
    usize::MAX
}

/// The place of `part`, a slice of `text`.
pub fn span_in(text: &str, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

pub fn front(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

pub fn back(text: &str, bytes: usize) -> &str {
    &text[text.ceil_char_boundary(text.len().saturating_sub(bytes))..]
}
