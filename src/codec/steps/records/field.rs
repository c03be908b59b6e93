//! Tells what a field is from the shape of its value and the conventions of its key.

use serde_json::{Number, Value};

use super::tuning::*;
use crate::codec::steps::tree::Scalar;
use crate::codec::steps::verbs::name_parts;

const ID_WORDS: &[&str] =
    &["id", "ids", "uuid", "guid", "sku", "arn", "sha", "ref", "reference", "iban", "isbn"];
/// These name an identifier only when the value looks like one: `order_number`, but not `page_number`.
const CODE_WORDS: &[&str] = &["number", "no", "num", "code", "key", "token", "hash", "handle"];
const NAME_WORDS: &[&str] = &["name", "title", "subject", "label", "summary", "login", "username"];
const STATUS_WORDS: &[&str] = &["status", "state", "stage", "phase", "outcome", "error"];
const USABLE_WORDS: &[&str] = &["available", "active", "enabled", "stock", "valid"];
const AMOUNT_WORDS: &[&str] =
    &["price", "prices", "amount", "total", "balance", "cost", "fee", "quantity", "qty"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FieldKind {
    Id,
    Name,
    Status,
    /// A flag that says whether the thing can be used at all.
    Usable,
    Date,
    Amount,
    /// An email address, URL or path.
    Address,
    Word,
    Number,
    Time,
    Text,
    Empty,
}

impl FieldKind {
    pub fn of(key: &str, text: &str, bare: bool) -> Self {
        let words = name_parts(key);
        let ends_in = |list: &[&str]| words.last().is_some_and(|word| list.contains(&&**word));
        let is_word = !text.contains(char::is_whitespace);
        let is_number = text.trim_start_matches(['$', '€', '£']).parse::<f64>().is_ok();
        let is_flag = matches!(text, "true" | "false" | "True" | "False");
        if matches!(text, "" | "null" | "None") {
            Self::Empty
        } else if ends_in(ID_WORDS) && text.len() <= LONGEST_TEXT && !is_flag {
            Self::Id
        } else if has_shape(text, "9999-99-99") {
            if text.len() == 10 { Self::Date } else { Self::Time }
        } else if has_shape(text, "99:99") || has_shape(text, "9:99") {
            Self::Time
        } else if is_flag {
            if ends_in(USABLE_WORDS) { Self::Usable } else { Self::Number }
        } else if ends_in(STATUS_WORDS)
            && (ends_in(&["status", "error"]) || text.len() >= SHORTEST_DISTINCT_WORD)
        {
            Self::Status
        } else if ends_in(NAME_WORDS) {
            Self::Name
        } else if is_number && words.iter().any(|word| AMOUNT_WORDS.contains(&&**word)) {
            Self::Amount
        } else if is_word && text.contains(['@', '/']) && text.contains('.') {
            Self::Address
        } else if looks_like_id(text)
            || (ends_in(CODE_WORDS) && is_word && text.len() > SHORTEST_DISTINCT_WORD)
        {
            Self::Id
        } else if is_number && bare {
            Self::Number
        } else if text.len() <= LONGEST_PHRASE {
            Self::Word
        } else {
            Self::Text
        }
    }
}

/// Whether `text` starts like `shape`, in which `9` is any digit.
fn has_shape(text: &str, shape: &str) -> bool {
    let fits = |(byte, wanted): (u8, u8)| byte == wanted || wanted == b'9' && byte.is_ascii_digit();
    text.len() >= shape.len() && text.bytes().zip(shape.bytes()).all(fits)
}

/// One word that no language has: a long run of digits, or digits mixed with capitals.
pub fn looks_like_id(text: &str) -> bool {
    let count = |test: fn(&u8) -> bool| text.bytes().filter(test).count();
    if !(SHORTEST_GLOBAL_ID..=LONGEST_ID).contains(&text.len())
        || !text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-#".contains(&byte))
    {
        return false;
    }
    let (digits, capitals) = (count(u8::is_ascii_digit), count(u8::is_ascii_uppercase));
    let letters = count(u8::is_ascii_alphabetic);
    // A number with its unit, such as `500ml` or `256GB`, is a measure.
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let is_measure = unit.len() <= LONGEST_UNIT
        && unit.len() == letters
        && digits < DIGITS_OF_ID
        && capitals <= CAPITALS_OF_UNIT;
    !is_measure
        && (digits >= DIGITS_OF_ID
            || digits >= DIGITS_OF_MIXED_ID && letters > 0
            || digits > 0 && capitals == letters && letters > 1)
}

/// What an identifier's key says it identifies: `order` for `orderId`, nothing for a plain `id`.
/// `None` if the key does not name an identifier.
pub fn id_noun(key: &str) -> Option<String> {
    let words = name_parts(key);
    let (last, noun) = words.split_last()?;
    (ID_WORDS.contains(&&**last) || CODE_WORDS[..3].contains(&&**last)).then(|| noun.join("_"))
}

pub fn singular(word: &str) -> &str {
    word.strip_suffix('s').filter(|stem| stem.len() > 2 && !stem.ends_with('s')).unwrap_or(word)
}

/// `text`, or its front and `...` when it is longer than `limit` bytes.
pub fn clip(text: &str, limit: usize) -> String {
    if text.len() <= limit {
        return text.to_owned();
    }
    let front = &text[..text.floor_char_boundary(limit)];
    let whole_words = front.rfind(' ').filter(|end| end * 2 > limit).unwrap_or(front.len());
    format!("{}...", &front[..whole_words])
}

/// The text that a record keeps of a value.
pub fn kept_text(scalar: &Scalar) -> String {
    let is_word = scalar.text.len() <= LONGEST_WORD && !scalar.text.contains(char::is_whitespace);
    clip(&scalar.text, if is_word { LONGEST_WORD } else { LONGEST_TEXT })
}

/// A value as JSON. A number that JSON would spell differently stays a string, so no digit changes.
pub fn json(text: &str, bare: bool) -> Value {
    match text {
        _ if !bare => text.into(),
        "true" | "True" => true.into(),
        "false" | "False" => false.into(),
        "null" | "None" => Value::Null,
        _ => match text.parse::<Number>() {
            Ok(number) if number.to_string() == text => number.into(),
            _ => text.into(),
        },
    }
}
