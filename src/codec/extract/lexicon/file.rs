//! The lexicon file format, and its errors.
//!
//! Invariant: every fault is reported with its file, its line and a remedy.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::Deserialize;
use toml::Spanned;

use crate::text_file::{line_at, lookalike_help};

/// The only version of the format so far.
pub const FORMAT_VERSION: i64 = 1;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}:{line}: {problem}\nhelp: {remedy}")]
pub struct LexiconError {
    pub file: String,
    pub line: usize,
    pub problem: String,
    pub remedy: String,
}

/// A lexicon's text, under the name that errors give it.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    pub name: &'a str,
    pub text: &'a str,
}

impl Source<'_> {
    pub fn line(self, span: &Range<usize>) -> usize {
        self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count() + 1
    }

    pub fn error(
        self,
        span: &Range<usize>,
        problem: impl Into<String>,
        remedy: impl Into<String>,
    ) -> LexiconError {
        LexiconError {
            file: self.name.to_owned(),
            line: self.line(span),
            problem: problem.into(),
            remedy: remedy.into(),
        }
    }

    /// The file's content. The version is read first, since another version may have other keys.
    pub fn parse<T: serde::de::DeserializeOwned>(self) -> Result<T, LexiconError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<Spanned<i64>>,
        }
        let syntax = |error: toml::de::Error| {
            let span = error.span().unwrap_or_default();
            // In a file that is valid TOML, such a character is part of a phrase.
            let is_toml = self.text.parse::<toml::Table>().is_ok();
            let lookalike = lookalike_help(line_at(self.text, span.start)).filter(|_| !is_toml);
            let remedy = lookalike.unwrap_or("docs/lexicons.md shows the format");
            self.error(&span, error.message(), remedy)
        };
        let remedy = format!("start the file with `version = {FORMAT_VERSION}`");
        match toml::from_str::<Versioned>(self.text).map_err(syntax)?.version {
            None => Err(self.error(&(0..0), "this lexicon has no version", remedy)),
            Some(version) if *version.get_ref() != FORMAT_VERSION => Err(self.error(
                &version.span(),
                format!("this build cannot read lexicon version {}", version.get_ref()),
                format!("upgrade context-codec, or {remedy}"),
            )),
            Some(_) => toml::from_str(self.text).map_err(syntax),
        }
    }
}

/// Sentences and what each must be read as. An empty reading means "left as a quote".
pub type Examples = BTreeMap<Spanned<String>, String>;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LexiconFile {
    #[serde(rename = "version")]
    _version: i64,
    #[serde(default)]
    pub subject: Vec<Entry>,
    #[serde(default)]
    pub conflict: Vec<ConflictRule>,
    /// Proposals that a person turned down, so that they are not made again.
    #[serde(default)]
    pub refused: Vec<Refusal>,
    #[serde(default)]
    pub examples: Examples,
}

/// The values for which a subject's aliases hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ValueKind {
    #[default]
    Any,
    /// Allowed, required or ruled out.
    Flag,
    Count,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    pub name: Spanned<String>,
    #[serde(default)]
    pub aliases: Vec<Spanned<String>>,
    /// Phrases that look related and must never be read as this subject.
    #[serde(default)]
    pub not: Vec<Spanned<String>>,
    /// Things of which one at a time is selected for this subject.
    #[serde(default)]
    pub options: Vec<Spanned<String>>,
    pub value: Option<ValueKind>,
    pub criticality: Option<Spanned<u8>>,
    #[serde(default)]
    pub safety: bool,
}

/// Subjects of which at most one can be wanted at a time.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ConflictRule {
    pub between: Spanned<Vec<String>>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Refusal {
    pub alias: Spanned<String>,
    pub subject: String,
}
