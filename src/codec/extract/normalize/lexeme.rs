//! Joins a sentence's words and marks into the lexemes that frames match, and call words.
//!
//! Invariant: a lexeme is a byte range of the sentence, so its spelling can always be restored.
//! A quoted literal, a compound, a path, a URL or a number with its sign is one lexeme.

use super::tuning::TITLE_LENGTHS;
use crate::codec::text::words::{self, Shape, Word};

/// A word's number in the frames' vocabulary.
pub type WordId = u16;
pub const UNKNOWN: WordId = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    Plain,
    Capitalized,
    /// Starts with a digit, after any sign or currency: `3`, `-2.5`, `$300`, `4-day`, `7pm`.
    Numeric,
    /// An identifier, acronym, path or URL.
    Code,
    Quoted,
    Mark,
    /// One character of a script that is written without spaces.
    Glyph,
}

#[derive(Clone, Copy, Debug)]
pub struct Lexeme<'a> {
    pub text: &'a str,
    pub start: usize,
    pub spelling: Spelling,
    pub id: WordId,
}

impl<'a> Lexeme<'a> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// The word without its quotation marks.
    pub fn bare(&self) -> &'a str {
        let mut inside = self.text.chars();
        if self.spelling == Spelling::Quoted {
            inside.next();
            inside.next_back();
        }
        inside.as_str()
    }
}

fn is_wide_mark(c: char) -> bool {
    !c.is_ascii() && "・，、。！？：；（）—…¡¿「」『』“”«»".contains(c)
}

fn closing_quotes(opening: char) -> Option<&'static [char]> {
    Some(match opening {
        '"' => &['"'],
        '`' => &['`'],
        '\'' => &['\''],
        '‘' => &['’'],
        '“' => &['”'],
        '„' => &['“', '”'],
        '«' => &['»'],
        '「' => &['」'],
        '『' => &['』'],
        _ => return None,
    })
}

/// The lexemes of `text`; `None` if there are more than `limit`, or it is not a sentence at all.
pub fn lexemes(text: &str, limit: usize) -> Option<Vec<Lexeme<'_>>> {
    let words = words::split(text);
    let mut found = Vec::with_capacity(words.len() + 1);
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        if found.len() == limit {
            return None;
        }
        let start = text.len() - rest.len();
        let ahead = &words[words.partition_point(|word| word.span.start < start)..];
        let (length, spelling) = next_lexeme(text, start, ahead, found.is_empty())?;
        found.push(Lexeme { text: &rest[..length], start, spelling, id: UNKNOWN });
        rest = rest[length..].trim_start();
    }
    Some(found)
}

/// Where the words and marks that touch one another from `start` on end.
fn end_of_run(text: &str, start: usize, ahead: &[Word]) -> usize {
    let mut words = ahead.iter().filter(|word| word.shape != Shape::Comma).peekable();
    let mut end = start;
    while let Some(c) = text[end..].chars().next() {
        end = match words.next_if(|word| word.span.start == end) {
            Some(word) if word.shape == Shape::Glyph => break,
            Some(word) => word.span.end,
            None if c.is_whitespace() || is_wide_mark(c) => break,
            None => end + c.len_utf8(),
        };
    }
    end
}

/// The length and spelling of the lexeme at `start`, from which the words are `ahead`.
fn next_lexeme(
    text: &str,
    start: usize,
    ahead: &[Word],
    opens_sentence: bool,
) -> Option<(usize, Spelling)> {
    let rest = &text[start..];
    let first = rest.chars().next()?;
    let width = first.len_utf8();
    if let Some(closers) = closing_quotes(first) {
        let ends = rest[width..].match_indices(closers).map(|(at, mark)| width + at + mark.len());
        // An apostrophe inside a word closes nothing.
        let mut ends =
            ends.filter(|&end| !rest[end..].starts_with(|c: char| c.is_ascii_alphabetic()));
        return ends.next().map(|end| (end, Spelling::Quoted));
    }
    if let Some(word) = ahead.first().filter(|word| word.span.start == start) {
        // In "j'habite" the elided pronoun stands alone; "D'Arcy" is a name.
        let is_elided = text[word.span.clone()].ends_with(['\'', '’'])
            && (opens_sentence || first.is_lowercase());
        if word.shape == Shape::Glyph {
            return Some((width, Spelling::Glyph));
        } else if is_elided {
            return Some((word.span.len(), Spelling::Plain));
        }
    }
    if rest.starts_with("= ") {
        // `assets=0` is a setting; `x = y` is code or arithmetic.
        return None;
    }
    if is_wide_mark(first) || matches!(first, ',' | ';' | '(' | ')' | '=') {
        return Some((width, Spelling::Mark));
    }
    let mut word = &text[start..end_of_run(text, start, ahead)];
    while let Some(shorter) = word.strip_suffix(['.', ',', ';', ':', '!', '?', ')']) {
        if word.ends_with(')') && word.contains('(') {
            break;
        }
        word = shorter;
    }
    // A title before a name, as in "Dr. Okafor", keeps its full stop.
    let before_name =
        rest[word.len()..].strip_prefix(". ").is_some_and(|it| it.starts_with(char::is_uppercase));
    if before_name && TITLE_LENGTHS.contains(&word.len()) && first.is_uppercase() {
        return Some((word.len() + 1, Spelling::Code));
    }
    if word.is_empty() {
        return Some((width, Spelling::Mark));
    }
    if opens_sentence
        && let Some((key, _)) = word.split_once('=')
        && key.chars().all(|c| c.is_alphabetic() || c == '_')
    {
        word = key;
    }
    Some((word.len(), spelling_of(word)))
}

fn spelling_of(word: &str) -> Spelling {
    let unsigned = word.trim_start_matches(['-', '+', '−', '$', '€', '£', '¥', '₹']);
    if unsigned.starts_with(char::is_numeric) {
        return Spelling::Numeric;
    }
    if !word.contains(char::is_alphanumeric) {
        return Spelling::Mark;
    }
    let mut letters = word.chars();
    let first = letters.next().unwrap_or_default();
    if !first.is_alphabetic() || !letters.all(|c| c.is_lowercase() || matches!(c, '-' | '\'' | '’'))
    {
        Spelling::Code
    } else if first.is_uppercase() {
        Spelling::Capitalized
    } else {
        Spelling::Plain
    }
}
