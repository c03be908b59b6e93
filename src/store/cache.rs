//! Finds, from a request's bytes alone, the work done for the request most like it.
//!
//! Invariant: an entry is only ever offered within its scope, and which one is offered changes
//! the cost of a request, never its result.
//!
//! A prefix tree per scope owns the entries and finds them. moka weighs them and chooses which to
//! evict. It holds only weak references, because it frees a removed value at some later time.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use bytes::Bytes;
use memchr::memmem;
use moka::policy::EvictionPolicy;
use tokio::sync::watch;

use super::accounts::{Accounts, Holding};
use super::prefix_tree::{Keyed, Parting, PrefixTree, common_prefix};
use super::scope::{Credential, Scope};

/// A conversation's text leaves memory this long after its last request.
pub const IDLE_LIMIT: Duration = Duration::from_secs(2 * 60 * 60);

/// What the tree, moka and the entry itself take.
const ENTRY_OVERHEAD: u64 = 1024;

/// One part in this many of the cache is out of any one credential's reach.
const RESERVED_FOR_OTHERS: u64 = 4;

/// Conversations that only end alike are told apart by a comparison, so few are looked at.
const MOST_CANDIDATES: usize = 4;

struct Entry<T> {
    id: u64,
    scope: Scope,
    key: Bytes,
    /// Empty while the request that made the entry is still being split.
    value: watch::Receiver<Option<T>>,
}

impl<T> Keyed for Arc<Entry<T>> {
    fn key(&self) -> &[u8] {
        &self.key
    }
}

struct Trees<T>(Mutex<HashMap<Scope, PrefixTree<Arc<Entry<T>>>>>);

impl<T> Trees<T> {
    fn lock(&self) -> MutexGuard<'_, HashMap<Scope, PrefixTree<Arc<Entry<T>>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds `entry`, and gives the one that was nearest to it with their common prefix's length.
    /// One with an equal key stays in its place, unless this `displaces` it.
    fn insert(&self, entry: &Arc<Entry<T>>, displaces: bool) -> Option<(Arc<Entry<T>>, usize)> {
        let mut compared: Option<(Arc<Entry<T>>, usize)> = None;
        loop {
            let mut trees = self.lock();
            let tree = trees.entry(entry.scope).or_default();
            let Some(nearest) = tree.nearest(&entry.key).cloned() else {
                tree.insert(Arc::clone(entry), None);
                return None;
            };
            if let Some((_, common)) = compared.as_ref().filter(|(seen, _)| seen.id == nearest.id) {
                let parting = Parting::after(*common, &nearest.key, &entry.key);
                if displaces || parting.is_some() {
                    tree.insert(Arc::clone(entry), parting);
                }
                return compared;
            }
            drop(trees);
            let common = common_prefix(&nearest.key, &entry.key);
            compared = Some((nearest, common));
        }
    }

    fn remove(&self, entry: &Entry<T>) {
        let mut trees = self.lock();
        let Some(tree) = trees.get_mut(&entry.scope) else { return };
        tree.remove(&entry.key, |found| found.id == entry.id);
        if tree.is_empty() {
            trees.remove(&entry.scope);
        }
    }
}

/// An entry as moka holds it: with its weight and its owner.
type Weighed<T> = (Weak<Entry<T>>, u32, Credential);

fn lock(accounts: &Mutex<Accounts>) -> MutexGuard<'_, Accounts> {
    accounts.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Cache<T> {
    trees: Arc<Trees<T>>,
    weights: moka::sync::Cache<u64, Weighed<T>>,
    accounts: Arc<Mutex<Accounts>>,
    most_for_one: u64,
    next_id: AtomicU64,
}

impl<T: Clone + Send + Sync + 'static> Cache<T> {
    pub fn new(capacity_bytes: u64) -> Self {
        let trees = Arc::new(Trees(Mutex::default()));
        let accounts = Arc::<Mutex<Accounts>>::default();
        let shared = (Arc::clone(&trees), Arc::clone(&accounts));
        let weights = moka::sync::Cache::builder()
            .max_capacity(capacity_bytes)
            .eviction_policy(EvictionPolicy::lru())
            .time_to_live(IDLE_LIMIT)
            .weigher(|_, (_, bytes, _): &Weighed<T>| *bytes)
            .eviction_listener(move |id, (entry, _, owner), _| {
                let (trees, accounts) = &shared;
                lock(accounts).remove(owner, *id);
                if let Some(entry) = entry.upgrade() {
                    trees.remove(&entry);
                }
            })
            .build();
        let most_for_one = capacity_bytes - capacity_bytes / RESERVED_FOR_OTHERS;
        Self { trees, weights, accounts, most_for_one, next_id: AtomicU64::new(0) }
    }

    /// Enters `body` at once, so that a concurrent request like it waits instead of repeating its work.
    pub fn claim(&self, scope: Scope, body: &Bytes) -> Claim<'_, T> {
        let (publisher, value) = watch::channel(None);
        let id = self.next_id.fetch_add(1, Ordering::Relaxed);
        let entry = Arc::new(Entry { id, scope, key: body.slice(opening(body)..), value });
        let nearest = self.trees.insert(&entry, false);
        Claim { cache: self, entry, nearest, publisher, is_kept: false }
    }

    /// Applies the evictions that are due, and gives the bytes and entries that remain.
    pub fn tidy(&self) -> (u64, u64) {
        self.weights.run_pending_tasks();
        (self.weights.weighted_size(), self.weights.entry_count())
    }
}

