//! Decides what to forward for a history: where to cut, and what replaces the cut turns.
//!
//! Invariant: the plan is a function of the turns, the settings and the advice. What a
//! `Conversation` remembers between requests only saves work.

mod plan;
mod settings;

pub use plan::{Action, Advice, Fallback, FallbackKind, Packet, Plan, Rewrite};
pub use settings::{Limits, Overflow, Settings};
