//! What a message asks for: the terms to search by, and the version that it points to.

use std::sync::LazyLock;

use serde::Deserialize;

use super::tuning;
use crate::codec::text::cues;
use crate::codec::text::words::{self, Shape, Term, Word};

const FORMAT_VERSION: u32 = 1;

/// Which of a thread's pieces a message means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    /// Counted from 0.
    Nth(usize),
    Last,
}

#[derive(Clone, Debug, Default)]
pub struct Query {
    /// Each once, with the share of a word that it stands for.
    pub terms: Vec<(Term, f64)>,
    pub positions: Vec<Position>,
    /// Its length; two glyphs make a word.
    pub words: usize,
    /// It says that it is about something earlier.
    pub points_back: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PointerFile {
    version: u32,
    back: String,
    first: String,
    second: String,
    third: String,
    last: String,
}

/// Each phrase as its words' keys.
static POINTERS: LazyLock<Vec<(Vec<u64>, Option<Position>)>> = LazyLock::new(|| {
    let file: PointerFile = toml::from_str(include_str!("../../../lexicons/pointers.toml"))
        .expect("the embedded file is tested");
    assert_eq!(file.version, FORMAT_VERSION);
    let classes = [
        (file.back, None),
        (file.first, Some(Position::Nth(0))),
        (file.second, Some(Position::Nth(1))),
        (file.third, Some(Position::Nth(2))),
        (file.last, Some(Position::Last)),
    ];
    let mut pointers = Vec::new();
    for (phrases, position) in &classes {
        for phrase in phrases.split(['|', '\n']).filter(|phrase| !phrase.is_empty()) {
            pointers.push((words::split(phrase).iter().map(|word| word.key).collect(), *position));
        }
    }
    pointers
});

impl Query {
    pub fn of<'a>(sentences: impl IntoIterator<Item = &'a str>) -> Self {
        let mut query = Self::default();
        for text in sentences {
            let mut words = words::split(text);
            let keys: Vec<u64> = words.iter().map(|word| word.key).collect();
            for at in 0..keys.len() {
                for (phrase, position) in
                    POINTERS.iter().filter(|(it, _)| keys[at..].starts_with(it))
                {
                    query.points_back = true;
                    query.positions.extend(position);
                    words[at..at + phrase.len()].iter_mut().for_each(|it| it.shape = Shape::Comma);
                }
            }
            let halves = words.iter().map(|word| match word.shape {
                Shape::Comma => 0,
                Shape::Glyph => 1,
                _ => 2,
            });
            query.words += halves.sum::<usize>() / 2;
            each_term(text, &words, |term, share| query.terms.push((term, share)));
        }
        query.terms.sort_by_key(|(term, _)| *term);
        query.terms.dedup_by_key(|(term, _)| *term);
        query.points_back &= query.words <= tuning::WORDS_OF_A_POINTER;
        query
    }
}

/// The terms of `text`, with their repeats.
pub fn terms(text: &str) -> Vec<Term> {
    let mut terms = Vec::new();
    each_term(text, &words::split(text), |term, _| terms.push(term));
    terms
}

/// Gives each term of `words` to `take`, with the share of a word that it stands for.
fn each_term(text: &str, words: &[Word], mut take: impl FnMut(Term, f64)) {
    for (at, word) in words.iter().enumerate() {
        let spelled = &text[word.span.clone()];
        match word.shape {
            Shape::Comma => {}
            Shape::Plain | Shape::Capitalized if cues::is_common(spelled) => {}
            // A word's start finds the forms that no stemmer here knows, in any language.
            Shape::Plain | Shape::Capitalized => {
                match spelled.char_indices().nth(tuning::LETTERS_OF_A_START) {
                    Some((end, _)) => {
                        take(words::stem_term(spelled), tuning::SHARE_OF_A_STEM);
                        take(!words::exact_term(&spelled[..end]), tuning::SHARE_OF_A_PART);
                    }
                    None => take(words::stem_term(spelled), 1.0),
                }
            }
            Shape::Number => take(words::exact_term(spelled), 1.0),
            Shape::Identifier => {
                take(words::exact_term(spelled), 1.0);
                let pieces = spelled.split(|c: char| !c.is_alphanumeric());
                for piece in pieces.filter(|piece| piece.len() > 2 && piece.len() < spelled.len()) {
                    take(words::stem_term(piece), tuning::SHARE_OF_A_PART);
                }
            }
            // Where no space divides the words, characters and their pairs stand in for them.
            Shape::Glyph => {
                take(words::exact_term(spelled), tuning::SHARE_OF_A_PART);
                let touches =
                    |next: &&Word| next.shape == Shape::Glyph && next.span.start == word.span.end;
                if let Some(next) = words.get(at + 1).filter(touches) {
                    take(
                        words::exact_term(&text[word.span.start..next.span.end]),
                        tuning::SHARE_OF_A_STEM,
                    );
                }
            }
        }
    }
}
