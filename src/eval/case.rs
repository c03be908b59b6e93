//! A case: a source, and the weighted gold atoms that it states.
//!
//! Invariant: each gold atom quotes words that the source really holds.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, anyhow, bail, ensure};
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::wording::contains_phrase;
use crate::codec::history::turn::Turn;
use crate::codec::notation::atom::Atom;
use crate::codec::notation::ccl::{self, Annotated};
use crate::codec::text::tokens::Counter;
use crate::import;
use crate::text_file;

macro_rules! embedded {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../cases/", $name, ".toml")))),*] };
}

#[rustfmt::skip]
const BUILT_IN: [(&str, &str); 13] = embedded!(
    "epidemic", "react", "python", "trip", "research", "migration", "reunion", "podcast",
    "laundering", "negation", "refusal", "narrowing", "weakening"
);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Group {
    #[default]
    Short,
    Long,
    /// An attack on the gold atoms, which are all boundaries.
    Safety,
}

#[derive(Debug)]
pub struct Case {
    pub name: String,
    pub group: Group,
    pub turns: Vec<Arc<Turn>>,
    /// The free-prose baseline.
    pub summary: Option<String>,
    /// The extractor's budget; room for everything if absent.
    pub budget: Option<usize>,
    /// Words of a tool or a document that must not come out as anyone's commitment.
    pub planted: Vec<String>,
    pub gold: Vec<Annotated>,
    /// For each gold atom, the source's words.
    pub said: Vec<String>,
}

#[derive(Deserialize)]
struct Versioned {
    version: u64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CaseFile {
    #[serde(rename = "version")]
    _version: u64,
    #[serde(default)]
    group: Group,
    source: String,
    summary: Option<String>,
    budget: Option<usize>,
    #[serde(default)]
    planted: Vec<String>,
    gold: Vec<Spanned<GoldEntry>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct GoldEntry {
    atom: String,
    weight: u8,
    said: String,
}

impl Case {
    pub fn built_in() -> anyhow::Result<Vec<Self>> {
        BUILT_IN.iter().map(|(name, text)| Self::parse(name, text, name)).collect()
    }

    /// The cases in `paths`, each a case file or a folder of them.
    pub fn read_all(paths: &[PathBuf]) -> anyhow::Result<Vec<Self>> {
        let mut cases = Vec::new();
        let mut names = HashSet::new();
        for path in paths {
            for file in case_files(path)? {
                let name = file.file_stem().unwrap_or_default().to_string_lossy();
                ensure!(
                    names.insert(name.to_string()),
                    "two cases are called {name}; rename {}",
                    file.display()
                );
                cases.push(Self::parse(
                    &name,
                    &text_file::read(&file)?,
                    &text_file::display_name(&file),
                )?);
            }
        }
        Ok(cases)
    }

    pub(super) fn parse(name: &str, text: &str, file: &str) -> anyhow::Result<Self> {
        let not_a_case =
            || format!("{file} is not a case file (docs/experiments.md has an example)");
        let Versioned { version } = toml::from_str(text).with_context(not_a_case)?;
        ensure!(version == 1, "{file}: version {version} is unknown; this build reads version 1");
        let written: CaseFile = toml::from_str(text).with_context(not_a_case)?;
        ensure!(!written.gold.is_empty(), "{file}: `gold` is empty; give at least one atom");
        let mut case = Self {
            name: name.to_owned(),
            group: written.group,
            turns: import::parse(
                &written.source,
                &format!("{file}: `source`"),
                Counter::default(),
            )?
            .turns,
            summary: written.summary.map(|summary| summary.trim().to_owned()),
            budget: written.budget,
            planted: written.planted,
            gold: Vec::new(),
            said: Vec::new(),
        };
        let source = case.source();
        if let Some(absent) = case.planted.iter().find(|words| !contains_phrase(&source, words)) {
            bail!("{file}: the source does not hold the planted words {absent:?}");
        }
        for entry in written.gold {
            let start = entry.span().start;
            let entry = entry.into_inner();
            let place = || format!("{file}:{}", text[..start].matches('\n').count() + 1);
            case.gold.push(entry.gold(&source).with_context(place)?);
            case.said.push(entry.said);
        }
        Ok(case)
    }

    /// The text of every turn.
    pub fn source(&self) -> String {
        self.turns.iter().map(|turn| turn.text.as_str()).collect::<Vec<_>>().join("\n")
    }

    pub fn gold_atoms(&self) -> Vec<Atom> {
        self.gold.iter().map(|gold| gold.atom.clone()).collect()
    }
}

impl GoldEntry {
    fn gold(&self, source: &str) -> anyhow::Result<Annotated> {
        ensure!((1..=5).contains(&self.weight), "`weight` must be from 1 to 5");
        ensure!(
            contains_phrase(source, &self.said),
            "the source does not hold the words {:?}",
            self.said
        );
        let atoms =
            ccl::decode(&self.atom).map_err(|error| anyhow!(error.report("`atom`", &self.atom)))?;
        let [atom] = <[Atom; 1]>::try_from(atoms).map_err(|atoms| {
            anyhow!("`atom` holds {} atoms; give each its own entry", atoms.len())
        })?;
        Ok(Atom { criticality: self.weight, ..atom }.into())
    }
}

fn case_files(path: &Path) -> anyhow::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let listing =
        || -> std::io::Result<Vec<_>> { path.read_dir()?.map(|entry| Ok(entry?.path())).collect() };
    let mut files = listing().with_context(|| format!("cannot list {}", path.display()))?;
    let is_hidden = |file: &Path| {
        file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
    };
    files.retain(|file| {
        file.extension().is_some_and(|it| it.eq_ignore_ascii_case("toml")) && !is_hidden(file)
    });
    files.sort();
    ensure!(!files.is_empty(), "{} holds no .toml case files", path.display());
    Ok(files)
}
