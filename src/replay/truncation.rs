//! The baseline: when the budget is full, keep the opening message and the newest ones that fit
//! half of it. Cutting in steps keeps the provider's cache as useful as the proxy does.

use std::sync::Arc;

use crate::codec::history::turn::{Role, Turn};
use crate::engine::tokens;

pub struct Truncation {
    budget: usize,
    /// How many replies have been cut, each with what answered it.
    cut: usize,
}

impl Truncation {
    pub fn new(budget: usize) -> Self {
        Self { budget, cut: 0 }
    }

    /// The positions of the `turns` that go. `replies` are where those among them start.
    pub fn keep(&mut self, turns: &[Arc<Turn>], replies: &[usize]) -> Vec<usize> {
        let Some(&opening) = replies.first() else { return (0..turns.len()).collect() };
        let size = |cut: usize| tokens(&turns[..opening]) + tokens(&turns[replies[cut]..]);
        if size(self.cut) > self.budget {
            while self.cut + 1 < replies.len() && size(self.cut) > self.budget / 2 {
                self.cut += 1;
            }
        }
        let gone = opening..replies[self.cut];
        (0..turns.len())
            .filter(|at| !gone.contains(at) || turns[*at].role == Role::System)
            .collect()
    }
}