/// One request's entry. Unless it is kept, it leaves the cache with the request.
pub struct Claim<'a, T> {
    cache: &'a Cache<T>,
    entry: Arc<Entry<T>>,
    nearest: Option<(Arc<Entry<T>>, usize)>,
    publisher: watch::Sender<Option<T>>,
    is_kept: bool,
}

impl<T: Clone + Send + Sync + 'static> Claim<'_, T> {
    /// Never the same for two claims on one cache.
    pub fn id(&self) -> u64 {
        self.entry.id
    }

    /// The nearest entry's value. One still being made is awaited only if most of its work is ours.
    pub async fn nearest(&self) -> Option<T> {
        let (nearest, common) = self.nearest.as_ref()?;
        let mut value = nearest.value.clone();
        if *common * 2 >= nearest.key.len() {
            value.wait_for(Option::is_some).await.ok();
        }
        value.borrow().clone()
    }

    /// How far the body is known to equal the nearest one's, if the two open at the same offset.
    pub fn compared(&self, body: &[u8]) -> std::ops::Range<usize> {
        let start = body.len() - self.entry.key.len();
        start..start + self.nearest.as_ref().map_or(0, |(_, common)| *common)
    }

    /// Offers `value` to other requests from now on. Only now does it replace an equal request's,
    /// so that a retry which gives up takes no work with it.
    pub fn publish(&self, value: T) {
        self.publisher.send_replace(Some(value));
        let length = self.entry.key.len();
        if self
            .nearest
            .as_ref()
            .is_some_and(|(it, common)| (it.key.len(), *common) == (length, length))
        {
            self.cache.trees.insert(&self.entry, true);
        }
    }

    /// Removes an entry of this scope that has one of `endings` and `is_outdated`.
    pub fn retire(&self, owner: Credential, endings: &[u64], is_outdated: impl Fn(&T) -> bool) {
        let Cache { accounts, weights, .. } = self.cache;
        let ids: Vec<_> = lock(accounts).ending_in(owner, endings).take(MOST_CANDIDATES).collect();
        let entries = ids.iter().filter_map(|id| weights.get(id)?.0.upgrade());
        let mut in_scope = entries.filter(|entry| entry.scope == self.entry.scope);
        if let Some(entry) =
            in_scope.find(|it| it.value.borrow().as_ref().is_some_and(&is_outdated))
        {
            weights.invalidate(&entry.id);
        }
    }

    /// Keeps the entry for `owner`. If it `supersedes` the nearest one, that one goes.
    pub fn keep(mut self, owner: Credential, holding: Holding, supersedes: bool) {
        let weights = &self.cache.weights;
        let holding = Holding { bytes: holding.bytes + ENTRY_OVERHEAD, ..holding };
        let weight = u32::try_from(holding.bytes).unwrap_or(u32::MAX);
        if let Some((nearest, _)) = self.nearest.as_ref().filter(|_| supersedes) {
            self.cache.trees.remove(nearest);
            weights.invalidate(&nearest.id);
        }
        let entry = &self.entry;
        let trees = self.cache.trees.lock();
        let found = trees.get(&entry.scope).and_then(|tree| tree.nearest(&entry.key));
        // A concurrent request may have superseded this one already.
        let is_current = found.is_some_and(|found| found.id == entry.id);
        drop(trees);
        let most = self.cache.most_for_one;
        if is_current && holding.bytes <= most {
            self.is_kept = true;
            let surplus = lock(&self.cache.accounts).add(owner, entry.id, holding, most);
            surplus.iter().for_each(|id| weights.invalidate(id));
            weights.insert(entry.id, (Arc::downgrade(entry), weight, owner));
            weights.run_pending_tasks();
        }
    }
}

impl<T> Drop for Claim<'_, T> {
    fn drop(&mut self) {
        if !self.is_kept {
            self.cache.trees.remove(&self.entry);
        }
    }
}

/// Where the first user message's content starts, or 0 if that is not plain to see.
///
/// What precedes it tells conversations apart badly, and often changes within one: a date in the
/// system prompt, a list of tools, a token limit. Inside a JSON string the quotes would be escaped.
fn opening(body: &[u8]) -> usize {
    const ROLE: &[u8] = b"\"user\"";
    let is_opening = |at: &usize| {
        let rest = body[at + ROLE.len()..].trim_ascii_start().strip_prefix(b",");
        rest.is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\"content\""))
    };
    memmem::find_iter(body, ROLE).take(8).find(is_opening).unwrap_or(0)
}

#[cfg(test)]
#[path = "cache_tests.rs"]
mod tests;
