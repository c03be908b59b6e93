//! Finds JSON values by position, so that a body can be edited without being serialized again.
//!
//! Invariant: nothing here recurses or converts a number, so any depth and any integer is fine.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use serde::Deserializer as _;
use serde::de::{IgnoredAny, Visitor};

/// One well-formed value inside a text.
#[derive(Clone, Copy)]
pub struct Json<'a> {
    text: &'a [u8],
    start: usize,
    end: usize,
}

/// An object's members in order. As in most parsers, the last of two equal keys counts.
#[derive(Default)]
pub struct Object<'a>(Vec<Member<'a>>);

pub struct Member<'a> {
    pub key: Cow<'a, str>,
    /// Where the key's opening quote stands.
    pub start: usize,
    pub value: Json<'a>,
}

impl<'a> Json<'a> {
    /// The value at `range`, which a [`Cursor`] has found.
    pub fn at(text: &'a [u8], range: Range<usize>) -> Self {
        Self { text, start: range.start, end: range.end }
    }

    pub fn range(self) -> Range<usize> {
        self.start..self.end
    }

    pub fn raw(self) -> &'a [u8] {
        &self.text[self.range()]
    }

    pub fn is_array(self) -> bool {
        self.raw().starts_with(b"[")
    }

    pub fn is_object(self) -> bool {
        self.raw().starts_with(b"{")
    }

    pub fn is_string(self) -> bool {
        self.raw().starts_with(b"\"")
    }

    /// A string's text. Lone surrogates become replacement characters.
    pub fn string(self) -> Option<Cow<'a, str>> {
        if !self.is_string() {
            return None;
        }
        serde_json::Deserializer::from_slice(self.raw()).deserialize_bytes(LossyText).ok()
    }

    /// A string's text, or any other value as it is spelled.
    pub fn text(self) -> Cow<'a, str> {
        self.string().unwrap_or_else(|| lossy(self.raw()))
    }

    /// How many commas separate entries, at any depth.
    pub fn commas(self) -> usize {
        let raw = self.raw();
        let (mut commas, mut is_in_string, mut escaped) = (0, false, None);
        for at in memchr::memchr3_iter(b',', b'"', b'\\', raw) {
            match raw[at] {
                _ if escaped == Some(at) => {}
                b'\\' => escaped = Some(at + 1),
                b'"' => is_in_string = !is_in_string,
                _ => commas += usize::from(!is_in_string),
            }
        }
        commas
    }

    /// An array's elements; none for any other value.
    pub fn elements(self) -> Vec<Self> {
        let mut elements = Vec::new();
        let mut cursor = Cursor::new(self.text, self.start);
        cursor.sequence(b'[', b']', |cursor| {
            elements.push(cursor.value()?);
            Some(())
        });
        elements
    }

    /// An object's members; none for any other value.
    pub fn object(self) -> Object<'a> {
        let mut members = Vec::new();
        let mut cursor = Cursor::new(self.text, self.start);
        cursor.sequence(b'{', b'}', |cursor| {
            let start = cursor.position();
            members.push(Member { key: cursor.key()?, start, value: cursor.value()? });
            Some(())
        });
        Object(members)
    }
}

