//! Decides what to forward for a history: where to cut, and what replaces the cut turns.
//!
//! Invariant: the plan is a function of the turns, the settings and the advice. What a
//! `Conversation` remembers between requests only saves work.

mod advice;
mod build;
mod encode;
mod envelope;
mod outcome;
mod outline;
mod recall;
mod rescue;
mod schedule;
mod search;
mod select;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use outcome::{
    Action, Advice, Checkpoint, Fallback, FallbackKind, Packet, Plan, RecallBlock, Rewrite,
};
pub use settings::{Limits, Overflow, Settings};

use crate::codec::extract::Rules;
use crate::codec::history::turn::Turn;
use crate::codec::ledger::Ledger;
use crate::codec::notation::atom::Atom;
use crate::codec::steps::Records;
use advice::Advised;
use build::Built;
use outline::Outline;
use schedule::{CARRIER_TOKENS, Cut, History, Schedule};

/// Reading this much new text takes about as long as handing the work to another thread.
const CHEAP_BYTES: usize = 16 * 1024;

/// One conversation, and the work already done on it.
#[derive(Clone)]
pub struct Conversation {
    settings: Arc<Settings>,
    turns: Vec<Arc<Turn>>,
    outline: Outline,
    ledger: Ledger,
    records: Records,
    /// The limits that the schedule and the packet were made for.
    limits: Limits,
    schedule: Schedule,
    built: Option<(Cut, Arc<Built>)>,
}

