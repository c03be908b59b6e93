//! The numbers that shape an answer. Changing one changes the bytes of answers already given.

/// The most tokens in one answer: about two screens of code, and a small part of an agent's budget.
pub const CAP: usize = 2000;
/// Kept free for the first line, which names at most this many turns.
pub const HEADING_TOKENS: usize = 50;
pub const LABELS_IN_A_HEADING: usize = 6;
/// Kept free for the tags and the legend.
pub const LEGEND_TOKENS: usize = 50;
/// Each answer adds to the body and to a cold request's work, so their number is bounded.
pub const MOST_ANSWERS: usize = 1000;
/// In bytes. The query is repeated in the answer, which it must not crowd out.
pub const LONGEST_QUERY: usize = 300;
/// In bytes. A piece this long fits an answer even if every character needs an escape.
pub const LONGEST_PIECE: usize = 300;

/// The model has asked, so weaker passages are worth giving than those that a block takes.
pub const LEAST_SCORE: f64 = 0.4;
/// If no passage holds this share of the query's weight, the model is told that the match is weak.
pub const WEAK_COVERAGE: f64 = 0.5;
pub const MOST_HITS: usize = 60;
/// The share of the best line's weight that another must have to be a match.
pub const LEAST_LINE_WEIGHT: f64 = 0.7;
/// The lines around a match. What a line opens, such as a function or a traceback, comes after it.
pub const LINES_BEFORE: usize = 3;
pub const LINES_AFTER: usize = 8;
