//! Finds the structure in a tool's output: a literal, a table, `key: value` lines or XML.
//!
//! Invariant: linear time and a bounded tree, whatever the text.

use std::sync::LazyLock;

use regex::Regex;

use super::line::{front, span_in};
use super::tree::{self, DataNode, Scalar};
use super::tuning::*;

static KEY_VALUE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^\s*(?:[-*] )?\**(\p{L}[\p{L}0-9_ ./#-]*?)\**(?::\**(?:\s+|$)|\s?=\s?|：)")
        .expect("a valid pattern")
});
static ELEMENT: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"<(/?)([A-Za-z_][A-Za-z0-9_:.-]*)((?:\s+[A-Za-z0-9_:.-]+="[^"<]*")*)\s*(/?)>"#)
        .expect("a valid pattern")
});

/// `None` for running text or a log. Spans are offsets into `text`.
pub fn read(text: &str) -> Option<DataNode> {
    let lines: Vec<&str> = text.lines().take(MOST_LINES).collect();
    literal(text)
        .or_else(|| elements(text))
        .or_else(|| table(text, &lines))
        .or_else(|| key_values(text, &lines))
}

fn cell(text: &str, part: &str) -> DataNode {
    let trimmed = part.trim();
    let part = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(trimmed);
    let bare = part.len() == trimmed.len();
    DataNode::Scalar(Scalar { text: part.to_owned(), bare, span: span_in(text, part) })
}

/// A literal that makes up most of the text, perhaps after a short heading or inside a code fence.
fn literal(text: &str) -> Option<DataNode> {
    let bracket = front(text, OUTCOME_BYTES).find(['{', '[']);
    [Some(0), bracket].into_iter().flatten().find_map(|start| {
        let (node, end) = tree::parse(text, start)?;
        let is_whole = start == 0 && text[end..].trim().is_empty();
        let is_cut_short = start == 0 && node.entries().len() > 2;
        (is_whole || is_cut_short || (end - start) * 3 > text.len() * 2).then_some(node)
    })
}

/// Well-nested XML with at least two values. Repeated elements make a list.
fn elements(text: &str) -> Option<DataNode> {
    if !text.trim_start().starts_with('<') {
        return None;
    }
    let mut open = vec![("", 0, Vec::<(String, DataNode)>::new())];
    let mut values = 0;
    for tag in ELEMENT.captures_iter(text).take(MOST_TAGS) {
        let (whole, [closes, name, attributes, is_empty]) = tag.extract();
        let span = span_in(text, whole);
        if closes.is_empty() {
            let mut pieces = attributes.split('"');
            let pairs = std::iter::from_fn(|| pieces.next().zip(pieces.next()));
            let key = |piece: &str| piece.trim().trim_end_matches('=').to_owned();
            let fields = pairs.map(|(name, value)| (key(name), cell(text, value)));
            open.push((name, span.end, fields.take(MOST_CELLS_IN_ROW).collect()));
        }
        if open.len() > DEEPEST_NESTING {
            return None;
        }
        if closes.is_empty() && is_empty.is_empty() {
            continue;
        }
        let (_, start, mut fields) = open.pop().filter(|(opened, ..)| *opened == name)?;
        let inner = text.get(start..span.start).filter(|inner| !inner.contains('<'));
        let node = match inner.map(|inner| cell(text, inner)) {
            Some(value) if fields.is_empty() => value,
            value => {
                fields.extend(value.map(|value| ("text".to_owned(), value)));
                DataNode::Map(fields)
            }
        };
        values += node.entries().len().max(usize::from(node.scalar().is_some()));
        let siblings = &mut open.last_mut()?.2;
        match siblings.last_mut().filter(|(key, _)| key == name) {
            Some((_, DataNode::List(items))) => items.push(node),
            Some((_, first)) => *first = DataNode::List(vec![first.clone(), node]),
            None => siblings.push((name.to_owned(), node)),
        }
    }
    let (.., fields) = open.into_iter().rfind(|(.., fields)| !fields.is_empty())?;
    (values >= 2).then_some(DataNode::Map(fields))
}

