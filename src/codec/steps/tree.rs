//! Reads JSON and its dialects (Python reprs, JavaScript literals, JSON Lines) into a tree.
//!
//! Invariant: one pass, bounded depth and size, and every scalar keeps its spelling and its place.
//! `serde_json` gives no positions, rounds long numbers and refuses output that a tool cut short.

use std::ops::Range;

use super::tuning::{DEEPEST_NESTING, MOST_NODES, NESTING_OF_STRING};

#[derive(Clone, Debug, PartialEq)]
pub enum DataNode {
    Scalar(Scalar),
    List(Vec<DataNode>),
    Map(Vec<(String, DataNode)>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Scalar {
    pub text: String,
    /// Written without quotes, so it may be a number, a boolean or null.
    pub bare: bool,
    /// Where it stands in the text that was read.
    pub span: Range<usize>,
}

impl DataNode {
    pub fn string(text: &str, span: Range<usize>) -> Self {
        Self::Scalar(Scalar { text: text.to_owned(), bare: false, span })
    }

    pub fn scalar(&self) -> Option<&Scalar> {
        match self {
            Self::Scalar(scalar) => Some(scalar),
            _ => None,
        }
    }

    pub fn text(&self) -> Option<&str> {
        self.scalar().map(|scalar| scalar.text.as_str())
    }

    pub fn entries(&self) -> &[(String, DataNode)] {
        match self {
            Self::Map(entries) => entries,
            _ => &[],
        }
    }

    /// The text under the first of `names` that has one.
    pub fn text_of(&self, names: &[&str]) -> Option<&str> {
        names.iter().find_map(|name| self.get(&[name])?.text())
    }

    pub fn items(&self) -> &[DataNode] {
        match self {
            Self::List(items) => items,
            _ => &[],
        }
    }

    /// The value of the first of `names` that is a key here, whatever its case and separators.
    pub fn get(&self, names: &[&str]) -> Option<&DataNode> {
        let spells = |key: &str, name: &str| {
            let letters = key.bytes().filter(u8::is_ascii_alphanumeric);
            letters.map(|byte| byte.to_ascii_lowercase()).eq(name.bytes())
        };
        let find = |name: &&str| self.entries().iter().find(|(key, _)| spells(key, name));
        names.iter().find_map(find).map(|(_, node)| node)
    }

    /// Gives every scalar the place `span`: for a tree that was read from inside a string.
    pub fn place_at(&mut self, span: &Range<usize>) {
        match self {
            Self::Scalar(scalar) => scalar.span = span.clone(),
            Self::List(items) => items.iter_mut().for_each(|item| item.place_at(span)),
            Self::Map(entries) => entries.iter_mut().for_each(|(_, node)| node.place_at(span)),
        }
    }
}

/// The containers that open `text[start..]`, and where they end. Several in a row make a list.
/// A container that is cut short or goes wrong yields what came before.
pub fn parse(text: &str, start: usize) -> Option<(DataNode, usize)> {
    let mut parser = LiteralParser::new(text, start);
    let mut values = Vec::new();
    while !parser.stopped && parser.opens_container() {
        values.extend(parser.value(0));
    }
    let end = if parser.nodes > MOST_NODES { text.len() } else { parser.at };
    match values.len() {
        0 | 1 => values.pop().map(|node| (node, end)),
        _ => Some((DataNode::List(values), end)),
    }
}

/// `text` as one container, if that is all it holds.
pub fn parse_whole(text: &str) -> Option<DataNode> {
    parse(text, 0).filter(|(_, end)| text[*end..].trim().is_empty()).map(|(node, _)| node)
}

/// The value that opens `text`, with each string left as it is: a file's content may well be JSON.
pub fn parse_verbatim(text: &str) -> Option<DataNode> {
    LiteralParser { opens_strings: false, ..LiteralParser::new(text, 0) }.value(0)
}

struct LiteralParser<'a> {
    text: &'a str,
    at: usize,
    nodes: usize,
    stopped: bool,
    opens_strings: bool,
}

impl<'a> LiteralParser<'a> {
    fn new(text: &'a str, at: usize) -> Self {
        Self { text, at, nodes: 0, stopped: false, opens_strings: true }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn peek(&mut self) -> Option<u8> {
        self.at = self.text.len() - self.rest().trim_ascii_start().len();
        self.rest().bytes().next()
    }

    /// At a bracket, or at a constructor such as `Order(`.
    fn opens_container(&mut self) -> bool {
        match self.peek() {
            Some(b'{' | b'[') => true,
            Some(b'A'..=b'Z') => {
                self.rest().trim_start_matches(|c: char| c.is_ascii_alphanumeric()).starts_with('(')
            }
            _ => false,
        }
    }

    fn stop<T>(&mut self) -> Option<T> {
        self.stopped = true;
        None
    }

    fn value(&mut self, depth: usize) -> Option<DataNode> {
        self.nodes += 1;
        if depth > DEEPEST_NESTING || self.nodes > MOST_NODES {
            return self.stop();
        }
        match self.peek() {
            Some(b'{') => self.container(b'}', depth),
            Some(b'[') => self.container(b']', depth),
            Some(b'(') => self.container(b')', depth),
            Some(quote @ (b'"' | b'\'' | b'`')) => self.quoted(quote, depth),
            _ => self.word(depth),
        }
    }

    fn container(&mut self, close: u8, depth: usize) -> Option<DataNode> {
        self.at += 1;
        let (mut items, mut entries) = (Vec::new(), Vec::new());
        while !self.stopped {
            if self.peek() == Some(close) {
                self.at += 1;
                break;
            }
            let Some(first) = self.value(depth + 1) else { break };
            match (self.peek(), first) {
                (Some(b':' | b'='), DataNode::Scalar(key)) if !self.stopped && close != b']' => {
                    self.at += 1;
                    entries.extend(self.value(depth + 1).map(|value| (key.text, value)));
                }
                (_, item) => items.push(item),
            }
            match self.peek() {
                Some(b',') if !self.stopped => self.at += 1,
                next => self.stopped |= next != Some(close),
            }
        }
        let is_map = !entries.is_empty() || (close == b'}' && (items.is_empty() || self.stopped));
        Some(if is_map { DataNode::Map(entries) } else { DataNode::List(items) })
    }

    fn quoted(&mut self, quote: u8, depth: usize) -> Option<DataNode> {
        let start = self.at + 1;
        let (mut at, mut text) = (start, String::new());
        loop {
            let Some(run) = memchr::memchr2(quote, b'\\', &self.text.as_bytes()[at..]) else {
                return self.stop();
            };
            text.push_str(&self.text[at..at + run]);
            at += run + 1;
            if self.text.as_bytes()[at - 1] == quote {
                break;
            }
            let Some((escaped, length)) = unescape(&self.text[at..]) else { return self.stop() };
            text.push(escaped);
            at += length;
        }
        self.at = at;
        let span = start..at - 1;
        Some(self.embedded(&text, &span, depth).unwrap_or(DataNode::Scalar(Scalar {
            text,
            bare: false,
            span,
        })))
    }

    /// JSON that was serialized into a string, as tool servers often wrap it.
    fn embedded(&mut self, text: &str, span: &Range<usize>, depth: usize) -> Option<DataNode> {
        if !self.opens_strings || !text.trim_start_matches(['[', ' ', '\n']).starts_with('{') {
            return None;
        }
        let mut inner = LiteralParser { nodes: self.nodes, ..LiteralParser::new(text, 0) };
        let mut node = inner.value(depth + NESTING_OF_STRING)?;
        if inner.stopped || inner.peek().is_some() {
            return None;
        }
        self.nodes = inner.nodes;
        node.place_at(span);
        Some(node)
    }

    fn word(&mut self, depth: usize) -> Option<DataNode> {
        let start = self.at;
        let rest = self.rest();
        let ends = |c: char| c.is_whitespace() || ",:=[]{}()\"'".contains(c);
        let word = &rest[..rest.find(ends).unwrap_or(rest.len())];
        self.at += word.len();
        match self.rest().bytes().next() {
            // A word at the very end may be the front of a longer one.
            None => self.stop(),
            _ if word.is_empty() => self.stop(),
            Some(quote @ (b'"' | b'\'')) if matches!(word, "b" | "u") => self.quoted(quote, depth),
            Some(b'(') => match self.container(b')', depth)? {
                DataNode::List(mut items) if items.len() == 1 => items.pop(),
                DataNode::List(items) if items.iter().all(|item| item.scalar().is_some()) => {
                    Some(DataNode::string(&self.text[start..self.at], start..self.at))
                }
                fields => Some(fields),
            },
            _ => Some(DataNode::Scalar(Scalar {
                text: word.into(),
                bare: true,
                span: start..self.at,
            })),
        }
    }
}

/// The character that the text after a backslash stands for, and the bytes that spell it.
fn unescape(text: &str) -> Option<(char, usize)> {
    let hex = |range: Range<usize>| u32::from_str_radix(text.get(range)?, 16).ok();
    let coded = |code: u32, length| (char::from_u32(code).unwrap_or('\u{fffd}'), length);
    Some(match text.chars().next()? {
        'n' => ('\n', 1),
        't' => ('\t', 1),
        'r' => ('\r', 1),
        'b' => ('\u{8}', 1),
        'f' => ('\u{c}', 1),
        'x' => coded(hex(1..3)?, 3),
        'u' => match (hex(1..5)?, text.get(5..7), hex(7..11)) {
            (high @ 0xd800..0xdc00, Some("\\u"), Some(low @ 0xdc00..0xe000)) => {
                coded(0x10000 + ((high - 0xd800) << 10) + (low - 0xdc00), 11)
            }
            (code, ..) => coded(code, 5),
        },
        other @ ('"' | '\'' | '`' | '\\' | '/') => (other, 1),
        _ => ('\\', 0),
    })
}
