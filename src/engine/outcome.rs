//! What the compressor is asked, and what it answers.

use std::sync::Arc;

use bytes::Bytes;

use super::Credential;
use super::learned::Learned;
use crate::codec::plan::{Fallback, FallbackKind, Limits, Plan, RECALL_TOOL, ToolName};
use crate::policy::Route;
use crate::store::scope::Scope;
use crate::wire::{self, Api, Opaque, Spliced, Split};

/// The room in a stated window is rounded down to this, so that a system prompt which changes a
/// little does not move the cuts.
const ROOM_STEP: usize = 128;

#[derive(Clone)]
pub struct Request {
    pub api: Api,
    /// The model, where the path names it.
    pub path_model: Option<String>,
    pub route: Arc<Route>,
    pub credential: Credential,
    /// The budget that the client asked for.
    pub budget: Option<usize>,
    /// The client asked for no compression.
    pub bypass: bool,
    /// The limits that the upstream has stated to this client.
    pub learned: Learned,
    pub body: Bytes,
}

impl Request {
    /// A request from no one in particular, who asks for nothing.
    pub fn new(api: Api, route: Arc<Route>, body: Bytes) -> Self {
        Self {
            api,
            path_model: None,
            route,
            credential: Credential::default(),
            budget: None,
            bypass: false,
            learned: Learned::default(),
            body,
        }
    }

    pub(super) fn scope(&self) -> Scope {
        Scope::new(self.credential, &self.route, self.api)
    }

    pub fn may_be_resent(&self) -> bool {
        self.route.resends() && !self.bypass
    }

    /// The tokens of history that the model has room for, if that is known.
    pub(super) fn room(&self, split: &Split) -> Option<usize> {
        let listed = self.window(split).map(|window| window.saturating_sub(split.fixed_tokens()));
        listed.into_iter().chain(self.learned.room(split)).min()
    }

    pub fn split(&self, earlier: Option<&Split>) -> Result<Split, Opaque> {
        let (model, body) = (self.path_model.as_deref(), self.body.clone());
        wire::split_for(self.api, model, body, &self.route.split, earlier)
    }

    /// The model's window, if it is known.
    pub fn window(&self, split: &Split) -> Option<usize> {
        split.stated_window().or_else(|| self.route.window(split.model().as_deref()))
    }

    /// What the route, the client and the provider together allow for this history.
    pub fn limits(&self, split: &Split) -> Limits {
        let (budget, ceiling) =
            self.route.budget_and_ceiling(self.budget, split.model().as_deref());
        // What passes a window that the request states is lost without a word, whatever the budget.
        let room = split.stated_window().map_or(usize::MAX, |window| {
            (window.saturating_sub(split.fixed_tokens()) / ROOM_STEP).max(1) * ROOM_STEP
        });
        let room = room.min(self.learned.room(split).unwrap_or(usize::MAX));
        Limits {
            budget: budget.min(room),
            ceiling: ceiling.min(room),
            counter: split.counter(),
            recall: self.route.recall,
            mid_loop_cuts: split.allows_mid_loop_cuts(),
            recall_tool: split.declares_tool(RECALL_TOOL).and_then(|name| ToolName::new(&name)),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CacheUse {
    Hit,
    Miss,
    #[default]
    Skipped,
}

impl CacheUse {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hit => "hit",
            Self::Miss => "miss",
            Self::Skipped => "skipped",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// What to forward in place of the original. Absent in shadow mode. Present without a rewrite
    /// where the recall tool is answered, or the provider would refuse stale thinking blocks.
    pub spliced: Option<Spliced>,
    pub plan: Option<Plan>,
    /// Why there is no rewrite, as a label. In shadow mode, why there would be none.
    pub passthrough: Option<&'static str>,
    /// The plan's fallbacks, and those taken after a fault.
    pub fallbacks: Vec<Fallback>,
    pub cache: CacheUse,
    pub split: Option<Arc<Split>>,
    /// Stays the same along a conversation, for as long as it is cached.
    pub conversation: Option<u64>,
    /// Tokens of the turns that the conversation's previous request did not have.
    pub tokens_new: usize,
}

impl Outcome {
    /// The tokens of history that go upstream, if the request was read as a conversation.
    pub(super) fn tokens_out(&self) -> Option<usize> {
        let rewritten = self.plan.as_ref().filter(|_| self.passthrough.is_none());
        let whole = || Some(self.split.as_ref()?.turns().iter().map(|turn| turn.tokens).sum());
        rewritten.map(|plan| plan.tokens_out).or_else(whole)
    }

    pub(super) fn unchanged(reason: &'static str) -> Self {
        Self { passthrough: Some(reason), ..Self::default() }
    }

    /// The original goes, because of a fault that `reason` names.
    pub(super) fn faulted(reason: &'static str) -> Self {
        let fallbacks = vec![Fallback { kind: FallbackKind::NoCompression, reason }];
        Self { fallbacks, ..Self::unchanged("fault") }
    }
}
