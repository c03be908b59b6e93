//! Groups a message's lines into blocks: prose with its wrapped lines joined, quotations and code.
//!
//! Markdown says what it can. The rest is told by look: pasted code, tags and typed bullets.

use std::ops::Range;

use super::boundaries::trimmed;
use super::cues;
use super::markdown::{Markup, markup};
use super::tuning::{
    CODE_PIECE, CODE_SYMBOLS_PER_WORD, FEWEST_CODE_SYMBOLS, LEAST_ASCII_PERCENT_OF_CODE,
    LONGEST_CODE_LINE, MOST_REREADINGS, MOST_WORDS_IN_STATEMENT, SHORTEST_WRAPPED_LINE,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Prose,
    /// Set off by `>`, triple quotes or a pair of tags.
    Quoted,
    Code,
}

#[derive(Clone, Debug)]
pub struct Block {
    /// Without a list item's marker.
    pub span: Range<usize>,
    pub form: Form,
    pub starts_paragraph: bool,
    pub item_indent: Option<usize>,
}

/// A line that is not blank.
struct Line {
    /// Trimmed.
    span: Range<usize>,
    indent: usize,
    follows_blank: bool,
}

fn lines(text: &str, span: Range<usize>) -> Vec<Line> {
    let (mut lines, mut at, mut follows_blank) = (Vec::new(), span.start, true);
    for raw in text[span].split_inclusive('\n') {
        let found = trimmed(text, at..at + raw.len());
        let is_blank = found.is_none();
        lines.extend(found.map(|span| Line { indent: span.start - at, span, follows_blank }));
        (at, follows_blank) = (at + raw.len(), is_blank);
    }
    lines
}

pub fn blocks(text: &str, span: Range<usize>) -> Vec<Block> {
    let lines = lines(text, span.clone());
    let texts: Vec<&str> = lines.iter().map(|line| &text[line.span.clone()]).collect();
    let mut markups = markup(&texts);
    let mut blocks: Vec<Block> = Vec::new();
    let mut awaited_closer: Option<String> = None;
    let (mut rereadings, mut follows_delimiter) = (0, false);
    for (at, (place, &line)) in lines.iter().zip(&texts).enumerate() {
        let starts_paragraph = std::mem::take(&mut follows_delimiter) || place.follows_blank;
        let rest = &text[place.span.end..span.end];
        let mut block = Block {
            span: place.span.clone(),
            form: Form::Prose,
            starts_paragraph,
            item_indent: None,
        };
        let continues_code = place.indent > 0
            && !starts_paragraph
            && blocks.last().is_some_and(|last| last.form == Form::Code);
        if let Some(closer) = &awaited_closer {
            block.form = Form::Quoted;
            if line.ends_with(closer.as_str()) || line.starts_with(closer.as_str()) {
                follows_delimiter = line == closer;
                awaited_closer = None;
                // A fence that the quoted text leaves open ends with it.
                if markups[at] == Markup::Code && rereadings < MOST_REREADINGS {
                    rereadings += 1;
                    markups[at + 1..].copy_from_slice(&markup(&texts[at + 1..]));
                }
            }
        } else if markups[at] == Markup::Fence {
            follows_delimiter = true;
        } else if markups[at] == Markup::Code {
            block.form = Form::Code;
        } else if let Some(closer) = closer_of(line, rest, &mut rereadings) {
            (awaited_closer, follows_delimiter) = (Some(closer), true);
        } else if markups[at] == Markup::Quotation || is_tagged_line(line) {
            block.form = Form::Quoted;
        } else if markups[at] == Markup::Item || has_typed_marker(line) {
            let item = line.trim_start_matches(|c: char| !c.is_whitespace()).trim_start();
            block.span.start = block.span.end - item.len();
            block.item_indent = Some(place.indent);
        } else if continues_code || looks_like_code(line) {
            block.form = Form::Code;
        }
        match blocks.last_mut() {
            _ if follows_delimiter => {}
            Some(last) if goes_on(last, &block, texts[at - 1], line) => {
                last.span.end = block.span.end
            }
            _ if block.form == Form::Code && line.len() > LONGEST_CODE_LINE => {
                blocks.push(Block { form: Form::Quoted, ..block });
            }
            _ => blocks.push(block),
        }
    }
    blocks
}

/// Whether `next`, which is one line, belongs to the block before it.
fn goes_on(last: &Block, next: &Block, previous_line: &str, line: &str) -> bool {
    !next.starts_paragraph
        && last.form == next.form
        && next.item_indent.is_none()
        && match next.form {
            Form::Code => next.span.end - last.span.start <= CODE_PIECE,
            _ => is_wrapped(previous_line, line),
        }
}

/// What closes the quoted region that `line` opens, if it opens one.
fn closer_of(line: &str, rest: &str, rereadings: &mut usize) -> Option<String> {
    if line == "\"\"\"" || line == "'''" {
        return Some(line.to_owned());
    }
    if let Some(name) = line.strip_prefix('[').and_then(|line| line.strip_suffix(" begin]")) {
        return Some(format!("[{name} end]"));
    }
    let name = tag_name(line).filter(|_| line.ends_with('>') && *rereadings < MOST_REREADINGS)?;
    let closer = format!("</{name}>");
    if line.ends_with(&closer) {
        return None;
    }
    let is_closed = rest.contains(&closer);
    *rereadings += usize::from(!is_closed);
    is_closed.then_some(closer)
}

