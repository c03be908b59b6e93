//! Decides when the cut moves, and how far.
//!
//! Invariant: the cuts depend on the sizes of the turns and of their commitments alone, never on
//! a rendered packet or on which requests were really made. So a cold request finds today's cut
//! in one pass, and the packet keeps its bytes until the recent turns have filled the budget.

use std::sync::Arc;

use super::settings::Overflow;
use super::sources::Sources;
use super::tuning::{self, share};
use crate::codec::history::turn::{Role, Turn};
use crate::codec::steps::StepKind;

/// What a checkpoint's packet is made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cut {
    /// The first turn that is kept.
    pub at: usize,
    pub opener: Option<usize>,
    /// The packet knows nothing of the turns from here on.
    pub as_of: usize,
    /// The budget in force until the next checkpoint.
    pub budget: usize,
    pub grown: bool,
    /// The most tokens that the packet may take.
    pub allowance: usize,
}

impl Cut {
    /// Whether the model reads `turn` as it was sent.
    pub fn keeps(&self, turn: usize) -> bool {
        turn >= self.at || Some(turn) == self.opener
    }

    /// Whether the packet goes after the opener, in a message of its own. A long task that opens
    /// the history then stays in the provider's cache through every checkpoint.
    pub fn follows_opener(&self, turns: &[Arc<Turn>]) -> bool {
        self.opener.is_some_and(|at| {
            turns[at].tokens >= tuning::SHORTEST_CACHED
                && turns[at + 1..self.at].iter().all(|turn| turn.role != Role::System)
                && turns[..at].iter().all(|turn| turn.role == Role::System)
        })
    }
}

/// Each checkpoint so far: how many turns the history had then, and its cut.
#[derive(Clone, Debug, Default)]
pub struct Schedule {
    cuts: Vec<(usize, Cut)>,
    /// Histories of up to this many turns have been considered.
    scanned: usize,
}

/// A client asks for a reply after the user has spoken, or all the tools have.
pub fn is_request(turns: &[Arc<Turn>], end: usize) -> bool {
    end == turns.len()
        || (matches!(turns[end - 1].role, Role::User | Role::Tool)
            && !(turns[end].role == Role::Tool && turns[end].joins_previous))
}

impl Schedule {
    /// Forgets what depended on the turns from `turns` on.
    pub fn truncate(&mut self, turns: usize) {
        self.scanned = self.scanned.min(turns.saturating_sub(1));
        self.cuts.truncate(self.cuts.partition_point(|(made_at, _)| *made_at <= self.scanned));
    }

    /// The checkpoint in force for the whole history.
    pub fn current(&mut self, sources: &Sources<'_>) -> Option<(usize, Cut)> {
        let next = |cuts: &[(usize, Cut)], end| {
            Some((end, next_cut(sources, cuts.last().map(|(_, cut)| cut), end)?))
        };
        for end in self.scanned + 1..sources.turns.len() {
            if is_request(sources.turns, end) {
                self.cuts.extend(next(&self.cuts, end));
            }
            self.scanned = end;
        }
        next(&self.cuts, sources.turns.len()).or(self.cuts.last().copied())
    }
}

/// The checkpoint that a request of `end` turns makes, if it needs one.
fn next_cut(sources: &Sources<'_>, last: Option<&Cut>, end: usize) -> Option<Cut> {
    let now = sources.outline.before(end);
    let passing = passing_from(sources, end);
    let may_recall = sources.limits.recall && now.last_speaker? == Role::User && passing.is_none();
    let fits = |cut: &Cut| {
        let rest = cut.budget.saturating_sub(cut.allowance + tuning::CARRIER_TOKENS);
        let recall = share(rest, tuning::RECALL_SHARE_OF_REST)
            .min(share(cut.budget, tuning::RECALL_SHARE))
            .min(tuning::LARGEST_BLOCK_ROOM);
        sources.kept(cut.at, cut.opener, end) <= rest - if may_recall { recall } else { 0 }
    };
    if last.map_or(now.tokens <= sources.limits.budget, fits)
        || (now.is_mid_loop && !sources.limits.mid_loop_cuts)
    {
        return None;
    }
    let from = last.map_or(0, |last| last.at);
    let exact = cut_as_of(sources, from, end)?;
    let is_hopeless = sources.kept(exact.at, exact.opener, end) + exact.allowance > exact.budget;
    let mut marked = passing.into_iter().flat_map(|settled| marked_cuts(sources, from, settled));
    let steady = marked.find(|cut| {
        fits(cut) || (is_hopeless && sources.kept(cut.at, cut.opener, cut.as_of) < cut.budget)
    });
    let cut = steady.unwrap_or(exact);
    let is_no_better = |last: &Cut| {
        last.at == cut.at && last.budget == cut.budget && last.allowance <= cut.allowance
    };
    (!last.is_some_and(is_no_better)).then_some(cut)
}

