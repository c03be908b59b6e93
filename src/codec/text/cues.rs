//! The cue phrases of `lexicons/cues/`, which show what a sentence does without knowing its topic.

use std::collections::BTreeMap;
use std::ops::{BitOr, BitOrAssign, Range};
use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::words::{self, Word};

const FORMAT_VERSION: u32 = 1;

/// Earlier files win a tie between languages.
const FILES: [&str; 7] = [
    include_str!("../../../lexicons/cues/en.toml"),
    include_str!("../../../lexicons/cues/es.toml"),
    include_str!("../../../lexicons/cues/fr.toml"),
    include_str!("../../../lexicons/cues/de.toml"),
    include_str!("../../../lexicons/cues/pt.toml"),
    include_str!("../../../lexicons/cues/zh.toml"),
    include_str!("../../../lexicons/cues/ja.toml"),
];

/// A set of cue classes. `lexicons/cues/en.toml` explains each one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cues(u64);

macro_rules! cue_classes {
    ($($name:ident)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Bit { $($name),* }
        impl Cues {
            $(pub const $name: Self = Self(1 << Bit::$name as u8);)*
            const NAMED: &[(&str, Self)] = &[$((stringify!($name), Self::$name)),*];
        }
    };
}

cue_classes! {
    COMMON PLEASANTRY FILLER LEAD CONJUNCTION ALTERNATIVE QUANTIFIER NEGATION PERSONAL NUMBER DATE
    STANDING OBLIGATION PROHIBITION ABSENCE LIMIT FORMAT THIS_REPLY PREFERENCE EXCEPTION REFERENCE
    QUESTION REQUEST CREATE COMMAND DECISION CHANGE REPLACES WITHDRAW
    AFFIRM APPROVE DECLINE CONTRAST PLAN ENACT FIRST SECOND THIRD LAST
    HYPOTHETICAL HEARSAY FICTION PASTE BELOW RULE_LIST SALUTATION SIGN_OFF
    SENSITIVE DISCLOSE GUARDED HAZARD
    OFFER PROMISE CLOSING REFUSAL UNWILLING COMPLETION FINDING
}

impl Cues {
    /// The classes that point at an item of a list.
    pub const ORDINAL: Self = Self::any_of(&[Self::FIRST, Self::SECOND, Self::THIRD, Self::LAST]);

    pub const fn any_of(classes: &[Self]) -> Self {
        match classes {
            [] => Self(0),
            [first, rest @ ..] => Self(first.0 | Self::any_of(rest).0),
        }
    }

    /// Whether any class of `other` is in this set.
    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn except(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl BitOr for Cues {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Cues {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// Where in a sentence a phrase counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Anchor {
    Anywhere,
    SentenceStart,
    ClauseStart,
}

/// One phrase found in a sentence.
#[derive(Clone, Debug)]
pub struct Hit {
    pub words: Range<usize>,
    pub cues: Cues,
    pub anchor: Anchor,
    language: usize,
}

/// What the cue files make of a sentence's words.
pub struct Scan {
    /// The hits of the language that explains the most words, in order of their start.
    pub hits: Vec<Hit>,
    pub capitalizes_nouns: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CueFile {
    version: u32,
    #[serde(default)]
    capitalizes_nouns: bool,
    cues: BTreeMap<String, String>,
}

struct Phrase {
    language: usize,
    anchor: Anchor,
    at_end: bool,
    cues: Cues,
}

/// A run of words that is a phrase, or the start of one.
#[derive(Default)]
struct Run {
    phrases: Vec<Phrase>,
    goes_on: bool,
}

/// The key of a run, from that of the run without its last word. The empty run has the key 0.
fn run_key(before: u64, word: u64) -> u64 {
    before.rotate_left(23).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ word
}

#[derive(Default)]
struct Table {
    runs: FxHashMap<u64, Run>,
    capitalizes_nouns: [bool; FILES.len()],
}

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let mut table = Table::default();
    for (language, source) in FILES.iter().enumerate() {
        let file: CueFile = toml::from_str(source).expect("embedded cue files are tested");
        assert_eq!(file.version, FORMAT_VERSION);
        table.capitalizes_nouns[language] = file.capitalizes_nouns;
        for (class, phrases) in &file.cues {
            let named = Cues::NAMED.iter().find(|(name, _)| name.eq_ignore_ascii_case(class));
            let (_, cues) = named.expect("embedded cue files are tested");
            phrases.split(['|', '\n']).for_each(|phrase| table.add(phrase.trim(), language, *cues));
        }
    }
    table
});

impl Table {
    fn add(&mut self, phrase: &str, language: usize, cues: Cues) {
        let mut key = 0;
        for word in words::split(phrase) {
            self.runs.entry(key).or_default().goes_on = true;
            key = run_key(key, word.key);
        }
        if key == 0 {
            return;
        }
        let anchor = match phrase.as_bytes()[0] {
            b'^' => Anchor::SentenceStart,
            b'~' => Anchor::ClauseStart,
            _ => Anchor::Anywhere,
        };
        let at_end = phrase.ends_with('$');
        let phrases = &mut self.runs.entry(key).or_default().phrases;
        let twin = phrases.iter_mut().find(|other| {
            (other.language, other.anchor, other.at_end) == (language, anchor, at_end)
        });
        match twin {
            Some(twin) => twin.cues |= cues,
            None => phrases.push(Phrase { language, anchor, at_end, cues }),
        }
    }
}

/// Finds the cue phrases among `words`.
pub fn scan(words: &[Word]) -> Scan {
    let table = &*TABLE;
    let mut hits = Vec::with_capacity(words.len() * 2);
    let mut explained = [0_usize; FILES.len()];
    let mut reach = [0_usize; FILES.len()];
    let last =
        words.iter().rposition(|word| word.shape != words::Shape::Comma).map_or(0, |at| at + 1);
    for start in 0..words.len() {
        let mut key = 0;
        for end in start + 1..=words.len() {
            key = run_key(key, words[end - 1].key);
            let Some(run) = table.runs.get(&key) else { break };
            for &Phrase { language, anchor, at_end, cues } in &run.phrases {
                if !at_end || end == last {
                    explained[language] += end.saturating_sub(reach[language].max(start));
                    reach[language] = reach[language].max(end);
                    hits.push(Hit { words: start..end, cues, anchor, language });
                }
            }
            if !run.goes_on {
                break;
            }
        }
    }
    let best =
        (0..FILES.len()).rev().max_by_key(|&language| explained[language]).unwrap_or_default();
    hits.retain(|hit| hit.language == best);
    Scan { hits, capitalizes_nouns: table.capitalizes_nouns[best] }
}

/// Whether `word` alone is a function word or a pleasantry of some language.
pub fn is_common(word: &str) -> bool {
    TABLE.runs.get(&run_key(0, words::key_of(word))).is_some_and(|run| {
        run.phrases.iter().any(|phrase| phrase.cues.has(Cues::COMMON | Cues::PLEASANTRY))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_language_fills_the_classes_that_commitments_rest_on() {
        for language in 0..FILES.len() {
            let phrases = TABLE.runs.values().flat_map(|run| &run.phrases);
            let filled = phrases
                .filter(|phrase| phrase.language == language)
                .fold(Cues::default(), |all, phrase| all | phrase.cues);
            for class in
                [Cues::PROHIBITION, Cues::STANDING, Cues::AFFIRM, Cues::CHANGE, Cues::SENSITIVE]
            {
                assert!(filled.has(class), "file {language} lacks {class:?}");
            }
        }
    }
}
