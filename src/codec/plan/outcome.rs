//! The outcome of planning one request, for the wire to apply and the telemetry to report.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use crate::codec::notation::atom::Atom;

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub action: Action,
    /// Budgeted tokens of the history as sent, and as it will be forwarded.
    pub tokens_in: usize,
    pub tokens_out: usize,
    /// The budget in force, which `Overflow::Grow` may have raised.
    pub budget: usize,
    pub fallbacks: Vec<Fallback>,
    /// This request changed the prefix: it built the packet, or dropped the recall blocks.
    pub new_checkpoint: bool,
}

impl Plan {
    pub(super) fn keep(tokens: usize, budget: usize) -> Self {
        Self {
            action: Action::Keep,
            tokens_in: tokens,
            tokens_out: tokens,
            budget,
            fallbacks: Vec::new(),
            new_checkpoint: false,
        }
    }

    pub(super) fn falling_back(mut self, kind: FallbackKind, reason: &'static str) -> Self {
        self.fallbacks.push(Fallback { kind, reason });
        self
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Forward the history as it is.
    Keep,
    Rewrite(Rewrite),
    /// Refuse the request: `lost` must-keep atoms do not fit, and `budget_needed` would do.
    Reject {
        lost: Vec<Atom>,
        budget_needed: usize,
    },
}

/// Turns before `cut` go, except `System` turns and the opener.
#[derive(Clone, Debug, PartialEq)]
pub struct Rewrite {
    /// The first turn of the kept tail.
    pub cut: usize,
    /// The user turn that opened the tool loop that `cut` falls in, if it falls in one.
    pub opener: Option<usize>,
    /// How many turns the history had when the forwarded prefix last changed. Replies from here
    /// on have seen this prefix; earlier ones have not.
    pub made_at: usize,
    pub packet: Arc<Packet>,
    /// The blocks that kept user turns have gained, oldest first.
    pub recall: Vec<RecallBlock>,
}

impl Rewrite {
    /// What neither the packet nor a recall block holds.
    pub fn omitted(&self) -> Omitted {
        self.recall.iter().fold(self.packet.omitted, |left, block| Omitted {
            user: left.user.saturating_sub(block.restored.user),
            assistant: left.assistant.saturating_sub(block.restored.assistant),
            tool: left.tool.saturating_sub(block.restored.tool),
        })
    }

    /// Every recall block, as one text.
    pub fn recalled(&self) -> Option<String> {
        let blocks: Vec<&str> = self.recall.iter().map(|block| &*block.text).collect();
        (!blocks.is_empty()).then(|| blocks.join("\n\n"))
    }
}

/// Text to append to a user turn.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RecallBlock {
    pub turn: usize,
    pub text: Arc<str>,
    pub tokens: usize,
    pub excerpts: Arc<[Excerpt]>,
    /// What it brings back of the packet's `omitted`.
    pub restored: Omitted,
}

/// The tokens of each kind of speaker that did not arrive. A client's own text counts as a tool's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Omitted {
    pub user: usize,
    pub assistant: usize,
    pub tool: usize,
}

/// What the planner did with a stretch of a cut turn. For text that has none there was no room.
/// Excerpts may overlap, as a quoted line does with the abridged result that holds it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Excerpt {
    /// From 0.
    pub turn: usize,
    pub span: Range<usize>,
    pub layer: Layer,
    pub treated: Treated,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Treated {
    /// It arrives word for word.
    Quoted,
    /// A value that arrives in a record or on a step's line, without the text around it.
    Listed,
    /// A step's line, a record or a typed atom stands for it.
    Abridged,
    /// The same words arrive from another place.
    Repeated,
    /// It was passed over for a later version.
    Superseded,
}

/// The part of a packet that something was taken for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Layer {
    Safety,
    Commitments,
    Task,
    People,
    Notes,
    Steps,
    WorkingSet,
    /// A line for an exchange of which nothing else is left.
    Index,
    Recall,
}

/// What replaces the cut turns.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Packet {
    /// The cut turns' pins, then the verified packet. Goes before the first kept user message.
    pub text: String,
    /// `text` as a request body spells it, so that each request need not escape it again.
    pub escaped: Kept,
    /// Budgeted tokens of `text`: pins are free.
    pub tokens: usize,
    pub atoms: Vec<Atom>,
    /// Must-keep atoms that did not fit.
    pub dropped: Vec<Atom>,
    /// Before recall. [`Rewrite::omitted`] gives what the request as a whole lacks.
    pub omitted: Omitted,
    pub excerpts: Vec<Excerpt>,
    /// It goes after the opener, as a message of its own, and not before it.
    pub follows_opener: bool,
    /// It is a function of this many turns.
    pub as_of: usize,
    /// Atoms kept as their source words because their confidence was low.
    pub low_confidence: usize,
    /// High-risk atoms among the cut turns, and how many of them the packet holds.
    pub high_risk: usize,
    pub high_risk_kept: usize,
    /// Atoms that both extractors read, and how many of them they read alike.
    pub compared: usize,
    pub agreed: usize,
}

impl Packet {
    pub fn heap_bytes(&self) -> usize {
        let quoted = |atom: &Atom| atom.evidence.as_ref().map_or(0, |evidence| evidence.text.len());
        let atoms = self.atoms.iter().chain(&self.dropped);
        2 * self.text.len()
            + size_of_val(self.excerpts.as_slice())
            + atoms.map(|atom| size_of::<Atom>() + 128 + 2 * quoted(atom)).sum::<usize>()
    }
}

/// Text that is derived when it is first needed. It takes no part in comparisons, and a copy
/// starts empty, since its source may then be changed.
#[derive(Debug, Default)]
pub struct Kept(pub OnceLock<String>);

impl Clone for Kept {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl PartialEq for Kept {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Where a history was cut, and how many turns it had then.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Checkpoint {
    pub cut: usize,
    pub made_at: usize,
}

/// What models have said about the turns, frozen for one checkpoint.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Advice {
    /// Atoms from the LLM extractor, each with evidence.
    pub atoms: Vec<Atom>,
    /// Turns (counted from 1) that the safety classifier flagged.
    pub flagged_turns: Vec<usize>,
}

/// A departure from the usual packet. Both fields come from small fixed sets, so they can be labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fallback {
    pub kind: FallbackKind,
    pub reason: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FallbackKind {
    RawSpans,
    LargerBudget,
    Json,
    NoCompression,
    /// Must-keep atoms were left out to hold the budget.
    Trimmed,
    /// The forwarded history exceeds the budget, because what may not be cut does.
    OverBudget,
    /// The codec failed on a history too long to forward, so a simpler rewrite went instead.
    Rescue,
    /// The upstream refused the request as too long, so a shorter one went after it.
    Resent,
}

impl FallbackKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::RawSpans => "raw_spans",
            Self::LargerBudget => "larger_budget",
            Self::Json => "json",
            Self::NoCompression => "no_compression",
            Self::Trimmed => "trimmed",
            Self::OverBudget => "over_budget",
            Self::Rescue => "rescue",
            Self::Resent => "resent",
        }
    }
}
