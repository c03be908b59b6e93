//! The work done for one conversation, and the step that turns it into an outcome.
//!
//! Invariant: a fault in the codec leaves no damaged state behind, and the outcome is then the
//! original, or a simpler rewrite where the original would not fit the model's window.

use std::sync::Arc;

use super::guard::guarded;
use super::kinship::{Overlap, tokens};
use super::outcome::{Outcome, Request};
use super::shared_packet::SharedPacket;
use crate::advisor::Progress;
use crate::codec::history::turn::Turn;
use crate::codec::plan::{
    Action, Answers, Conversation, Fallback, FallbackKind, Limits, Plan, Rewrite, Settings,
};
use crate::store::address::Chain;
use crate::store::scope::Scope;
use crate::wire::{Spliced, Split};

/// Behind the proxy an agent never sees its window fill, so its history may be far beyond it.
const ASSUMED_WINDOW: usize = 120_000;

pub struct Memory {
    pub id: u64,
    pub conversation: Conversation,
    /// The history that `conversation` last saw.
    pub turns: Vec<Arc<Turn>>,
    /// Kept only where there is a model or a Redis.
    pub chain: Chain,
    pub progress: Progress,
    pub shared_packet: SharedPacket,
    last_good: Option<Rewrite>,
    /// The smallest budget under which this conversation was rewritten.
    least_budget: usize,
}

impl Memory {
    pub fn new(id: u64, settings: &Arc<Settings>) -> Self {
        Self {
            id,
            conversation: Conversation::new(Arc::clone(settings)),
            turns: Vec::new(),
            chain: Chain::default(),
            progress: Progress::default(),
            shared_packet: SharedPacket::default(),
            last_good: None,
            least_budget: usize::MAX,
        }
    }

    pub fn branch(&self, id: u64) -> Self {
        Self {
            id,
            conversation: self.conversation.clone(),
            turns: self.turns.clone(),
            chain: self.chain.clone(),
            progress: Progress::default(),
            shared_packet: self.shared_packet.clone(),
            last_good: self.last_good.clone(),
            least_budget: self.least_budget,
        }
    }

    /// Takes note of the history, and of its turns' addresses if there is a `scope` for them.
    pub fn follow(&mut self, turns: &[Arc<Turn>], scope: Option<Scope>) {
        let unchanged = Overlap::of(&self.turns, turns).turns;
        // Equal turns that were read again are other allocations; the old ones should be freed.
        let same = self.turns.iter().zip(turns).take_while(|(a, b)| Arc::ptr_eq(a, b)).count();
        self.turns.truncate(same);
        self.turns.extend_from_slice(&turns[same..]);
        self.last_good.take_if(|rewrite| rewrite.made_at > unchanged);
        if let Some(scope) = scope {
            self.chain.sync(scope, turns, unchanged);
        }
    }

    pub fn discard_work(&mut self, request: &Request) {
        self.conversation = Conversation::new(Arc::clone(&request.route.settings));
    }

    /// Runs `planner`, and applies its plan to the body. `None` after a fault.
    pub fn settle(
        &mut self,
        request: &Request,
        split: &Split,
        planner: impl FnOnce(&mut Self) -> Plan,
    ) -> Option<Outcome> {
        let Ok(outcome) = guarded(|| {
            let plan = planner(self);
            self.apply(request, split, plan)
        }) else {
            self.discard_work(request);
            return None;
        };
        if let Some(Action::Rewrite(rewrite)) = outcome.plan.as_ref().map(|plan| &plan.action) {
            self.last_good = Some(Rewrite { recall: Vec::new(), ..rewrite.clone() });
            self.least_budget = self.least_budget.min(request.limits(split).budget);
        }
        Some(outcome)
    }

