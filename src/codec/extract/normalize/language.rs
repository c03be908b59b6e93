//! Loads the frame files: each language's function words, patterns and meanings.
//!
//! Invariant: no word of any language is in the code. A new language is a new file.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::LazyLock;

use serde::Deserialize;
use toml::Spanned;

use super::class::{Class, WordLists};
use super::compile::Compiler;
use super::index::Index;
use super::meaning::Meaning;
use super::pattern::{Captures, Pattern};
use super::phrase::Utterance;
use super::tuning::USUAL_AMBIGUITY;
use super::vocabulary::Vocabulary;
use crate::codec::extract::lexicon::LexiconError;
use crate::codec::extract::lexicon::file::{Examples, Source};

/// The embedded frame files. A sentence that fits several equally is tried in this order, so
/// English, whose frames ask for the fewest cues, comes last.
pub const FRAME_FILES: [(&str, &str); 7] = [
    ("frames/es.toml", include_str!("../../../../lexicons/frames/es.toml")),
    ("frames/fr.toml", include_str!("../../../../lexicons/frames/fr.toml")),
    ("frames/de.toml", include_str!("../../../../lexicons/frames/de.toml")),
    ("frames/pt.toml", include_str!("../../../../lexicons/frames/pt.toml")),
    ("frames/zh.toml", include_str!("../../../../lexicons/frames/zh.toml")),
    ("frames/ja.toml", include_str!("../../../../lexicons/frames/ja.toml")),
    ("frames/en.toml", include_str!("../../../../lexicons/frames/en.toml")),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FrameFile {
    #[serde(rename = "version")]
    _version: i64,
    /// Whether the language puts spaces between words.
    spaced: bool,
    /// Whether a word with a letter outside ASCII, unless it is a name, shows another language.
    #[serde(default)]
    ascii: bool,
    opening: Spanned<String>,
    closing: Spanned<String>,
    /// The openings after which a question mark only makes a request polite.
    request: Option<Spanned<String>>,
    scope: Option<Spanned<String>>,
    words: BTreeMap<String, String>,
    #[serde(default)]
    numbers: BTreeMap<String, u32>,
    #[serde(default)]
    phrases: BTreeMap<String, String>,
    #[serde(default)]
    tables: BTreeMap<String, BTreeMap<String, String>>,
    frame: Vec<FrameEntry>,
    examples: Examples,
}

/// The examples of one of the `FRAME_FILES`.
pub fn frame_examples(source: Source) -> Result<Examples, LexiconError> {
    source.parse::<FrameFile>().map(|file| file.examples)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FrameEntry {
    say: Vec<Spanned<String>>,
    mean: Vec<Spanned<String>>,
    ambiguity: Option<f64>,
}

/// What several patterns mean. A frame with no atoms keeps an idiom from later frames.
#[derive(Debug)]
pub struct Frame {
    pub meanings: Vec<Meaning>,
    pub ambiguity: f64,
}

#[derive(Debug)]
pub struct Language {
    pub lists: WordLists,
    pub opening: Pattern,
    pub closing: Pattern,
    pub request: Option<Pattern>,
    pub scope: Option<Pattern>,
    pub frames: Vec<Frame>,
    /// Each pattern with the position of its frame.
    patterns: Vec<(Pattern, usize)>,
    index: Index,
}

/// All the embedded languages, over one vocabulary.
#[derive(Debug)]
pub struct Languages {
    pub vocabulary: Vocabulary,
    pub all: Vec<Language>,
}

pub static LANGUAGES: LazyLock<Languages> = LazyLock::new(|| {
    let mut vocabulary = Vocabulary::default();
    let load = |&(name, text): &(&str, &str)| {
        Language::load(Source { name, text }, &mut vocabulary)
            .unwrap_or_else(|error| panic!("the embedded frames are tested: {error}"))
    };
    let all = FRAME_FILES.iter().map(load).collect();
    Languages { vocabulary, all }
});

impl Language {
    /// The position of the first frame that fits all of `span`, and what it captured.
    pub fn first_fit(
        &self,
        sentence: &Utterance,
        span: Range<usize>,
    ) -> Option<(usize, Captures<'_>)> {
        self.index.candidates(&sentence.words[span.clone()]).find_map(|at| {
            let (pattern, frame) = &self.patterns[at];
            Some((*frame, pattern.matches(sentence, span.clone())?))
        })
    }

    fn load(source: Source, vocabulary: &mut Vocabulary) -> Result<Self, LexiconError> {
        let file: FrameFile = source.parse()?;
        let (mut named, mut listed) = (BTreeMap::new(), Vec::new());
        for (name, list) in &file.words {
            let ids: Vec<_> = list.split_whitespace().map(|word| vocabulary.intern(word)).collect();
            listed.extend(ids.iter().map(|&id| (id, Class::named(name))));
            named.insert(name.clone(), Pattern::any_word(ids));
        }
        let numbers = file.numbers.iter().map(|(word, n)| (vocabulary.intern(word), *n)).collect();

        let (phrases, tables) = (&file.phrases, &file.tables);
        let mut compiler = Compiler { vocabulary, phrases, tables, named, seen: Vec::new() };
        let fault = |text: &Spanned<String>, problem: String| {
            source.error(&text.span(), problem, "docs/lexicons.md describes frames")
        };
        let mut compile = |text: &Spanned<String>| {
            compiler.compile(text.get_ref()).map_err(|problem| fault(text, problem))
        };
        let parse = |text: &Spanned<String>| {
            Meaning::parse(text.get_ref()).map_err(|problem| fault(text, problem))
        };
        let (mut frames, mut patterns) = (Vec::new(), Vec::new());
        for entry in &file.frame {
            for text in &entry.say {
                patterns.push((compile(text)?, frames.len()));
            }
            frames.push(Frame {
                meanings: entry.mean.iter().map(parse).collect::<Result<_, _>>()?,
                ambiguity: entry.ambiguity.unwrap_or(USUAL_AMBIGUITY),
            });
        }
        let (opening, closing) = (compile(&file.opening)?, compile(&file.closing)?);
        let request = file.request.as_ref().map(&mut compile).transpose()?;
        let scope = file.scope.as_ref().map(&mut compile).transpose()?;
        listed.extend(compiler.seen.iter().map(|&id| (id, None)));
        let mut lists = WordLists::new(file.spaced, file.ascii, numbers);
        listed.into_iter().for_each(|(id, class)| lists.add(id, class));
        let index = Index::new(&patterns.iter().map(|(pattern, _)| pattern).collect::<Vec<_>>());
        Ok(Self { patterns, index, lists, opening, closing, request, scope, frames })
    }
}
