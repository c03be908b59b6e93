//! Groups a message's lines into blocks: prose with its wrapped lines joined, quotations and code.

use std::ops::Range;

use super::boundaries::trimmed;
use crate::codec::text::cues;

/// A shorter line ended because its writer chose to, not because it was wrapped.
const SHORTEST_WRAPPED_LINE: usize = 55;
/// Code is searched in pieces of about this many bytes.
const CODE_PIECE: usize = 240;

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

pub fn blocks(text: &str, span: Range<usize>) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    let mut enclosed: Option<(String, Form)> = None;
    let mut unclosed_tags = 0;
    let (mut at, mut after_blank, mut previous_line) = (span.start, true, "");
    for raw in text[span.clone()].split_inclusive('\n') {
        let whole = at..at + raw.len();
        at = whole.end;
        let Some(mut line_span) = trimmed(text, whole.clone()) else {
            after_blank = true;
            continue;
        };
        let line = &text[line_span.clone()];
        let mut item_indent = None;
        let form = if let Some((closer, form)) = &enclosed {
            let form = *form;
            if line.ends_with(closer.as_str()) || line.starts_with(closer.as_str()) {
                let is_bare = line == closer;
                enclosed = None;
                if is_bare {
                    after_blank = true;
                    continue;
                }
            }
            form
        } else if let Some(opened) = enclosure(line, &text[whole.end..span.end], &mut unclosed_tags)
        {
            enclosed = Some(opened);
            after_blank = true;
            continue;
        } else if line.starts_with('>') || is_tagged_line(line) {
            Form::Quoted
        } else if let Some(marker) = list_marker(line) {
            item_indent = Some(line_span.start - whole.start);
            line_span.start += marker;
            Form::Prose
        } else if looks_like_code(line)
            || (raw.starts_with([' ', '\t'])
                && blocks.last().is_some_and(|last| last.form == Form::Code && !after_blank))
        {
            Form::Code
        } else {
            Form::Prose
        };
        match blocks.last_mut() {
            Some(last)
                if !after_blank
                    && last.form == form
                    && item_indent.is_none()
                    && match form {
                        Form::Code => line_span.end - last.span.start <= CODE_PIECE,
                        _ => is_wrapped(previous_line, line),
                    } =>
            {
                last.span.end = line_span.end
            }
            _ => {
                let form = if form == Form::Code && line.len() > 4 * CODE_PIECE {
                    Form::Quoted
                } else {
                    form
                };
                blocks.push(Block {
                    span: line_span,
                    form,
                    starts_paragraph: after_blank,
                    item_indent,
                });
            }
        }
        (after_blank, previous_line) = (false, line);
    }
    blocks
}

/// What closes the region that `line` opens, if it opens one.
fn enclosure(line: &str, rest: &str, unclosed_tags: &mut usize) -> Option<(String, Form)> {
    /// Each look for a closing tag that is not there reads the rest of the message.
    const MOST_UNCLOSED_TAGS: usize = 8;
    if let Some(fence) = ["```", "~~~"].into_iter().find(|fence| line.starts_with(fence)) {
        return (line.matches(fence).count() == 1).then(|| (fence.to_owned(), Form::Code));
    }
    if line == "\"\"\"" || line == "'''" {
        return Some((line.to_owned(), Form::Quoted));
    }
    if let Some(name) = line.strip_prefix('[').and_then(|line| line.strip_suffix(" begin]")) {
        return Some((format!("[{name} end]"), Form::Quoted));
    }
    let name =
        tag_name(line).filter(|_| line.ends_with('>') && *unclosed_tags < MOST_UNCLOSED_TAGS)?;
    let closer = format!("</{name}>");
    if line.ends_with(&closer) {
        return None;
    }
    *unclosed_tags += usize::from(!rest.contains(&closer));
    rest.contains(&closer).then_some((closer, Form::Quoted))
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

/// The length of the bullet or number that starts `line`, with the space after it.
fn list_marker(line: &str) -> Option<usize> {
    let (marker, item) = line.split_once(' ')?;
    let label = marker.strip_suffix(['.', ')']).unwrap_or_default();
    let is_marker = matches!(marker, "-" | "*" | "•" | "・")
        || (label.len() <= 2 && label.parse::<u8>().is_ok())
        || (label.len() == 1 && marker.ends_with(')'));
    is_marker.then(|| line.len() - item.trim_start().len())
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
    if symbols < 3 && !ends_as_code {
        return false;
    }
    let is_word = |word: &&str| word.len() > 1 && word.chars().all(char::is_alphabetic);
    let words = outside().flat_map(|part| part.split(' ')).filter(is_word).count();
    let is_mostly_ascii = line.bytes().filter(u8::is_ascii).count() * 10 >= line.len() * 9;
    is_mostly_ascii && ((words <= 4 && ends_as_code) || (symbols >= 3 && symbols > words * 2))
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
