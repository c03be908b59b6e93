//! The numbers that tune how an error is named, each with its reason.

/// A negated text that shares fewer of the gold's words is another statement, not its opposite.
pub const LEAST_SHARED_PERCENT: usize = 50;
/// The start of a text shows that well enough, and keeps the comparison linear.
pub const WORDS_COMPARED: usize = 64;