impl Conversation {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self {
            settings,
            turns: Vec::new(),
            outline: Outline::default(),
            ledger: Ledger::default(),
            records: Records::default(),
            limits: Limits::with_budget(0),
            schedule: Schedule::default(),
            built: None,
        }
    }

    /// Makes `turns` the history, keeping the work done for those that it already had.
    pub fn sync(&mut self, turns: &[Arc<Turn>]) {
        let mut common = 0;
        for (known, new) in self.turns.iter_mut().zip(turns) {
            if !Arc::ptr_eq(known, new) {
                if known != new {
                    break;
                }
                *known = Arc::clone(new);
            }
            common += 1;
        }
        if common < self.turns.len() {
            self.turns.truncate(common);
            self.outline.truncate(common);
            self.forget_from(common);
            self.schedule.truncate(common);
            self.built.take_if(|(cut, _)| cut.made_at > common);
        }
        for turn in &turns[common..] {
            self.outline.push(turn);
            self.turns.push(Arc::clone(turn));
        }
    }

    /// Whether `plan` has little to read and no packet to build.
    pub fn is_cheap(&mut self, limits: &Limits) -> bool {
        if self.tokens() <= limits.budget {
            return true;
        }
        let unread: usize =
            self.turns[self.ledger.turns()..].iter().map(|turn| turn.text.len()).sum();
        *limits == self.limits
            && unread <= CHEAP_BYTES
            && self.current_cut().is_none_or(|cut| self.built_for(&cut).is_some())
    }

    /// `advise` is asked once for each packet that is built.
    pub fn plan(&mut self, limits: &Limits, advise: &mut dyn FnMut(Checkpoint) -> Advice) -> Plan {
        let mut plan = self.plan_or_refuse(limits, advise);
        if let Action::Reject { budget_needed, .. } = &mut plan.action {
            *budget_needed = self.clone().budget_that_would_do(limits);
        }
        plan
    }

    /// A rewrite that needs no extractor.
    pub fn rescue(turns: &[Arc<Turn>], limits: &Limits) -> Plan {
        rescue::rescue(turns, limits)
    }

    /// Every turn as one packet, within the budget.
    pub fn encode_whole(&mut self, limits: &Limits) -> Packet {
        self.adopt(limits);
        let (end, budget) = (self.turns.len(), limits.budget);
        let cut = Cut {
            at: end,
            opener: None,
            made_at: end,
            budget,
            grown: false,
            allowance: budget,
            useful_allowance: budget,
            minor_allowance: budget,
            kept_limit: 0,
            loop_limit: 0,
        };
        self.read_to(end);
        let built = build::build(&self.history(), &cut, Advised::default());
        built.packet.map(Arc::unwrap_or_clone).unwrap_or_default()
    }

    /// What it holds beyond the turns themselves.
    pub fn heap_bytes(&self) -> usize {
        let packet = self.built.as_ref().and_then(|(_, built)| built.packet.as_ref());
        let packet = packet.map_or(0, |packet| {
            let atoms = packet.atoms.iter().chain(&packet.dropped);
            let quoted =
                |atom: &Atom| atom.evidence.as_ref().map_or(0, |evidence| evidence.text.len());
            2 * packet.text.len()
                + atoms.map(|atom| size_of::<Atom>() + 128 + 2 * quoted(atom)).sum::<usize>()
        });
        packet + self.outline.heap_bytes() + self.ledger.heap_bytes() + self.records.heap_bytes()
    }

    fn plan_or_refuse(
        &mut self,
        limits: &Limits,
        advise: &mut dyn FnMut(Checkpoint) -> Advice,
    ) -> Plan {
        let mut plan = Plan::keep(self.tokens(), limits.budget);
        if plan.tokens_in <= limits.budget {
            return plan;
        }
        self.adopt(limits);
        let Some(cut) = self.current_cut() else {
            return plan.falling_back(FallbackKind::OverBudget, "newest_turn");
        };
        let known = self.built_for(&cut);
        let is_new = known.is_none();
        let built = known.unwrap_or_else(|| self.build(cut, advise));
        plan.fallbacks.clone_from(&built.fallbacks);
        let Some(packet) = built.packet.clone() else { return plan };
        let history = self.history();
        let kept = history.kept(cut.at, cut.opener, self.turns.len());
        let tokens = kept + packet.tokens + CARRIER_TOKENS;
        plan.budget = if cut.grown { cut.budget } else { limits.budget };
        if tokens >= plan.tokens_in {
            return Plan::keep(plan.tokens_in, limits.budget)
                .falling_back(FallbackKind::NoCompression, "not_shorter");
        }
        if !packet.dropped.is_empty() {
            match self.settings.overflow {
                Overflow::Passthrough => {
                    return plan.falling_back(FallbackKind::NoCompression, "overflow");
                }
                Overflow::Reject => {
                    return Plan {
                        action: Action::Reject { lost: packet.dropped.clone(), budget_needed: 0 },
                        ..plan
                    };
                }
                Overflow::Grow => plan = plan.falling_back(FallbackKind::Trimmed, "ceiling"),
                Overflow::Trim => plan = plan.falling_back(FallbackKind::Trimmed, "overflow"),
            }
        }
        if cut.grown {
            plan = plan.falling_back(FallbackKind::LargerBudget, "overflow");
        }
        if tokens > plan.budget {
            let is_safety = kept <= plan.budget && packet.atoms.iter().any(|atom| atom.safety);
            plan = plan.falling_back(
                FallbackKind::OverBudget,
                if is_safety { "safety_atoms" } else { "newest_turn" },
            );
        }
        let room = plan.budget.min(plan.tokens_in - 1).saturating_sub(tokens);
        let recalled =
            limits.recall.then(|| recall::recall(&history, &cut, &built, room)).flatten();
        let (text, recall_tokens) = recalled.unzip();
        let turn = self.turns.len() - 1;
        let recall = Vec::from_iter(text.map(|text| RecallBlock { turn, text: text.into() }));
        Plan {
            action: Action::Rewrite(Rewrite {
                cut: cut.at,
                opener: cut.opener,
                made_at: cut.made_at,
                packet,
                recall,
            }),
            tokens_out: tokens + recall_tokens.unwrap_or_default(),
            new_checkpoint: is_new,
            ..plan
        }
    }

    /// A budget under which this history loses nothing that must be kept.
    fn budget_that_would_do(mut self, limits: &Limits) -> usize {
        let must_keep = self.ledger.demand_at(self.turns.len()).must_keep;
        let mut budget = limits.budget.max(must_keep);
        loop {
            budget = (budget + budget / 4 + 1).next_multiple_of(100);
            let plan =
                self.plan_or_refuse(&Limits { budget, ..*limits }, &mut |_| Advice::default());
            if !matches!(plan.action, Action::Reject { .. }) {
                return budget;
            }
        }
    }

    fn tokens(&self) -> usize {
        self.outline.before(self.turns.len()).tokens
    }

    fn history(&self) -> History<'_> {
        let Self { turns, outline, ledger, records, settings, limits, .. } = self;
        History { turns, outline, ledger, records, settings, limits }
    }

    fn adopt(&mut self, limits: &Limits) {
        if limits.counter != self.limits.counter {
            self.forget_from(0);
        }
        if *limits != self.limits {
            (self.limits, self.schedule, self.built) = (*limits, Schedule::default(), None);
        }
    }

    fn current_cut(&mut self) -> Option<Cut> {
        self.read_to(self.turns.len());
        let mut schedule = std::mem::take(&mut self.schedule);
        let cut = schedule.current(&self.history());
        self.schedule = schedule;
        cut
    }

    fn built_for(&self, cut: &Cut) -> Option<Arc<Built>> {
        self.built.as_ref().filter(|(known, _)| known == cut).map(|(_, built)| Arc::clone(built))
    }

    fn build(&mut self, cut: Cut, advise: &mut dyn FnMut(Checkpoint) -> Advice) -> Arc<Built> {
        let advice = advise(Checkpoint { cut: cut.at, made_at: cut.made_at });
        // The packet must not depend on turns that came after its checkpoint.
        self.forget_from(cut.made_at);
        let advised = Advised::new(advice, &self.ledger, &self.turns, cut.at);
        let history = History { turns: &self.turns[..cut.made_at], ..self.history() };
        let built = Arc::new(build::build(&history, &cut, advised));
        self.read_to(self.turns.len());
        self.built = Some((cut, Arc::clone(&built)));
        built
    }

    fn read_to(&mut self, end: usize) {
        let Settings { lexicon, safety_patterns, human_tags, .. } = &*self.settings;
        let rules = Rules { lexicon, safety_patterns, human_tags, counter: self.limits.counter };
        for index in self.ledger.turns()..end {
            self.ledger.read_next(&self.turns, rules);
            self.records.push(index, &self.turns[index], rules.counter);
        }
    }

    fn forget_from(&mut self, turn: usize) {
        if turn < self.ledger.turns() {
            self.ledger.truncate(turn, &self.settings.lexicon);
            self.records.truncate(turn);
        }
    }
}