/// The name of the tag that starts `line`, unless it is one in which clients wrap the user's own words.
fn tag_name(line: &str) -> Option<&str> {
    const OWN_WORDS: [&str; 9] = [
        "task",
        "query",
        "request",
        "feedback",
        "instruction",
        "rule",
        "constraint",
        "requirement",
        "user",
    ];
    let name = line.strip_prefix('<')?.split([' ', '>']).next()?;
    let is_name =
        !name.is_empty() && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b));
    (is_name && !OWN_WORDS.iter().any(|own| name.contains(own))).then_some(name)
}

fn is_tagged_line(line: &str) -> bool {
    tag_name(line)
        .is_some_and(|name| line.strip_suffix('>').is_some_and(|line| line.ends_with(name)))
}

/// Whether `line` starts with a bullet or a label, such as `a)`, that Markdown lacks.
fn has_typed_marker(line: &str) -> bool {
    line.split_once(' ').is_some_and(|(marker, _)| {
        matches!(marker, "•" | "・") || matches!(marker.as_bytes(), [_, b')'])
    })
}

fn looks_like_code(line: &str) -> bool {
    const STARTS: [&str; 13] = [
        "def ",
        "fn ",
        "#include",
        "//",
        "/*",
        "$ ",
        "File \"",
        "Traceback",
        "at java.",
        "@@",
        "+++",
        "<<<<",
        "====",
    ];
    if STARTS.iter().any(|start| line.starts_with(start)) {
        return true;
    }
    // What stands between backticks is a literal inside a sentence.
    let outside = || line.split('`').step_by(2);
    let is_symbol =
        |byte: &u8| matches!(byte, b'(' | b')' | b';'..=b'>' | b'['..=b']' | b'{'..=b'}');
    let symbols: usize = outside().map(|part| part.bytes().filter(is_symbol).count()).sum();
    let ends_as_code = line.ends_with(['{', '}', ';']);
    if symbols < FEWEST_CODE_SYMBOLS && !ends_as_code {
        return false;
    }
    let is_word = |word: &&str| word.len() > 1 && word.chars().all(char::is_alphabetic);
    let words = outside().flat_map(|part| part.split(' ')).filter(is_word).count();
    let is_mostly_ascii =
        line.bytes().filter(u8::is_ascii).count() * 100 >= line.len() * LEAST_ASCII_PERCENT_OF_CODE;
    is_mostly_ascii
        && ((words <= MOST_WORDS_IN_STATEMENT && ends_as_code)
            || (symbols >= FEWEST_CODE_SYMBOLS && symbols > words * CODE_SYMBOLS_PER_WORD))
}

pub fn is_mail_header(line: &str) -> bool {
    (line.starts_with("From: ") && line.contains('@'))
        || line.starts_with("Subject: ")
        || (line.starts_with("--") && line.contains("Forwarded"))
}

fn is_wrapped(previous: &str, line: &str) -> bool {
    let last_word = previous.rsplit(' ').next().unwrap_or_default();
    previous.len() >= SHORTEST_WRAPPED_LINE
        && previous
            .ends_with(|c: char| c == ',' || (c.is_alphanumeric() && !super::words::is_glyph(c)))
        && !line.starts_with(['/', '#', '|'])
        && (!line.starts_with(char::is_uppercase)
            || previous.ends_with(',')
            || cues::is_common(last_word))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Each block as its form's initial, or `-` for a list item, and its text.
    #[track_caller]
    fn check(text: &str, expected: &[&str]) {
        let show = |block: Block| {
            let kind = block.item_indent.map_or(format!("{:?}", block.form), |_| "-".to_owned());
            format!("{} {}", &kind[..1], &text[block.span])
        };
        assert_eq!(blocks(text, 0..text.len()).into_iter().map(show).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn a_fence_ends_only_at_its_partner() {
        check("````md\n```\nno tabs\n```\n````\nWhy?", &["C ```\nno tabs\n```", "P Why?"]);
        check("~~~\n- a\n```\n~~~\r\nWhy?", &["C - a\n```", "P Why?"]);
        check("```rust\n/// ```\nmain\n```\nWhy?", &["C /// ```\nmain", "P Why?"]);
        check("```\nnever closed", &["C never closed"]);
    }

    #[test]
    fn a_loosely_typed_fence_does_not_swallow_what_follows() {
        check("```\nrun it```\nNo tabs.", &["C run it```", "P No tabs."]);
        check("Look: ```\nrun it\n```\nNo tabs.", &["P Look: ```", "C run it", "P No tabs."]);
        check("1. Do\n     ```\nrun it\n     ```\nNo tabs.", &["- Do", "C run it", "P No tabs."]);
        check("<log>\n```\n</log>\nNo tabs.", &["Q ```", "P No tabs."]);
    }

    #[test]
    fn items_lose_their_markers_and_numbers_stay() {
        check("Then:\n3. a\n      + b\n• c\nd) e", &["P Then:", "- a", "- b", "- c", "- e"]);
        check("2024. A year\n5.\n* * *", &["P 2024. A year", "P 5.", "P * * *"]);
    }

    #[test]
    fn a_reply_under_a_quotation_and_indented_prose_are_the_writers_own() {
        check("> Use tabs\nNo.\n\n    Use spaces.", &["Q > Use tabs", "P No.", "P Use spaces."]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn blocks_are_in_order_and_never_empty(
            text in "(```|~~~|- |1\\. |> |\n|\n|\r|\t| |é|a|<a>|</a>|\\*|\\[a\\]: |\u{a0}){0,24}",
        ) {
            let mut end = 0;
            for block in blocks(&text, 0..text.len()) {
                prop_assert!(block.span.start >= end && !text[block.span.clone()].is_empty());
                end = block.span.end;
            }
        }
    }
}
