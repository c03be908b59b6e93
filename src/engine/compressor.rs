//! The one call between the proxy and the codec: find, split, plan, splice, remember.
//!
//! Invariant: `compress` never fails, and does on its caller's thread only work that is in
//! proportion to what is new in the request, and only when that is little.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use memchr::memmem;
use prometheus::Registry;
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::Options;
use super::admission::{Begun, Lasting, WorkMemory};
use super::answers::Answered;
use super::background::Background;
use super::guard::{self, Fault, guarded};
use super::kinship::{self, Overlap, tokens};
use super::learned::{Learned, Lessons, Limit};
use super::memory::Memory;
use super::outcome::{CacheUse, Outcome, Request};
use super::planning::Planning;
use super::pool::{Place, Pool};
use crate::advisor::{self, Advisor};
use crate::codec::plan::{Advice, Answers, Fallback, FallbackKind};
use crate::store::accounts::Holding;
use crate::store::advice::Store;
use crate::store::cache::{Cache, Claim};
use crate::store::metrics::Metrics;
use crate::store::prefix_tree::common_suffix;
use crate::store::redis::Redis;
use crate::wire::{self, Split, TooLong};

/// Reading a body this short again costs about what remembering it would.
const SHORT_BODY: usize = 2048;

/// Counting this much text takes about a millisecond.
const MOST_NEW_BYTES_INLINE: usize = 16 << 10;

/// Merely comparing a body this long takes about as much.
const LONGEST_BODY_INLINE: usize = 8 << 20;

/// Models' advice has one part in this many of the cache, so that churn among conversations,
/// which are cheap to read again, does not evict what was paid for.
const ADVICE_SHARE: u64 = 8;

/// The allocator rounds sizes up and leaves gaps: one byte in this many is added for that.
const ALLOCATOR_SLACK: usize = 4;

/// Work on text that has been read before costs one part in this many of reading it.
const WARM_DISCOUNT: usize = 16;
const BYTES_PER_TOKEN: usize = 4;

const TIDY_INTERVAL: Duration = Duration::from_secs(1);

/// What one request leaves for the next. The requests of a conversation share its memory.
#[derive(Clone)]
struct Known {
    history: Answered,
    memory: Arc<Mutex<Memory>>,
}

#[derive(Clone)]
pub struct Compressor(Arc<Parts>);

struct Parts {
    cache: Cache<Known>,
    advisor: Arc<Advisor>,
    lessons: Lessons,
    pool: Pool,
    work_memory: WorkMemory,
    metrics: Metrics,
    background: Background,
}

impl Compressor {
    /// Starts the compressor's threads, and adds its series to `registry`.
    pub fn new(options: &Options, registry: &Registry) -> anyhow::Result<Self> {
        guard::withhold_panic_messages();
        let (metrics, background) = (Metrics::register(registry)?, Background::start()?);
        let runtime = &background.runtime;
        let redis = options.redis.as_deref().filter(|url| !url.is_empty());
        let redis = redis.map(|url| Redis::start(url, runtime, metrics.clone())).transpose()?;
        let bytes = u64::from(options.cache_mb) << 20;
        let store = Store::new(bytes / ADVICE_SHARE, redis);
        let parts = Arc::new(Parts {
            cache: Cache::new(bytes - bytes / ADVICE_SHARE),
            advisor: Arc::new(Advisor::new(
                store,
                runtime.clone(),
                advisor::Metrics::register(registry)?,
            )),
            lessons: Lessons::default(),
            pool: Pool::start(options.threads())?,
            work_memory: WorkMemory::new(options.work_mb),
            metrics,
            background,
        });
        let weak = Arc::downgrade(&parts);
        parts.background.runtime.spawn(async move {
            while weak.upgrade().map(|parts| parts.tidy()).is_some() {
                tokio::time::sleep(TIDY_INTERVAL).await;
            }
        });
        Ok(Self(parts))
    }

    /// Decides what to forward. Dropping the future harms no other request, and work that has
    /// begun is finished for a retry to find.
    pub async fn compress(&self, request: Request) -> Outcome {
        // Only Claude's histories may need an edit even when they go whole.
        if request.bypass && !wire::may_bind_thinking(request.api, &request.body) {
            return Outcome::unchanged("bypass");
        }
        if request.body.len() <= SHORT_BODY
            && let Ok(Some(outcome)) = guarded(|| short(&request))
        {
            return outcome;
        }
        let (parts, copy) = (Arc::clone(&self.0), request.clone());
        let remembering = Lasting::new(&self.0.background.runtime, |begun| {
            AssertUnwindSafe(async move { parts.remembering(copy, begun).await }).catch_unwind()
        });
        let fault = match remembering.await {
            Ok(Ok(outcome)) => return outcome,
            Ok(Err(Fault)) => "codec_fault",
            Err(_) => "cache_fault",
        };
        let bytes = request.body.len();
        let _reserved = self.0.work_memory.reserve(bytes).await;
        let recovered = self.0.pool.run(Place::Pool(bytes), move || afresh(&request, fault)).await;
        recovered.ok().flatten().unwrap_or_else(|| Outcome::faulted(fault))
    }

