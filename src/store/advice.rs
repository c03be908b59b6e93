//! Holds what models have said: in moka, with Redis behind it if there is one.
//!
//! Invariant: the first value stored at an address stands, and every reader, its writer included,
//! gets it by parsing the same bytes.

use std::sync::Arc;
use std::time::Duration;

use moka::policy::EvictionPolicy;

use super::address::Address;
use super::cache::IDLE_LIMIT;
use super::redis::Redis;
use crate::codec::plan::Advice;

/// What moka takes for an entry.
const ENTRY_OVERHEAD: usize = 320;

/// The most entries in one exchange with Redis, so that each stays well within its time limit.
const LARGEST_BATCH: usize = 1000;

pub struct Store {
    local: moka::sync::Cache<Address, Arc<[u8]>>,
    redis: Option<Arc<Redis>>,
}

impl Store {
    pub fn new(capacity_bytes: u64, redis: Option<Arc<Redis>>) -> Self {
        let local = moka::sync::Cache::builder()
            .max_capacity(capacity_bytes)
            .eviction_policy(EvictionPolicy::lru())
            .time_to_idle(IDLE_LIMIT)
            .weigher(|_, json: &Arc<[u8]>| {
                u32::try_from(json.len() + ENTRY_OVERHEAD).unwrap_or(u32::MAX)
            })
            .build();
        Self { local, redis }
    }

    /// Fetches from Redis whichever of `addresses` this replica lacks.
    pub async fn fetch(&self, addresses: impl Iterator<Item = Address>) {
        let Some(redis) = &self.redis else { return };
        let missing: Vec<Address> = addresses.filter(|address| !self.has(*address)).collect();
        for batch in missing.chunks(LARGEST_BATCH) {
            for (address, json) in batch.iter().zip(redis.get(batch).await) {
                json.map(|json| self.keep(*address, json));
            }
        }
    }

    pub fn is_shared(&self) -> bool {
        self.redis.is_some()
    }

    pub fn has(&self, address: Address) -> bool {
        self.local.contains_key(&address)
    }

    pub fn get(&self, address: Address) -> Option<Advice> {
        serde_json::from_slice(&self.local.get(&address)?).ok()
    }

    /// Stores each entry's JSON, unless another came first. Gives the JSON that stands.
    pub async fn offer(&self, mut entries: Vec<(Address, Vec<u8>)>) -> Vec<Arc<[u8]>> {
        if let Some(redis) = &self.redis {
            redis.offer(&mut entries).await;
        }
        entries.into_iter().map(|(address, json)| self.keep(address, json)).collect()
    }

    /// Stores `json` on this replica alone, unless another value came first.
    pub fn keep(&self, address: Address, json: Vec<u8>) -> Arc<[u8]> {
        self.local.get_with(address, || json.into())
    }

    /// Whether this replica may do the work that `address` names; no other will, for `duration`.
    pub async fn lease(&self, address: Address, duration: Duration) -> bool {
        match &self.redis {
            Some(redis) => redis.lease(address, duration).await,
            None => true,
        }
    }

    pub async fn release(&self, address: Address) {
        if let Some(redis) = &self.redis {
            redis.release(address).await;
        }
    }

    /// Applies the evictions that are due, and gives the bytes that remain.
    pub fn tidy(&self) -> u64 {
        self.local.run_pending_tasks();
        self.local.weighted_size()
    }
}

pub fn to_json(advice: &Advice) -> Vec<u8> {
    // Advice has no map with other keys than strings, so this cannot fail.
    serde_json::to_vec(advice).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[test]
    fn the_advice_of_an_earlier_release_opens_whole() {
        for entry in include_str!("../../tests/released/files/redis-advice.jsonl").lines() {
            let (store, address) = (Store::new(1 << 20, None), Address([0; 32]));
            store.keep(address, entry.into());
            let read = serde_json::to_value(store.get(address).unwrap()).unwrap();
            assert_eq!(read, serde_json::from_str::<Value>(entry).unwrap());
        }
    }
}
