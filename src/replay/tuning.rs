//! The numbers that replaying depends on.

/// Characters, without spacing. A shorter line recurs by chance.
pub const SHORTEST_LINE: usize = 25;

/// A person's "Use tabs, please." matters, and their "Yes." is found anywhere.
pub const SHORTEST_SAID: usize = 12;

/// Bytes, about two pages. Hardly anyone types more into one message.
pub const LONGEST_TYPED: usize = 4_000;

/// What was said changes slowly and is long to search for, so one request in this many is read.
pub const SAID_EVERY: usize = 4;

/// The budgets to try, from a small local model's to a coding agent's.
pub const USUAL_BUDGETS: [usize; 7] = [1_000, 2_000, 4_000, 8_000, 16_000, 32_000, 80_000];

/// Each is one more pass over the session.
pub const MOST_BUDGETS: usize = 4;

/// A budget is recommended if this much of the person's words arrives: they cannot be had again.
pub const ENOUGH_SAID: f64 = 0.98;

/// The same for what the next step used, which an agent can read again at some cost.
pub const ENOUGH_USED: f64 = 0.9;