    /// The limits that hold for `request`, from the refusals of earlier ones.
    pub fn learned(&self, request: &Request) -> Learned {
        if request.may_be_resent() {
            self.0.lessons.of(request.scope())
        } else {
            Learned::default()
        }
    }

    /// Learns from the upstream's `refusal` of `request`. If a shorter one can be made of it, gives
    /// the request under its new limit, and what to forward for it.
    pub async fn shorten(&self, request: Request, refusal: TooLong) -> Option<(Request, Outcome)> {
        let refused = self.compress(request.clone()).await;
        let (split, sent) = (refused.split.clone()?, refused.tokens_out()?);
        let is_stated = refusal.limit.is_some();
        let (first, counted) = (request.clone(), Arc::clone(&split));
        let reading = move || {
            let listed = first.window(&counted);
            let (prompt, reply) = (sent + counted.fixed_tokens(), counted.reply_tokens());
            (Limit::shown_by(&refusal, prompt, reply, listed), refusal.may_quote(&first.body))
        };
        let place = Place::Pool(request.body.len() / WARM_DISCOUNT);
        let (limit, may_be_quoted) = self.0.pool.run(place, reading).await.ok()?;

        let request = Request { learned: request.learned.with(&split, limit), ..request };
        let mut outcome = self.compress(request.clone()).await;
        let is_shorter = outcome.passthrough.is_none() && outcome.tokens_out()? < sent;
        // A guess that did not even shorten this request says nothing about the others.
        if (is_stated || is_shorter) && !may_be_quoted {
            self.0.lessons.learn(request.scope(), &split, limit);
        }
        outcome.fallbacks.insert(0, Fallback { kind: FallbackKind::Resent, reason: "too_long" });
        is_shorter.then_some((request, outcome))
    }
}

/// What goes after a fault, found without anything that was remembered.
fn afresh(request: &Request, fault: &'static str) -> Option<Outcome> {
    let split = request.split(None).ok()?;
    let outcome = Memory::new(0, &request.route.settings).recover(request, &split, fault);
    Some(Outcome { split: Some(Arc::new(split)), ..outcome })
}

/// The outcome for a short request, unless it needs a packet or an answer.
fn short(request: &Request) -> Option<Outcome> {
    let split = match request.split(None) {
        Ok(split) => split,
        Err(opaque) => return Some(Outcome::unchanged(opaque.label())),
    };
    let (limits, tokens_new) = (request.limits(&split), tokens(split.turns()));
    if request.bypass || tokens_new > limits.budget || Answers::are_asked_for(split.turns()) {
        return None;
    }
    let mut memory = Memory::new(0, &request.route.settings);
    memory.conversation.sync(split.turns());
    let plan = memory.conversation.plan(&limits, &mut |_| Advice::default());
    let outcome = memory.apply(request, &split, plan);
    Some(Outcome { split: Some(Arc::new(split)), tokens_new, ..outcome })
}

