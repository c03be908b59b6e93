//! Splits text into words, in any script, and reduces each to a term that its variants share.

use std::ops::Range;

/// A hash of a word's stem. It is the same on every machine, so rankings are too.
pub type Term = u32;

/// Letters of a stem. Truncation stands in for a stemmer in languages that have none here.
const STEM_LETTERS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Plain,
    Capitalized,
    /// Starts with a digit.
    Number,
    /// A path, URL, snake_case or camelCase name, or letters mixed with digits.
    Identifier,
    /// One character of a script that is written without spaces.
    Glyph,
    /// A comma, or another mark that ends a clause.
    Comma,
}

#[derive(Clone, Debug)]
pub struct Word {
    pub span: Range<usize>,
    /// A hash of the word in lower case.
    pub key: u64,
    pub shape: Shape,
    pub quoted: bool,
}

const HASH_SEED: u64 = 0xcbf2_9ce4_8422_2325;

fn mix(hash: u64, c: char) -> u64 {
    (hash ^ u64::from(c)).wrapping_mul(0x0100_0000_01b3)
}

fn lower(c: char) -> char {
    match c {
        _ if c.is_ascii() => c.to_ascii_lowercase(),
        '’' => '\'',
        _ => c.to_lowercase().next().unwrap_or(c),
    }
}

pub fn key_of(word: &str) -> u64 {
    word.chars().map(lower).fold(HASH_SEED, mix)
}

fn shorten(hash: u64) -> Term {
    (hash ^ (hash >> 32)) as Term
}

/// The term of a word that must match exactly, or of two glyphs in a row.
pub fn exact_term(text: &str) -> Term {
    shorten(key_of(text))
}

/// The term of an ordinary word.
pub fn stem_term(word: &str) -> Term {
    let strip = |word: &'_ str, suffix: &str, shortest: usize| -> Option<usize> {
        let at = word.len().checked_sub(suffix.len()).filter(|&at| at >= shortest)?;
        word.as_bytes()[at..].eq_ignore_ascii_case(suffix.as_bytes()).then_some(at)
    };
    let mut stem = word;
    for suffixes in [&["'s", "’s", "ies", "ied", "ing", "ed", "s"][..], &["e", "y"]] {
        if let Some(at) = suffixes.iter().find_map(|suffix| strip(stem, suffix, 3)) {
            stem = &stem[..at];
        }
    }
    let letters = match stem.chars().next() {
        Some('\u{AC00}'..='\u{D7AF}') => 2,
        Some('\u{0370}'..) => STEM_LETTERS - 1,
        _ => STEM_LETTERS,
    };
    // Doubled letters count once, so that "planned" meets "plan".
    let mut last = '\0';
    let single = stem.chars().map(lower).filter(|&c| std::mem::replace(&mut last, c) != c);
    shorten(single.take(letters).fold(HASH_SEED, mix))
}

pub fn is_glyph(c: char) -> bool {
    matches!(c, '\u{3041}'..='\u{30FA}' | 'ー' | '々' | '\u{3400}'..='\u{9FFF}' | '\u{0E00}'..='\u{0EFF}'
        | '\u{1000}'..='\u{109F}' | '\u{1780}'..='\u{17FF}')
}

fn is_word_char(c: char) -> bool {
    if c.is_ascii() {
        return c.is_ascii_alphanumeric() || c == '_';
    }
    let is_mark =
        matches!(c, '\u{0300}'..='\u{036F}' | '\u{0900}'..='\u{0963}' | '\u{0966}'..='\u{0DFF}');
    !is_glyph(c) && (is_mark || c.is_alphanumeric())
}

/// Whether `word` is a French or Italian article or pronoun that lost its vowel, as in `l'ami`.
fn is_elided(word: &str, rest: &str) -> bool {
    ["l", "d", "j", "n", "m", "t", "s", "c", "qu"]
        .iter()
        .any(|short| word.eq_ignore_ascii_case(short))
        && rest.chars().take(2).filter(|c| c.is_alphabetic()).count() == 2
}

