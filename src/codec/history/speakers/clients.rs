//! `lexicons/clients.toml`, which documents each field.

use std::collections::BTreeMap;
use std::sync::{LazyLock, OnceLock};

use regex::{Regex, RegexSet};
use serde::Deserialize;

const VERSION: u32 = 1;

pub static CLIENTS: LazyLock<Clients> = LazyLock::new(|| {
    let clients: Clients = toml::from_str(include_str!("../../../../lexicons/clients.toml"))
        .expect("the built-in clients file is valid");
    assert_eq!(clients.version, VERSION, "the built-in clients file is of this version");
    clients
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Clients {
    version: u32,
    pub cleared: Pattern,
    pub reads: Reads,
    pub protocol: Protocol,
    pub wrappers: BTreeMap<String, Vec<Wrapper>>,
    #[serde(skip)]
    places: OnceLock<BTreeMap<&'static str, Place>>,
}

/// A regular expression that is compiled when first used, since a conversation needs few of them.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct Pattern {
    source: String,
    #[serde(skip)]
    compiled: OnceLock<Regex>,
}

impl std::ops::Deref for Pattern {
    type Target = Regex;

    fn deref(&self) -> &Regex {
        self.compiled.get_or_init(|| Regex::new(&self.source).expect("built-in patterns are valid"))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Reads {
    pub mention: Pattern,
    pub file: Pattern,
    pub tools: Pattern,
    pub path: Pattern,
    pub command: Pattern,
    pub first_line: Pattern,
    pub skill_tools: Pattern,
    pub skill: Pattern,
    pub not_content: Pattern,
    pub quoting_tools: Pattern,
    pub quoting_command: Pattern,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Protocol {
    pub shells: Vec<String>,
    pub call_tags: Pattern,
    pub program_tags: Pattern,
    pub call_keys: Pattern,
    pub tool_name: Pattern,
    pub action: Pattern,
    pub thought: Pattern,
    pub edits: Pattern,
    pub hands_over: Pattern,
    pub spoken: Pattern,
    pub answer: Pattern,
    pub answer_end: Pattern,
    pub edit_answer: Pattern,
    pub heading: Pattern,
    pub machine_words: Vec<String>,
    pub output_words: Vec<String>,
    pub person_words: Vec<String>,
    pub failure: Pattern,
}

/// Whose a stretch of text is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Voice {
    #[default]
    Boilerplate,
    Person,
    Notice,
    Instructions,
    Output,
}

/// What becomes of the text that a wrapper's `open` matched.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Opening {
    #[default]
    Dropped,
    Kept,
    Output,
    Failure,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Wrapper {
    #[serde(rename = "in")]
    places: Vec<String>,
    pub open: Option<Pattern>,
    pub close: Option<Pattern>,
    pub tail: Option<(String, String)>,
    pub widest: bool,
    pub first: bool,
    pub calls: Option<Pattern>,
    pub known: bool,
    pub printable: bool,
    pub succeeded: bool,
    pub is: Voice,
    pub label: String,
    pub opening: Opening,
    pub inside: Option<String>,
    pub next: Option<Voice>,
}

/// A wrapper, and the bit that stands for its client.
pub type Rule = (&'static Wrapper, u32);

/// The wrappers that can stand in one kind of text.
pub struct Place {
    openings: RegexSet,
    heads: Vec<Rule>,
    pub tails: Vec<Rule>,
}

impl Place {
    pub fn named(name: &str) -> &'static Self {
        let places = CLIENTS.places.get_or_init(|| {
            let names = rules().flat_map(|(wrapper, _)| &wrapper.places).map(String::as_str);
            let names: std::collections::BTreeSet<_> = names.collect();
            names.into_iter().map(|name| (name, Self::gather(name))).collect()
        });
        &places[name]
    }

    fn gather(name: &str) -> Self {
        let here = || rules().filter(|(wrapper, _)| wrapper.places.iter().any(|at| at == name));
        let openings = here().filter_map(|(wrapper, _)| Some(&wrapper.open.as_ref()?.source));
        Self {
            openings: RegexSet::new(openings).expect("built-in patterns are valid"),
            heads: here().filter(|(wrapper, _)| wrapper.open.is_some()).collect(),
            tails: here().filter(|(wrapper, _)| wrapper.tail.is_some()).collect(),
        }
    }

    /// The wrappers whose opening begins `text`.
    pub fn opening(&self, text: &str) -> impl Iterator<Item = Rule> {
        self.openings.matches(text).into_iter().map(|at| self.heads[at])
    }
}

fn rules() -> impl Iterator<Item = Rule> {
    let clients = CLIENTS.wrappers.values().zip(0..);
    clients.flat_map(|(wrappers, at)| wrappers.iter().map(move |wrapper| (wrapper, 1 << at)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_wrapper_is_usable() {
        assert!(CLIENTS.wrappers.len() <= u32::BITS as usize);
        for (wrapper, _) in rules() {
            assert!(wrapper.open.is_some() || wrapper.tail.is_some());
            assert!(!wrapper.places.is_empty());
            for open in wrapper.open.iter() {
                assert!(open.as_str().starts_with('^'), "{} is not anchored", open.as_str());
            }
            for pattern in wrapper.close.iter().chain(&wrapper.calls) {
                assert_eq!(pattern.as_str(), pattern.source);
            }
            for place in wrapper.inside.iter() {
                assert!(!Place::named(place).heads.is_empty());
            }
        }
    }
}
