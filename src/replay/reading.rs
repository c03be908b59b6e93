//! The lines, sentences and names of a text, in a form that any faithful quote of it has too.

use std::collections::HashSet;
use std::sync::LazyLock;

use regex::Regex;
use serde_json::Value;

use crate::codec::history::turn::{Part, PartKind, Turn};

/// What a quote may change: a file view's line numbers, spacing and escapes.
static LAYOUT: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?m)^[ \t]*[0-9]+[→\t]|\\+[nrt]|[ \t]+|[\s\\]").expect("the pattern is valid")
});

/// A file's name, or an identifier of several words.
static NAME: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?x-u)
        [\w-]+ \. (?:[ch](?:pp)?|cs|css|go|html|java|[jt]sx?|json|md|py|rb|rs|sql|toml|txt|ya?ml) \b
        | \b _* [[:alpha:]] [[:alnum:]]* (?:_[[:alnum:]]+)+ \b
        | \b [[:alpha:]] [a-z0-9]+ (?:[A-Z][a-z0-9]+)+ \b";
    Regex::new(pattern).expect("the pattern is valid")
});

/// Something to look for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    pub bare: String,
    /// As it was written.
    pub text: String,
}

/// A text, ready to be searched.
#[derive(Default)]
pub struct Searchable {
    pub bare: String,
    pub names: HashSet<String>,
}

impl Searchable {
    pub fn of(text: &str) -> Self {
        let unescaped = text.replace("\\n", " ").replace("\\t", " ");
        let names = NAME.find_iter(&unescaped).map(|name| name.as_str().to_owned()).collect();
        Self { bare: bare(text) + "\0", names }
    }

    pub fn of_turn(turn: &Turn) -> Self {
        let parts: Vec<_> = turn.parts.iter().map(|part| readable(turn, part)).collect();
        Self::of(&parts.join("\n"))
    }
}

/// A part's text; for a call, the strings among its arguments.
pub fn readable(turn: &Turn, part: &Part) -> String {
    let text = turn.text_of(part);
    let is_call = matches!(part.kind, PartKind::Call { .. });
    let arguments = is_call.then(|| serde_json::from_str(text).ok()).flatten();
    arguments.map_or_else(|| text.to_owned(), |arguments| strings(&arguments))
}

/// Every string in `value`, each on its own lines.
pub fn strings(value: &Value) -> String {
    match value {
        Value::String(text) => format!("{text}\n"),
        Value::Array(values) => values.iter().map(strings).collect(),
        Value::Object(members) => members.values().map(strings).collect(),
        _ => String::new(),
    }
}

pub fn lines(text: &str, shortest: usize) -> impl Iterator<Item = Piece> {
    let pieces = text.lines().map(|line| Piece { bare: bare(line), text: line.trim().to_owned() });
    pieces.filter(move |piece| piece.bare.chars().count() >= shortest)
}

/// Deliberately not the codec's own splitter, which would then judge its own cuts.
pub fn sentences(text: &str, shortest: usize) -> Vec<Piece> {
    static END: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"([.!?])\s+|([。！？])").expect("the pattern is valid"));
    lines(&END.replace_all(text, "$1$2\n"), shortest).collect()
}

pub fn without_code(text: &str) -> String {
    text.split("```").step_by(2).collect()
}

fn bare(text: &str) -> String {
    LAYOUT.replace_all(text, "").into_owned()
}
