//! Reads typed values from parsed TOML. A bad value becomes a `Problem` and `None`, so that one
//! pass reports every mistake in a file.

use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};

use regex::Regex;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::problem::{Problem, suggest};
use super::{Secret, Upstream};
use crate::text_file;

/// A value, with the key that it stands under.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub key: &'a str,
    pub value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Entry<'a> {
    pub fn span(self) -> Range<usize> {
        self.value.span()
    }

    /// The items of a list. Any other value is a list of one.
    pub fn items(self) -> Vec<Entry<'a>> {
        match self.value.get_ref().as_array() {
            Some(items) => items.iter().map(|value| Entry { key: self.key, value }).collect(),
            None => vec![self],
        }
    }
}

pub(super) fn find<'a>(entries: &[Entry<'a>], key: &str) -> Option<Entry<'a>> {
    entries.iter().copied().find(|entry| entry.key == key)
}

/// A file that a policy was made from, and its digest if it could be read.
pub(super) type Input = (PathBuf, Option<blake3::Hash>);

pub(super) struct Reader<'a> {
    name: &'a str,
    text: &'a str,
    /// Where relative paths start.
    folder: &'a Path,
    pub skip_keys: bool,
    pub problems: Vec<Problem>,
    pub inputs: Vec<Input>,
}

impl<'a> Reader<'a> {
    pub fn new(name: &'a str, text: &'a str, folder: &'a Path) -> Self {
        Self { name, text, folder, skip_keys: false, problems: Vec::new(), inputs: Vec::new() }
    }

    pub fn report(
        &mut self,
        at: Range<usize>,
        message: impl Into<String>,
        help: impl Into<String>,
    ) {
        self.problems.push(Problem::new(self.name, self.text, at, message.into(), help.into()));
    }

    /// Reports that `entry` is not `wanted`, without repeating a value that may be a key.
    pub fn expected<T>(&mut self, entry: Entry, wanted: &str, example: &str) -> Option<T> {
        let key = entry.key;
        self.report(
            entry.span(),
            format!("`{key}` must be {wanted}"),
            format!("write it like {key} = {example}"),
        );
        None
    }

    /// The entries of a table whose keys are in `known`, in the order of `known`.
    pub fn entries<'t>(&mut self, table: &'t DeTable<'t>, known: &[&str]) -> Vec<Entry<'t>> {
        self.entries_or(table, known, |_| None)
    }