/// Where the turns start that the next request may not repeat as they are: a large newest message,
/// or the results that a client has yet to clear.
fn passing_from(sources: &Sources<'_>, end: usize) -> Option<usize> {
    let now = sources.outline.before(end);
    let budget = sources.limits.budget;
    let size_from = |at: usize| now.tokens - sources.outline.before(at).tokens;
    let message = now.last_user_place.filter(|&at| {
        now.last_place == Some(at) && size_from(at) > share(budget, tuning::PASSING_MESSAGE_SHARE)
    });
    now.last_cleared.map(|at| at + 1).filter(|&at| size_from(at) < budget).or(message)
}

/// The cuts as of the last marks before `settled`, the longest lived first. Marks stand at even
/// distances in the history, so these cuts stay put while the turns after them come and go.
fn marked_cuts<'a>(
    sources: &'a Sources<'_>,
    from: usize,
    settled: usize,
) -> impl Iterator<Item = Cut> + 'a {
    let tokens = sources.outline.before(settled).tokens;
    let distance = sources.limits.budget / tuning::MARKS_PER_BUDGET;
    let cuts = [distance, distance / 2].into_iter().filter_map(move |distance| {
        let mark = sources.outline.turns_holding(tokens - tokens.checked_rem(distance)?);
        let as_of = (1..=mark.min(settled)).rev().find(|&end| is_request(sources.turns, end))?;
        cut_as_of(sources, from, as_of).filter(|cut| cut.at > from)
    });
    let halved = cuts.clone().filter_map(|cut| {
        let allowance = cut.allowance / 2;
        (allowance >= must_keep(sources, cut.at)).then_some(Cut { allowance, ..cut })
    });
    cuts.chain(halved)
}

/// The cut for a history of `end` turns, at or after turn `from`.
fn cut_as_of(sources: &Sources<'_>, from: usize, end: usize) -> Option<Cut> {
    let outline = sources.outline;
    let may_divide_loops = sources.limits.mid_loop_cuts || !outline.before(end).is_mid_loop;
    let place_before = |end: usize| {
        let earlier = outline.before(end);
        if may_divide_loops { earlier.last_place } else { earlier.last_user_place }
            .filter(|&at| at >= from)
    };
    let mut places = std::iter::successors(place_before(end), |&at| place_before(at));
    let newest = places.next()?;
    let spoke_last = outline.before(end).last_spoken;
    let opener_for = |at: usize| spoke_last.filter(|&user| user < at);

    let least = sized(sources, newest, opener_for(newest), end, None);
    let mut cut = least;
    let fill = fill(sources, least.budget, end);
    let spare = least
        .budget
        .saturating_sub(least.allowance.min(must_keep(sources, newest)) + tuning::CARRIER_TOKENS);
    for at in places.take_while(|&at| at > from) {
        let recent = sources.kept(at, None, end);
        let messages = outline.before(end).messages - outline.before(cut.at).messages;
        let is_asked_for = messages < sources.settings.recent_turns;
        let most = match is_asked_for {
            true if sources.is_loop(end) => share(least.budget, tuning::ASKED_SHARE_IN_LOOPS),
            true => share(least.budget, tuning::ASKED_SHARE_IN_CHATS),
            false => share(fill, tuning::RECENT_SHARE),
        };
        // Where the budget is tight, one reply's length must not cost the packet its details.
        let most = most.min(least.budget.saturating_sub(fill) / 2);
        let is_insisted_on = is_asked_for && sources.settings.recent_turns > tuning::RECENT_TURNS;
        if (recent > most && !is_insisted_on) || sources.kept(at, opener_for(at), end) > spare / 2 {
            break;
        }
        // Only the newest reply is worth keeping without the message that it answers.
        if is_asked_for || sources.turns[at].role == Role::User || opener_for(at).is_some() {
            cut = sized(sources, at, opener_for(at), end, Some(least.budget));
        }
    }
    Some(cut)
}

