//! One pass over a session, at one budget.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use anyhow::anyhow;
use prometheus::Registry;

use super::arrival::{Loss, Shares, Tally, newest_turns};
use super::prompt_cache::{Charged, PromptCache};
use super::reading::Searchable;
use super::session::Session;
use super::truncation::Truncation;
use super::tuning::SAID_EVERY;
use crate::codec::plan::Action;
use crate::engine::{self, Compressor, Outcome, Request, tokens};
use crate::policy::CachePrices;
use crate::telemetry::Bill;
use crate::wire::Split;

#[derive(Clone, Debug, Default)]
pub struct Run {
    pub budget: usize,
    /// The requests whose history exceeds the budget. Only these are searched for losses.
    pub past_budget: usize,
    pub checkpoints: usize,
    /// The requests that the proxy would refuse. They are counted as if they went whole.
    pub refused: usize,
    /// The most tokens of history that one request forwarded.
    pub largest: usize,
    /// Without the proxy, and so with the client's own compactions.
    pub direct: Charged,
    pub proxied: Charged,
    pub truncated: Charged,
    pub arrived: Shares,
    pub arrived_truncated: Shares,
    pub losses: Vec<Loss>,
}

impl Run {
    /// What `charged` costs, as a share of going direct.
    pub fn bill(&self, charged: Charged, prices: CachePrices) -> f64 {
        charged.cost(prices) / self.direct.cost(prices)
    }
}

/// Plays `session` at `budget`. `observe` gets each request's outcome and bill, in order.
pub fn play(
    session: &Session,
    budget: usize,
    observe: &mut dyn FnMut(&Outcome, Bill),
) -> anyhow::Result<Run> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
    let compressor = Compressor::new(&engine::Options::default(), &Registry::new())?;
    let mut meter = Meter::new(session, budget);
    let (mut sent, mut forwarded) = (None::<Split>, None::<Split>);
    for (index, &reply) in session.replies.iter().enumerate() {
        let request = Request::new(session.api, session.route.clone(), session.request(reply));
        let request = Request { budget: Some(budget), ..request };
        let outcome = runtime.block_on(compressor.compress(request.clone()));

        // Each split saves the next one its counting.
        let unreadable = |cause| anyhow!("request {} cannot be read: {cause}", index + 1);
        let original = request.split(sent.as_ref().or(Some(&session.whole))).map_err(unreadable)?;
        let arrived = match &outcome.spliced {
            Some(spliced) => Request { body: spliced.body.clone(), ..request }
                .split(forwarded.as_ref())
                .map_err(unreadable)?,
            None => original.clone(),
        };
        let prices = session.route.cache_prices(original.model().as_deref());
        let before = meter.bill(prices);
        meter.count(index, &outcome, &original, &arrived);
        let Bill { direct, codec } = meter.bill(prices);
        observe(&outcome, Bill { direct: direct - before.direct, codec: codec - before.codec });
        (sent, forwarded) = (Some(original), Some(arrived));
    }
    Ok(meter.finish())
}

struct Meter<'a> {
    session: &'a Session,
    run: Run,
    truncation: Truncation,
    direct: PromptCache,
    proxied: PromptCache,
    truncated: PromptCache,
    arrived: Tally,
    arrived_truncated: Tally,
    /// The last forwarded turns, by the hash of their text. Most come again in the next request.
    searchable: HashMap<u64, Searchable>,
    hasher: RandomState,
}

impl<'a> Meter<'a> {
    fn new(session: &'a Session, budget: usize) -> Self {
        Self {
            session,
            run: Run { budget, ..Run::default() },
            truncation: Truncation::new(budget),
            direct: PromptCache::default(),
            proxied: PromptCache::default(),
            truncated: PromptCache::default(),
            arrived: Tally::default(),
            arrived_truncated: Tally::default(),
            searchable: HashMap::new(),
            hasher: RandomState::new(),
        }
    }

    fn count(&mut self, request: usize, outcome: &Outcome, sent: &Split, forwarded: &Split) {
        let Session { replies, compactions, needs, .. } = self.session;
        if let Some(plan) = &outcome.plan {
            self.run.checkpoints +=
                usize::from(plan.new_checkpoint && outcome.passthrough.is_none());
            self.run.refused += usize::from(matches!(plan.action, Action::Reject { .. }));
        }
        let (turns, fixed) = (sent.turns(), sent.fixed_tokens());
        let compaction = compactions.iter().rfind(|(replaced, _)| *replaced <= turns.len());
        let (start, summary) = compaction.copied().unwrap_or_default();
        self.direct.send(start..turns.len(), fixed + summary + tokens(&turns[start..]));

        let kept = self.truncation.keep(turns, &replies[..request]);
        self.truncated.send(&kept, fixed + kept.iter().map(|at| turns[*at].tokens).sum::<usize>());

        let texts = forwarded.turns().iter().map(|turn| (turn.role, turn.text.as_str()));
        let hashes: Vec<u64> = texts.map(|text| self.hasher.hash_one(text)).collect();
        let history = tokens(forwarded.turns());
        self.proxied.send(&hashes, forwarded.fixed_tokens() + history);
        self.run.largest = self.run.largest.max(history);

        if tokens(turns) <= self.run.budget {
            return;
        }
        let is_sampled = self.run.past_budget.is_multiple_of(SAID_EVERY);
        let lasting_before = is_sampled.then(|| newest_turns(replies, request));
        self.run.past_budget += 1;
        let kept: Vec<_> = kept.iter().map(|at| &needs.turns[*at]).collect();
        self.arrived_truncated.count(needs, request, lasting_before, &kept);

        let mut known = std::mem::take(&mut self.searchable);
        for (hash, turn) in hashes.iter().zip(forwarded.turns()) {
            let read = || known.remove(hash).unwrap_or_else(|| Searchable::of_turn(turn));
            self.searchable.entry(*hash).or_insert_with(read);
        }
        let arrived: Vec<_> = self.searchable.values().collect();
        self.arrived.count(needs, request, lasting_before, &arrived);
    }

    fn bill(&self, prices: CachePrices) -> Bill {
        Bill { direct: self.direct.charged.cost(prices), codec: self.proxied.charged.cost(prices) }
    }

    fn finish(self) -> Run {
        Run {
            direct: self.direct.charged,
            proxied: self.proxied.charged,
            truncated: self.truncated.charged,
            arrived: self.arrived.shares(),
            arrived_truncated: self.arrived_truncated.shares(),
            losses: self.arrived.into_losses(),
            ..self.run
        }
    }
}
