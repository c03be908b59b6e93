//! What the inspector keeps of one request.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::tuning::{LONGEST_MODEL, OVERHEAD};
use crate::codec::history::turn::{Part, Turn};
use crate::codec::notation::atom::Atom;
use crate::codec::plan::{Action, Fallback, Packet, Plan, RecallBlock, Rewrite};
use crate::engine::{Credential, Outcome};
use crate::policy::Route;
use crate::telemetry::{Awaited, Summary, Verdict};

/// One request that went through the compressor.
pub struct Exchange<'a> {
    pub route: &'a Route,
    pub client: Credential,
    pub outcome: &'a Outcome,
    pub receipt: Awaited,
}

#[derive(Default)]
pub(super) struct Capture {
    pub id: u64,
    /// The conversation that it belongs to.
    pub thread: u64,
    /// Since the Unix epoch.
    pub time: Duration,
    pub route: Arc<str>,
    pub client: Credential,
    /// The compressor's name for the conversation. Short ones have none, and an edit changes it.
    pub memory: Option<u64>,
    pub model: String,
    pub verdict: Verdict,
    pub reason: Option<&'static str>,
    pub fallbacks: Vec<Fallback>,
    pub tokens_in: usize,
    pub tokens_out: usize,
    pub budget: usize,
    pub new_checkpoint: bool,
    /// How many must-keep atoms the packet left out.
    pub dropped: usize,
    /// The budget that would do, if the policy refuses the request.
    pub budget_needed: Option<usize>,
    /// US dollars for a token of input, if that is known.
    pub price: Option<f64>,
    pub receipt: Awaited,
    pub content: Content,
    /// The content did not fit the history, so only the figures are kept.
    pub too_large: bool,
}

/// All of a capture that holds text.
#[derive(Default)]
pub(super) struct Content {
    pub turns: Vec<Arc<Turn>>,
    pub rewrite: Option<Rewrite>,
    /// What a refused request would have lost.
    pub lost: Vec<Atom>,
    pub before: Option<Before>,
}

/// The conversation's last request before the packet changed.
#[derive(Clone)]
pub(super) struct Before {
    pub id: u64,
    pub rewrite: Option<Rewrite>,
    /// How many of its turns are still the same.
    pub turns: usize,
}

impl Capture {
    pub fn of(Exchange { route, client, outcome, receipt }: Exchange<'_>) -> Self {
        let Summary { verdict, reason, model, dropped, fallbacks, .. } =
            Summary::of(outcome, route.shadow);
        let price = route.prices(model.as_deref()).map(|prices| prices.input / 1e6);
        let model = model.unwrap_or_default();
        let turns = outcome.split.as_ref().map(|split| split.turns().to_vec()).unwrap_or_default();
        let mut capture = Self {
            time: SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default(),
            route: Arc::clone(&route.name),
            client,
            memory: outcome.conversation,
            model: model[..model.floor_char_boundary(LONGEST_MODEL)].to_owned(),
            verdict,
            reason,
            fallbacks,
            dropped,
            price,
            receipt,
            content: Content { turns, ..Content::default() },
            ..Self::default()
        };
        if let Some(plan) = outcome.plan.clone() {
            capture.take(plan);
        }
        capture
    }

    fn take(&mut self, Plan { action, tokens_in, tokens_out, budget, new_checkpoint, .. }: Plan) {
        (self.tokens_in, self.tokens_out) = (tokens_in, tokens_out);
        (self.budget, self.new_checkpoint) = (budget, new_checkpoint);
        match action {
            Action::Keep => {}
            Action::Rewrite(rewrite) => self.content.rewrite = Some(rewrite),
            Action::Reject { lost, budget_needed } => {
                (self.content.lost, self.budget_needed) = (lost, Some(budget_needed));
            }
        }
    }

    pub fn packet(&self) -> Option<&Arc<Packet>> {
        self.content.rewrite.as_ref().map(|rewrite| &rewrite.packet)
    }

    pub fn dropped_atoms(&self) -> &[Atom] {
        self.packet().map_or(&self.content.lost, |packet| &packet.dropped)
    }

    /// The bytes that no other capture shares.
    pub fn own_bytes(&self) -> usize {
        let lost = self.content.lost.iter().map(|atom| {
            size_of::<Atom>() + OVERHEAD + atom.evidence.as_ref().map_or(0, |it| 2 * it.text.len())
        });
        size_of::<Self>()
            + 4 * OVERHEAD
            + self.content.turns.capacity() * size_of::<Arc<Turn>>()
            + self.rewrites().map(|it| size_of_val(it.recall.as_slice())).sum::<usize>()
            + lost.sum::<usize>()
    }

    /// What other requests of the conversation may hold too.
    pub fn shared(&self) -> impl Iterator<Item = Shared<'_>> {
        let added = self.rewrites().flat_map(|rewrite| {
            rewrite.recall.iter().map(Shared::Block).chain([Shared::Packet(&rewrite.packet)])
        });
        self.content.turns.iter().map(Shared::Turn).chain(added)
    }

    fn rewrites(&self) -> impl Iterator<Item = &Rewrite> {
        let Content { rewrite, before, .. } = &self.content;
        rewrite.iter().chain(before.iter().flat_map(|before| &before.rewrite))
    }
}

pub(super) enum Shared<'a> {
    Turn(&'a Arc<Turn>),
    Packet(&'a Arc<Packet>),
    Block(&'a RecallBlock),
}

impl Shared<'_> {
    pub fn address(&self) -> usize {
        match self {
            Self::Turn(turn) => Arc::as_ptr(turn).addr(),
            Self::Packet(packet) => Arc::as_ptr(packet).addr(),
            Self::Block(block) => Arc::as_ptr(&block.text).addr(),
        }
    }

    pub fn bytes(&self) -> usize {
        OVERHEAD
            + match self {
                Self::Turn(turn) => {
                    turn.text.capacity() + turn.parts.capacity() * (size_of::<Part>() + OVERHEAD)
                }
                Self::Packet(packet) => packet.heap_bytes(),
                Self::Block(block) => block.text.len() + size_of_val(&*block.excerpts),
            }
    }
}