/// What the packet and the recent turns take of `budget` just after a checkpoint.
fn fill(sources: &Sources<'_>, budget: usize, end: usize) -> usize {
    let (history, is_loop) = (sources.outline.before(end), sources.is_loop(end));
    // A chat that is mostly code works on it as an agent would, and seldom asks for old turns.
    let is_code = history.code_tokens * 2 > history.tokens
        && history.tokens / tuning::BUDGETS_OF_A_LONG_CHAT > budget;
    let chat = if is_code { tuning::CODE_CHAT_FILL } else { tuning::CHAT_FILL };
    let usual = share(budget, if is_loop { tuning::LOOP_FILL } else { chat });
    let most = match is_loop {
        true => {
            share(budget, tuning::MOST_LOOP_FILL).min(history.tokens / tuning::SHRINK_OF_A_LOOP)
        }
        false => {
            share(budget, tuning::MOST_CHAT_FILL).min(history.tokens / tuning::SHRINK_OF_A_CHAT)
        }
    };
    let records = sources.steps.before(end).iter().rev().take(tuning::MOST_PIECES);
    let records =
        records.filter(|step| step.kind == StepKind::Record).map(|step| step.result.len());
    let details = if is_loop { records.sum::<usize>() / tuning::BYTES_PER_TOKEN } else { budget };
    let small = budget.midpoint(tuning::SHORTEST_CACHED).min(tuning::SMALL_FILL).min(most);
    let usual = small.min(usual + details).max(usual);
    sources.settings.fill.map_or(usual, |fill| share(budget, fill))
}

/// The packet that the must-keep commitments before `at` need.
fn must_keep(sources: &Sources<'_>, at: usize) -> usize {
    share(sources.ledger.demand_at(at).must_keep, tuning::QUOTING_MARGIN) + tuning::LEGEND_TOKENS
}

/// Divides the budget for a cut. `settled` is the budget, if `overflow` has already been applied to it.
fn sized(
    sources: &Sources<'_>,
    at: usize,
    opener: Option<usize>,
    end: usize,
    settled: Option<usize>,
) -> Cut {
    let (limits, kept) = (sources.limits, sources.kept(at, opener, end));
    let opening = opener.map_or(0, |opener| sources.turns[opener].tokens);
    let base = match opening > share(limits.budget, tuning::LARGEST_OPENER_SHARE) {
        true => limits.budget / 2 + opening,
        false => limits.budget,
    };
    let is_oversized = kept + share(base, tuning::USELESS_PACKET_SHARE) > base;
    // The opener is always there, so the fill is a share of what it leaves.
    let fill = opening + fill(sources, base, end) * (base - opening) / base.max(1);
    let room = |budget: usize| {
        let most = share(budget.saturating_sub(opening), tuning::MOST_PACKET_SHARE)
            .max(fill.saturating_sub(kept));
        if is_oversized {
            most
        } else {
            most.min(budget.saturating_sub(kept + tuning::CARRIER_TOKENS))
        }
    };

    let must_keep = must_keep(sources, at);
    let mut budget = settled.unwrap_or(base);
    if sources.settings.overflow == Overflow::Grow
        && settled.is_none()
        && must_keep > tuning::LEGEND_TOKENS
    {
        while room(budget) < must_keep && budget < limits.ceiling {
            budget = budget
                .saturating_add(base.div_ceil(tuning::GROWTH_STEPS).max(1))
                .min(limits.ceiling);
        }
    }
    let least = share(fill - opening, tuning::LEAST_PACKET_SHARE);
    let allowance = fill.saturating_sub(kept).max(least).max(must_keep).min(room(budget));
    Cut { at, opener, as_of: end, budget, grown: budget > base, allowance }
}
