//! Reads the words, strings and bracketed values that CCL and structured prose share.
//!
//! Invariant: time is linear in the input, and recursion stops at `MAX_DEPTH`.

use serde_json::{Map, Value, json};

use super::MAX_DEPTH;
use super::error::{Problem, SyntaxError};
use super::text::literal;

pub type Parsed<T> = Result<T, SyntaxError>;

/// A value, before its section decides what its braces mean.
#[derive(Debug)]
pub enum Node {
    Plain(Value),
    Braces(Vec<Member>),
}

#[derive(Debug)]
pub enum Member {
    Pair(String, Node),
    /// A member of a set.
    Alone(Value),
}

impl Node {
    /// Objects become braces for `levels` levels, as if they had been written in CCL.
    pub fn from_value(value: Value, levels: usize) -> Self {
        match value {
            Value::Object(fields) if levels > 0 => {
                let pair = |(key, field)| Member::Pair(key, Self::from_value(field, levels - 1));
                Self::Braces(fields.into_iter().map(pair).collect())
            }
            other => Self::Plain(other),
        }
    }

    /// A set becomes a sorted array, so that its order cannot matter. Among pairs, a lone name is true.
    pub fn into_value(self) -> Value {
        let members = match self {
            Self::Plain(value) => return value,
            Self::Braces(members) => members,
        };
        let (mut fields, mut set) = (Map::new(), Vec::new());
        for member in members {
            match member {
                Member::Pair(key, node) => drop(fields.insert(key, node.into_value())),
                Member::Alone(value) => set.push(value),
            }
        }
        if fields.is_empty() && !set.is_empty() {
            set.sort_by_cached_key(Value::to_string);
            set.dedup();
            return Value::Array(set);
        }
        fields.extend(set.into_iter().map(|name| (into_name(name), Value::Bool(true))));
        Value::Object(fields)
    }
}

/// The name that a set's member stands for.
pub fn into_name(member: Value) -> String {
    match member {
        Value::String(name) => name,
        other => other.to_string(),
    }
}