    /// What goes after the fault that `fault` names.
    pub fn recover(&self, request: &Request, split: &Split, fault: &'static str) -> Outcome {
        let limits = request.limits(split);
        let Some(room) = request.room(split).filter(|room| tokens(split.turns()) > *room) else {
            let spliced = self.uncompressed(request, split);
            return Outcome { spliced, ..Outcome::faulted(fault) };
        };
        let unchanged = Overlap::of(&self.turns, split.turns()).turns;
        let last_good = self
            .last_good
            .clone()
            .filter(|rewrite| rewrite.made_at <= unchanged)
            .map(|rewrite| replay(rewrite, split, &limits));
        let (mut plan, reason) = match last_good.filter(|plan| plan.tokens_out <= room) {
            Some(plan) => (plan, "last_good_packet"),
            None => (Conversation::rescue(split.turns(), &limits), "quoted_user_turns"),
        };
        plan.fallbacks.retain(|fallback| fallback.kind != FallbackKind::Rescue);
        plan.fallbacks.insert(0, Fallback { kind: FallbackKind::Rescue, reason });
        self.apply(request, split, plan)
    }

    pub fn apply(&self, request: &Request, split: &Split, plan: Plan) -> Outcome {
        let spliced = match &plan.action {
            Action::Rewrite(rewrite) => (!request.route.shadow).then(|| split.splice(rewrite)),
            Action::Reject { .. } => None,
            Action::Keep => self.uncompressed(request, split),
        };
        let (passthrough, fallbacks) = (reason_of(&plan), plan.fallbacks.clone());
        Outcome { spliced, passthrough, fallbacks, plan: Some(plan), ..Outcome::default() }
    }

    /// The edits, if any, that a history needs to go whole when an earlier request's may have been
    /// rewritten. The size alone tells that, even after a restart, unless the budget has changed.
    pub fn uncompressed(&self, request: &Request, split: &Split) -> Option<Spliced> {
        let budget = request.limits(split).budget.min(self.least_budget);
        // A block may have been signed after an answer, or after the placeholder in its place.
        let may_be_stale = tokens(split.turns()) > budget || Answers::are_asked_for(split.turns());
        (may_be_stale && !request.route.shadow).then(|| split.splice_uncompressed())?
    }

    pub fn heap_bytes(&self) -> usize {
        let turns = self.turns.capacity() * size_of::<Arc<Turn>>();
        let shared = self.chain.heap_bytes() + self.shared_packet.heap_bytes();
        size_of::<Self>() + self.conversation.heap_bytes() + turns + shared
    }
}

/// Why this history goes whole without being planned for, if it does.
pub fn reason_to_pass(request: &Request, split: &Split) -> Option<&'static str> {
    if request.bypass {
        return Some("bypass");
    }
    // The agent will replace its history with the answer, so the model should see all of it.
    let assumed = || ASSUMED_WINDOW.saturating_sub(split.fixed_tokens());
    let fits = || tokens(split.turns()) <= request.room(split).unwrap_or_else(assumed);
    (split.is_summary_request(&request.route.split) && fits()).then_some("summary_request")
}

/// Why `plan` has no rewrite, if it has none.
pub fn reason_of(plan: &Plan) -> Option<&'static str> {
    match plan.action {
        Action::Rewrite(_) => None,
        Action::Reject { .. } => Some("rejected"),
        Action::Keep if plan.tokens_in <= plan.budget => Some("within_budget"),
        Action::Keep => {
            let refusal = plan.fallbacks.iter().find(|it| it.kind == FallbackKind::NoCompression);
            Some(refusal.map_or("no_gain", |it| it.reason))
        }
    }
}

/// An earlier rewrite, as the plan for a history that has grown since.
fn replay(rewrite: Rewrite, split: &Split, limits: &Limits) -> Plan {
    let turns = split.turns();
    let opener = rewrite.opener.map_or(0, |index| turns[index].tokens);
    let tokens_out = rewrite.packet.tokens + opener + tokens(&turns[rewrite.cut..]);
    let over_budget = Fallback { kind: FallbackKind::OverBudget, reason: "last_good_packet" };
    Plan {
        action: Action::Rewrite(rewrite),
        tokens_in: tokens(turns),
        tokens_out,
        budget: limits.budget,
        fallbacks: Vec::from_iter((tokens_out > limits.budget).then_some(over_budget)),
        new_checkpoint: false,
    }
}
