//! Holds a model to its tokens per hour.
//!
//! Invariant: a call starts only if its worst case fits, so no hour's spend passes the limit
//! unless the endpoint ignores the output limit that it is sent.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

const HOUR: Duration = Duration::from_secs(60 * 60);

/// Calls that start this close together share an entry, which bounds the ledger's length.
const SLOT: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Spend {
    slots: VecDeque<(Instant, u64)>,
}

/// Tokens set aside for a call. If it is never settled, they all count as spent.
pub struct Reservation {
    slot: Instant,
    tokens: u64,
}

impl Spend {
    pub fn reserve(&mut self, tokens: u64, limit: u64, now: Instant) -> Option<Reservation> {
        self.slots.retain(|(start, _)| now.duration_since(*start) < HOUR + SLOT);
        if self.slots.iter().fold(tokens, |sum, (_, spent)| sum.saturating_add(*spent)) > limit {
            return None;
        }
        if self.slots.back().is_none_or(|(start, _)| now.duration_since(*start) >= SLOT) {
            self.slots.push_back((now, 0));
        }
        let (slot, spent) = self.slots.back_mut()?;
        *spent += tokens;
        Some(Reservation { slot: *slot, tokens })
    }

    pub fn settle(&mut self, reservation: Reservation, used: u64) {
        if let Some((_, spent)) = self.slots.iter_mut().find(|(at, _)| *at == reservation.slot) {
            *spent = spent.saturating_sub(reservation.tokens).saturating_add(used);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unused_tokens_return_at_once_and_used_ones_after_an_hour() {
        let (mut spend, start) = (Spend::default(), Instant::now());
        let first = spend.reserve(800, 1000, start).unwrap();
        assert!(spend.reserve(201, 1000, start).is_none());
        spend.settle(first, 300);
        assert!(spend.reserve(701, 1000, start + SLOT).is_none());
        assert!(spend.reserve(700, 1000, start + SLOT).is_some());
        assert!(spend.reserve(1, 1000, start + HOUR).is_none());
        assert!(spend.reserve(301, 1000, start + HOUR + SLOT).is_none());
        assert!(spend.reserve(300, 1000, start + HOUR + SLOT).is_some());
    }
}
