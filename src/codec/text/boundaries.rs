//! Finds where sentences end.

use std::ops::Range;

use super::cues;
use super::tuning::{LONGEST_ITEM_NUMBER, LONGEST_SENTENCE, MOST_CLOSING_MARKS, NEXT_WORD_BYTES};

const ABBREVIATIONS: [&str; 22] = [
    "e.g", "i.e", "vs", "mr", "mrs", "ms", "dr", "prof", "st", "approx", "sr", "sra", "z.b", "bzw",
    "ca", "jan", "feb", "aug", "sept", "oct", "nov", "dec",
];

/// The sentences of `text[span]`, trimmed.
pub fn sentences(text: &str, span: Range<usize>) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let (mut start, mut clause_end, mut space) = (span.start, span.start, span.start);
    let mut open_quote: Option<usize> = None;
    for (offset, c) in text[span.clone()].char_indices() {
        let at = span.start + offset;
        let mut end = at + c.len_utf8();
        if at < start || (c.is_ascii_alphabetic() && end - start <= LONGEST_SENTENCE) {
            continue;
        }
        let ends = match c {
            '"' | '`' | '“' | '「' | '«' if open_quote.is_none() => {
                open_quote = closing_quote(&text[end..span.end], c).map(|length| end + length);
                false
            }
            _ if open_quote.is_some() => {
                let closes = open_quote == Some(at);
                open_quote = open_quote.filter(|_| !closes);
                let next = text[end..span.end].strip_prefix(' ');
                closes
                    && text[..at].ends_with(['.', '!', '?'])
                    && next.is_some_and(|next| next.starts_with(char::is_uppercase))
            }
            '。' | '！' | '？' | '।' | '؟' => true,
            '.' | '!' | '?' => {
                let after = text[end..span.end].bytes().take(MOST_CLOSING_MARKS);
                end += after.take_while(|b| b")*'".contains(b)).count();
                ends_sentence(&text[start..at], c, &text[end..span.end])
            }
            ',' | ';' | '，' | '、' => {
                clause_end = end;
                false
            }
            ' ' => {
                space = end;
                false
            }
            _ => false,
        };
        if ends || end - start > LONGEST_SENTENCE {
            if !ends {
                let half = start + LONGEST_SENTENCE / 2;
                end = [clause_end, space].into_iter().find(|&cut| cut > half).unwrap_or(end);
            }
            found.extend(trimmed(text, start..end));
            start = end;
        }
    }
    found.extend(trimmed(text, start..span.end));
    found
}

/// How far away the mark is that closes a short quotation.
fn closing_quote(rest: &str, opening: char) -> Option<usize> {
    let closing = match opening {
        '“' => '”',
        '「' => '」',
        '«' => '»',
        same => same,
    };
    rest[..rest.floor_char_boundary(LONGEST_SENTENCE / 2)].find(closing)
}

fn ends_sentence(before: &str, mark: char, after: &str) -> bool {
    if !after.starts_with(char::is_whitespace) {
        // People leave out the space ("fine.Is it far?"), but so do `os.Path` and `?q=1`.
        let next = after[..after.floor_char_boundary(NEXT_WORD_BYTES)]
            .split(|c: char| !c.is_alphanumeric() && c != '_')
            .next()
            .unwrap_or_default();
        return next.starts_with(char::is_uppercase)
            && cues::is_common(next)
            && before.ends_with(|c: char| !c.is_uppercase())
            && after[next.len()..].starts_with([' ', '\'']);
    }
    let last_word = before.rsplit([' ', '\n', '(']).next().unwrap_or_default();
    let letter = last_word
        .rsplit(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .next()
        .unwrap_or_default();
    let next = after[..after.floor_char_boundary(NEXT_WORD_BYTES)]
        .split_whitespace()
        .next()
        .unwrap_or_default();
    let is_initial = letter.len() == 1
        && letter.starts_with(char::is_alphabetic)
        && !last_word.contains(['\'', '’', '/'])
        && !cues::is_common(next);
    let is_list_number = last_word.len() <= LONGEST_ITEM_NUMBER
        && last_word == before.trim_start()
        && last_word.parse::<u8>().is_ok();
    mark != '.'
        || !(is_initial
            || is_list_number
            || before.ends_with('.')
            || ABBREVIATIONS.iter().any(|short| last_word.eq_ignore_ascii_case(short)))
}

/// `span` without the white space at its ends, unless nothing is left.
pub fn trimmed(text: &str, span: Range<usize>) -> Option<Range<usize>> {
    let inner = text[span.clone()].trim_start();
    let start = span.end - inner.len();
    (!inner.is_empty()).then(|| start..start + inner.trim_end().len())
}

#[cfg(test)]
mod tests {
    #[track_caller]
    fn check(text: &str, expected: &[&str]) {
        let found: Vec<_> =
            super::sentences(text, 0..text.len()).into_iter().map(|span| &text[span]).collect();
        assert_eq!(found, expected);
    }

    #[test]
    fn dots_inside_values_do_not_end_a_sentence() {
        check(
            "Ask Dr. Lee, e.g. at 3.30. Edit a.rs!",
            &["Ask Dr. Lee, e.g. at 3.30.", "Edit a.rs!"],
        );
        check(
            "End with \"Bye. See you?\" Then stop.",
            &["End with \"Bye. See you?\"", "Then stop."],
        );
        check("Fine.Is it React.Component?", &["Fine.", "Is it React.Component?"]);
        check("不要辣。好吗？", &["不要辣。", "好吗？"]);
    }
}
