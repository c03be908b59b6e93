//! One language's word lists: the classes of its function words, and its number words.

use rustc_hash::FxHashMap;

use super::lexeme::{Lexeme, Spelling, WordId};
use super::tuning::LONGEST_ACRONYM;

/// The word lists that the reader itself consults. The English file says what each is for.
#[derive(Clone, Copy, Debug)]
pub enum Class {
    /// In any list or pattern of the language.
    Known,
    Article,
    Preposition,
    Joiner,
    Clausal,
    Reference,
    Demonstrative,
    Setting,
    Relative,
    Vague,
    Dangling,
    Verb,
    NameLink,
    Time,
    TimeLink,
    Separator,
    Output,
    Secret,
    Exposure,
    Harm,
    Guard,
    Alternative,
    Paired,
    Additive,
    Past,
    Aside,
}

const CLASS_NAMES: [(&str, Class); 25] = [
    ("article", Class::Article),
    ("preposition", Class::Preposition),
    ("joiner", Class::Joiner),
    ("clausal", Class::Clausal),
    ("reference", Class::Reference),
    ("demonstrative", Class::Demonstrative),
    ("setting", Class::Setting),
    ("relative", Class::Relative),
    ("vague", Class::Vague),
    ("dangling", Class::Dangling),
    ("verb", Class::Verb),
    ("name_link", Class::NameLink),
    ("time", Class::Time),
    ("time_link", Class::TimeLink),
    ("separator", Class::Separator),
    ("output", Class::Output),
    ("secret", Class::Secret),
    ("exposure", Class::Exposure),
    ("harm", Class::Harm),
    ("guard", Class::Guard),
    ("alternative", Class::Alternative),
    ("paired", Class::Paired),
    ("additive", Class::Additive),
    ("past", Class::Past),
    ("aside", Class::Aside),
];

impl Class {
    pub fn named(name: &str) -> Option<Self> {
        CLASS_NAMES.iter().find(|(own, _)| *own == name).map(|(_, class)| *class)
    }

    pub fn bit(self) -> u32 {
        1 << self as u32
    }
}

#[derive(Debug)]
pub struct WordLists {
    /// Whether the language puts spaces between words.
    pub spaced: bool,
    ascii: bool,
    /// The bits of each word's classes, by its id.
    classes: Vec<u32>,
    numbers: FxHashMap<WordId, u32>,
}

impl WordLists {
    pub fn new(spaced: bool, ascii: bool, numbers: FxHashMap<WordId, u32>) -> Self {
        Self { spaced, ascii, classes: Vec::new(), numbers }
    }

    /// Adds a word to the language, and to `class` if there is one.
    pub fn add(&mut self, id: WordId, class: Option<Class>) {
        let at = usize::from(id);
        self.classes.resize(self.classes.len().max(at + 1), 0);
        // Names cross borders, so their links are no sign of a language.
        let known = if matches!(class, Some(Class::NameLink)) { 0 } else { Class::Known.bit() };
        self.classes[at] |= class.map_or(0, Class::bit) | known;
    }

    pub fn classes_of(&self, word: &Lexeme) -> u32 {
        let classes = self.listed(word);
        let is_foreign = || {
            self.ascii
                && classes == 0
                && word.text.chars().any(|c| c.is_alphabetic() && !c.is_ascii())
        };
        match word.spelling {
            // In "plan A" and "vitamin A" the capital is a name, not an article.
            Spelling::Capitalized if word.start > 0 => classes & !Class::Article.bit(),
            // Nor is "REST" the rest of anything.
            Spelling::Code if word.start > 0 && word.text.len() <= LONGEST_ACRONYM => {
                classes & !Class::Vague.bit()
            }
            Spelling::Glyph if self.spaced => Class::Clausal.bit(),
            Spelling::Plain if is_foreign() => Class::Clausal.bit(),
            _ => classes,
        }
    }

    pub fn knows(&self, word: &Lexeme) -> bool {
        word.spelling != Spelling::Mark && self.listed(word) & Class::Known.bit() != 0
    }

    fn listed(&self, word: &Lexeme) -> u32 {
        self.classes.get(usize::from(word.id)).copied().unwrap_or_default()
    }

    pub fn number(&self, id: WordId) -> Option<u32> {
        self.numbers.get(&id).copied()
    }
}
