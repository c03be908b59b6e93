//! Finds the few patterns that could match a clause, without running the hundreds that cannot.
//!
//! Invariant: a pattern is left out only if the clause lacks a word that it needs, and the rest
//! come in the order of the file.

use super::lexeme::{Lexeme, WordId};
use super::pattern::{MOST_NEEDS, Pattern};

/// Sets of patterns: one for each of their needs, and a last one for their first word.
type Sets = [u64; MOST_NEEDS + 1];

/// The index of up to 64 patterns.
#[derive(Debug)]
struct Block {
    /// The patterns that any words satisfy.
    free: Sets,
    /// The patterns that each word satisfies, by its id.
    by_word: Vec<Sets>,
}

#[derive(Debug)]
pub struct Index(Vec<Block>);

impl Block {
    fn new(patterns: &[&Pattern]) -> Self {
        let mut block = Self { free: Sets::default(), by_word: Vec::new() };
        for (bit, pattern) in patterns.iter().enumerate() {
            let needs = (0..MOST_NEEDS).map(|rank| pattern.need(rank));
            for (set, ids) in needs.chain([pattern.first_words()]).enumerate() {
                block.free[set] |= u64::from(ids.is_none()) << bit;
                for at in ids.into_iter().flatten().map(|&id| usize::from(id)) {
                    block.by_word.resize(block.by_word.len().max(at + 1), Sets::default());
                    block.by_word[at][set] |= 1 << bit;
                }
            }
        }
        block
    }

    fn of(&self, id: WordId) -> Sets {
        self.by_word.get(usize::from(id)).copied().unwrap_or_default()
    }

    fn candidates(&self, words: &[Lexeme]) -> u64 {
        let Some(first) = words.first() else { return 0 };
        let mut met = self.free;
        met[MOST_NEEDS] |= self.of(first.id)[MOST_NEEDS];
        for word in words {
            let own = self.of(word.id);
            (0..MOST_NEEDS).for_each(|rank| met[rank] |= own[rank]);
        }
        met.iter().fold(u64::MAX, |all, set| all & set)
    }
}

impl Index {
    pub fn new(patterns: &[&Pattern]) -> Self {
        Self(patterns.chunks(64).map(Block::new).collect())
    }

    /// The positions of the patterns that `words` might match.
    pub fn candidates(&self, words: &[Lexeme]) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(number, block)| {
            let mut rest = block.candidates(words);
            std::iter::from_fn(move || {
                let bit = (rest != 0).then(|| rest.trailing_zeros() as usize)?;
                rest &= rest - 1;
                Some(number * 64 + bit)
            })
        })
    }
}
