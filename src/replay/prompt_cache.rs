//! The strictest prompt cache in use: only an earlier request, whole, is read from it.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::policy::CachePrices;
use crate::policy::models::Prices;

/// The prompt tokens of a session's requests, by how they are charged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Charged {
    pub read: usize,
    pub written: usize,
}

impl Charged {
    /// In tokens at the normal input price.
    pub fn cost(self, prices: CachePrices) -> f64 {
        prices.read * self.read as f64 + prices.write * self.written as f64
    }

    pub fn dollars(self, reply_tokens: usize, prices: Prices) -> f64 {
        let prompts = self.cost(CachePrices { read: prices.cache_read, write: prices.cache_write });
        (prompts + prices.output * reply_tokens as f64) / 1e6
    }
}

#[derive(Default)]
pub struct PromptCache {
    /// The tokens of each request so far, by the hash of all its messages.
    requests: HashMap<u64, usize>,
    pub charged: Charged,
}

impl PromptCache {
    /// Charges a request of `tokens`. Equal `messages` must stand for equal text.
    pub fn send(&mut self, messages: impl IntoIterator<Item = impl Hash>, tokens: usize) {
        let (mut so_far, mut read) = (DefaultHasher::new(), 0);
        for message in messages {
            message.hash(&mut so_far);
            read = self.requests.get(&so_far.finish()).map_or(read, |earlier| tokens.min(*earlier));
        }
        self.requests.insert(so_far.finish(), tokens);
        self.charged.read += read;
        self.charged.written += tokens - read;
    }
}