fn split_row<'a>(line: &'a str, separator: &str) -> Vec<&'a str> {
    let line = line.trim_matches(' ');
    match separator {
        "," => {
            let mut quoted = false;
            let splits = |c| {
                quoted ^= c == '"';
                c == ',' && !quoted
            };
            line.split(splits).take(MOST_CELLS_IN_ROW).collect()
        }
        "  " => line.split("  ").filter(|cell| !cell.is_empty()).take(MOST_CELLS_IN_ROW).collect(),
        _ => line.trim_matches('|').split(separator).take(MOST_CELLS_IN_ROW).collect(),
    }
}

/// A header and rows of as many cells: Markdown, a database shell's grid, CSV, TSV or aligned columns.
fn table(text: &str, lines: &[&str]) -> Option<DataNode> {
    let is_rule = |line: &&str| line.chars().all(|c| "|+-=: ".contains(c));
    let lines: Vec<&str> = lines.iter().copied().filter(|line| !is_rule(line)).collect();
    let is_heading = |cell: &&str| {
        let cell = cell.trim().trim_matches('"');
        cell.len() <= LONGEST_HEADING
            && cell.starts_with(|c: char| c.is_alphabetic() || c == '#')
            && cell.split(' ').count() < WORDS_OF_KEY
            && !cell.ends_with([':', '.'])
    };
    let read = |first: usize, separator: &str| {
        let header = split_row(lines.get(first)?, separator);
        if header.len() < 2 || !header.iter().all(is_heading) {
            return None;
        }
        let keys = || header.iter().map(|key| key.trim().trim_matches('"').to_owned());
        let rows: Vec<DataNode> = (lines[first + 1..].iter())
            .map(|line| split_row(line, separator))
            .filter(|cells| cells.len() == header.len())
            .map(|cells| DataNode::Map(keys().zip(cells.iter().map(|c| cell(text, c))).collect()))
            .collect();
        let fewest = if separator == "," && header.len() < 3 { 2 } else { 1 };
        (rows.len() >= fewest && (rows.len() + 1) * 3 >= lines.len() * 2)
            .then_some(DataNode::List(rows))
    };
    (0..LINES_OF_PREAMBLE)
        .find_map(|first| ["|", "\t", ",", "  "].iter().find_map(|by| read(first, by)))
}

/// `key: value` lines. A key that comes again starts the next record, and an indented block keeps
/// the name of its heading.
fn key_values(text: &str, lines: &[&str]) -> Option<DataNode> {
    let mut records = vec![Vec::<(String, DataNode)>::new()];
    let mut headings: Vec<(usize, &str)> = Vec::new();
    let (mut read, mut unread) = (0, 0);
    for line in lines.iter().filter(|line| !line.trim().is_empty()) {
        let found = KEY_VALUE.captures(front(line, LONGEST_KEY_LEAD)).map(|found| found.extract());
        let Some((lead, [key])) = found.filter(|(_, [key])| key.split(' ').count() <= WORDS_OF_KEY)
        else {
            unread += 1;
            if unread > read + LINES_OF_PREAMBLE {
                return None;
            }
            continue;
        };
        read += 1;
        let (indent, value) = (span_in(line, key).start, line[lead.len()..].trim());
        headings.retain(|(outer, _)| *outer < indent);
        if value.is_empty() {
            headings.push((indent, key));
            continue;
        }
        let key = headings.last().map_or(key.to_owned(), |(_, outer)| format!("{outer}.{key}"));
        let fields = records.last_mut()?;
        if fields.len() < MOST_KEYS && fields.iter().all(|(known, _)| *known != key) {
            fields.push((key, cell(text, value)));
        } else {
            records.push(vec![(key, cell(text, value))]);
        }
    }
    // A log repeats one or two keys, such as its levels, and holds no records.
    if read < records.len() * 2 || unread * 2 > read {
        return None;
    }
    match records.len() {
        1 => records.pop().map(DataNode::Map),
        _ => Some(DataNode::List(records.into_iter().map(DataNode::Map).collect())),
    }
}
