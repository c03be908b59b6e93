//! Splits a sentence into words and tells their shapes, in any script.
//!
//! Invariant: a word is a byte range of the sentence, so its spelling can always be restored.
//! A quoted literal, a path, a URL or a number with its sign is one word.

use rustc_hash::FxHashMap;

/// A word's number in the frames' vocabulary.
pub type WordId = u16;
pub const UNKNOWN: WordId = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Plain,
    Capitalized,
    /// Starts with a digit, after any sign or currency: `3`, `-2.5`, `$300`, `4-day`, `7pm`.
    Numeric,
    /// An identifier, acronym, path or URL.
    Code,
    Quoted,
    Mark,
    /// One character of a script that is written without spaces.
    Ideograph,
}

#[derive(Clone, Copy, Debug)]
pub struct Word<'a> {
    pub text: &'a str,
    pub start: usize,
    pub shape: Shape,
    pub id: WordId,
}

impl<'a> Word<'a> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// The word without its quotation marks.
    pub fn bare(&self) -> &'a str {
        let mut inside = self.text.chars();
        if self.shape == Shape::Quoted {
            inside.next();
            inside.next_back();
        }
        inside.as_str()
    }
}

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

    pub fn identify(&self, words: &mut [Word]) {
        let mut lower = String::with_capacity(32);
        for word in words.iter_mut().filter(|word| word.shape != Shape::Quoted) {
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

pub fn is_ideograph(c: char) -> bool {
    matches!(c, '\u{3005}' | '\u{3040}'..='\u{30FF}' | '\u{3400}'..='\u{9FFF}')
}

fn is_wide_mark(c: char) -> bool {
    !c.is_ascii() && "，、。！？：；（）—…¡¿「」『』“”«»".contains(c)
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

/// The words of `text`; `None` if there are more than `limit`, or it is not a sentence at all.
pub fn split(text: &str, limit: usize) -> Option<Vec<Word<'_>>> {
    let mut words = Vec::with_capacity(24);
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        if words.len() == limit {
            return None;
        }
        let (length, shape) = next_word(rest, first, words.is_empty())?;
        let start = text.len() - rest.len();
        words.push(Word { text: &rest[..length], start, shape, id: UNKNOWN });
        rest = rest[length..].trim_start();
    }
    Some(words)
}

fn next_word(rest: &str, first: char, opens_sentence: bool) -> Option<(usize, Shape)> {
    let width = first.len_utf8();
    if let Some(closers) = closing_quotes(first) {
        let ends = rest[width..].match_indices(closers).map(|(at, mark)| width + at + mark.len());
        // An apostrophe inside a word closes nothing.
        let mut ends =
            ends.filter(|&end| !rest[end..].starts_with(|c: char| c.is_ascii_alphabetic()));
        return ends.next().map(|end| (end, Shape::Quoted));
    }
    if is_ideograph(first) {
        return Some((width, Shape::Ideograph));
    }
    if rest.starts_with("= ") {
        // `assets=0` is a setting; `x = y` is code or arithmetic.
        return None;
    }
    if is_wide_mark(first) || matches!(first, ',' | ';' | '(' | ')' | '=') {
        return Some((width, Shape::Mark));
    }
    let end = rest.find(|c: char| c.is_whitespace() || is_ideograph(c) || is_wide_mark(c));
    let mut word = &rest[..end.unwrap_or(rest.len())];
    while let Some(shorter) = word.strip_suffix(['.', ',', ';', ':', '!', '?', ')']) {
        if word.ends_with(')') && word.contains('(') {
            break;
        }
        word = shorter;
    }
    // A title before a name, as in "Dr. Okafor", keeps its full stop.
    let before_name =
        rest[word.len()..].strip_prefix(". ").is_some_and(|it| it.starts_with(char::is_uppercase));
    if before_name && (2..=3).contains(&word.len()) && first.is_uppercase() {
        return Some((word.len() + 1, Shape::Code));
    }
    if word.is_empty() {
        return Some((width, Shape::Mark));
    }
    // The French elided article or pronoun, as in `j'habite`, is a word of its own.
    if word[width..].starts_with(['\'', '’']) && "ldjnmLJN".contains(first) {
        let apostrophe = word[width..].chars().next().map_or(0, char::len_utf8);
        return Some((width + apostrophe, Shape::Plain));
    }
    if opens_sentence
        && let Some((key, _)) = word.split_once('=')
        && key.chars().all(|c| c.is_alphabetic() || c == '_')
    {
        word = key;
    }
    Some((word.len(), shape_of(word)))
}

fn shape_of(word: &str) -> Shape {
    let unsigned = word.trim_start_matches(['-', '+', '−', '$', '€', '£', '¥', '₹']);
    if unsigned.starts_with(char::is_numeric) {
        return Shape::Numeric;
    }
    if !word.contains(char::is_alphanumeric) {
        return Shape::Mark;
    }
    let mut letters = word.chars();
    let first = letters.next().unwrap_or_default();
    if !first.is_alphabetic() || !letters.all(|c| c.is_lowercase() || matches!(c, '-' | '\'' | '’'))
    {
        Shape::Code
    } else if first.is_uppercase() {
        Shape::Capitalized
    } else {
        Shape::Plain
    }
}
