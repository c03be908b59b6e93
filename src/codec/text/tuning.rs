//! The numbers that tune how text is divided and compared, each with its reason.

/// Anything longer, in bytes, is data and not a word.
pub const LONGEST_STEMMED_WORD: usize = 64;
/// Covers the everyday words of a conversation in 128 KiB for each thread.
pub const REMEMBERED_STEMS: usize = 4096;
/// In shorter words an accent often makes another word, as in Vietnamese.
pub const SHORTEST_UNACCENTED_STEM: usize = 5;
/// Most Korean nouns have two syllables, and particles follow without a space.
pub const HANGUL_STEM_SYLLABLES: usize = 2;
/// Where Snowball does not know a script, the start of a word stands in for its stem.
pub const STEM_LETTERS_WITHOUT_STEMMER: usize = 5;

/// A longer stretch without a full stop is split at a clause, so that one quote cannot fill a packet.
pub const LONGEST_SENTENCE: usize = 640;
/// The word after a full stop is looked for within this many bytes, which keeps the work linear.
pub const NEXT_WORD_BYTES: usize = 32;
/// So many brackets, stars and quotation marks may follow a full stop, as in `(**Done.**)`.
pub const MOST_CLOSING_MARKS: usize = 3;

/// A shorter line ended because its writer chose to, not because it was wrapped.
pub const SHORTEST_WRAPPED_LINE: usize = 55;
/// Code is searched in pieces of about this many bytes.
pub const CODE_PIECE: usize = 240;
/// A longer line is minified code or data, which is divided like quoted prose.
pub const LONGEST_CODE_LINE: usize = 4 * CODE_PIECE;
/// Lists seldom pass 99 items; a longer number before a full stop is a year or an amount.
pub const LONGEST_ITEM_NUMBER: usize = 2;
/// A tag or fence that is left open costs one more reading of the rest of the message.
pub const MOST_REREADINGS: usize = 8;

/// Prose has a pair of brackets now and then; this many symbols on a line suggest code.
pub const FEWEST_CODE_SYMBOLS: usize = 3;
/// Code that does not end like a statement has more symbols than this for each plain word.
pub const CODE_SYMBOLS_PER_WORD: usize = 2;
/// A line that ends in `;` or a brace and has more plain words is a clause of a sentence.
pub const MOST_WORDS_IN_STATEMENT: usize = 4;
/// Scripts without spaces have no plain words to count, so code must be nearly all ASCII.
pub const LEAST_ASCII_PERCENT_OF_CODE: usize = 90;
