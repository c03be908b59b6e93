//! Reads the lines of CCL-Core and CCL-Min: the header, scopes and section keys.

use serde_json::Value;

use super::cursor::{Cursor, Node, Parsed};
use super::entry::{Entry, Head, Section};
use super::error::Problem;
use super::{min, transcript};
use crate::codec::notation::atom::{AtomType, CONVERSATION_SCOPE, Modality};

/// How every header starts; the version follows.
pub const HEADER: &str = "@CCL/";

pub fn listing(mut cursor: Cursor) -> Parsed<Vec<Entry<'static>>> {
    let mut entries = Vec::new();
    let mut scope = CONVERSATION_SCOPE.to_owned();
    let (mut is_min, mut has_quotes) = (false, false);
    loop {
        if cursor.take_while(char::is_whitespace).contains('\n') {
            CONVERSATION_SCOPE.clone_into(&mut scope);
        }
        let start = cursor.offset;
        if cursor.peek().is_none() {
            return Ok(entries);
        } else if cursor.eat("#") {
            cursor.take_while(|c| c != '\n');
        } else if cursor.rest().starts_with("//") {
            return Err(cursor.expected(
                "no `//` comment",
                "remove it: JSON has no comments, and those of CCL and YAML start with `#`",
            ));
        } else if cursor.eat(HEADER) {
            (is_min, has_quotes) = match cursor.take_while(|c| !c.is_whitespace()) {
                "1" => (false, false),
                "1m" => (true, false),
                "2" => (false, true),
                "2m" => (true, true),
                _ => return Err(cursor.error_at(start, Problem::UnknownVersion)),
            };
        } else if has_quotes && transcript::is_at(cursor.rest()) {
            transcript::read(&mut cursor, &mut entries)?;
        } else if cursor.eat("@") {
            scope = cursor.name()?;
            cursor.skip_spaces();
            if matches!(cursor.peek(), None | Some('\n')) {
                let remedy = "a scope holds for its own line, as in `@draft C={emoji:false}`; the header is `@CCL/1`";
                return Err(cursor.expected("a section after the scope", remedy));
            }
        } else {
            let mut head = head(&mut cursor, &scope)?;
            if is_min {
                min::expand_key(&mut head);
            }
            section(&mut cursor, Section { head, entries: &mut entries }, is_min)?;
        }
    }
}

/// `KEY(predicate).modality`
pub fn head(cursor: &mut Cursor, scope: &str) -> Parsed<Head<'static>> {
    if !cursor.peek().is_some_and(char::is_alphabetic) {
        return Err(cursor.expected(
            "a section key",
            "write each section as `KEY=value`, such as `C={libs:false}`",
        ));
    }
    let key = cursor.take_while(|c| c.is_alphanumeric() || c == '_').to_owned();
    let mut head =
        Head { scope: scope.to_owned().into(), key: key.into(), predicate: None, modality: None };
    if cursor.eat("(") {
        head.predicate = Some(cursor.name()?.into());
        if !cursor.eat(")") {
            return Err(cursor.expected("`)`", "add `)` after the predicate"));
        }
    }
    if cursor.eat(".") {
        head.modality = Some(modality(cursor)?);
    }
    Ok(head)
}

pub fn modality(cursor: &mut Cursor) -> Parsed<Modality> {
    let start = cursor.clone();
    Modality::from_name(cursor.take_while(char::is_alphabetic)).ok_or_else(|| {
        start.expected("a modality", "use must, should, may, prefer, forbid, rejected or is")
    })
}

fn section(cursor: &mut Cursor, mut section: Section, is_min: bool) -> Parsed<()> {
    cursor.skip_spaces();
    if !cursor.eat("=") {
        return Err(cursor.expected(
            "`=` after the section key",
            "write each section as `KEY=value`, such as `DAYS=4`",
        ));
    }
    cursor.skip_spaces();
    let first = cursor.peek();
    if is_min && !matches!(first, Some('{' | '[')) && section.head.kind() != Some(AtomType::Goal) {
        min::read(cursor, &mut section)?;
    } else {
        let start = cursor.clone();
        let node = cursor.node(0)?;
        let is_word = !matches!(first, Some('{' | '[' | '"'));
        if is_word && skip_further_words(cursor) {
            let phrase = &start.rest()[..cursor.offset - start.offset];
            section.read(Node::Plain(Value::from(phrase)));
        } else {
            section.read(node);
        }
    }
    match cursor.peek() {
        Some('}' | ']') => {
            Err(cursor
                .expected("the end of the section", "remove this bracket, which closes nothing"))
        }
        Some(c) if !c.is_whitespace() => Err(cursor.expected(
            "the end of the section",
            "put several items in braces, as in `KEY={a,b}`, and quote text that holds punctuation",
        )),
        _ => Ok(()),
    }
}

/// Passes the rest of a phrase such as `DEST=New York`. A word in capitals is taken for the next key.
fn skip_further_words(cursor: &mut Cursor) -> bool {
    let start = cursor.offset;
    loop {
        let mut ahead = cursor.clone();
        ahead.skip_spaces();
        if ahead.is_at_section() {
            break;
        }
        let word = ahead.word(&['(']);
        if word.is_empty() || word.starts_with('#') || word.chars().all(|c| c.is_ascii_uppercase())
        {
            break;
        }
        *cursor = ahead;
    }
    cursor.offset > start
}
