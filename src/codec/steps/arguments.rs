//! Reads a call's arguments into a tree, whether they are JSON, markup or a program that calls tools.

use std::sync::LazyLock;

use regex::Regex;

use super::line::pattern;
use super::tree::{self, Node};
use super::tuning::MOST_ITEMS;

/// `<path>`, `<parameter=path>` or `<parameter name="path">`.
static OPENING_TAG: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"(?-u)^\s*<([A-Za-z][\w:.-]*)(?:=([\w.-]+)| name="([\w.-]+)")?>"#));
static INNER_CALL: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?-u)\btools\.(\w+)\(\s*"));
/// Elements that hold more arguments. Any other holds text, which may be markup itself.
const GROUPS: [&str; 3] = ["args", "file", "files"];

/// Text that is neither JSON nor markup, such as a bare command, is one string.
pub fn read(name: &str, text: &str) -> Node {
    let structured = match text.trim_start().bytes().next() {
        None => Some(Node::Map(Vec::new())),
        Some(b'{') => tree::parse_verbatim(text).filter(|node| {
            !node.entries().is_empty() || text.trim_matches(['{', '}', ' ', '\n']).is_empty()
        }),
        Some(b'[' | b'"') if serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok() => {
            tree::parse_verbatim(text)
        }
        Some(b'<') => markup(name, text),
        _ => None,
    };
    structured.unwrap_or_else(|| Node::string(text, 0..text.len()))
}

fn markup(name: &str, text: &str) -> Option<Node> {
    let fields = match elements(text)[..] {
        [] => return None,
        [(tag, inner)] if tag == name => match elements(inner) {
            fields if fields.is_empty() && !inner.trim().is_empty() => {
                return Some(Node::string(inner, 0..text.len()));
            }
            fields => fields,
        },
        ref fields => fields.to_vec(),
    };
    let mut flat = Vec::new();
    flatten(text, fields, GROUPS.len(), &mut flat);
    Some(Node::Map(flat))
}

fn flatten(text: &str, fields: Vec<(&str, &str)>, depth: usize, flat: &mut Vec<(String, Node)>) {
    for (key, value) in fields {
        let inner = if depth > 0 && GROUPS.contains(&key) { elements(value) } else { Vec::new() };
        if inner.is_empty() {
            let value = value.trim_start_matches(['\r', '\n']).trim_end();
            flat.push((key.to_owned(), Node::string(value, super::output::span_in(text, value))));
        } else {
            flatten(text, inner, depth - 1, flat);
        }
    }
}

/// The name and content of each element in a row. Models escape nothing here, so an XML parser
/// would refuse most calls. An element that is never closed runs to the end.
fn elements(mut text: &str) -> Vec<(&str, &str)> {
    let mut found = Vec::new();
    while let Some(tag) = OPENING_TAG.captures(text).filter(|_| found.len() < MOST_ITEMS) {
        let name = tag.iter().flatten().last().map_or("", |name| name.as_str());
        let rest = &text[tag[0].len()..];
        let (inner, after) = rest.split_once(&format!("</{}>", &tag[1])).unwrap_or((rest, ""));
        found.push((name, inner));
        text = after;
    }
    found
}

/// The calls that a program makes, as in `await tools.exec_command({cmd: "ls"})`. `None` unless it
/// makes some, and each one's argument is written out in place or in a constant.
pub fn inner_calls(program: &str) -> Option<Vec<(&str, Node)>> {
    let literal = |text: &str| {
        text.starts_with(['{', '"', '\'', '`']).then(|| tree::parse_verbatim(text)).flatten()
    };
    let constant = |text: &str| {
        let (name, _) = text.split_once(')')?;
        literal(program.split_once(&format!("const {name} = "))?.1)
    };
    let calls = INNER_CALL.captures_iter(program).take(MOST_ITEMS).map(|found| {
        let rest = &program[found.get(0)?.end()..];
        Some((found.get(1)?.as_str(), literal(rest).or_else(|| constant(rest))?))
    });
    calls.collect::<Option<Vec<_>>>().filter(|calls| !calls.is_empty())
}