/// The end and shape of the word that starts at `start`.
fn scan_word(text: &str, start: usize) -> (usize, Shape) {
    let bytes = &text.as_bytes()[start..];
    // Most words are a letter, small letters and a space.
    if bytes[0].is_ascii_alphabetic() {
        let length = 1 + bytes[1..].iter().take_while(|byte| byte.is_ascii_lowercase()).count();
        if matches!(bytes.get(length), None | Some(b' ' | b',')) {
            let is_capital = bytes[0].is_ascii_uppercase();
            return (start + length, if is_capital { Shape::Capitalized } else { Shape::Plain });
        }
    }
    let (mut end, mut previous, mut technical) = (start, '\0', false);
    let mut chars = text[start..].chars();
    while let Some(c) = chars.next() {
        if is_word_char(c) {
            technical |=
                c == '_' || c.is_numeric() || (c.is_uppercase() && previous.is_lowercase());
        } else {
            let rest = chars.as_str();
            let next = rest.chars().next().unwrap_or('\0');
            match c {
                '\'' | '’' if is_elided(&text[start..end], rest) => {
                    return (end + c.len_utf8(), Shape::Plain);
                }
                '\'' | '’' if next.is_alphabetic() && !is_glyph(next) => {}
                '.' | '/' | '@' | ':'
                    if next.is_ascii_alphanumeric() || matches!(next, '_' | '/') =>
                {
                    technical = true;
                }
                '-' | ',' if previous.is_ascii_digit() && next.is_ascii_digit() => {}
                _ => break,
            }
        }
        end += c.len_utf8();
        previous = c;
    }
    let first = text[start..].chars().next().unwrap_or_default();
    let shape = match () {
        () if first.is_numeric() => Shape::Number,
        () if technical => Shape::Identifier,
        () if first.is_uppercase() => Shape::Capitalized,
        () => Shape::Plain,
    };
    (end, shape)
}

/// The words of `text`, with a `Comma` word for each mark that ends a clause.
pub fn split(text: &str) -> Vec<Word> {
    let mut words = Vec::with_capacity(text.len() / 5 + 1);
    let (mut at, mut quoted) = (0, false);
    while let Some(c) = text[at..].chars().next() {
        let mut end = at + c.len_utf8();
        let shape = match c {
            ' ' => None,
            _ if is_word_char(c) => {
                let shape;
                (end, shape) = scan_word(text, at);
                Some(shape)
            }
            ',' | ';' | ':' | '!' | '—' | '–' | '(' | '，' | '、' | '；' | '：' => {
                Some(Shape::Comma)
            }
            '-' if text[..at].ends_with(' ') && text[end..].starts_with(' ') => Some(Shape::Comma),
            '"' | '`' | '“' | '”' | '„' | '«' | '»' | '「' | '」' | '『' | '』' | '《' | '》' =>
            {
                quoted = !quoted;
                None
            }
            '\'' | '‘' | '’' => {
                quoted = !quoted && (at == 0 || text[..at].ends_with([' ', '(']));
                None
            }
            _ => is_glyph(c).then_some(Shape::Glyph),
        };
        if let Some(shape) = shape {
            let key = key_of(if shape == Shape::Comma { "," } else { &text[at..end] });
            words.push(Word { span: at..end, key, shape, quoted });
        }
        at = end;
    }
    words
}

/// How many terms two sorted sets share.
pub fn shared(left: &[Term], right: &[Term]) -> usize {
    let (short, long) = if left.len() <= right.len() { (left, right) } else { (right, left) };
    short.iter().filter(|term| long.binary_search(term).is_ok()).count()
}

/// The terms of the sorted set `left` that the sorted set `right` lacks.
pub fn without(left: &[Term], right: &[Term]) -> Vec<Term> {
    left.iter().copied().filter(|term| right.binary_search(term).is_err()).collect()
}

/// `terms` as a sorted set.
pub fn into_set(mut terms: Vec<Term>) -> Vec<Term> {
    terms.sort_unstable();
    terms.dedup();
    terms
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn identifiers_numbers_and_contractions_stay_whole() {
        let text = "Don't edit src/db.rs, l'ami: 1,200.50 on 2024-05-20 東京";
        let words: Vec<_> = split(text).into_iter().map(|word| &text[word.span]).collect();
        assert_eq!(
            words,
            [
                "Don't",
                "edit",
                "src/db.rs",
                ",",
                "l'",
                "ami",
                ":",
                "1,200.50",
                "on",
                "2024-05-20",
                "東",
                "京"
            ]
        );
    }

    #[test]
    fn inflections_share_a_term() {
        for (left, right) in
            [("plan", "Planned"), ("name", "naming"), ("city", "cities"), ("bus", "buses")]
        {
            assert_eq!(stem_term(left), stem_term(right), "{left} {right}");
        }
        assert_ne!(stem_term("plan"), stem_term("plant"));
    }
}