impl<'a> Object<'a> {
    /// The member called `key`, even if it is null.
    pub fn member(&self, key: &str) -> Option<&Member<'a>> {
        self.0.iter().rfind(|member| member.key == key)
    }

    /// Where the member called `key` stands, without and with a comma, if it has a neighbour.
    pub fn removal(&self, key: &str) -> Option<(Range<usize>, Range<usize>)> {
        let index = self.0.iter().rposition(|member| member.key == key)?;
        let (start, end) = (self.0[index].start, self.0[index].value.end);
        let with_comma = match self.0.get(index + 1) {
            Some(next) => start..next.start,
            None => self.0[index.checked_sub(1)?].value.end..end,
        };
        Some((start..end, with_comma))
    }

    pub fn members(&self) -> &[Member<'a>] {
        &self.0
    }

    /// The value of `key`, unless it is absent or null.
    pub fn get(&self, key: &str) -> Option<Json<'a>> {
        self.member(key).map(|member| member.value).filter(|value| value.raw() != b"null")
    }

    /// The text of `key`; empty if it is absent or null.
    pub fn text(&self, key: &str) -> Cow<'a, str> {
        self.get(key).map(Json::text).unwrap_or_default()
    }

    pub fn object(&self, key: &str) -> Self {
        self.get(key).map(Json::object).unwrap_or_default()
    }

    pub fn elements(&self, key: &str) -> Vec<Json<'a>> {
        self.get(key).map(Json::elements).unwrap_or_default()
    }

    pub fn is_true(&self, key: &str) -> bool {
        self.get(key).is_some_and(|value| value.raw() == b"true")
    }
}

/// Walks a text that may not be JSON. Every method gives `None` where it is not.
pub struct Cursor<'a> {
    text: &'a [u8],
    at: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a [u8], at: usize) -> Self {
        Self { text, at }
    }

    /// Where the next token starts.
    pub fn position(&mut self) -> usize {
        while matches!(self.text.get(self.at), Some(b' ' | b'\t' | b'\n' | b'\r')) {
            self.at += 1;
        }
        self.at
    }

    /// The text from the next token on.
    pub fn rest(&mut self) -> &'a [u8] {
        &self.text[self.position()..]
    }

    pub fn eat(&mut self, byte: u8) -> Option<()> {
        (self.rest().first() == Some(&byte)).then(|| self.at += 1)
    }

    pub fn value(&mut self) -> Option<Json<'a>> {
        let mut values =
            serde_json::Deserializer::from_slice(self.rest()).into_iter::<IgnoredAny>();
        values.next()?.ok()?;
        Some(self.advance(values.byte_offset()))
    }

    /// The next value, if it is spelled like `known`, a well-formed one. Much faster than parsing.
    pub fn repeat_of(&mut self, known: &[u8]) -> Option<Json<'a>> {
        // A number could be the start of a longer one.
        let is_closed = matches!(known.last(), Some(b'}' | b']' | b'"'));
        (is_closed && self.rest().starts_with(known)).then(|| self.advance(known.len()))
    }

    /// A member's key and its colon.
    pub fn key(&mut self) -> Option<Cow<'a, str>> {
        let key = self.value()?.string()?;
        self.eat(b':').map(|()| key)
    }

    /// Calls `each` to read every comma-separated entry between `open` and `close`.
    pub fn sequence(
        &mut self,
        open: u8,
        close: u8,
        mut each: impl FnMut(&mut Self) -> Option<()>,
    ) -> Option<()> {
        self.eat(open)?;
        if self.eat(close).is_some() {
            return Some(());
        }
        loop {
            each(self)?;
            if self.eat(b',').is_none() {
                return self.eat(close);
            }
        }
    }

    fn advance(&mut self, length: usize) -> Json<'a> {
        self.at += length;
        Json::at(self.text, self.at - length..self.at)
    }
}

/// `text` as the inside of a JSON string.
pub fn escape(text: &str) -> String {
    let mut quoted = serde_json::to_string(text).expect("a string always serializes");
    quoted.pop();
    quoted.remove(0);
    quoted
}

fn lossy(bytes: &[u8]) -> Cow<'_, str> {
    // `from_utf8` has a fast path that `from_utf8_lossy` lacks.
    str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Cow::Borrowed)
}

/// serde_json accepts lone surrogates only when it is asked for bytes.
struct LossyText;

impl<'a> Visitor<'a> for LossyText {
    type Value = Cow<'a, str>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a string")
    }

    fn visit_borrowed_bytes<E>(self, bytes: &'a [u8]) -> Result<Self::Value, E> {
        Ok(lossy(bytes))
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self::Value, E> {
        Ok(lossy(bytes).into_owned().into())
    }
}
