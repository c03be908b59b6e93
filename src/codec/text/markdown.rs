//! What Markdown makes of each line of a message.
//!
//! People type Markdown loosely: they indent prose, answer right under a quotation, start a list at
//! 3 and close a fence on the last line of code. So the parser gets an outline of the message, in
//! which each line stands alone at the margin, and no line's indentation or neighbour hides it.

use pulldown_cmark::{Event, Parser, Tag};

use super::tuning::LONGEST_ITEM_NUMBER;

/// Enough of a line, in bytes, to hold its marker and to tell a list item from a rule.
const OUTLINED_BYTES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Markup {
    None,
    Item,
    Quotation,
    /// A line that holds only a fence and its language.
    Fence,
    Code,
}

/// The markup of each of `lines`, which are trimmed and not empty.
pub fn markup(lines: &[&str]) -> Vec<Markup> {
    let mut found = vec![Markup::None; lines.len()];
    if lines.iter().all(|line| outlined(line).is_none()) {
        return found;
    }
    let (mut outline, mut starts) = (String::new(), Vec::with_capacity(lines.len()));
    for line in lines {
        starts.push(outline.len());
        outline.extend([outlined(line).unwrap_or("text"), "\n\n"]);
    }
    let line_at = |offset| starts.partition_point(|&start| start <= offset).saturating_sub(1);
    for (event, span) in Parser::new(&outline).into_offset_iter() {
        let Event::Start(tag) = event else { continue };
        let first = line_at(span.start);
        match tag {
            // Only a line's outermost marker counts.
            _ if starts[first] != span.start => {}
            Tag::Item if has_item_text(lines[first]) => found[first] = Markup::Item,
            Tag::BlockQuote(_) => found[first] = Markup::Quotation,
            Tag::CodeBlock(_) => {
                let last = line_at(span.end - 1);
                found[first..=last].fill(Markup::Code);
                found[first] = if is_fence(lines[first]) { Markup::Fence } else { Markup::None };
                if is_fence(lines[last]) && !lines[last].contains(' ') {
                    found[last] = Markup::Fence;
                }
            }
            _ => {}
        }
    }
    found
}

fn is_fence(line: &str) -> bool {
    line.starts_with("```") || line.starts_with("~~~")
}

/// What stands for `line` in the outline, if it may have any markup.
fn outlined(line: &str) -> Option<&str> {
    let has_one_fence = || line.matches("```").count() == 1;
    // Such a fence would be missed, and its partner would turn the rest of the message into code.
    let shares_its_line = match line.strip_suffix("```") {
        Some(before) => !before.ends_with([' ', '`']) || before.ends_with(": "),
        None => line.starts_with("``` "),
    };
    if shares_its_line && has_one_fence() {
        Some("```")
    } else if is_fence(line) {
        Some(line)
    } else {
        let is_marked = line.starts_with(|c: char| c.is_ascii_digit() || "-*+>".contains(c));
        is_marked.then(|| &line[..line.floor_char_boundary(OUTLINED_BYTES)])
    }
}

/// An item loses its marker, so "5." and "2024. That was the year" must not be one.
fn has_item_text(line: &str) -> bool {
    line.find([' ', '\t']).is_some_and(|marker| marker <= LONGEST_ITEM_NUMBER + 1)
}
