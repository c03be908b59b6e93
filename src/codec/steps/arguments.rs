//! Reads a call's arguments into a tree, whether they are JSON, markup or a program that calls tools.

use std::sync::LazyLock;

use regex::Regex;

use super::line::{pattern, span_in};
use super::tree::{self, DataNode};
use super::tuning::MOST_ITEMS;

/// `<path>`, `<parameter=path>` or `<parameter name="path">`.
static OPENING_TAG: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"(?-u)^\s*<([A-Za-z][\w:.-]*)(?:=([\w.-]+)| name="([\w.-]+)")?>"#));
static INNER_CALL: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?-u)\btools\.(\w+)\(\s*"));
/// `Action: search[`, or `Action: search` and then `Action Input:`.
static REACT_LEAD: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?-u)^Action(?: \d+)?:\s*(?:[\w.-]+(?:[\[(]|\s*Action Input:\s*|\s*$))?")
});
/// Elements that hold more arguments. Any other holds text, which may be markup itself.
const GROUPS: [&str; 3] = ["args", "file", "files"];

/// The tool's name and its arguments. Text that has no structure, such as a bare command, is one string.
pub fn read(name: &str, text: &str) -> (String, DataNode) {
    let (mut name, mut arguments) = (name.to_owned(), tree_of(name, text));
    // A call may hold the real one, as in `{"name": "search", "arguments": {...}}`.
    if let Some(inner) = arguments.get(&["arguments", "args", "parameters", "actioninput", "input"])
        && let Some(tool) = arguments.text_of(&["toolname", "tool", "name", "action"])
        && (tool == name || arguments.get(&["toolname"]).is_some())
    {
        name = tool.to_owned();
        arguments = inner.text().map_or_else(|| inner.clone(), |text| tree_of(&name, text));
    }
    (name, arguments)
}

fn tree_of(name: &str, text: &str) -> DataNode {
    let text = REACT_LEAD.find(text).map_or(text, |lead| match &text[lead.end()..] {
        rest if lead.as_str().ends_with(['[', '(']) => rest.trim_end_matches([']', ')']),
        rest => rest,
    });
    let structured = match text.trim_start().bytes().next() {
        None => Some(DataNode::Map(Vec::new())),
        Some(b'{') => object(text),
        Some(b'[' | b'"') if serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok() => {
            tree::parse_verbatim(text)
        }
        Some(b'<') => markup(name, text),
        _ => None,
    };
    structured.unwrap_or_else(|| DataNode::string(text, 0..text.len()))
}

/// A shell's `{ ls; }` is no object.
fn object(text: &str) -> Option<DataNode> {
    let is_empty = text.trim_matches(['{', '}', ' ', '\n']).is_empty();
    let has_fields = |node: &DataNode| is_empty || !node.entries().is_empty();
    text.trim_start().starts_with('{').then(|| tree::parse_verbatim(text))?.filter(has_fields)
}

fn markup(name: &str, text: &str) -> Option<DataNode> {
    let mut fields = elements(text);
    // The arguments stand inside the element that names the tool, which may have one around it.
    for _ in 0..2 {
        let [(tag, inner)] = fields[..] else { break };
        let inside = elements(inner);
        if inside.is_empty() && (tag == name || tag.contains("call")) {
            return Some(tree_without_markup(inner));
        } else if inside.is_empty() {
            break;
        }
        fields = inside;
        if tag == name {
            break;
        }
    }
    let mut flat = Vec::new();
    flatten(text, fields, GROUPS.len(), &mut flat);
    (!flat.is_empty()).then_some(DataNode::Map(flat))
}

fn tree_without_markup(text: &str) -> DataNode {
    object(text).unwrap_or_else(|| DataNode::string(text.trim(), 0..text.len()))
}

fn flatten(
    text: &str,
    fields: Vec<(&str, &str)>,
    depth: usize,
    flat: &mut Vec<(String, DataNode)>,
) {
    for (key, value) in fields {
        let inner = if depth > 0 && GROUPS.contains(&key) { elements(value) } else { Vec::new() };
        if inner.is_empty() {
            let value = value.trim_start_matches(['\r', '\n']).trim_end();
            flat.push((key.to_owned(), DataNode::string(value, span_in(text, value))));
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
pub fn inner_calls(program: &str) -> Option<Vec<(&str, DataNode)>> {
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
