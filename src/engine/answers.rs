//! Puts the recall tool's answers into a request, before it is planned for.
//!
//! Invariant: the planner sees an answer as any other result. An earlier request's answers only
//! save work, and are never changed, so a fault cannot damage them.

use std::sync::Arc;

use super::kinship::Overlap;
use super::outcome::{Outcome, Request};
use super::pool::Place;
use crate::codec::plan::{Action, Answers};
use crate::wire::{Spliced, Split};

/// One request's history, before and after its calls to the recall tool were answered.
#[derive(Clone)]
pub struct Answered {
    pub sent: Arc<Split>,
    /// What the model is to read: `sent` itself if nothing was answered.
    pub split: Arc<Split>,
    answers: Option<Arc<Answers>>,
}

fn wants_answers(request: &Request, sent: &Split) -> bool {
    !request.bypass && !request.route.shadow && Answers::are_asked_for(sent.turns())
}

impl Answered {
    pub fn of(request: &Request, sent: Arc<Split>, earlier: Option<&Self>) -> Self {
        let unanswered = Self { split: Arc::clone(&sent), sent, answers: None };
        let sent = &*unanswered.sent;
        if !wants_answers(request, sent) {
            return unanswered;
        }
        let (answers, nearest) = match earlier.and_then(|it| Some((it.answers_for(sent)?, it))) {
            Some((answers, earlier)) => (Arc::clone(answers), &*earlier.split),
            None => {
                let kin = earlier.filter(|it| Overlap::of(it.sent.turns(), sent.turns()).is_kin());
                let known = kin.and_then(|it| it.answers.as_deref()).cloned();
                let mut answers =
                    known.unwrap_or_else(|| Answers::new(Arc::clone(&request.route.settings)));
                answers.follow(sent.turns());
                (Arc::new(answers), sent)
            }
        };
        let filled = Request { body: sent.with_results(&answers.results()), ..request.clone() };
        let split = (filled.body != sent.body()).then(|| filled.split(Some(nearest)).ok());
        let split = split.flatten().map_or(unanswered.split, Arc::new);
        Self { sent: unanswered.sent, split, answers: Some(answers) }
    }

    /// Where [`of`](Self::of) should run, for a request that was split at `split_at`.
    pub(super) fn place(
        request: &Request,
        sent: &Split,
        earlier: Option<&Self>,
        split_at: Place,
    ) -> Place {
        match wants_answers(request, sent) {
            false => Place::Inline,
            true if earlier.and_then(|it| it.answers_for(sent)).is_some() => split_at,
            true => Place::Pool(sent.body().len()),
        }
    }

    fn answers_for(&self, sent: &Split) -> Option<&Arc<Answers>> {
        self.answers.as_ref().filter(|answers| answers.are_for(sent.turns()))
    }

    fn is_changed(&self) -> bool {
        !Arc::ptr_eq(&self.sent, &self.split)
    }

    /// Makes `outcome` forward the answers even if it has no edit of its own.
    pub(super) fn deliver(&self, outcome: &mut Outcome) {
        let is_refused =
            outcome.plan.as_ref().is_some_and(|it| matches!(it.action, Action::Reject { .. }));
        if self.is_changed() && !is_refused {
            let whole = || Spliced { body: self.split.body().clone(), beta: None };
            outcome.spliced.get_or_insert_with(whole);
        }
    }

    /// What it holds besides `split`.
    pub(super) fn heap_bytes(&self) -> usize {
        self.answers.as_ref().map_or(0, |answers| answers.heap_bytes())
            + if self.is_changed() { self.sent.heap_bytes() } else { 0 }
    }
}

#[cfg(test)]
#[path = "answers_tests.rs"]
mod tests;
