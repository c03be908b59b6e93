//! The JSON that the page reads, as `page/replies.d.ts` describes it.
//!
//! Text is cut into pieces here, where offsets are bytes. The words about it are the page's.

mod commitments;
mod lists;
mod passages;
mod turns;

use std::ops::Range;

pub(super) use lists::{conversations, requests};
pub(super) use passages::{changes, search};
pub(super) use turns::{detail, message};

use super::tuning::{CONTEXT, LONGEST_PASSAGE, PREVIEW};

fn preview(text: &str) -> String {
    let text = text.trim();
    let start = &text[..text.floor_char_boundary(PREVIEW)];
    format!("{start}{}", ellipsis(start.len() < text.len()))
}

fn by_its_ends(text: &str) -> String {
    if text.len() <= LONGEST_PASSAGE {
        return text.to_owned();
    }
    let head = &text[..text.floor_char_boundary(LONGEST_PASSAGE / 2)];
    format!("{head} […] {}", &text[text.ceil_char_boundary(text.len() - LONGEST_PASSAGE / 2)..])
}

/// A little of the text before `span`, and of the text after it.
fn around(text: &str, span: &Range<usize>) -> (String, String) {
    let start = text.ceil_char_boundary(span.start.saturating_sub(CONTEXT));
    let end = text.floor_char_boundary(span.end + CONTEXT);
    (
        format!("{}{}", ellipsis(start > 0), &text[start..span.start]),
        format!("{}{}", &text[span.end..end], ellipsis(end < text.len())),
    )
}

fn ellipsis(is_cut: bool) -> &'static str {
    if is_cut { "…" } else { "" }
}

#[cfg(test)]
mod tests {
    use super::{around, by_its_ends};

    #[test]
    fn a_long_passage_is_shown_by_its_ends() {
        assert_eq!(by_its_ends(&"語".repeat(900)), format!("{0} […] {0}", "語".repeat(83)));
    }

    #[test]
    fn context_ends_between_characters() {
        let text = format!("{}ab-cd{}", "語".repeat(50), "語".repeat(50));
        let expected = (format!("…{}ab", "語".repeat(29)), format!("cd{}…", "語".repeat(29)));
        assert_eq!(around(&text, &(152..153)), expected);
    }
}
