//! What the codec did with one request, reduced to the figures that headers, metrics and logs share.

use std::sync::Arc;

use super::bill::HistorySize;
use crate::codec::plan::{Action, Fallback, Omitted, Packet, Plan, Rewrite};
use crate::engine::{CacheUse, Outcome, tokens};

/// The value of `x-codec-outcome` and of the `outcome` label.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Verdict {
    Compressed,
    Passthrough,
    Shadow,
    /// Nothing went upstream.
    #[default]
    Refused,
}

impl Verdict {
    pub(super) const ALL: [Self; 4] =
        [Self::Compressed, Self::Passthrough, Self::Shadow, Self::Refused];

    pub fn name(self) -> &'static str {
        match self {
            Self::Compressed => "compressed",
            Self::Passthrough => "passthrough",
            Self::Shadow => "shadow",
            Self::Refused => "refused",
        }
    }
}

#[derive(Debug, Default)]
pub struct Summary {
    pub verdict: Verdict,
    /// Why the request was not compressed, or was refused.
    pub reason: Option<&'static str>,
    /// Absent when the request was not read as a conversation.
    pub history: Option<HistorySize>,
    pub model: Option<String>,
    /// Tokens of pins, which are outside the history's counts.
    pub pinned: usize,
    /// Must-keep atoms left out.
    pub dropped: usize,
    pub omitted: Omitted,
    pub fallbacks: Vec<Fallback>,
    pub(super) is_rewritten: bool,
    pub(super) new_packet: Option<Arc<Packet>>,
}

impl Summary {
    pub fn passthrough(reason: &'static str) -> Self {
        Self { verdict: Verdict::Passthrough, reason: Some(reason), ..Self::default() }
    }

    pub fn of(outcome: &Outcome, is_shadow: bool) -> Self {
        let plan = outcome.plan.as_ref();
        let (rewrite, lost) = match plan.map(|plan| &plan.action) {
            Some(Action::Rewrite(rewrite)) if outcome.passthrough.is_none() => {
                (Some(rewrite), None)
            }
            Some(Action::Reject { lost, .. }) => (None, Some(lost.len())),
            _ => (None, None),
        };
        let packet = rewrite.map(|rewrite| &rewrite.packet);
        let verdict = match (packet, lost) {
            _ if is_shadow => Verdict::Shadow,
            (Some(_), _) => Verdict::Compressed,
            (_, Some(_)) => Verdict::Refused,
            _ => Verdict::Passthrough,
        };
        Self {
            verdict,
            reason: outcome.passthrough,
            history: plan.map(|plan| history(outcome, plan, rewrite)),
            model: outcome.split.as_ref().and_then(|split| split.model()),
            pinned: outcome.split.as_ref().map_or(0, |split| split.pinned_tokens()),
            dropped: packet.map(|packet| packet.dropped.len()).or(lost).unwrap_or(0),
            omitted: rewrite.map(Rewrite::omitted).unwrap_or_default(),
            fallbacks: outcome.fallbacks.clone(),
            is_rewritten: packet.is_some(),
            new_packet: packet.filter(|_| plan.is_some_and(|plan| plan.new_checkpoint)).cloned(),
        }
    }

    /// The kinds of fallback taken, each once, separated by commas.
    pub fn fallback_kinds(&self) -> Option<String> {
        let mut kinds = Vec::new();
        for name in self.fallbacks.iter().map(|fallback| fallback.kind.name()) {
            if !kinds.contains(&name) {
                kinds.push(name);
            }
        }
        (!kinds.is_empty()).then(|| kinds.join(","))
    }
}

fn history(outcome: &Outcome, plan: &Plan, rewrite: Option<&Rewrite>) -> HistorySize {
    let (is_known, is_rewritten) = (outcome.cache == CacheUse::Hit, rewrite.is_some());
    let turns = outcome.split.as_ref().map_or(&[][..], |split| split.turns());
    let is_new = |turn: usize| turns.get(turn..).is_some_and(|it| tokens(it) <= outcome.tokens_new);
    let blocks = rewrite.into_iter().flat_map(|rewrite| rewrite.recall.iter().rev());
    let recall = blocks.take_while(|block| is_new(block.turn)).map(|block| block.tokens).sum();
    HistorySize {
        sent: plan.tokens_in,
        forwarded: if is_rewritten { plan.tokens_out } else { plan.tokens_in },
        newest: if is_known { outcome.tokens_new } else { 0 },
        recall,
        is_checkpoint: is_rewritten && plan.new_checkpoint,
        is_known,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::codec::plan::RecallBlock;
    use crate::wire::{self, Api, SplitOptions};

    #[test]
    fn a_recall_block_is_new_only_in_the_request_that_adds_it() {
        let messages = ["user", "assistant", "user"].map(|it| json!({"role": it, "content": "Hi"}));
        let body = json!({"messages": messages}).to_string().into();
        let split = Arc::new(wire::split(Api::Chat, body, &SplitOptions::default(), None).unwrap());
        let block = |turn, tokens| RecallBlock { turn, tokens, ..RecallBlock::default() };
        let new_recall = |recall, new_from: usize| {
            let rewrite =
                Rewrite { cut: 0, opener: None, made_at: 0, packet: Arc::default(), recall };
            let plan = Plan {
                action: Action::Rewrite(rewrite),
                tokens_in: 0,
                tokens_out: 0,
                budget: 0,
                fallbacks: Vec::new(),
                new_checkpoint: false,
            };
            let outcome = Outcome {
                plan: Some(plan),
                tokens_new: tokens(&split.turns()[new_from..]),
                split: Some(Arc::clone(&split)),
                ..Outcome::default()
            };
            Summary::of(&outcome, false).history.unwrap().recall
        };
        assert_eq!(new_recall(vec![block(0, 50), block(2, 70)], 1), 70);
        assert_eq!(new_recall(vec![block(0, 50)], 1), 0);
        assert_eq!(new_recall(vec![block(0, 50), block(2, 70)], 3), 0, "a retry adds nothing");
    }
}
