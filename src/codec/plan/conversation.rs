//! One conversation, and the plan for its latest request.
//!
//! Invariant: the plan is a function of the turns, the settings and the advice. What a
//! `Conversation` remembers between requests only saves work.

use std::sync::Arc;

use super::advice::Advised;
use super::build;
use super::checkpoints::{Cut, Schedule};
use super::outcome::{Action, Advice, Checkpoint, FallbackKind, Omitted, Packet, Plan, Rewrite};
use super::settings::{Limits, Overflow, Settings};
use super::sources::{Readings, Sources};
use super::stretch::Stretch;
use super::{losses, rescue, tuning};
use crate::codec::history::turn::{Role, Turn};

#[derive(Clone)]
pub struct Conversation {
    settings: Arc<Settings>,
    /// As they were sent, and their size.
    turns: Vec<Arc<Turn>>,
    tokens: usize,
    readings: Readings,
    /// The limits that the schedule and the stretch were made for.
    limits: Limits,
    schedule: Schedule,
    stretch: Option<Stretch>,
}

impl Conversation {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self {
            settings,
            turns: Vec::new(),
            tokens: 0,
            readings: Readings::default(),
            limits: Limits::with_budget(0),
            schedule: Schedule::default(),
            stretch: None,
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
        self.readings.keep(common);
        self.tokens -= self.turns.drain(common..).map(|turn| turn.tokens).sum::<usize>();
        self.tokens += turns[common..].iter().map(|turn| turn.tokens).sum::<usize>();
        self.turns.extend_from_slice(&turns[common..]);
    }

    /// Whether `plan` has little to read and no packet to build.
    pub fn is_cheap(&mut self, limits: &Limits) -> bool {
        if self.tokens <= limits.budget {
            return true;
        }
        let is_searched =
            limits.recall && self.turns.last().is_some_and(|turn| turn.role == Role::User);
        let unread = self.turns[self.readings.turns_read(is_searched)..].iter();
        *limits == self.limits
            && unread.map(|turn| turn.text.len()).sum::<usize>() <= tuning::CHEAP_BYTES
            && self
                .current_cut()
                .is_none_or(|(_, cut)| self.stretch.as_ref().is_some_and(|it| it.cut == cut))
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
        self.read();
        let (end, budget) = (self.turns.len(), limits.budget);
        let cut =
            Cut { at: end, opener: None, as_of: end, budget, grown: false, allowance: budget };
        let built = build::build(&self.sources(), &cut, &Advised::default());
        built.packet.map(Arc::unwrap_or_clone).unwrap_or_default()
    }

    /// What each kind of speaker would lose if the turns before `at` were simply dropped.
    pub fn omitted_by_truncation(&mut self, at: usize) -> Omitted {
        self.read();
        let cut = Cut { at, opener: None, as_of: at, budget: 0, grown: false, allowance: 0 };
        losses::omitted(&self.sources(), &cut, &[])
    }

    /// What it holds beyond the turns themselves.
    pub fn heap_bytes(&self) -> usize {
        self.readings.heap_bytes() + self.stretch.as_ref().map_or(0, Stretch::heap_bytes)
    }

    fn plan_or_refuse(
        &mut self,
        limits: &Limits,
        advise: &mut dyn FnMut(Checkpoint) -> Advice,
    ) -> Plan {
        let mut plan = Plan::keep(self.tokens, limits.budget);
        if plan.tokens_in <= limits.budget {
            return plan;
        }
        self.adopt(limits);
        let Some((made_at, cut)) = self.current_cut() else {
            return plan.falling_back(FallbackKind::OverBudget, "newest_turn");
        };
        let (stretch, is_new) = self.advance(made_at, cut, advise);
        let (built, recall, changed_at) =
            (Arc::clone(&stretch.built), stretch.recall(), stretch.changed_at());
        self.stretch = Some(stretch);
        plan.fallbacks.clone_from(&built.fallbacks);
        let Some(packet) = built.packet.clone() else { return plan };

        let kept = self.sources().kept(cut.at, cut.opener, self.turns.len());
        let recalled: usize = recall.iter().map(|block| block.tokens).sum();
        let tokens = kept + packet.tokens + tuning::CARRIER_TOKENS + recalled;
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
            let is_safety =
                packet.tokens > cut.allowance && packet.atoms.iter().any(|atom| atom.safety);
            plan = plan.falling_back(
                FallbackKind::OverBudget,
                if is_safety { "safety_atoms" } else { "newest_turn" },
            );
        }
        let rewrite =
            Rewrite { cut: cut.at, opener: cut.opener, made_at: changed_at, packet, recall };
        Plan {
            action: Action::Rewrite(rewrite),
            tokens_out: tokens,
            new_checkpoint: is_new,
            ..plan
        }
    }

    /// The stretch of `cut`, brought up to the whole history, and whether its prefix has just changed.
    fn advance(
        &mut self,
        made_at: usize,
        cut: Cut,
        advise: &mut dyn FnMut(Checkpoint) -> Advice,
    ) -> (Stretch, bool) {
        let (mut stretch, changed_at) = match self.stretch.take() {
            Some(known) if known.is_for(made_at, &cut) => {
                let changed_at = known.changed_at();
                (known, changed_at)
            }
            Some(known) if known.cut == cut => (Stretch::new(made_at, cut, known.built), made_at),
            _ => {
                let advice = advise(Checkpoint { cut: cut.at, made_at: cut.as_of });
                // The packet must not depend on turns that came after its checkpoint.
                self.readings.seek(cut.as_of, &self.settings, &self.limits);
                let sources = self.sources();
                let advised = Advised::new(advice, sources.ledger, sources.turns, cut.at);
                (Stretch::new(made_at, cut, Arc::new(build::build(&sources, &cut, &advised))), 0)
            }
        };
        for end in stretch.pending(self.readings.turns()) {
            self.readings.seek(end, &self.settings, &self.limits);
            if self.limits.recall && self.readings.turns()[end - 1].role == Role::User {
                self.readings.index_to(end);
            }
            stretch.consider(&self.sources());
        }
        self.readings.seek(self.turns.len(), &self.settings, &self.limits);
        let is_new = stretch.changed_at() != changed_at;
        (stretch, is_new)
    }

    /// A budget under which this history loses nothing that must be kept.
    fn budget_that_would_do(mut self, limits: &Limits) -> usize {
        let must_keep = self.sources().ledger.demand_at(self.turns.len()).must_keep;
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

    pub(super) fn sources(&self) -> Sources<'_> {
        self.readings.sources(&self.settings, &self.limits)
    }

    pub(super) fn adopt(&mut self, limits: &Limits) {
        if limits.counter != self.limits.counter {
            self.readings.forget_from(0, &self.settings);
        }
        if *limits != self.limits {
            (self.limits, self.schedule, self.stretch) = (*limits, Schedule::default(), None);
        }
    }

    /// Brings the readings up to the whole history, and forgets what rested on turns that changed.
    fn read(&mut self) {
        if let Some(same) = self.readings.follow(&self.turns, &self.settings) {
            self.schedule.truncate(same);
            self.stretch.take_if(|stretch| stretch.cut.as_of > same);
            self.stretch.iter_mut().for_each(|stretch| stretch.truncate(same));
        }
        self.readings.seek(self.turns.len(), &self.settings, &self.limits);
    }

    pub(super) fn current_cut(&mut self) -> Option<(usize, Cut)> {
        self.read();
        self.schedule.current(&self.readings.sources(&self.settings, &self.limits))
    }
}