#[derive(Clone)]
pub struct Cursor<'a> {
    /// The whole file up to the listing's end, so that positions are the file's.
    source: &'a str,
    pub offset: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(source: &'a str, offset: usize) -> Self {
        Self { source, offset }
    }

    pub fn rest(&self) -> &'a str {
        &self.source[self.offset..]
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        self.offset += if found { text.len() } else { 0 };
        found
    }

    pub fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|c| !keep(c)).unwrap_or(rest.len())];
        self.offset += taken.len();
        taken
    }

    /// Skips white space within the line.
    pub fn skip_spaces(&mut self) {
        self.take_while(|c| c.is_whitespace() && c != '\n');
    }

    pub fn skip_white_space(&mut self) {
        self.take_while(char::is_whitespace);
    }

    pub fn error_at(&self, offset: usize, problem: Problem) -> SyntaxError {
        SyntaxError::at(self.source, offset, problem)
    }

    pub fn expected(&self, what: &'static str, remedy: &'static str) -> SyntaxError {
        self.error_at(self.offset, Problem::Expected { what, remedy })
    }

    /// A bare word, which ends at white space, punctuation, `->` or one of `also_ends`.
    pub fn word(&mut self, also_ends: &[char]) -> &'a str {
        let rest = self.rest();
        let ends = |&(index, c): &(usize, char)| {
            c.is_whitespace()
                || c.is_control()
                || matches!(c, ',' | ';' | '{' | '}' | '[' | ']' | '"' | '=')
                || also_ends.contains(&c)
                || (c == '-' && rest[index..].starts_with("->"))
        };
        let length = rest.char_indices().find(ends).map_or(rest.len(), |(index, _)| index);
        self.offset += length;
        &rest[..length]
    }

    /// A subject, predicate, scope or key.
    pub fn name(&mut self) -> Parsed<String> {
        if self.peek() == Some('"') {
            return self.quoted();
        }
        match self.word(&[':', '(', ')']) {
            "" => Err(self.expected("a name", "write a word, or any text in double quotes")),
            word => Ok(word.to_owned()),
        }
    }

    /// A JSON string.
    fn quoted(&mut self) -> Parsed<String> {
        let start = self.offset;
        self.offset += 1;
        let mut text = String::new();
        loop {
            let rest = self.rest();
            let plain = memchr::memchr3(b'"', b'\\', b'\n', rest.as_bytes()).unwrap_or(rest.len());
            text.push_str(&rest[..plain]);
            self.offset += plain;
            if self.eat("\"") {
                return Ok(text);
            }
            let backslash = self.offset;
            if !self.eat("\\") {
                return Err(self.error_at(start, Problem::Unclosed('"')));
            }
            text.push(self.escaped().ok_or_else(|| self.error_at(backslash, Problem::BadEscape))?);
        }
    }

    fn escaped(&mut self) -> Option<char> {
        let letter = self.peek()?;
        self.offset += letter.len_utf8();
        match letter {
            '"' | '\\' | '/' => Some(letter),
            'n' => Some('\n'),
            'r' => Some('\r'),
            't' => Some('\t'),
            'b' => Some('\u{8}'),
            'f' => Some('\u{C}'),
            'u' => {
                let first = self.code_unit()?;
                let is_pair = (0xD800..0xDC00).contains(&first) && self.eat("\\u");
                let second = if is_pair { Some(self.code_unit()?) } else { None };
                char::decode_utf16([first].into_iter().chain(second)).next()?.ok()
            }
            _ => None,
        }
    }

    fn code_unit(&mut self) -> Option<u16> {
        let digits = self.rest().get(..4).filter(|digits| !digits.starts_with('+'))?;
        self.offset += digits.len();
        u16::from_str_radix(digits, 16).ok()
    }

    /// A value inside `depth` open brackets. `a->b` is `{"from": a, "to": b}`.
    pub fn node(&mut self, depth: usize) -> Parsed<Node> {
        let from = self.term(depth)?;
        if !self.eat("->") {
            return Ok(from);
        }
        if depth >= MAX_DEPTH {
            return Err(self.error_at(self.offset, Problem::TooDeep));
        }
        let to = self.node(depth + 1)?.into_value();
        let mut mapping = json!({});
        mapping["from"] = from.into_value();
        mapping["to"] = to;
        Ok(Node::Plain(mapping))
    }

    fn term(&mut self, depth: usize) -> Parsed<Node> {
        Ok(match self.peek() {
            Some('"') => Node::Plain(self.quoted()?.into()),
            Some('{') => Node::Braces(self.bracketed('{', depth, |c| c.member(depth + 1))?),
            Some('[') => {
                let item = |cursor: &mut Self| cursor.node(depth + 1).map(Node::into_value);
                Node::Plain(self.bracketed('[', depth, item)?.into())
            }
            _ => match self.word(&[]) {
                "" => return Err(self.expected("a value", "write a value; empty text is \"\"")),
                word if word.starts_with(['“', '”', '‘', '\'']) => {
                    self.offset -= word.len();
                    return Err(self.expected("straight double quotes", "quote text with \""));
                }
                word => Node::Plain(literal(word).unwrap_or_else(|| word.into())),
            },
        })
    }

    fn member(&mut self, depth: usize) -> Parsed<Member> {
        let start = self.offset;
        let name = if self.peek() == Some('"') { self.quoted()? } else { self.word(&[':']).into() };
        let has_name = self.offset > start;
        self.skip_spaces();
        if has_name && self.eat(":") {
            self.skip_white_space();
            return Ok(Member::Pair(name, self.node(depth)?));
        }
        self.offset = start;
        if self.peek() == Some(':') {
            return Err(self.expected("a name before `:`", "write each entry as `name:value`"));
        }
        Ok(Member::Alone(self.node(depth)?.into_value()))
    }

    fn bracketed<T>(
        &mut self,
        open: char,
        depth: usize,
        item: impl Fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let start = self.offset;
        if depth >= MAX_DEPTH {
            return Err(self.error_at(start, Problem::TooDeep));
        }
        let (close, separator) =
            if open == '{' { ("}", "`,` or `}`") } else { ("]", "`,` or `]`") };
        self.offset += 1;
        let mut items = Vec::new();
        let mut may_continue = true;
        loop {
            let gap = self.take_while(char::is_whitespace);
            if self.eat(close) {
                return Ok(items);
            }
            let is_cut_off = matches!(self.peek(), None | Some('}' | ']'));
            if is_cut_off || (gap.contains('\n') && self.is_at_section()) {
                return Err(self.error_at(start, Problem::Unclosed(open)));
            }
            if may_continue {
                items.push(item(self)?);
                may_continue = false;
            } else if self.eat(",") {
                may_continue = true;
            } else if self.peek() == Some('=') {
                return Err(self.expected(
                    separator,
                    "inside braces write `name:value`; quote text that holds `=`",
                ));
            } else {
                return Err(self.expected(
                    separator,
                    "separate items with commas; quote text that holds spaces",
                ));
            }
        }
    }

    /// Whether a scope or `KEY=` comes next.
    pub fn is_at_section(&self) -> bool {
        let mut ahead = self.clone();
        let word = ahead.word(&[':']);
        word.starts_with('@') || (!word.is_empty() && ahead.eat("="))
    }
}
