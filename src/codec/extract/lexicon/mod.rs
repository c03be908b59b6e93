//! Domain lexicons: canonical subjects, their aliases and their conflict rules.
//!
//! Invariant: a phrase has at most one canonical subject, and never one that lists it under `not`.
//! Files that disagree are refused, so the order of files changes no reading. It knows
//! nothing of sentences or how they are read.

mod conflict;
pub mod file;
mod tuning;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock};

use rustc_hash::FxHashMap;
use toml::Spanned;

use file::{Entry, LexiconFile, Source};
pub use file::{LexiconError, ValueKind};

/// The embedded domain lexicons, by name.
pub const BUILTIN: [(&str, &str); 3] = [
    ("software", include_str!("../../../../lexicons/software.toml")),
    ("data", include_str!("../../../../lexicons/data.toml")),
    ("travel", include_str!("../../../../lexicons/travel.toml")),
];

/// What the lexicons say about one canonical subject.
#[derive(Clone, Debug, Default)]
pub struct Subject {
    pub name: String,
    pub aliases: Vec<String>,
    pub options: Vec<String>,
    pub value: ValueKind,
    pub criticality: Option<u8>,
    pub safety: bool,
}

/// Merged domain lexicons.
#[derive(Debug, Default)]
pub struct Lexicon {
    subjects: BTreeMap<String, Subject>,
    /// From a folded name or alias to its subject's name.
    aliases: FxHashMap<String, String>,
    /// From a folded option to its subject's name and its own spelling.
    options: FxHashMap<String, (String, String)>,
    /// Folded phrases, each with a subject that it must not be read as.
    distinct: BTreeSet<(String, String)>,
    /// From a folded subject to those that it excludes.
    rivals: BTreeMap<String, BTreeSet<String>>,
    fingerprint: [u8; 32],
}

/// The form in which phrases are compared: lower case, with `_` for spaces and hyphens.
pub fn fold(phrase: &str) -> String {
    let mut folded = String::with_capacity(phrase.len());
    for word in phrase.split([' ', '_', '-', '\n', '\t']).filter(|word| !word.is_empty()) {
        if !folded.is_empty() {
            folded.push('_');
        }
        if word.is_ascii() {
            folded.push_str(word);
        } else {
            folded.extend(word.chars().flat_map(char::to_lowercase));
        }
    }
    folded.make_ascii_lowercase();
    folded
}

impl Lexicon {
    /// The software, data and travel lexicons, built once.
    pub fn builtin() -> Arc<Self> {
        static MERGED: LazyLock<Arc<Lexicon>> = LazyLock::new(|| {
            Arc::new(Lexicon::from_sources(&BUILTIN).expect("the embedded lexicons are tested"))
        });
        Arc::clone(&MERGED)
    }