    /// Like `entries`, where `hint` may know better than a spelling suggestion.
    pub fn entries_or<'t>(
        &mut self,
        table: &'t DeTable<'t>,
        known: &[&str],
        hint: impl Fn(&str) -> Option<String>,
    ) -> Vec<Entry<'t>> {
        let mut entries = Vec::new();
        for (spanned_key, value) in table {
            let key: &str = spanned_key.get_ref();
            if known.contains(&key) {
                entries.push(Entry { key, value });
            } else {
                let help = hint(key).unwrap_or_else(|| suggest(key, known));
                self.report(
                    spanned_key.span(),
                    format!("unknown key `{}`", key.escape_debug()),
                    help,
                );
            }
        }
        entries.sort_by_key(|entry| known.iter().position(|key| *key == entry.key));
        entries
    }

    pub fn table<'t>(&mut self, entry: Entry<'t>, known: &[&str]) -> Option<Vec<Entry<'t>>> {
        match entry.value.get_ref().as_table() {
            Some(table) => Some(self.entries(table, known)),
            None => self.expected(entry, "a table", &format!("{{ {} = ... }}", known[0])),
        }
    }

    pub fn boolean(&mut self, entry: Entry) -> Option<bool> {
        entry.value.get_ref().as_bool().or_else(|| self.expected(entry, "true or false", "true"))
    }

    pub fn string<'t>(&mut self, entry: Entry<'t>, example: &str) -> Option<&'t str> {
        let text = entry.value.get_ref().as_str().filter(|text| !text.is_empty());
        text.or_else(|| {
            self.expected(entry, "text in quotes, not empty", &format!("\"{example}\""))
        })
    }

    pub fn integer(
        &mut self,
        entry: Entry,
        range: RangeInclusive<usize>,
        example: usize,
    ) -> Option<usize> {
        let number = entry.value.get_ref().as_integer();
        let number = number.and_then(|n| usize::from_str_radix(n.as_str(), n.radix()).ok());
        number.filter(|number| range.contains(number)).or_else(|| {
            let wanted = format!("a whole number from {} to {}", range.start(), range.end());
            self.expected(entry, &wanted, &example.to_string())
        })
    }

    pub fn number(&mut self, entry: Entry, range: RangeInclusive<f64>) -> Option<f64> {
        let number = match entry.value.get_ref() {
            DeValue::Float(number) => number.as_str().parse().ok(),
            DeValue::Integer(n) => i32::from_str_radix(n.as_str(), n.radix()).ok().map(f64::from),
            _ => None,
        };
        number.filter(|number| range.contains(number)).or_else(|| {
            let wanted = format!("a number from {} to {}", range.start(), range.end());
            self.expected(entry, &wanted, "0.5")
        })
    }

    pub fn choice<T: Copy>(&mut self, entry: Entry, choices: &[(&str, T)]) -> Option<T> {
        let given = self.string(entry, choices[0].0)?;
        choices.iter().find(|(name, _)| *name == given).map(|(_, value)| *value).or_else(|| {
            let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
            let message = format!("`{}` cannot be \"{}\"", entry.key, given.escape_debug());
            self.report(entry.span(), message, suggest(given, &names));
            None
        })
    }

    pub fn url(&mut self, entry: Entry) -> Option<Upstream> {
        const EXAMPLE: &str = "http://127.0.0.1:11434/v1";
        let parsed = self.string(entry, EXAMPLE)?.parse::<Upstream>();
        let help = format!("write it like {} = \"{EXAMPLE}\"", entry.key);
        parsed.map_err(|error| self.report(entry.span(), error.to_string(), help)).ok()
    }

    pub fn patterns(&mut self, entry: Entry) -> Vec<Regex> {
        entry.items().into_iter().filter_map(|item| self.pattern(item)).collect()
    }

    fn pattern(&mut self, entry: Entry) -> Option<Regex> {
        let (message, help) = match Regex::new(self.string(entry, "(?i)some words")?) {
            Ok(pattern) if !pattern.is_match("") => return Some(pattern),
            Ok(_) => (
                "this pattern matches even an empty text".to_owned(),
                "make it require at least one character: use + in place of *",
            ),
            Err(error) => {
                let error = error.to_string();
                let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
                (
                    format!("this is not a regular expression: {cause}"),
                    "put \\ before a bracket or other sign that is meant literally, and write \
                     the pattern in 'single quotes'; look-around is not supported",
                )
            }
        };
        self.report(entry.span(), message, help);
        None
    }

    /// The name and text of the file that `entry` names. It is then watched for changes.
    pub fn file(&mut self, entry: Entry, help: &str) -> Option<(String, String)> {
        let path = self.folder.join(self.string(entry, "path/to/file")?);
        let text = text_file::read(&path);
        let name = path.display().to_string();
        self.inputs.push((path, text.as_ref().ok().map(|text| blake3::hash(text.as_bytes()))));
        let text =
            text.map_err(|error| self.report_nested(entry, &error.to_string(), help)).ok()?;
        Some((name, text))
    }

    /// Reports another file's error, with its own remedy if it has one.
    fn report_nested(&mut self, entry: Entry, error: &str, help: &str) {
        let (message, help) = error.rsplit_once("\nhelp: ").unwrap_or((error, help));
        self.report(entry.span(), message, help);
    }

    /// The keys in `{ env = "NAME" }` or `{ file = "PATH" }`, parted by commas or lines.
    pub fn secrets(&mut self, entry: Entry) -> Option<Vec<Secret>> {
        const SOURCES: &str = "{ env = \"VARIABLE\" } or { file = \"path\" }";
        let table = entry.value.get_ref().as_table().filter(|table| table.len() == 1);
        let Some(table) = table else {
            return self.expected(entry, "one variable or one file, never the key itself", SOURCES);
        };
        let source = *self.entries(table, &["env", "file"]).first()?;
        let place = self.string(source, "NAME")?;
        let is_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
        if source.key == "env" && !place.chars().all(is_name) {
            return self.expected(source, "a variable's name, without a $", "\"OPENAI_API_KEY\"");
        }
        if self.skip_keys {
            return Secret::new("unread").map(|secret| vec![secret]);
        }
        let text = if source.key == "file" {
            self.file(source, "a relative path starts at the policy's folder")?.1
        } else {
            std::env::var(place).ok().or_else(|| {
                let help = "set it, or use `check --no-keys` to check the rest without it";
                // A key pasted in place of a name would have small letters.
                let name = if place.contains(char::is_lowercase) { "named here" } else { place };
                self.report(source.span(), format!("the variable {name} is not set"), help);
                None
            })?
        };
        let lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
        let keys = lines.flat_map(|line| line.split(',')).map(str::trim);
        let keys: Option<Vec<_>> = keys.filter(|key| !key.is_empty()).map(Secret::new).collect();
        keys.filter(|keys| !keys.is_empty()).or_else(|| {
            let message = format!("{place} is empty, or holds something other than keys");
            self.report(source.span(), message, "give one key a line, in ASCII, without spaces");
            None
        })
    }

    pub fn secret(&mut self, entry: Entry) -> Option<Secret> {
        let mut keys = self.secrets(entry)?;
        if keys.len() > 1 {
            let message = format!("`{}` takes one key, and this holds {}", entry.key, keys.len());
            self.report(entry.span(), message, "keep only the key to send");
        }
        keys.pop()
    }
}

pub(super) fn digest(path: &Path) -> Option<blake3::Hash> {
    let text = path.is_file().then(|| text_file::read(path).ok()).flatten()?;
    Some(blake3::hash(text.as_bytes()))
}
