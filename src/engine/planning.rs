//! Plans one request against its conversation's memory.

use std::sync::Arc;

use tokio::sync::OwnedMutexGuard;

use super::guard::{Fault, guarded};
use super::kinship::tokens;
use super::memory::{self, Memory};
use super::outcome::{Outcome, Request};
use crate::advisor::Advisor;
use crate::codec::plan::Advice;
use crate::store::scope::Scope;
use crate::wire::Split;

/// One request with its conversation's memory locked, on whichever thread plans it.
pub struct Planning {
    pub request: Request,
    pub scope: Scope,
    pub split: Arc<Split>,
    pub memory: OwnedMutexGuard<Memory>,
    pub advisor: Arc<Advisor>,
    pub has_faulted: bool,
}

impl Planning {
    pub fn run_if_cheap(&mut self) -> Option<Outcome> {
        if self.request.bypass || self.split.is_summary_request(&self.request.route.split) {
            return None;
        }
        let (conversation, limits) =
            (&mut self.memory.conversation, self.request.limits(&self.split));
        let is_cheap = guarded(|| {
            conversation.sync(self.split.turns());
            conversation.is_cheap(&limits)
        });
        let outcome = match is_cheap {
            Ok(false) => return None,
            Ok(true) => self.plan(),
            Err(Fault) => {
                self.memory.discard_work(&self.request);
                None
            }
        };
        self.has_faulted = outcome.is_none();
        outcome
    }

    pub fn run(&mut self) -> Outcome {
        let (request, split) = (&self.request, &*self.split);
        if let Some(reason) = memory::reason_to_pass(request, split) {
            let spliced = self.memory.uncompressed(request, split);
            return Outcome { spliced, ..Outcome::unchanged(reason) };
        }
        let planned = if self.has_faulted { None } else { self.plan() };
        planned.unwrap_or_else(|| self.memory.recover(&self.request, &self.split, "codec_fault"))
    }

    /// `None` after a fault in the codec.
    fn plan(&mut self) -> Option<Outcome> {
        let Self { request, split, advisor, .. } = self;
        let (memory, route, turns) = (&mut *self.memory, &request.route, split.turns());
        let limits = request.limits(split);
        let is_advised = route.extractor.is_some() || route.classifier.is_some();
        let is_shared = advisor.has_replicas();
        memory.follow(turns, (is_advised || is_shared).then_some(self.scope));
        let outcome = memory.settle(request, split, |memory| {
            let Memory { conversation, chain, shared_packet, .. } = memory;
            conversation.sync(turns);
            let mut plan = conversation.plan(&limits, &mut |checkpoint| {
                if is_advised {
                    advisor.advice(chain, checkpoint, &route.settings.lexicon)
                } else {
                    Advice::default()
                }
            });
            if is_shared {
                shared_packet.reconcile(&mut plan, chain, &limits, |at, it| advisor.freeze(at, it));
            }
            plan
        });
        // Most conversations never reach the budget, so no model reads one that is far from it.
        if is_advised && tokens(turns) * 2 > limits.budget {
            advisor.study(route, split, &memory.chain, &memory.progress);
        }
        outcome
    }

    pub fn heap_bytes(&self) -> usize {
        self.split.heap_bytes() + self.memory.heap_bytes()
    }
}
