//! Numbers the words that the frame files know, whatever their case or the width of a mark.

use rustc_hash::FxHashMap;

use super::lexeme::{Lexeme, Spelling, UNKNOWN, WordId};

/// Every word that some frame file knows.
#[derive(Debug, Default)]
pub struct Vocabulary(FxHashMap<Box<str>, WordId>);

impl Vocabulary {
    pub fn intern(&mut self, word: &str) -> WordId {
        let mut lower = String::new();
        lower_into(word, &mut lower);
        let next = WordId::try_from(self.0.len() + 1).unwrap_or(WordId::MAX);
        *self.0.entry(lower.into()).or_insert(next)
    }

    pub fn identify(&self, words: &mut [Lexeme]) {
        let mut lower = String::with_capacity(32);
        for word in words.iter_mut().filter(|word| word.spelling != Spelling::Quoted) {
            lower_into(word.text, &mut lower);
            word.id = self.0.get(lower.as_str()).copied().unwrap_or(UNKNOWN);
        }
    }
}

fn lower_into(word: &str, lower: &mut String) {
    lower.clear();
    if word.is_ascii() {
        lower.push_str(word);
        lower.make_ascii_lowercase();
    } else {
        lower.extend(word.chars().flat_map(char::to_lowercase).map(|c| match c {
            '’' => '\'',
            '，' | '、' => ',',
            '。' => '.',
            '！' => '!',
            '？' => '?',
            '：' => ':',
            '；' => ';',
            '—' | '–' => '-',
            other => other,
        }));
    }
}
