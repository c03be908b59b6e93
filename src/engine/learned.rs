//! The limits that upstreams' refusals have taught, by scope and model.
//!
//! Invariant: until it expires, a limit only tightens, and the room that it leaves is rounded, so
//! that a conversation's cuts stay put.

use std::sync::Arc;
use std::time::Duration;

use crate::store::scope::Scope;
use crate::wire::{Split, TooLong};

/// A server may be restarted with a larger window. Learning again costs one refused request.
const LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);
const MOST_SCOPES: u64 = 10_000;
const MOST_MODELS: usize = 32;

/// The share of a window that is used. The rest is for the reply and for the next counting error.
const USABLE: f64 = 0.875;
/// The share of a refused request that is tried next where the upstream's figures say that it
/// should have fitted, and where it gives none.
const NEAR_MISS: f64 = 0.8;
const BLIND_GUESS: f64 = 0.5;
/// No tokenizer is this far from ours. One request's attachments may be, and that should not
/// starve the others.
const LEAST_SCALE: f64 = 0.25;
/// With less room than this, it is not the history that is too long.
const LEAST_ROOM: usize = 200;
/// Room is rounded down to this many binary digits: to 8,192, 10,240, 12,288, 14,336 and so on.
const SIGNIFICANT_BITS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limit {
    /// In the upstream's tokens.
    window: usize,
    /// Our tokens for one of the upstream's.
    scale: f64,
    counts_reply: bool,
}

impl Limit {
    /// What the refusal of a prompt of `sent` tokens shows, for a model whose window is `listed`.
    pub fn shown_by(refusal: &TooLong, sent: usize, reply: usize, listed: Option<usize>) -> Self {
        let Some(window) = refusal.limit.or(listed.filter(|window| *window < sent)) else {
            return Self { window: sent, scale: BLIND_GUESS, counts_reply: false };
        };
        let counted = refusal.counted.unwrap_or(sent).max(sent).max(1);
        let counts_reply = refusal.counts_reply || counted <= window;
        let available = window.saturating_sub(if counts_reply { reply } else { 0 });
        let scale = if counted > available {
            sent as f64 / counted as f64
        } else {
            NEAR_MISS * sent as f64 / available as f64
        };
        Self { window, scale, counts_reply }
    }

    /// The tokens of history that `split` has room for, unless shortening it cannot help.
    fn room(self, split: &Split) -> Option<usize> {
        let reply = if self.counts_reply { split.reply_tokens() } else { 0 };
        let prompt = self.window.saturating_sub(reply) as f64 * self.scale * USABLE;
        let room = (prompt as usize).checked_sub(split.fixed_tokens())?;
        let dropped_bits = (usize::BITS - room.leading_zeros()).saturating_sub(SIGNIFICANT_BITS);
        (room >= LEAST_ROOM).then_some(room >> dropped_bits << dropped_bits)
    }

    fn tighter(self, other: Self) -> Self {
        let size = |limit: Self| limit.window as f64 * limit.scale;
        let smaller = if size(self) <= size(other) { self } else { other };
        Self { counts_reply: self.counts_reply || other.counts_reply, ..smaller }
    }
}

/// One scope's limits, each under the digest of its model's name, oldest first.
#[derive(Clone, Debug, Default)]
pub struct Learned(Option<Arc<[(blake3::Hash, Limit)]>>);

impl Learned {
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(super) fn room(&self, split: &Split) -> Option<usize> {
        let limits = self.0.as_ref()?;
        let model = model_of(split);
        limits.iter().find(|(known, _)| *known == model)?.1.room(split)
    }

    pub(super) fn with(&self, split: &Split, limit: Limit) -> Self {
        let (mut limits, model) = (self.0.as_deref().unwrap_or_default().to_vec(), model_of(split));
        let earlier = limits.iter().position(|(known, _)| *known == model);
        let limit = earlier.map_or(limit, |at| limits.remove(at).1.tighter(limit));
        limits.push((model, limit));
        Self(Some(limits[limits.len().saturating_sub(MOST_MODELS)..].into()))
    }
}

fn model_of(split: &Split) -> blake3::Hash {
    blake3::hash(split.model().unwrap_or_default().as_bytes())
}

pub struct Lessons(moka::sync::Cache<Scope, Learned>);

impl Default for Lessons {
    fn default() -> Self {
        let cache =
            moka::sync::Cache::builder().eviction_policy(moka::policy::EvictionPolicy::lru());
        Self(cache.max_capacity(MOST_SCOPES).time_to_live(LIFETIME).build())
    }
}

impl Lessons {
    pub fn of(&self, scope: Scope) -> Learned {
        self.0.get(&scope).unwrap_or_default()
    }

    pub fn learn(&self, scope: Scope, split: &Split, limit: Limit) {
        let limit = Limit { scale: limit.scale.max(LEAST_SCALE), ..limit };
        self.0.entry(scope).and_upsert_with(|earlier| {
            earlier.map(moka::Entry::into_value).unwrap_or_default().with(split, limit)
        });
    }
}
