//! A shared allowance, of requests or of bytes, that is refused at once when it runs out.
//!
//! Invariant: what a `Share` took is given back when it is dropped.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub struct Quota {
    used: AtomicUsize,
    limit: usize,
}

pub struct Share {
    quota: Arc<Quota>,
    amount: usize,
}

impl Quota {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { used: AtomicUsize::new(0), limit })
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    /// A share of nothing yet.
    pub fn share(self: &Arc<Self>) -> Share {
        Share { quota: Arc::clone(self), amount: 0 }
    }
}

impl Share {
    /// Takes `more`, or nothing if that much is not left.
    #[must_use]
    pub fn grow(&mut self, more: usize) -> bool {
        let within =
            |used: usize| used.checked_add(more).filter(|total| *total <= self.quota.limit);
        let fits = self.quota.used.try_update(Relaxed, Relaxed, within).is_ok();
        self.amount += if fits { more } else { 0 };
        fits
    }

    /// Takes `more` past the limit, provided that all other shares hold at most `others`.
    #[must_use]
    pub fn grow_if_alone(&mut self, more: usize, others: usize) -> bool {
        let alone = |used: usize| (used - self.amount <= others).then_some(used + more);
        let is_alone = self.quota.used.try_update(Relaxed, Relaxed, alone).is_ok();
        self.amount += if is_alone { more } else { 0 };
        is_alone
    }

    pub fn shrink_to(&mut self, amount: usize) {
        if amount < self.amount {
            self.quota.used.fetch_sub(self.amount - amount, Relaxed);
            self.amount = amount;
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
