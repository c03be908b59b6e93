//! The numbers that tune how a sentence is read, each with its reason. Lengths are in words
//! unless they say otherwise.

use std::ops::RangeInclusive;

/// A longer sentence says too much for a frame. Sets of words are the bits of a `u64`.
pub const MOST_WORDS: usize = 56;
/// The same limit in bytes, which spares a long sentence the splitting.
pub const MOST_BYTES: usize = 480;
/// Matcher steps that one sentence may take. Ordinary ones take a few hundred.
pub const MATCHER_BUDGET: u32 = 6_000;

/// The most words in one opening or closing, such as "one more thing ,".
pub const LONGEST_ASIDE: usize = 8;
/// A longer subject is a whole clause, which reads worse than the quote.
pub const LONGEST_SUBJECT: usize = 9;
/// The same for a predicate.
pub const LONGEST_PREDICATE: usize = 7;
/// A subject of more words keeps its spaces: it reads better so, and costs fewer tokens.
pub const LONGEST_SNAKE: usize = 4;

/// Each kind of phrase has room for a full example; more would let it take in the next clause.
/// Here, "the old customer billing table".
pub const LONGEST_NOUN: usize = 5;
/// "Museum of Fine Arts of Lyon"
pub const LONGEST_NAME: usize = 6;
/// "Friday , the 3rd of May at 7 pm"
pub const LONGEST_DATE: usize = 9;
/// A list of four or five nouns, with their articles and commas.
pub const LONGEST_THING: usize = 16;
/// Verbs, such a list, and where or when.
pub const LONGEST_ACTION: usize = 24;
/// A script without spaces takes about this many characters for a word.
pub const GLYPHS_PER_WORD: usize = 3;

/// In bytes, as "Dr" and "Mrs": before a name, their full stop ends no sentence.
pub const TITLE_LENGTHS: RangeInclusive<usize> = 2..=3;
/// In bytes. Up to here capitals make an acronym, as "REST"; a longer word is being shouted.
pub const LONGEST_ACRONYM: usize = 4;
/// In bytes. "Ring" and "shed" only end like a verb's forms.
pub const SHORTEST_INFLECTED_VERB: usize = 5;
/// In letters. "7pm" and "5min" are figures; with more, as "3-year-old", a word names something.
pub const LONGEST_UNIT: usize = 3;

/// Of a frame that states none: it is probably, but not surely, what was meant.
pub const USUAL_AMBIGUITY: f64 = 0.1;
/// Added for each cut between clauses, since one clause might govern the other.
pub const AMBIGUITY_OF_A_SPLIT: f64 = 0.1;

/// In letters. Shorter words that differ by one letter are usually different words.
pub const SHORTEST_MISSPELLING: usize = 7;
/// In bytes. A longer subject is a sentence of its own, which no one will say again.
pub const LONGEST_ALIAS: usize = 40;
/// A short form, as "repo", shares at least this many letters with its word.
pub const CLIPPED_LETTERS: usize = 4;
