//! Terms, which stand for words wherever texts are compared, and sorted sets of them.

/// A hash of a word or its stem. It is the same on every machine, so rankings are too.
pub type Term = u32;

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

pub fn lowered(word: &str) -> String {
    word.chars().map(lower).collect()
}

/// A hash of the word in lower case.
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
