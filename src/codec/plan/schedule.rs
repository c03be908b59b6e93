//! Decides when the cut moves, and how far.
//!
//! Invariant: the cuts depend on the sizes of the turns and of their commitments alone, never on
//! a rendered packet or on which requests were really made. So a cold request finds today's cut
//! in one pass, and the packet keeps its bytes until the recent turns have filled their share.

use std::sync::Arc;

use super::outline::Outline;
use super::settings::{Limits, Overflow, Settings};
use crate::codec::history::turn::{Role, Turn};
use crate::codec::ledger::Ledger;
use crate::codec::steps::Records;

/// Shares of the budget, in percent. The most that a packet may take:
const PACKET_SHARE: usize = 70;
/// What it may take for wanted details while the history is still short, and at most.
const EARLY_SHARE: usize = 35;
const WANTED_SHARE: usize = 66;
/// What it may be filled up to with useful details, and with minor ones.
const USEFUL_SHARE: usize = 55;
const MINOR_SHARE: usize = 10;
/// The least that is set aside for it, since a model's advice may add to it.
const LEAST_SHARE: usize = 20;
/// Left free for a recall block: this share of what the packet leaves, up to this share of the budget.
const RECALL_SHARE_OF_REST: usize = 33;
const RECALL_SHARE: usize = 15;
/// What a checkpoint keeps of the recent turns, unless the policy asks for more.
const KEPT_SHARE: usize = 10;
/// An opening message larger than this leaves a tool loop no room, so it is not held to the budget.
const LARGEST_OPENER_SHARE: usize = 75;
/// A packet is paid for in full at each checkpoint, so it takes wanted details, and useful ones,
/// only while it stays this many times smaller than the turns that it replaces.
const SHRINK_FOR_WANTED: usize = 3;
const SHRINK_FOR_USEFUL: usize = 14;
const MESSAGES_BETWEEN_CHECKPOINTS: usize = 6;
/// Under a smaller budget a packet is hardly above the 1,024 tokens from which providers cache,
/// so there is no cache to spare.
const SMALLEST_CACHED_BUDGET: usize = 4000;
/// The legend, and an offer that the first kept turn may accept.
const PACKET_OVERHEAD: usize = 110;
/// The message that may carry the packet, and the blank lines around it.
pub const CARRIER_TOKENS: usize = 6;
/// `Overflow::Grow` raises the budget in steps of this fraction.
const GROWTH_STEPS: usize = 4;

/// One checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cut {
    pub at: usize,
    pub opener: Option<usize>,
    pub made_at: usize,
    /// The budget in force until the next checkpoint.
    pub budget: usize,
    pub grown: bool,
    /// The most tokens that the packet may take, and how far it is filled with lesser details.
    pub allowance: usize,
    pub useful_allowance: usize,
    pub minor_allowance: usize,
    /// The next checkpoint comes when the kept turns exceed this.
    pub kept_limit: usize,
    /// The same inside a tool loop, where no recall block needs room.
    pub loop_limit: usize,
}

/// What the schedule reads. The ledger and the records must cover the turns.
pub struct History<'a> {
    pub turns: &'a [Arc<Turn>],
    pub outline: &'a Outline,
    pub ledger: &'a Ledger,
    pub records: &'a Records,
    pub settings: &'a Settings,
    pub limits: &'a Limits,
}

#[derive(Clone, Debug, Default)]
pub struct Schedule {
    cuts: Vec<Cut>,
    /// Histories of up to this many turns have been considered.
    scanned: usize,
}

fn share(budget: usize, percent: usize) -> usize {
    budget.saturating_mul(percent) / 100
}

impl Schedule {
    /// Forgets what depended on the turns from `turns` on.
    pub fn truncate(&mut self, turns: usize) {
        self.scanned = self.scanned.min(turns.saturating_sub(1));
        self.cuts.truncate(self.cuts.partition_point(|cut| cut.made_at <= self.scanned));
    }

    /// The cut in force for the whole history.
    pub fn current(&mut self, history: &History<'_>) -> Option<Cut> {
        let turns = history.turns;
        for end in self.scanned + 1..turns.len() {
            // A client asks for a reply after the user has spoken, or all the tools have.
            if matches!(turns[end - 1].role, Role::User | Role::Tool)
                && turns[end].role != Role::Tool
            {
                self.cuts.extend(history.next_cut(self.cuts.last(), end));
            }
            self.scanned = end;
        }
        history.next_cut(self.cuts.last(), turns.len()).or(self.cuts.last().copied())
    }
}

