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

use super::prefix_tree::{Keyed, Parting, PrefixTree, common_prefix};
use super::scope::Scope;

/// A conversation's text leaves memory this long after its last request.
pub const IDLE_LIMIT: Duration = Duration::from_secs(2 * 60 * 60);

/// What the tree, moka and the entry itself take.
const ENTRY_OVERHEAD: usize = 1024;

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
    fn insert(&self, entry: &Arc<Entry<T>>) -> Option<(Arc<Entry<T>>, usize)> {
        let mut compared: Option<(Arc<Entry<T>>, usize)> = None;
        loop {
            let mut trees = self.lock();
            let tree = trees.entry(entry.scope).or_default();
            let Some(nearest) = tree.nearest(&entry.key).cloned() else {
                tree.insert(Arc::clone(entry), None);
                return None;
            };
            if let Some((_, common)) = compared.as_ref().filter(|(seen, _)| seen.id == nearest.id) {
                tree.insert(Arc::clone(entry), Parting::after(*common, &nearest.key, &entry.key));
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

pub struct Cache<T> {
    trees: Arc<Trees<T>>,
    weights: moka::sync::Cache<u64, (Weak<Entry<T>>, u32)>,
    next_id: AtomicU64,
}

impl<T: Clone + Send + Sync + 'static> Cache<T> {
    pub fn new(capacity_bytes: u64) -> Self {
        let trees = Arc::new(Trees(Mutex::default()));
        let owner = Arc::clone(&trees);
        let weights = moka::sync::Cache::builder()
            .max_capacity(capacity_bytes)
            .eviction_policy(EvictionPolicy::lru())
            .time_to_live(IDLE_LIMIT)
            .weigher(|_, (_, bytes): &(Weak<Entry<T>>, u32)| *bytes)
            .eviction_listener(move |_, (entry, _), _| {
                if let Some(entry) = entry.upgrade() {
                    owner.remove(&entry);
                }
            })
            .build();
        Self { trees, weights, next_id: AtomicU64::new(0) }
    }

    /// Enters `body` at once, so that a concurrent request like it waits instead of repeating its work.
    pub fn claim(&self, scope: Scope, body: &Bytes) -> Claim<'_, T> {
        let (publisher, value) = watch::channel(None);
        let id = self.next_id.fetch_add(1, Ordering::Relaxed);
        let entry = Arc::new(Entry { id, scope, key: body.slice(opening(body)..), value });
        let nearest = self.trees.insert(&entry);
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

    /// Offers `value` to other requests from now on.
    pub fn publish(&self, value: T) {
        self.publisher.send_replace(Some(value));
    }

    /// Keeps the entry, which holds `bytes`. If it `supersedes` the nearest one, that one goes.
    pub fn keep(mut self, bytes: usize, supersedes: bool) {
        let weights = &self.cache.weights;
        let weight = u32::try_from(bytes + ENTRY_OVERHEAD).unwrap_or(u32::MAX);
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
        // With no capacity at all, moka would drop the weight without telling the tree.
        if is_current && weights.policy().max_capacity() != Some(0) {
            self.is_kept = true;
            weights.insert(entry.id, (Arc::downgrade(entry), weight));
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
mod tests {
    use futures_util::FutureExt;

    use super::*;

    const SCOPE: Scope = Scope([0; 32]);

    fn body(system: &str, words: &str) -> Bytes {
        let messages = format!(
            r#"[{{"role":"system","content":"{system}"}},{{"role":"user","content":"{words}"}}]"#
        );
        format!(r#"{{"messages":{messages}}}"#).into()
    }

    fn store(cache: &Cache<u32>, body: &Bytes, value: u32, supersedes: bool) {
        let claim = cache.claim(SCOPE, body);
        claim.publish(value);
        claim.keep(body.len(), supersedes);
    }

    fn find(cache: &Cache<u32>, scope: Scope, body: &Bytes) -> Option<u32> {
        cache.claim(scope, body).nearest().now_or_never().expect("nothing is pending")
    }

    #[test]
    fn conversations_that_differ_in_one_early_word_are_told_apart_whatever_their_system_prompt() {
        let cache = Cache::new(1 << 30);
        let words = |user: u32| format!("Hello, I am {user:03}. {}", "Same words. ".repeat(500));
        for user in 0..200 {
            store(&cache, &body("It is 9:59.", &words(user)), user, false);
        }
        for user in 0..200 {
            let next = body("It is 10:00.", &(words(user) + "More."));
            assert_eq!(find(&cache, SCOPE, &next), Some(user));
            assert_eq!(find(&cache, Scope([1; 32]), &next), None);
        }
    }

    #[test]
    fn the_oldest_entries_go_and_are_freed_when_the_cache_is_full() {
        let cache = Cache::new(100_000);
        let value = Arc::new(());
        for user in 0..100 {
            let claim = cache.claim(Scope([user; 32]), &body("", "hello"));
            claim.publish(Arc::clone(&value));
            claim.keep(10_000 - ENTRY_OVERHEAD, false);
        }
        assert_eq!(cache.tidy(), (100_000, 10));
        assert_eq!(Arc::strong_count(&value), 11);
        assert!(cache.trees.lock().keys().all(|scope| scope.0[0] >= 90));
    }

    #[test]
    fn a_growing_conversation_takes_one_entry() {
        let cache = Cache::new(1 << 20);
        for length in 1..50 {
            store(&cache, &body("", &"word ".repeat(length)), 0, true);
        }
        assert_eq!(cache.tidy().1, 1);
    }

    #[test]
    fn a_twin_waits_for_work_in_progress_and_a_stranger_does_not() {
        let cache = Cache::new(1 << 20);
        let long = body("", &"word ".repeat(1000));
        let first = cache.claim(SCOPE, &long);
        assert_eq!(find(&cache, SCOPE, &body("", "word and no more")), None);
        let twin = cache.claim(SCOPE, &long);
        assert_eq!(twin.nearest().now_or_never(), None);
        first.publish(7);
        assert_eq!(twin.nearest().now_or_never(), Some(Some(7)));
    }

    #[test]
    fn an_abandoned_request_leaves_nothing_and_frees_its_waiters() {
        let cache = Cache::<u32>::new(1 << 20);
        let first = cache.claim(SCOPE, &body("", "hello"));
        let twin = cache.claim(SCOPE, &body("", "hello"));
        drop(first);
        assert_eq!(twin.nearest().now_or_never(), Some(None));
        drop(twin);
        assert!(cache.trees.lock().is_empty());
    }
}
