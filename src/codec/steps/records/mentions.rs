//! What the conversation is talking about: how lately, and by whom, each word was used.
//!
//! Invariant: a bounded amount of text is read, however long the history.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet, FxHasher};

use super::field::{self, Kind};
use crate::codec::history::turn::{PartKind, Role, Turn};

const BYTES_PER_PART: usize = 6000;
const BYTES_PER_SPEAKER: usize = 24_000;
const TURNS_READ: usize = 2000;

pub fn hash(text: &str) -> u64 {
    FxBuildHasher.hash_one(text)
}

#[derive(Default)]
pub struct Mentions {
    /// From 0 to 1 for each word.
    heat: FxHashMap<u64, f32>,
}

impl Mentions {
    /// The words of the user and the assistant, the newest counting most.
    pub fn of(turns: &[Arc<Turn>]) -> Self {
        let mut mentions = Self::default();
        let (mut age, mut left) = (0.0, [BYTES_PER_SPEAKER; 2]);
        for turn in turns.iter().rev().take(TURNS_READ).filter(|turn| turn.role != Role::System) {
            let is_assistant = turn.role == Role::Assistant;
            let left = &mut left[usize::from(is_assistant)];
            for part in turn.parts.iter().filter(|part| part.kind == PartKind::Prose) {
                let text = turn.text_of(part);
                let text = &text[..text.floor_char_boundary(BYTES_PER_PART.min(*left))];
                *left -= text.len();
                let recency = 0.35 + 0.65 * 0.8_f32.powf(age);
                mentions.add(text, recency * if is_assistant { 0.85 } else { 1.0 });
                age += if text.is_empty() { 0.0 } else { 1.0 };
            }
        }
        mentions
    }

    pub fn add(&mut self, text: &str, heat: f32) {
        each_word(&text[..text.floor_char_boundary(BYTES_PER_PART)], |word, _| {
            let known = self.heat.entry(word).or_default();
            *known = known.max(heat);
        });
    }

    fn heat(&self, word: u64) -> f32 {
        self.heat.get(&word).copied().unwrap_or_default()
    }

    /// How surely and how lately a value was named, from 0 to 1.
    pub fn of_value(&self, text: &str, kind: Kind) -> f32 {
        if kind == Kind::Id
            && let Some(core) = id_core(text)
        {
            return self.heat(core);
        }
        let (mut heat, mut said, mut all) = (0.0, 0.0, 0.0);
        each_word(text, |word, length| {
            let (weight, found) = (length.min(8) as f32, self.heat(word));
            heat += weight * found;
            said += if found > 0.0 { weight } else { 0.0 };
            all += weight;
        });
        if said == 0.0 {
            return 0.0;
        }
        // One or two characters turn up by chance.
        let distinctness = if all < 3.0 { 0.15 } else { 1.0 };
        distinctness * (heat / all) * (said / all)
    }

    /// The summed heat of `words`.
    pub fn of_words(&self, words: &[u64]) -> f32 {
        words.iter().map(|word| self.heat(*word)).sum()
    }

    /// The summed heat of `words`, which are sorted. Quick for a short question and many words.
    pub fn of_sorted_words(&self, words: &[u64]) -> f32 {
        if words.len() < self.heat.len() * 4 {
            return self.of_words(words);
        }
        let mut found: Vec<u64> =
            self.heat.keys().copied().filter(|word| words.binary_search(word).is_ok()).collect();
        found.sort_unstable();
        self.of_words(&found)
    }

    /// How lately any of `words` was used.
    pub fn of_any(&self, words: &[u64]) -> f32 {
        words.iter().map(|word| self.heat(*word)).fold(0.0, f32::max)
    }
}

/// The words of some keys, without short ones such as `id`.
pub fn of_path(keys: &[String]) -> Vec<u64> {
    let mut words = Vec::new();
    for word in keys.iter().flat_map(|key| field::key_words(key)).filter(|word| word.len() > 3) {
        each_word(&word, |word, _| words.push(word));
    }
    words
}

/// The word by which people cite an identifier: its longest run that holds a digit.
pub fn id_core(text: &str) -> Option<u64> {
    let runs = text.split(|c: char| !c.is_alphanumeric());
    let core =
        runs.max_by_key(|run| (run.len() > 2 && run.contains(char::is_numeric), run.len()))?;
    let mut found = None;
    // Digits on both sides of a hyphen read as one word, so such a core is found by its whole text.
    let whole = text.as_bytes().windows(3).any(|w| joins_digits(w[0], w[1], w[2]));
    each_word(if whole { text } else { core }, |word, length| {
        found = found.max(Some((length, word)));
    });
    found.filter(|(length, _)| *length > 2).map(|(_, word)| word)
}

/// The distinct words of `text` that are too long to be mere grammar.
pub fn long_words(text: &str) -> Vec<u64> {
    let mut words = Vec::new();
    each_word(text, |word, length| words.extend((length >= 5).then_some(word)));
    words.sort_unstable();
    words.dedup();
    words
}

/// The words of `texts`.
pub fn vocabulary<'a>(texts: impl Iterator<Item = &'a str>) -> FxHashSet<u64> {
    let mut words = FxHashSet::default();
    for text in texts {
        each_word(text, |word, _| {
            words.insert(word);
        });
    }
    words
}

fn joins_digits(before: u8, between: u8, after: u8) -> bool {
    before.is_ascii_digit() && matches!(between, b'.' | b'-' | b',') && after.is_ascii_digit()
}

/// Gives each word's hash and length. Case and a plural `s` are ignored, `1,200.50` and `2031-04-02`
/// are single words, and scripts without spaces give their pairs of characters.
pub fn each_word(text: &str, mut visit: impl FnMut(u64, usize)) {
    let bytes = text.as_bytes();
    let (mut word, mut length, mut stem) = (FxHasher::default(), 0, None);
    let mut previous_wide = None;
    for (at, c) in text.char_indices().chain([(text.len(), ' ')]) {
        let is_wide = c >= '\u{2e80}' && c.is_alphanumeric();
        let is_joint = length > 0
            && at + 1 < bytes.len()
            && joins_digits(bytes[at - 1], bytes[at], bytes[at + 1])
            && (c != ',' || is_thousands(&bytes[at + 1..]));
        if is_joint && c == ',' {
            continue;
        }
        if is_joint || (c.is_alphanumeric() && !is_wide) {
            stem = (c == 's' && length > 2).then(|| word.finish());
            word.write_u32(field::lower(c).into());
            length += 1;
        } else if length > 0 {
            visit(stem.unwrap_or_else(|| word.finish()), length);
            (word, length) = (FxHasher::default(), 0);
        }
        if let Some(first) = previous_wide.filter(|_| is_wide) {
            visit(FxBuildHasher.hash_one((first, c)), 5);
        }
        previous_wide = is_wide.then_some(c);
    }
}

fn is_thousands(after_comma: &[u8]) -> bool {
    after_comma.iter().take(4).take_while(|byte| byte.is_ascii_digit()).count() == 3
}
