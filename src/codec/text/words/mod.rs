//! Splits text into words, in any script, and reduces each to a term that its variants share.

mod stem;
mod term;

use std::ops::Range;

pub use stem::stem_term;
pub use term::{Term, exact_term, into_set, key_of, shared, without};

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
        && (rest.starts_with(['a', 'y'])
            || rest.chars().take(2).filter(|c| c.is_alphabetic()).count() == 2)
}

/// The length of the `++` or `#` at the start of `rest`, if it makes a name of one letter.
fn signs_of_name(word: &str, rest: &str) -> Option<usize> {
    let is_letter = matches!(word.as_bytes(), [letter] if letter.is_ascii_alphabetic());
    let length = match rest.as_bytes() {
        [b'+', b'+', version @ ..] => 2 + version.iter().take_while(|b| b.is_ascii_digit()).count(),
        [b'#', ..] => 1,
        _ => return None,
    };
    (is_letter && !rest[length..].starts_with(is_word_char)).then_some(length)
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
        } else if let Some(signs) = signs_of_name(&text[start..end], &text[end..]) {
            return (end + signs, Shape::Identifier);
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

/// The words of `text` in lower case, with paths, names, dates and ranges taken apart.
pub fn lowered_parts(text: &str) -> Vec<String> {
    let words = split(text).into_iter().filter(|word| word.shape != Shape::Comma);
    let parts = words.flat_map(|Word { span, shape, .. }| {
        text[span].split(move |c| "_/@:-".contains(c) || (c == '.' && shape != Shape::Number))
    });
    parts.filter(|part| !part.is_empty()).map(term::lowered).collect()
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
    fn a_language_keeps_the_signs_in_its_name() {
        let text = "C++, C# or C++17, not C. A#1 a+b";
        let words: Vec<_> = split(text).into_iter().map(|it| (&text[it.span], it.shape)).collect();
        let names = words.iter().filter(|(_, shape)| *shape == Shape::Identifier);
        assert_eq!(names.map(|(name, _)| *name).collect::<Vec<_>>(), ["C++", "C#", "C++17"]);
        assert!(words.contains(&("C", Shape::Capitalized)));
    }

    #[test]
    fn names_come_apart_and_amounts_do_not() {
        assert_eq!(
            lowered_parts("Don’t set UI_reset.now to 1,200.50, or 3-4"),
            ["don't", "set", "ui", "reset", "now", "to", "1,200.50", "or", "3", "4"]
        );
    }
}
