//! Writes names and values: bare where that is unambiguous, quoted otherwise.
//!
//! Invariant: every format writes users' text through this module, so that it stays on its line,
//! inside its quotes and inside its packet.

use std::fmt::Write;

use serde_json::{Number, Value};
use unicode_normalization::UnicodeNormalization;

/// Tags that text may not write, with everything but their letters left out.
const RESERVED_TAGS: [&str; 3] = ["contextpacket", "contextrecall", "systemreminder"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Ccl,
    Json,
    Yaml,
}

/// Characters that break lines, reorder text or carry text that a person cannot see.
pub fn is_hidden(c: char) -> bool {
    c.is_control()
        || matches!(c,
            '\u{61C}' | '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}'
            | '\u{2060}'..='\u{206F}' | '\u{3164}' | '\u{FEFF}' | '\u{FFF9}'..='\u{FFFB}'
            | '\u{FFFE}' | '\u{FFFF}' | '\u{E0000}'..='\u{E007F}')
}

pub fn is_angle(c: char) -> bool {
    matches!(c, '<' | '\u{FE64}' | '\u{FF1C}')
}

/// Whether `after`, which follows a `<`, would make a reserved tag or a chat template's marker.
pub fn completes_tag(after: &str) -> bool {
    const LONGEST_TAG: usize = 14;
    // Stopping at the next `<` keeps a run of them linear; that one gets its own test.
    let within_tag = after.chars().take_while(|&c| !is_angle(c));
    let letters = within_tag.filter(|c| c.is_alphabetic() && !is_hidden(*c)).take(LONGEST_TAG);
    let name: String = letters.nfkc().flat_map(char::to_lowercase).collect();
    after.starts_with(['|', '\u{FF5C}']) || RESERVED_TAGS.iter().any(|tag| name.starts_with(tag))
}

pub fn quoted(out: &mut String, text: &str, dialect: Dialect) {
    out.push('"');
    let is_plain = |byte: u8| matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\' | b'<');
    let mut rest = text;
    loop {
        let (plain, after) = rest.split_at(rest.bytes().take_while(|&byte| is_plain(byte)).count());
        out.push_str(plain);
        let Some(c) = after.chars().next() else { break };
        rest = &after[c.len_utf8()..];
        match c {
            '"' => out.push_str("\\\""),
            '\\' => out.push_str("\\\\"),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            _ if is_hidden(c) || (is_angle(c) && completes_tag(rest)) => {
                escape(out, c, dialect);
            }
            _ => out.push(c),
        }
    }
    out.push('"');
}

fn escape(out: &mut String, c: char, dialect: Dialect) {
    if dialect == Dialect::Yaml && c.len_utf16() == 2 {
        let _ = write!(out, "\\U{:08x}", u32::from(c));
        return;
    }
    for unit in c.encode_utf16(&mut [0; 2]) {
        let _ = write!(out, "\\u{unit:04x}");
    }
}

fn is_word_character(c: char) -> bool {
    (c.is_alphanumeric() && !is_hidden(c))
        || matches!(c, '_' | '-' | '.' | '/' | '@' | '+' | '#' | '$' | '%' | '~' | '*')
}

fn is_bare_name(text: &str) -> bool {
    !text.is_empty() && !text.starts_with('@') && text.chars().all(is_word_character)
}

/// A colon is left bare only in times and timestamps, where it cannot be taken for an entry.
fn is_bare_string(text: &str) -> bool {
    let is_time = || {
        text.starts_with(|c: char| c.is_ascii_digit())
            && text.chars().all(|c| c.is_ascii_digit() || ":-+.TZ".contains(c))
    };
    (is_bare_name(text) || is_time()) && literal(text).is_none()
}

/// The boolean, null or number that a bare word stands for.
///
/// A number with more digits than can be held exactly stays text, so that no digit is lost.
pub fn literal(word: &str) -> Option<Value> {
    match word {
        "true" => return Some(Value::Bool(true)),
        "false" => return Some(Value::Bool(false)),
        "null" => return Some(Value::Null),
        _ => {}
    }
    let unsigned = word.strip_prefix('-').unwrap_or(word);
    let is_padded = matches!(unsigned.as_bytes(), [b'0', b'0'..=b'9', ..]);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.')
        || !unsigned.ends_with(|c: char| c.is_ascii_digit())
        || is_padded
    {
        return None;
    }
    if unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
        let integer = word.parse::<u64>().map(Value::from);
        return integer.or_else(|_| word.parse::<i64>().map(Value::from)).ok();
    }
    let number = Number::from_f64(word.parse().ok()?)?;
    (significant_digits(&number.to_string()) == significant_digits(word)).then(|| number.into())
}

fn significant_digits(number: &str) -> String {
    let mantissa = number.split(['e', 'E']).next().unwrap_or_default();
    mantissa.replace(['-', '.'], "").trim_matches('0').to_owned()
}

/// A subject, predicate, scope or key in CCL.
pub fn name(out: &mut String, text: &str) {
    if is_bare_name(text) { out.push_str(text) } else { quoted(out, text, Dialect::Ccl) }
}

fn is_plain_yaml(text: &str) -> bool {
    const KEYWORDS: [&str; 9] = ["true", "false", "null", "yes", "no", "on", "off", "y", "n"];
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && !text.ends_with(' ')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./ ".contains(c))
        && !KEYWORDS.iter().any(|keyword| text.eq_ignore_ascii_case(keyword))
}

pub fn string(out: &mut String, text: &str, dialect: Dialect) {
    let is_bare = match dialect {
        Dialect::Ccl => is_bare_string(text),
        Dialect::Json => false,
        Dialect::Yaml => is_plain_yaml(text),
    };
    if is_bare { out.push_str(text) } else { quoted(out, text, dialect) }
}

/// Any JSON value, on one line.
pub fn value(out: &mut String, json: &Value, dialect: Dialect) {
    /// YAML wants `? ` before a key of over 1024 bytes, and an escape can grow a byte sixfold.
    const LONGEST_IMPLICIT_KEY: usize = 128;
    let comma = if dialect == Dialect::Yaml { ", " } else { "," };
    match json {
        Value::String(text) => string(out, text, dialect),
        Value::Array(items) => {
            out.push('[');
            separated(out, items, comma, |out, item| value(out, item, dialect));
            out.push(']');
        }
        Value::Object(fields) => {
            out.push('{');
            separated(out, fields, comma, |out, (key, field)| {
                if dialect == Dialect::Yaml && key.len() > LONGEST_IMPLICIT_KEY {
                    out.push_str("? ");
                }
                if dialect == Dialect::Ccl {
                    name(out, key)
                } else {
                    string(out, key, dialect)
                }
                out.push_str(if dialect == Dialect::Yaml { ": " } else { ":" });
                value(out, field, dialect);
            });
            out.push('}');
        }
        Value::Null | Value::Bool(_) | Value::Number(_) => {
            let _ = write!(out, "{json}");
        }
    }
}

pub fn separated<T>(
    out: &mut String,
    items: impl IntoIterator<Item = T>,
    separator: &str,
    mut write_item: impl FnMut(&mut String, T),
) {
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.push_str(separator);
        }
        write_item(out, item);
    }
}
