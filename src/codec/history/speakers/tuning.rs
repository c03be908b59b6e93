//! The numbers that decide who speaks.

/// Wrappers taken off one text. Clients stack about ten; the cap keeps the work linear.
pub const MOST_WRAPPERS: usize = 64;

/// Parts searched backwards for the call that a result answers: more than any parallel batch.
pub const PARTS_SEARCHED: usize = 512;

/// Bytes in a placeholder for a cleared result. One may name the file that now holds the output.
pub const LONGEST_PLACEHOLDER: usize = 300;

/// Bytes in a tag, a label or an exit status at the edge of a message.
pub const LONGEST_LABEL: usize = 120;

/// Bytes in the arguments of a call that only reads a file.
pub const LONGEST_READ: usize = 1000;

/// Words that name a notice which no rule knows. Repeats of it agree in about this many.
pub const TOPIC_WORDS: usize = 6;

/// Exchanges in a row, of one shape, that settle a form which a person could also have typed once.
pub const EXCHANGES_TO_SETTLE: u8 = 3;
