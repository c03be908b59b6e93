//! Divides a long text into passages that can be read on their own.
//!
//! Invariant: the passages are in order, and together hold all of the text but blank space.

use std::ops::Range;

use crate::codec::text::blocks::{self, Form};
use crate::codec::text::boundaries;

/// In bytes. A shorter paragraph, such as a heading, goes with the next.
const SHORTEST_PASSAGE: usize = 200;
/// A list or a code block stays whole up to this length, since half a table is no use.
const LONGEST_PASSAGE: usize = 3000;
/// A paragraph with no line break is divided at its sentences past this length.
const LONGEST_PARAGRAPH: usize = 1600;
/// A run of an output's lines ends at a blank line past the first length, and at any past the second.
const SHORTEST_RUN: usize = 400;
const LONGEST_RUN: usize = 900;

/// Paragraphs, each with the list or code that it leads into.
pub fn of_prose(text: &str, span: Range<usize>) -> Vec<Range<usize>> {
    let mut starts = vec![span.start];
    let mut start_at = |at: usize, least: usize| {
        if at.saturating_sub(starts[starts.len() - 1]) >= least {
            starts.push(at);
        }
    };
    for block in blocks::blocks(text, span.clone()) {
        let before = &text[span.start..block.span.start];
        let line = span.start + before.rfind('\n').map_or(0, |at| at + 1);
        let stands_alone = block.form == Form::Prose
            && block.item_indent.is_none()
            && line == block.span.start
            && !before.trim_end().ends_with([':', '：']);
        start_at(line, if stands_alone { SHORTEST_PASSAGE } else { LONGEST_PASSAGE });
        if block.span.len() > LONGEST_PARAGRAPH {
            for sentence in boundaries::sentences(text, block.span) {
                start_at(sentence.start, LONGEST_PARAGRAPH / 2);
            }
        }
    }
    between(text, starts, span.end)
}

/// The code in prose, each piece with the short line before it, which often names its file.
pub fn of_code(text: &str, span: Range<usize>) -> Vec<Range<usize>> {
    let blocks = blocks::blocks(text, span.clone());
    let (mut pieces, mut lead_in) = (Vec::new(), None);
    for run in blocks.chunk_by(|a, b| (a.form == Form::Code) == (b.form == Form::Code)) {
        let (first, last) = (&run[0].span, &run[run.len() - 1].span);
        if run[0].form != Form::Code {
            lead_in = (last.len() < SHORTEST_PASSAGE).then_some(last.start);
            continue;
        }
        let start = lead_in.unwrap_or(first.start);
        let line = span.start + text[span.start..start].rfind('\n').map_or(0, |at| at + 1);
        let after = text[last.end..span.end].trim_start();
        let is_closed = after.starts_with("```") && text[line..first.start].contains("```");
        pieces.push(
            line..if is_closed { span.end - after.trim_start_matches('`').len() } else { last.end },
        );
    }
    pieces
}

/// Unbroken runs of an output's lines. A very long line is divided between its items.
pub fn of_lines(text: &str, span: Range<usize>) -> Vec<Range<usize>> {
    let (mut starts, mut at) = (vec![span.start], span.start);
    for line in text[span.clone()].split_inclusive('\n') {
        let end = at + line.len();
        while end - at > 2 * LONGEST_RUN {
            let front = &text[at..text.floor_char_boundary(at + LONGEST_RUN)];
            let mark = ["},", ", ", " "].into_iter().find_map(|mark| {
                front.rfind(mark).filter(|&at| at >= SHORTEST_RUN).map(|at| at + mark.len())
            });
            at += mark.unwrap_or(front.len());
            starts.push(at);
        }
        at = end;
        let is_blank = without_number(line).1.trim().is_empty();
        if end - starts[starts.len() - 1] >= if is_blank { SHORTEST_RUN } else { LONGEST_RUN } {
            starts.push(end);
        }
    }
    between(text, starts, span.end)
}

fn between(text: &str, mut starts: Vec<usize>, end: usize) -> Vec<Range<usize>> {
    starts.push(end);
    let spans = starts.windows(2).map(|pair| pair[0]..pair[1]);
    spans.filter(|span| !text[span.clone()].trim().is_empty()).collect()
}

/// The number that a file viewer put before `line`, and the line as the file has it.
pub fn without_number(line: &str) -> (Option<usize>, &str) {
    let numbered = line.trim_start_matches(' ');
    let (digits, rest) = numbered.split_at(numbered.bytes().take_while(u8::is_ascii_digit).count());
    let marks = ["→", "\t", " | ", "| ", ": ", " |", "|", ":"];
    match (digits.parse(), marks.into_iter().find_map(|mark| rest.strip_prefix(mark))) {
        (Ok(number), Some(rest)) => (Some(number), rest),
        (Ok(number), None) if rest.trim().is_empty() => (Some(number), rest),
        _ => (None, line),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(text: &str, spans: Vec<Range<usize>>) -> Vec<&str> {
        spans.into_iter().map(|span| text[span].trim()).collect()
    }

    #[test]
    fn code_and_lists_stay_with_their_lead_in() {
        let prose = "The tide tables are printed each spring, and few people read them. ".repeat(4);
        let code = format!("{prose}Here is the code:\n\n```py\nx = 1\n\ny = 2\n```");
        let list = format!("{prose}Then:\n1. Moor.\n\n2. Wait.");
        let text = format!("{code}\n\n{list}\n\n{prose}");
        assert_eq!(texts(&text, of_prose(&text, 0..text.len())), [&code, &list, prose.trim()]);
    }

    #[test]
    fn code_comes_with_the_line_that_names_it() {
        let text = "It was the loop.\n\nIn tide.py:\n```py\n  x = 1\n```\nThat should do.";
        assert_eq!(texts(text, of_code(text, 0..text.len())), ["In tide.py:\n```py\n  x = 1\n```"]);
    }

    #[test]
    fn one_long_line_is_divided_between_its_items() {
        let text = format!("[{}]", r#"{"name":"Ærø ferry","seats":12},"#.repeat(200));
        let runs = texts(&text, of_lines(&text, 0..text.len()));
        assert!(runs.len() > 5 && runs[1..].iter().all(|run| run.starts_with('{')), "{runs:?}");
        assert_eq!(runs.concat(), text);
    }
}
