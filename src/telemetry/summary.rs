//! What the codec did with one request, reduced to the figures that headers, metrics and logs share.

use std::sync::Arc;

use super::bill::History;
use crate::codec::plan::{Action, Fallback, Packet, Plan};
use crate::engine::{CacheUse, Outcome};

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
    pub history: Option<History>,
    pub model: Option<String>,
    /// Tokens of pins, which are outside the history's counts.
    pub pinned: usize,
    /// Must-keep atoms left out.
    pub dropped: usize,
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
        let (packet, lost) = match plan.map(|plan| &plan.action) {
            Some(Action::Rewrite(rewrite)) if outcome.passthrough.is_none() => {
                (Some(&rewrite.packet), None)
            }
            Some(Action::Reject { lost, .. }) => (None, Some(lost.len())),
            _ => (None, None),
        };
        let verdict = match (packet, lost) {
            _ if is_shadow => Verdict::Shadow,
            (Some(_), _) => Verdict::Compressed,
            (_, Some(_)) => Verdict::Refused,
            _ => Verdict::Passthrough,
        };
        Self {
            verdict,
            reason: outcome.passthrough,
            history: plan.map(|plan| history(outcome, plan, packet.is_some())),
            model: outcome.split.as_ref().and_then(|split| split.model()),
            pinned: outcome.split.as_ref().map_or(0, |split| split.pinned_tokens()),
            dropped: packet.map(|packet| packet.dropped.len()).or(lost).unwrap_or(0),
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

fn history(outcome: &Outcome, plan: &Plan, is_rewritten: bool) -> History {
    const BYTES_PER_TOKEN: usize = 4;
    let is_known = outcome.cache == CacheUse::Hit;
    let recall = match &plan.action {
        Action::Rewrite(rewrite) => {
            rewrite.recall.last().map_or(0, |block| block.text.len() / BYTES_PER_TOKEN)
        }
        _ => 0,
    };
    History {
        sent: plan.tokens_in,
        forwarded: if is_rewritten { plan.tokens_out } else { plan.tokens_in },
        newest: if is_known { outcome.tokens_new } else { 0 },
        recall,
        is_checkpoint: is_rewritten && plan.new_checkpoint,
        is_known,
    }
}
