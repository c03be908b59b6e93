//! Reduces a word to the stem that its inflections share.
//!
//! Invariant: a term depends on the word alone. Its script chooses the stemmer, since a guess at
//! the language would differ between a short question and the passage that answers it. Every word
//! in Latin letters gets the English one, which also takes the plural off most Romance nouns.

use std::cell::RefCell;

use rust_stemmers::{Algorithm, Stemmer};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::term::{Term, exact_term, lowered};
use crate::codec::text::tuning::{
    HANGUL_STEM_SYLLABLES, LONGEST_STEMMED_WORD, REMEMBERED_STEMS, SHORTEST_UNACCENTED_STEM,
    STEM_LETTERS_WITHOUT_STEMMER,
};

/// A word's bytes, filled up with one that UTF-8 never uses.
type Padded = [u8; 28];
const PADDING: Padded = [0xff; 28];

thread_local! {
    /// Each slot holds the whole word, so what was stemmed before can never change a result.
    static REMEMBERED: RefCell<Vec<(Padded, Term)>> =
        RefCell::new(vec![(PADDING, exact_term("")); REMEMBERED_STEMS]);
}

/// The term of an ordinary word.
pub fn stem_term(word: &str) -> Term {
    let mut padded = PADDING;
    let Some(start) = padded.get_mut(..word.len()) else { return exact_term(&stem(word)) };
    start.copy_from_slice(word.as_bytes());
    REMEMBERED.with_borrow_mut(|slots| {
        let slot = &mut slots[exact_term(word) as usize % REMEMBERED_STEMS];
        if slot.0 != padded {
            *slot = (padded, exact_term(&stem(word)));
        }
        slot.1
    })
}

fn stem(word: &str) -> String {
    let word = lowered(word);
    let snowball = |algorithm| Stemmer::create(algorithm).stem(&word).into_owned();
    match word.chars().next().unwrap_or_default() {
        _ if word.len() > LONGEST_STEMMED_WORD => word,
        ..'\u{0370}' | '\u{1E00}'..='\u{1EFF}' => without_accents(snowball(Algorithm::English)),
        '\u{0370}'..='\u{03FF}' => snowball(Algorithm::Greek),
        '\u{0400}'..='\u{04FF}' => snowball(Algorithm::Russian),
        '\u{0600}'..='\u{06FF}' => snowball(Algorithm::Arabic),
        '\u{0B80}'..='\u{0BFF}' => snowball(Algorithm::Tamil),
        '\u{AC00}'..='\u{D7AF}' => word.chars().take(HANGUL_STEM_SYLLABLES).collect(),
        _ => word.chars().take(STEM_LETTERS_WITHOUT_STEMMER).collect(),
    }
}

/// Inflection moves accents, as in "habitación" and "habitaciones", and people leave them out.
fn without_accents(stem: String) -> String {
    if stem.is_ascii() || stem.chars().count() < SHORTEST_UNACCENTED_STEM {
        return stem;
    }
    stem.nfd().filter(|&c| !is_combining_mark(c)).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn inflections_share_a_term() {
        for forms in [
            "plan Planned planning",
            "city cities",
            "user user's user’s users",
            "configure configuration",
            "habitación habitaciones habitacion",
            "книга книги Книгами",
            "δρόμος δρόμου",
            "الكتاب كتاب",
            "호텔은 호텔에서",
        ] {
            let terms: Vec<_> = forms.split(' ').map(stem_term).collect();
            assert!(terms.iter().all(|term| *term == terms[0]), "{forms}");
        }
    }

    #[test]
    fn different_words_differ() {
        for words in ["internal internet interval", "C++ C# C", "plan plant", "ma má mà"] {
            let terms: Vec<_> = words.split(' ').map(stem_term).collect();
            assert_eq!(crate::codec::text::words::into_set(terms.clone()).len(), terms.len());
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 5000, failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_word_gets_the_term_that_it_would_get_first(
            word in "[a-zéß'’]{0,9}|[ά-ώ]{1,9}|[а-яё]{1,9}|[ء-ْ]{1,9}|[அ-்]{1,9}|[aéσςяيக்😀]{1,9}|\\PC{1,40}",
        ) {
            prop_assert_eq!([stem_term(&word), stem_term(&word)], [exact_term(&stem(&word)); 2]);
        }
    }
}
