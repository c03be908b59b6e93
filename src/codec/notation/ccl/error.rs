//! What is wrong with a listing, where, and how to mend it.
//!
//! Invariant: an error's `Display` holds none of the listing's text, so it may be logged.
//! `report` quotes the line, for the command line.

use super::MAX_DEPTH;

/// Characters of the faulty line that a report shows on each side of the fault.
const EXCERPT_REACH: usize = 60;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{line}:{column}: {problem}")]
pub struct SyntaxError {
    /// Both are counted from 1; the column in characters.
    pub line: usize,
    pub column: usize,
    pub problem: Problem,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    #[error("there is no listing here")]
    Empty,
    #[error("this version of the format is unknown")]
    UnknownVersion,
    #[error("this `{0}` is never closed")]
    Unclosed(char),
    #[error("this packet is never closed")]
    UnclosedPacket,
    #[error("brackets nest more than {MAX_DEPTH} deep")]
    TooDeep,
    #[error("expected {what}")]
    Expected { what: &'static str, remedy: &'static str },
    #[error("this escape is not valid")]
    BadEscape,
    /// The detail comes from a JSON or YAML parser, and may quote the input.
    #[error("this is not valid {format}")]
    Malformed { format: &'static str, detail: String },
    #[error("atom {number} is not valid")]
    BadAtom { number: usize, detail: String },
    #[error("this is neither a list of atoms nor a record")]
    NotAtoms { detail: String },
}

impl Problem {
    pub(super) fn remedy(&self) -> String {
        match self {
            Self::Empty => "give CCL such as `C={libs:false}`, or atoms as JSON or YAML".into(),
            Self::UnknownVersion => {
                "this build reads `@CCL/1` and `@CCL/2`, with or without `m`, and version 1 of the other formats; a later one needs a newer context-codec".into()
            }
            Self::Unclosed('"') => "add `\"` before the line ends; write a line break as `\\n`".into(),
            Self::Unclosed('[') => "add `]` after the last item".into(),
            Self::Unclosed(_) => "add `}` after the last item".into(),
            Self::UnclosedPacket => "add its closing tag; the file may have been cut short".into(),
            Self::TooDeep => "flatten the value, or put it in quotes".into(),
            Self::Expected { remedy, .. } => (*remedy).into(),
            Self::BadEscape => r#"use \" \\ \n \r \t or \uXXXX; write a backslash as \\"#.into(),
            Self::Malformed { detail, .. } => format!("mend the syntax here: {detail}"),
            Self::BadAtom { detail, .. } | Self::NotAtoms { detail } => {
                format!("{detail} (`context-codec schema` describes an atom)")
            }
        }
    }
}

impl SyntaxError {
    /// The error for `problem` at byte `offset` of `source`.
    pub(super) fn at(source: &str, offset: usize, problem: Problem) -> Self {
        let before = &source[..source.floor_char_boundary(offset)];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let column = before[line_start..].chars().count() + 1;
        Self { line: before.matches('\n').count() + 1, column, problem }
    }

    /// The full message for a person: the file, the line with a caret, and the remedy.
    pub fn report(&self, file: &str, source: &str) -> String {
        let line = source.split('\n').nth(self.line - 1).unwrap_or_default();
        let skipped = (self.column - 1).saturating_sub(EXCERPT_REACH);
        let visible = |c| if super::text::is_hidden(c) { ' ' } else { c };
        let excerpt: String =
            line.chars().skip(skipped).take(2 * EXCERPT_REACH).map(visible).collect();
        let number = self.line.to_string();
        let gutter = " ".repeat(number.len());
        let indent = " ".repeat(self.column - 1 - skipped);
        let remedy = self.problem.remedy();
        format!("{file}:{self}\n  {number} | {excerpt}\n  {gutter} | {indent}^\nhelp: {remedy}")
    }
}
