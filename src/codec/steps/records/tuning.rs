//! The numbers that shape a record.

/// A longer value is prose, of which the opening is enough.
pub const LONGEST_TEXT: usize = 200;
/// An unbroken word, such as a URL, is useless once cut, so it may be longer.
pub const LONGEST_WORD: usize = 400;
pub const LONGEST_KEY: usize = 60;
/// How much of a call's arguments names its answer.
pub const LONGEST_LABEL: usize = 100;
/// Up to here a value is a label, such as a colour or a city.
pub const LONGEST_PHRASE: usize = 40;
/// From here on people cite a value by a few of its words, not whole.
pub const SHORTEST_SENTENCE: usize = 32;
/// These bound the memory that one result takes.
pub const MOST_COLUMNS: usize = 96;
pub const MOST_CELLS: usize = 6000;
/// A map of this many scalars of one kind is a directory, not a thing with fields.
pub const DIRECTORY_SIZE: usize = 12;
/// This many values with the same keys are rows, not parts such as `from` and `to`.
pub const FEWEST_ALIKE_ROWS: usize = 4;
/// A word that more rows have does not pick one out.
pub const ROWS_WITH_RARE_WORD: usize = 2;
/// Shorter words are mostly grammar, in a sentence and in a key.
pub const SHORTEST_TELLING_WORD: usize = 5;
pub const SHORTEST_KEY_WORD: usize = 4;
/// One or two characters turn up by chance.
pub const SHORTEST_DISTINCT_WORD: usize = 3;
/// A shorter identifier, such as `12`, is unique only within its table or project.
pub const SHORTEST_GLOBAL_ID: usize = 5;
/// A UUID with a prefix is still shorter.
pub const LONGEST_ID: usize = 80;
/// Digits that make an identifier by themselves, and together with letters.
pub const DIGITS_OF_ID: usize = 6;
pub const DIGITS_OF_MIXED_ID: usize = 3;
/// A unit or a code, such as `kWh` or `EUR`, has no more letters, and a unit no more capitals.
pub const LONGEST_UNIT: usize = 4;
pub const CAPITALS_OF_UNIT: usize = 2;
/// An answer with fewer fields of its own is a fact about a thing, not the thing.
pub const FEWEST_OWN_FIELDS: usize = 3;