impl Parts {
    async fn remembering(&self, request: Request, begun: Begun) -> Result<Outcome, Fault> {
        let (scope, owner) = (request.scope(), request.credential);
        let claim = self.cache.claim(scope, &request.body);
        let previous = claim.nearest().await;
        let earlier = previous.as_ref().map(|known| Arc::clone(&known.history.sent));
        let is_same_model =
            |it: &&Split| request.path_model.is_none() || it.model() == request.path_model;
        let place = place_to_split(&claim, earlier.as_deref().filter(is_same_model), &request.body);
        let _reserved = match place {
            Place::Pool(bytes) => self.work_memory.reserve(bytes).await,
            Place::Inline => None,
        };
        let (copy, at_start) = (request.clone(), begun.clone());
        let splitting = move || {
            // What is done inline is not worth keeping, and may yet have to wait for a twin.
            if place != Place::Inline {
                at_start.set();
            }
            // Counting the pins here keeps that off the thread that reports them.
            copy.split(earlier.as_deref()).inspect(|split| _ = split.pinned_tokens())
        };
        let sent = match self.pool.run(place, splitting).await? {
            Ok(split) => Arc::new(split),
            Err(opaque) => return Ok(Outcome::unchanged(opaque.label())),
        };

        let (copy, earlier) = (request.clone(), previous.as_ref().map(|it| it.history.clone()));
        let work = Answered::place(&request, &sent, earlier.as_ref(), place);
        let answering = move || Answered::of(&copy, sent, earlier.as_ref());
        let history = self.pool.run(work, answering).await?;
        let split = Arc::clone(&history.split);

        let kin = previous
            .map(|known| (Overlap::of(known.history.split.turns(), split.turns()), known.memory))
            .filter(|(overlap, _)| overlap.is_kin());
        let overlap = kin.as_ref().map(|(overlap, _)| *overlap);
        let memory = match kin {
            Some((_, memory)) => self.take_up(memory, &split, claim.id()).await?,
            None => locked(Memory::new(claim.id(), &request.route.settings)).await,
        };
        let (id, shared) = (memory.id, Arc::clone(OwnedMutexGuard::mutex(&memory)));
        claim.publish(Known { history: history.clone(), memory: shared });
        begun.set();
        let cache = if overlap.is_some() { CacheUse::Hit } else { CacheUse::Miss };
        self.metrics.cache_lookups.with_label_values(&[&*request.route.name, cache.name()]).inc();

        let advisor = Arc::clone(&self.advisor);
        let read = Overlap::of(&memory.turns, split.turns()).tokens;
        let unread = (tokens(split.turns()) - read) * BYTES_PER_TOKEN;
        let cost = cost(unread, &request.body);
        let mut planning = Planning {
            request,
            scope,
            split: Arc::clone(&split),
            memory,
            advisor,
            has_faulted: false,
        };
        let quick = if place == Place::Inline { planning.run_if_cheap() } else { None };
        let (mut outcome, bytes) = match quick {
            Some(outcome) => (outcome, planning.heap_bytes()),
            None => {
                self.pool
                    .run(Place::Pool(cost), move || (planning.run(), planning.heap_bytes()))
                    .await?
            }
        };
        history.deliver(&mut outcome);
        let bytes = bytes + history.heap_bytes();
        let (turns, continues) = (split.turns(), overlap.is_some_and(Overlap::continues));
        if !continues {
            let has_slid =
                |earlier: &Known| kinship::has_slid(earlier.history.split.turns(), turns);
            claim.retire(owner, &kinship::earlier_endings(turns), has_slid);
        }
        let bytes = (bytes + bytes / ALLOCATOR_SLACK) as u64;
        claim.keep(owner, Holding { bytes, ending: kinship::ending(turns) }, continues);
        let tokens_new = tokens(split.turns()) - overlap.unwrap_or_default().tokens;
        Ok(Outcome { cache, split: Some(split), conversation: Some(id), tokens_new, ..outcome })
    }

    /// Waits for `memory`, and takes it over, or copies it if this history is another branch.
    async fn take_up(
        &self,
        memory: Arc<Mutex<Memory>>,
        split: &Split,
        id: u64,
    ) -> Result<OwnedMutexGuard<Memory>, Fault> {
        let memory = memory.lock_owned().await;
        if Overlap::of(&memory.turns, split.turns()).continues() {
            return Ok(memory);
        }
        let place = Place::Pool(cost(0, split.body()));
        Ok(locked(self.pool.run(place, move || memory.branch(id)).await?).await)
    }

    fn tidy(&self) {
        let (bytes, entries) = self.cache.tidy();
        self.metrics.cache_bytes.set((bytes + self.advisor.tidy()).cast_signed());
        self.metrics.cache_entries.set(entries.cast_signed());
    }
}

async fn locked(memory: Memory) -> OwnedMutexGuard<Memory> {
    Arc::new(Mutex::new(memory)).lock_owned().await
}

fn place_to_split(claim: &Claim<'_, Known>, earlier: Option<&Split>, body: &[u8]) -> Place {
    /// Room for a model's name between its key and the first byte that changed.
    const LONGEST_NAME: usize = 128;
    let is_little_new = |earlier: &[u8]| {
        let equal = claim.compared(body);
        let (Some(front), Some(rest)) = (earlier.get(..equal.start), earlier.get(equal.end..))
        else {
            return false;
        };
        let end = body.len() - common_suffix(rest, &body[equal.end..]);
        // Another model may count in another encoding, and then every turn is new.
        let names_model = || {
            memmem::find(&body[equal.end.saturating_sub(LONGEST_NAME)..end], b"\"model\"").is_some()
        };
        end - equal.end <= MOST_NEW_BYTES_INLINE
            && *front == body[..equal.start]
            && (end == equal.end || !names_model())
    };
    let is_inline = body.len() <= MOST_NEW_BYTES_INLINE
        || (body.len() <= LONGEST_BODY_INLINE
            && earlier.is_some_and(|it| is_little_new(it.body())));
    if is_inline {
        return Place::Inline;
    }
    let known = if earlier.is_some() { claim.compared(body).len() } else { 0 };
    Place::Pool(cost(body.len() - known, body))
}

/// The work for a `body` of which `unread` bytes are new, in bytes read.
fn cost(unread: usize, body: &[u8]) -> usize {
    unread.max(body.len() / WARM_DISCOUNT)
}

#[cfg(test)]
#[path = "compressor_tests.rs"]
mod tests;
