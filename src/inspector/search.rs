//! Finds a reader's words in a conversation, in any case and however they were spaced.

use std::ops::Range;
use std::sync::Arc;

use regex::{Regex, RegexBuilder};

use super::tuning::LONGEST_QUERY;
use crate::codec::history::turn::Turn;
use crate::codec::text::boundaries;

pub(super) struct Sought {
    phrase: Regex,
    words: Vec<Regex>,
}

impl Sought {
    /// `None` if there is nothing to look for.
    pub fn new(query: &str) -> Option<Self> {
        let query = &query[..query.floor_char_boundary(LONGEST_QUERY)];
        let spell = |c: char| match c {
            '\'' | '‘' | '’' => "['‘’]".to_owned(),
            '"' | '“' | '”' => r#"\\?["“”]"#.to_owned(),
            c => regex::escape(&c.to_string()),
        };
        let words: Vec<String> =
            query.split_whitespace().map(|word| word.chars().map(spell).collect()).collect();
        let build =
            |pattern: &String| RegexBuilder::new(pattern).case_insensitive(true).build().ok();
        // A call's arguments are JSON, which spells a line break as two characters.
        let phrase = build(&words.join(r"(?:\s|\\[nrt])+")).filter(|_| !words.is_empty())?;
        Some(Self { phrase, words: words.iter().map(build).collect::<Option<_>>()? })
    }

    /// Each place of the phrase, by turn. Failing that, each sentence that has all its words.
    pub fn places(&self, turns: &[Arc<Turn>]) -> Vec<(usize, Range<usize>)> {
        let texts = || turns.iter().map(|turn| turn.text.as_str()).enumerate();
        let exact = texts().flat_map(|(at, text)| {
            self.phrase.find_iter(text).map(move |found| (at, found.range()))
        });
        let exact: Vec<_> = exact.collect();
        if !exact.is_empty() {
            return exact;
        }
        let likely = texts().filter(|(_, text)| self.around_words(text, 0..text.len()).is_some());
        let loose = likely.flat_map(|(at, text)| {
            let sentences = boundaries::sentences(text, 0..text.len()).into_iter();
            sentences.filter_map(move |sentence| Some((at, self.around_words(text, sentence)?)))
        });
        loose.collect()
    }

    /// From the first of the words to the last, if `span` of `text` has them all.
    fn around_words(&self, text: &str, span: Range<usize>) -> Option<Range<usize>> {
        let (mut start, mut end) = (span.end, span.start);
        for word in &self.words {
            let found = word.find(&text[span.clone()])?;
            (start, end) =
                (start.min(span.start + found.start()), end.max(span.start + found.end()));
        }
        Some(start..end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::history::turn::Role;

    #[track_caller]
    fn check(text: &str, query: &str, expected: &[&str]) {
        let turns = [Arc::new(Turn { text: text.to_owned().into(), ..Turn::empty(Role::User) })];
        let places = Sought::new(query).map(|it| it.places(&turns)).unwrap_or_default();
        assert_eq!(places.into_iter().map(|(_, span)| &text[span]).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn case_spacing_and_quotation_marks_do_not_matter() {
        check("Don’t use\n  ÉTÉ.", "don't use été", &["Don’t use\n  ÉTÉ"]);
        check(r#"{"code":"say \"hi\"\nend"}"#, r#""hi" end"#, &[r#"\"hi\"\nend"#]);
    }

    #[test]
    fn words_out_of_order_find_the_sentence_that_has_them_all() {
        check("My cat is old. The cat is called Miso.", "miso cat", &["cat is called Miso"]);
        check("My cat is old. Miso is a soup.", "miso cat", &[]);
    }

    #[test]
    fn a_query_is_words_and_never_a_pattern() {
        check("a.* (b", ".* (", &[".* ("]);
        check("abc", " ", &[]);
        check("abc", &"語".repeat(9000), &[]);
    }
}