impl History<'_> {
    /// The size of the turns that a cut keeps of the first `end`.
    pub fn kept(&self, at: usize, opener: Option<usize>, end: usize) -> usize {
        self.outline.before(end).tokens - self.outline.before(at).tokens
            + opener.map_or(0, |opener| self.turns[opener].tokens)
    }

    /// The checkpoint that a request of `end` turns makes, if it needs one.
    fn next_cut(&self, last: Option<&Cut>, end: usize) -> Option<Cut> {
        let speaker = self.outline.before(end).last_speaker?;
        let limit = |cut: &Cut| if speaker == Role::User { cut.kept_limit } else { cut.loop_limit };
        let (from, limit) = last.map_or((0, self.limits.budget), |cut| (cut.at, limit(cut)));
        if self.kept(from, last.and_then(|cut| cut.opener), end) <= limit {
            return None;
        }

        if speaker != Role::User && !self.limits.mid_loop_cuts {
            return None;
        }
        let place_before = |end: usize| {
            let earlier = self.outline.before(end);
            let place = if self.limits.mid_loop_cuts {
                earlier.last_place
            } else {
                earlier.last_user_place
            };
            place.filter(|&at| at >= from)
        };
        let mut places = std::iter::successors(place_before(end), |&at| place_before(at));
        let newest = places.next()?;
        let spoke_last = self.outline.before(end).last_spoken;
        let opener_for = |at: usize| spoke_last.filter(|&user| user < at);
        let mut cut = self.sized(newest, opener_for(newest), end, None);
        let least = cut;
        for at in places.take_while(|&at| at > from) {
            let kept = self.kept(at, opener_for(at), end);
            let messages = self.outline.before(end).messages - self.outline.before(cut.at).messages;
            let is_asked_for =
                messages < self.settings.recent_turns && kept <= self.room_for_recent(&least);
            if kept > share(least.budget, KEPT_SHARE) && !is_asked_for {
                break;
            }
            // Only the newest reply is worth keeping without the message that it answers.
            let is_whole = self.turns[at].role == Role::User || opener_for(at).is_some();
            if is_whole || is_asked_for {
                cut = self.sized(at, opener_for(at), end, Some(&least));
            }
        }
        let is_no_better = |last: &Cut| {
            last.at == cut.at && last.budget == cut.budget && last.allowance <= cut.allowance
        };
        (!last.is_some_and(is_no_better)).then_some(cut)
    }

    /// Recent turns may push lesser and some wanted details out of the packet, but no commitment.
    fn room_for_recent(&self, least: &Cut) -> usize {
        let must_keep = self.ledger.demand_at(least.at).must_keep + PACKET_OVERHEAD;
        let packet = must_keep.max(share(least.budget, USEFUL_SHARE)).min(least.allowance);
        self.left_for_turns(least.budget, packet)
    }

    /// The largest packet that leaves room for a few more messages of the usual size, so that
    /// not every request is a checkpoint.
    fn spared_by_next_turns(&self, budget: usize, kept: usize, end: usize) -> usize {
        let history = self.outline.before(end);
        let next_turns = history.tokens / history.messages.max(1) * MESSAGES_BETWEEN_CHECKPOINTS;
        if budget < SMALLEST_CACHED_BUDGET {
            budget
        } else {
            budget.saturating_sub(kept + next_turns + share(budget, RECALL_SHARE))
        }
    }

    fn left_for_turns(&self, budget: usize, packet: usize) -> usize {
        let rest = budget.saturating_sub(packet + CARRIER_TOKENS);
        let recall = share(rest, RECALL_SHARE_OF_REST).min(share(budget, RECALL_SHARE));
        if self.limits.recall { rest - recall } else { rest }
    }

    /// Divides the budget for a cut. `least` is the cut that keeps only the newest turn.
    fn sized(&self, at: usize, opener: Option<usize>, end: usize, least: Option<&Cut>) -> Cut {
        let demand = self.ledger.demand_at(at);
        let kept = self.kept(at, opener, end);
        let opening = opener.map_or(0, |opener| self.turns[opener].tokens);
        let must_keep = demand.must_keep + demand.must_keep / 8 + PACKET_OVERHEAD;
        let records = self.records.demand(at);
        let base = self.limits.budget;
        let base =
            if opening > share(base, LARGEST_OPENER_SHARE) { base / 2 + opening } else { base };
        let most = |budget: usize| share(budget.saturating_sub(opening), PACKET_SHARE);
        let room = |budget: usize| {
            budget.checked_sub(kept).map_or(usize::MAX, |left| left.saturating_sub(CARRIER_TOKENS))
        };
        let mut budget = least.map_or(base, |least| least.budget);
        if self.settings.overflow == Overflow::Grow && least.is_none() {
            let fits = |budget: usize| {
                most(budget).min(if kept > base { usize::MAX } else { room(budget) }) >= must_keep
            };
            while demand.must_keep > 0 && !fits(budget) && budget < self.limits.ceiling {
                budget = budget
                    .saturating_add(base.div_ceil(GROWTH_STEPS).max(1))
                    .min(self.limits.ceiling);
            }
        }
        let replaced = self.outline.before(at).tokens;
        let least_share = share(base, LEAST_SHARE);
        let wanted_cap = (replaced / SHRINK_FOR_WANTED).clamp(
            share(base, EARLY_SHARE),
            share(base, if records > 0 { PACKET_SHARE } else { WANTED_SHARE }),
        );
        let wanted_cap =
            wanted_cap.min(self.spared_by_next_turns(base, kept, end).max(least_share));
        let useful_cap =
            (replaced / SHRINK_FOR_USEFUL).clamp(least_share, share(base, USEFUL_SHARE));
        let wanted = must_keep + demand.wanted + records;
        let needs = [
            must_keep,
            wanted.min(wanted_cap),
            (wanted + demand.useful).min(useful_cap).min(wanted_cap),
            least_share,
        ];
        let reserve = needs.into_iter().max().unwrap_or_default().min(most(budget));
        let allowance = reserve.min(room(budget));
        Cut {
            at,
            opener,
            made_at: end,
            budget,
            grown: budget > base,
            allowance,
            useful_allowance: useful_cap,
            minor_allowance: share(base, MINOR_SHARE),
            kept_limit: self.left_for_turns(budget, allowance),
            loop_limit: budget.saturating_sub(allowance + CARRIER_TOKENS),
        }
    }
}
