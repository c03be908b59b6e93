//! How a history relates to an earlier one: whether it can use its work, and whether it replaces it.
//!
//! Invariant: a wrong answer here costs work or memory, and never changes what is forwarded.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use crate::codec::history::turn::Turn;

/// Clients put a passing note, such as the time, up to this many turns from the end.
const DEEPEST_NOTE: usize = 8;
/// A history is known by this many of its last turns, and by this much of each.
const ENDING_TURNS: usize = 2;
const ENDING_BYTES: usize = 128;
/// A request rarely has more new turns than this.
const MOST_NEW_TURNS: usize = 16;

#[derive(Clone, Copy, Debug, Default)]
pub struct Overlap {
    /// The turns that both open with, and their tokens.
    pub turns: usize,
    pub tokens: usize,
    /// The earlier history's other turns, and their tokens.
    left_turns: usize,
    left_tokens: usize,
    has_grown: bool,
}

impl Overlap {
    pub fn of(earlier: &[Arc<Turn>], later: &[Arc<Turn>]) -> Self {
        // `Arc` compares pointers first.
        let turns = earlier.iter().zip(later).take_while(|(a, b)| a == b).count();
        let (shared, left) = earlier.split_at(turns);
        let (left_turns, has_grown) = (left.len(), later.len() > earlier.len());
        Self { turns, tokens: tokens(shared), left_turns, left_tokens: tokens(left), has_grown }
    }

    /// Most of the work done for the earlier history serves the later one.
    pub fn is_kin(self) -> bool {
        self.tokens > 0 && self.tokens >= self.left_tokens
    }

    /// The later history goes on from the earlier, rewords its last turn, or has moved a note along.
    /// Otherwise they are branches, and either may be continued.
    pub fn continues(self) -> bool {
        let most_left = if self.has_grown { DEEPEST_NOTE } else { 1 };
        self.left_turns == 0 || (self.left_turns <= most_left && self.is_kin())
    }
}

pub fn tokens(turns: &[Arc<Turn>]) -> usize {
    turns.iter().map(|turn| turn.tokens).sum()
}

/// A hash of how `turns` end.
pub fn ending(turns: &[Arc<Turn>]) -> u64 {
    let mut hasher = DefaultHasher::new();
    for turn in turns.iter().rev().take(ENDING_TURNS) {
        let text = turn.text.as_bytes();
        (turn.tokens, &text[..text.len().min(ENDING_BYTES)]).hash(&mut hasher);
    }
    hasher.finish()
}

/// How the conversation's previous request may have ended.
pub fn earlier_endings(turns: &[Arc<Turn>]) -> Vec<u64> {
    earlier_ends(turns).map(|end| ending(&turns[..end])).collect()
}

fn earlier_ends(turns: &[Arc<Turn>]) -> impl Iterator<Item = usize> {
    (ENDING_TURNS..turns.len()).rev().take(MOST_NEW_TURNS)
}

/// Whether `later` goes on from `earlier` with old turns left out, as a client's own window does.
pub fn has_slid(earlier: &[Arc<Turn>], later: &[Arc<Turn>]) -> bool {
    earlier_ends(later).filter(|end| *end < earlier.len()).any(|end| {
        let backwards = earlier.iter().rev().zip(later[..end].iter().rev());
        backwards.take_while(|(a, b)| a == b).count() * 2 >= earlier.len()
    })
}
