//! CCL-Min's sections: items without braces, with the value joined to the name.
//!
//! Invariant: an entry is minified only if its item reads back as the same entry.

use serde_json::Value;

use super::cursor::{Cursor, Parsed};
use super::entry::{Entry, Head, Section, Slot};
use super::text::{self, Dialect};
use crate::codec::notation::atom::AtomType;

pub fn expand_key(head: &mut Head) {
    head.key = match &*head.key {
        "T" => "TASK",
        "G" => "GRID",
        "A" => "AGENT",
        "R" => "RULE",
        "P" => "PREF",
        _ => return,
    }
    .into();
}

/// A name with no digit at its end to run into its value.
fn is_short_name(name: &str) -> bool {
    name.starts_with(char::is_alphabetic)
        && name.ends_with(char::is_alphabetic)
        && name
            .chars()
            .all(|c| (c.is_alphanumeric() && !text::is_hidden(c)) || matches!(c, '_' | '+' | '-'))
        && text::literal(name).is_none()
}

pub fn fits(entry: &Entry) -> bool {
    matches!(&entry.slot, Slot::Flag(name) | Slot::Named(name) if is_short_name(name))
        && entry.head.kind() != Some(AtomType::Goal)
        && !entry.value.is_object()
}

pub fn write_item(out: &mut String, entry: &Entry) {
    if let Slot::Flag(name) | Slot::Named(name) = &entry.slot {
        out.push_str(name);
    }
    match &*entry.value {
        Value::Bool(true) => {}
        Value::Bool(false) => out.push('0'),
        value => {
            if value.as_u64().is_none_or(|count| count < 2) {
                out.push('=');
            }
            text::value(out, value, Dialect::Ccl);
        }
    }
}

pub fn read(cursor: &mut Cursor, section: &mut Section) -> Parsed<()> {
    let mut items = vec![item(cursor)?];
    while cursor.eat(",") {
        cursor.skip_spaces();
        items.push(item(cursor)?);
    }
    // `DEST=Lisbon` gives the topic a value, as it does in CCL-Core.
    if let (None, [(Slot::Flag(word), _)]) = (section.head.kind(), items.as_slice()) {
        items = vec![(Slot::Whole, Value::from(&**word))];
    }
    for (slot, value) in items {
        section.push(slot, value);
    }
    Ok(())
}

fn item(cursor: &mut Cursor) -> Parsed<(Slot<'static>, Value)> {
    let mut ahead = cursor.clone();
    let word = ahead.word(&[':']);
    if !word.is_empty() && (ahead.eat("=") || (is_short_name(word) && ahead.eat(":"))) {
        *cursor = ahead;
        return Ok((Slot::Named(word.to_owned().into()), cursor.node(0)?.into_value()));
    }
    let name = word.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let value = match &word[name.len()..] {
        _ if !is_short_name(name) => None,
        "" | "1" => Some(Value::Bool(true)),
        "0" => Some(Value::Bool(false)),
        digits => text::literal(digits),
    };
    let Some(value) = value else {
        return Ok((Slot::Whole, cursor.node(0)?.into_value()));
    };
    *cursor = ahead;
    let name = name.to_owned().into();
    Ok((if value == true { Slot::Flag(name) } else { Slot::Named(name) }, value))
}
