//! Canonical values: booleans, numbers and units.
//!
//! Invariant: a value changes only where nothing can be lost. `007`, `3.10` and `1.200` stay text.

use serde_json::Value;

/// Spellings of a unit, each with its canonical one. Units are never converted.
const UNITS: [(&[&str], &str); 12] = [
    (&["ms", "msec", "millisecond", "milliseconds"], "ms"),
    (&["sec", "secs", "second", "seconds"], "seconds"),
    (&["min", "mins", "minute", "minutes"], "minutes"),
    (&["hr", "hrs", "hour", "hours"], "hours"),
    (&["day", "days"], "days"),
    (&["week", "weeks"], "weeks"),
    (&["km", "kilometer", "kilometers", "kilometre", "kilometres"], "km"),
    (&["kg", "kgs", "kilo", "kilos", "kilogram", "kilograms"], "kg"),
    (&["MB", "megabyte", "megabytes"], "MB"),
    (&["GB", "gigabyte", "gigabytes"], "GB"),
    (&["px", "pixel", "pixels"], "px"),
    (&["%", "percent"], "%"),
];

/// The number that `text` spells, if writing it back gives the same digits.
pub fn number(text: &str) -> Option<Value> {
    if text.len() > 15 || !text.ends_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let number: serde_json::Number = text.parse().ok()?;
    (number.to_string() == text).then_some(Value::Number(number))
}

/// The answer that a word such as `yes` or `off` gives.
pub fn flag(value: &Value) -> Option<bool> {
    match value {
        Value::Bool(flag) => Some(*flag),
        Value::Number(number) => number.as_u64().filter(|n| *n <= 1).map(|n| n == 1),
        Value::String(text) => match text.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Some(true),
            "false" | "no" | "off" | "none" | "0" => Some(false),
            _ => None,
        },
        _ => None,
    }
}

/// `1,200`, which is one number wherever a comma is not the decimal mark.
fn grouped_number(text: &str) -> Option<Value> {
    let (head, groups) = text.split_once(',')?;
    let grouped = (1..=3).contains(&head.trim_start_matches('-').len())
        && groups.split(',').all(|group| group.len() == 3 && !group.contains('.'));
    grouped.then(|| number(&text.replace(',', ""))).flatten()
}

fn with_canonical_unit(text: &str) -> Option<Value> {
    let (amount, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.')?);
    number(amount)?;
    let (_, unit) = UNITS.iter().find(|(spellings, _)| spellings.contains(&unit.trim_start()))?;
    Some(match (*unit, amount) {
        ("%", _) => format!("{amount}%").into(),
        (unit, "1") if unit != "ms" => format!("1 {}", unit.trim_end_matches('s')).into(),
        (unit, _) => format!("{amount} {unit}").into(),
    })
}

/// Rewrites text that spells a boolean, a number or an amount in the canonical way.
pub fn canonicalize(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(canonicalize),
        Value::String(text) => {
            let text = text.trim();
            let boolean = text.to_ascii_lowercase().parse::<bool>().ok().map(Value::Bool);
            let parsed = boolean.or_else(|| number(text)).or_else(|| grouped_number(text));
            if let Some(canonical) = parsed.or_else(|| with_canonical_unit(text)) {
                *value = canonical;
            }
        }
        _ => {}
    }
}
