//! The numbers that shape the search.

/// An exchange up to this many tokens is one passage: a reply means little without its request.
pub const LARGEST_WHOLE_EXCHANGE: usize = 1100;
/// A longer message of a person's is a document, of which a question needs one paragraph.
pub const LARGEST_WHOLE_REQUEST: usize = 420;
/// A request names the piece that answers it better than the piece's own words do.
pub const REQUEST_WEIGHT: usize = 2;
/// Of a longer output only the start and the end are indexed, so that a dump cannot fill the memory.
pub const MOST_RUNS_OF_AN_OUTPUT: usize = 400;

/// A longer word is also found by this many of its first letters.
pub const LETTERS_OF_A_START: usize = 5;
/// What such a word's stem and its start weigh, or a pair of glyphs and one alone, beside a short word.
pub const SHARE_OF_A_STEM: f64 = 0.7;
pub const SHARE_OF_A_PART: f64 = 0.4;
/// One rare word says more than several common ones, and more so than BM25 has it.
pub const POWER_OF_RARITY: f64 = 1.2;
/// What a word that the conversation never used weighs in a query, beside the rarest that it did.
/// It may name a new subject, or only what is to be done with an old one.
pub const WEIGHT_OF_A_NEW_WORD: f64 = 0.5;
/// In a longer message, "first" and "your" are seldom about the conversation.
pub const WORDS_OF_A_POINTER: usize = 45;
/// The rarest words of a long message say what it is about.
pub const MOST_QUERY_TERMS: usize = 64;
/// The newest passages that are scored for one term. A commoner term says little.
pub const PASSAGES_PER_TERM: usize = 512;
/// BM25's usual constants.
pub const SATURATION: f64 = 1.2;
pub const LENGTH_PENALTY: f64 = 0.6;

/// What a passage gains from the scores of those next to it, and next but one. A follow-up such
/// as "make it shorter" has none of its thread's words.
pub const NEIGHBOUR: f64 = 0.3;
pub const SECOND_NEIGHBOUR: f64 = 0.15;
/// A passage next to a thread belongs to it if it scores this share of the thread's best.
pub const THREAD_SHARE: f64 = 0.3;
/// The share of the best score given to the version that "the first" or "the last" points to.
pub const POINTED_AT: f64 = 0.98;
/// The share given to a thread's opening, which people mean when they name no version.
pub const OPENING: f64 = 0.75;