    /// The text of the embedded lexicon called `name`.
    pub fn builtin_source(name: &str) -> Option<&'static str> {
        BUILTIN.iter().find(|(builtin, _)| *builtin == name).map(|(_, text)| *text)
    }

    /// Merges lexicons, each given as its name in errors and its TOML text.
    pub fn from_sources(sources: &[(&str, &str)]) -> Result<Self, LexiconError> {
        let mut lexicon = Self::default();
        let mut hasher = blake3::Hasher::new();
        for &(name, text) in sources {
            hasher.update(blake3::hash(text.as_bytes()).as_bytes());
            lexicon.add_file(Source { name, text })?;
        }
        lexicon.fingerprint = hasher.finalize().into();
        Ok(lexicon)
    }

    /// The canonical name of `phrase`, if it is a subject or an alias of one.
    pub fn canonical(&self, phrase: &str) -> Option<&str> {
        self.aliases.get(&fold(phrase)).map(String::as_str)
    }

    /// The subject that `phrase` names.
    pub fn subject(&self, phrase: &str) -> Option<&Subject> {
        self.subjects.get(self.canonical(phrase)?)
    }

    /// The subject of which `phrase` is an option, and the option's usual spelling.
    pub fn option(&self, phrase: &str) -> Option<(&str, &str)> {
        let (subject, option) = self.options.get(&fold(phrase))?;
        // Without its capital, "Canvas" is a cloth.
        let needs_capital = option.starts_with(char::is_uppercase)
            && option.chars().skip(1).all(char::is_lowercase);
        (!needs_capital || phrase.starts_with(char::is_uppercase)).then_some((subject, option))
    }

    /// Every subject, in the order of their names.
    pub fn subjects(&self) -> impl Iterator<Item = &Subject> {
        self.subjects.values()
    }

    /// Whether a negative example or a refused proposal keeps `phrase` apart from `subject`.
    pub fn keeps_apart(&self, phrase: &str, subject: &str) -> bool {
        self.distinct.contains(&(fold(phrase), fold(subject)))
    }

    /// A hash of the files, for keys of anything that was read with this lexicon.
    pub fn fingerprint(&self) -> [u8; 32] {
        self.fingerprint
    }

    fn add_file(&mut self, source: Source) -> Result<(), LexiconError> {
        let file: LexiconFile = source.parse()?;
        for entry in &file.subject {
            self.add_entry(entry, source)?;
        }
        for rule in &file.conflict {
            let members: BTreeSet<_> = rule.between.get_ref().iter().map(|it| fold(it)).collect();
            if members.len() < 2 {
                let problem = "a conflict needs two different subjects";
                return Err(source.error(&rule.between.span(), problem, "add one to `between`"));
            }
            for member in &members {
                let others = members.iter().filter(|other| *other != member).cloned();
                self.rivals.entry(member.clone()).or_default().extend(others);
            }
        }
        for refusal in &file.refused {
            self.keep_apart(&refusal.alias, &refusal.subject, source)?;
        }
        Ok(())
    }

    fn keep_apart(
        &mut self,
        phrase: &Spanned<String>,
        name: &str,
        source: Source,
    ) -> Result<(), LexiconError> {
        if self.canonical(phrase.get_ref()).map(fold) == Some(fold(name)) {
            let problem = format!("`{phrase}` is both an alias of `{name}` and kept apart from it");
            return Err(source.error(&phrase.span(), problem, "remove one of the two"));
        }
        self.distinct.insert((fold(phrase.get_ref()), fold(name)));
        Ok(())
    }

    fn add_entry(&mut self, entry: &Entry, source: Source) -> Result<(), LexiconError> {
        let name = entry.name.get_ref();
        for phrase in std::iter::once(&entry.name).chain(&entry.aliases) {
            let fail = |problem, remedy| Err(source.error(&phrase.span(), problem, remedy));
            let folded = fold(phrase.get_ref());
            if folded.is_empty() {
                return fail("this name is empty".to_owned(), "write a name, or remove it");
            }
            if self.keeps_apart(&folded, name) {
                let problem = format!("`{phrase}` was declared not to mean `{name}`");
                return fail(problem, "remove the alias, or its `not` or `refused` entry");
            }
            let owner = self.aliases.entry(folded).or_insert_with(|| name.clone());
            if owner != name {
                let problem = format!("`{phrase}` already means `{owner}`");
                return fail(
                    problem,
                    "give each phrase to one subject only, or leave out the other lexicon",
                );
            }
        }
        for phrase in &entry.not {
            self.keep_apart(phrase, name, source)?;
        }
        for option in &entry.options {
            let own = || (name.clone(), option.get_ref().clone());
            let (owner, _) = self.options.entry(fold(option.get_ref())).or_insert_with(own);
            if owner != name {
                let problem = format!("`{option}` is already an option of `{owner}`");
                return Err(source.error(&option.span(), problem, "list it under one subject"));
            }
        }
        if let Some(level) = entry.criticality.as_ref().filter(|it| !(1..=5).contains(it.get_ref()))
        {
            let problem = format!("criticality {level} is out of range");
            return Err(source.error(&level.span(), problem, "use a number from 1 to 5"));
        }
        let subject = self.subjects.entry(name.clone()).or_default();
        subject.name.clone_from(name);
        subject.aliases.extend(entry.aliases.iter().map(|alias| alias.get_ref().clone()));
        subject.options.extend(entry.options.iter().map(|option| option.get_ref().clone()));
        subject.value = entry.value.unwrap_or(subject.value);
        subject.criticality =
            subject.criticality.max(entry.criticality.as_ref().map(|level| *level.get_ref()));
        subject.safety |= entry.safety;
        Ok(())
    }
}

#[cfg(test)]
mod tests;
