//! The numbers that tune the conflict rules, each with its reason.

/// In bytes. A shorter value with a digit is a count or an amount, not an order's number.
pub const SHORTEST_IDENTIFIER: usize = 6;
