//! What the user's turn does to the assistant's last one: accepts it, turns it down or answers it.

use std::ops::Range;

use super::act::Act;
use super::assistant::is_brief;
use super::list::takes_item;
use super::{REACH_OF_A_TASK, Reader};
use crate::codec::history::segment::{Segment, Voice};
use crate::codec::history::turn::Role;
use crate::codec::ledger::{Kind, Note, NoteId, level};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{Term, into_set, shared, without};

/// The most text that one "yes" adopts from a long reply.
pub(super) const LONGEST_OFFER: usize = 420;
const MOST_QUESTIONS: usize = 6;

/// What a message takes up from the assistant's last reply.
#[derive(Default)]
pub(super) struct Reaction {
    /// The questions that a short answer needs.
    pub questions: Vec<NoteId>,
    /// A segment that speaks of an offer without plainly accepting it, and that offer. Both are
    /// quoted, and the model judges.
    pub discussed: Option<(usize, Vec<NoteId>)>,
}

impl Reader<'_> {
    /// Settles the assistant's last reply.
    pub(super) fn settle_reply(&mut self, segments: &[Segment]) -> Reaction {
        let Some(reply) = self.ledger.dialogue.last_reply else { return Reaction::default() };
        let own = segments.iter().enumerate().filter(|(_, one)| one.voice == Voice::Own);
        let (positions, opening): (Vec<_>, Vec<_>) =
            own.take(2).map(|(at, one)| (at, &one.sentence)).unzip();
        let Some(&first) = opening.first() else { return Reaction::default() };
        let notes = self.ledger.notes_of(reply);
        let questions = self.questions_in(notes.clone());
        for (&at, sentence) in positions.iter().zip(&opening) {
            let item = self.item_pointed_at(sentence);
            if !item.is_empty() && !takes_item(sentence) {
                return Reaction { questions: Vec::new(), discussed: Some((at, item)) };
            } else if !item.is_empty() {
                self.reopen_list();
                item.iter().for_each(|&id| self.raise(id, level::BINDING));
                self.accept(&item);
                return Reaction::default();
            }
        }
        if opening.iter().any(|sentence| self.chooses_listed_name(sentence)) {
            self.reopen_list();
        }
        let asserts = |sentence: &Sentence| {
            !sentence.is_question && !sentence.has(Cues::HYPOTHETICAL | Cues::HEARSAY)
        };
        let declines = first.has(Cues::DECLINE)
            || opening.iter().any(|one| one.has(Cues::DECLINE) && one.is_question);
        let affirms = opening
            .iter()
            .any(|one| one.has(Cues::AFFIRM) && asserts(one) && !one.has(Cues::NEGATION))
            || (first.has(Cues::AFFIRM) && first.words > 2 && !questions.is_empty());
        let approves = first.has(Cues::APPROVE)
            && asserts(first)
            && first.topic().len() <= 1
            && !first.has(Cues::NEGATION);
        if declines && !affirms {
            // "No, at seven" corrects one detail of the proposal and keeps the rest.
            let wants_another = opening.iter().any(|one| one.is_question)
                || opening.iter().all(|one| one.specifics.is_empty()) && !first.has(Cues::NEGATION);
            if let Some(proposal) = self.ledger.dialogue.proposal.filter(|_| wants_another) {
                self.drop_proposal(proposal);
            }
            return Reaction { questions, discussed: None };
        }
        // "Sure, my number is 12" answers a request for it, and accepts nothing.
        let supplies = !first.specifics.is_empty()
            && questions.iter().any(|&id| {
                let asked = &self.note(id).sentence;
                asked.has(Cues::REQUEST)
                    && !asked.has_number
                    && shared(&first.specifics, &asked.specifics) < first.specifics.len()
                    && (asked.specifics.is_empty() || shared(&first.terms, &asked.terms) > 0)
            });
        if (affirms || approves) && !supplies {
            let offer = self.offer_in(notes.clone(), affirms);
            self.ledger.dialogue.proposal = None;
            // "Great, thanks" may praise the work and pass over the question that came with it.
            let is_unclear = !affirms
                && offer.iter().any(|id| questions.contains(id))
                && (opening.iter().map(|one| one.words).sum::<usize>() > 1
                    || self.with_content(notes).count() > 1);
            if let Some(at) = self.reservation(&opening, &offer).or(is_unclear.then_some(0)) {
                return Reaction { questions, discussed: Some((positions[at], offer)) };
            } else if !offer.is_empty() {
                self.accept(&offer);
                let is_open = |id: &NoteId| !offer.contains(id) && !first.terms.is_empty();
                let questions = questions.into_iter().filter(is_open).collect();
                return Reaction { questions, discussed: None };
            }
        } else if first.has(Cues::DECISION) && asserts(first) {
            self.pick_by_name(notes, first);
        }
        Reaction { questions, discussed: None }
    }

    /// Which of the `opening` sentences makes a yes less than a yes to all of `offer`.
    fn reservation(&self, opening: &[&Sentence], offer: &[NoteId]) -> Option<usize> {
        if offer.is_empty() {
            return None;
        }
        let terms = into_set(
            offer.iter().flat_map(|&id| self.note(id).sentence.terms.iter().copied()).collect(),
        );
        opening.iter().rposition(|sentence| {
            // "Go ahead and deploy to staging", when the offer was to deploy to production.
            // A further wish after a yes takes nothing back; a remark may.
            let agrees = sentence.has(Cues::AFFIRM | Cues::APPROVE);
            let says_more = !sentence.is_question
                && (agrees || !matches!(Act::of(sentence), Act::Request | Act::Rule | Act::Choice))
                && !without(&without(&sentence.terms, &sentence.cue_terms), &terms).is_empty();
            says_more
                || (sentence.has(Cues::CONTRAST) && (agrees || !sentence.is_question))
                || (agrees && sentence.has(Cues::NEGATION))
        })
    }

    /// The questions that a reply ends with. One that only asks whether there is more does not count.
    fn questions_in(&self, notes: Range<NoteId>) -> Vec<NoteId> {
        let asks = |&id: &NoteId| {
            self.note(id).kind == Kind::Question && !self.note(id).sentence.has(Cues::CLOSING)
        };
        let is_listed = |&id: &NoteId| self.note(id).item_indent.is_some();
        let last = notes.end;
        let mut questions: Vec<_> = notes
            .rev()
            .filter(asks)
            .filter(|id| last - id <= 3 || is_listed(id))
            .take(MOST_QUESTIONS)
            .collect();
        questions.reverse();
        questions
    }

    /// The sentences of a reply that a "yes" agrees to.
    fn offer_in(&self, notes: Range<NoteId>, is_plain_yes: bool) -> Vec<NoteId> {
        let offers = |&id: &NoteId| {
            let note = self.note(id);
            note.sentence.has(Cues::OFFER)
                && !note.sentence.has(Cues::CLOSING)
                && note.kind != Kind::Code
                && !(note.kind == Kind::Question && note.sentence.has(Cues::ALTERNATIVE))
        };
        let prose: Vec<_> = notes.filter(|&id| self.note(id).kind != Kind::Artifact).collect();
        let Some(&first) = prose.first() else { return Vec::new() };
        let brief = is_brief(&self.turns[self.note(first).turn]);
        let looked_at = if brief { prose.len() } else { 3 };
        let Some(offer) = prose.iter().rev().take(looked_at).copied().find(offers) else {
            return Vec::new();
        };
        let is_specific = |id: NoteId| !self.note(id).sentence.specifics.is_empty();
        let is_all_that_was_said =
            prose.iter().all(|&id| id == offer || self.note(id).sentence.terms.is_empty());
        if !is_plain_yes && !is_specific(offer) && !is_all_that_was_said {
            return Vec::new();
        }
        // "Shall I book it?" is about the details before it.
        let stands_alone =
            !brief && self.note(offer).sentence.terms.len() >= 4 && is_specific(offer);
        let mut room = if stands_alone { 0 } else { LONGEST_OFFER };
        let mut adopted: Vec<_> = prose
            .iter()
            .rev()
            .copied()
            .filter(|&id| {
                let length = self.note(id).sentence.span.len();
                let is_detail =
                    is_specific(id) && self.note(id).kind != Kind::Code && (brief || id < offer);
                let fits = is_detail && length <= room;
                room = room.saturating_sub(length);
                id == offer || fits
            })
            .collect();
        if adopted.len() > 1
            && self.note(offer).sentence.topic().len() <= if adopted.len() > 2 { 4 } else { 2 }
            && !is_specific(offer)
        {
            adopted.retain(|&id| id != offer);
        }
        adopted.reverse();
        adopted
    }

    fn accept(&mut self, offer: &[NoteId]) {
        let is_specific = offer.iter().any(|&id| !self.note(id).sentence.specifics.is_empty());
        // Beside an offer that speaks for itself, the other sentences only explain it.
        let is_offer = |id: NoteId| self.note(id).sentence.has(Cues::OFFER);
        let explicit = offer.iter().copied().rfind(|&id| {
            is_offer(id)
                && !self.note(id).sentence.is_question
                && !self.note(id).sentence.has(Cues::REQUEST)
        });
        let explicit = explicit.filter(|&id| Some(&id) == offer.last());
        for &id in offer {
            let is_accepted = explicit.is_none_or(|explicit| explicit == id);
            self.raise(id, if is_specific && is_accepted { level::BINDING } else { level::WANTED });
            self.ledger.update(id, |state| state.settled = is_accepted);
        }
        let terms = into_set(
            offer.iter().flat_map(|&id| self.note(id).sentence.terms.iter().copied()).collect(),
        );
        if is_specific {
            self.demote_summarized(offer[0], &terms);
        }
    }

    /// An accepted summary repeats details that were given one by one, so those matter less.
    fn demote_summarized(&mut self, summary: NoteId, terms: &[Term]) {
        let from = self
            .ledger
            .dialogue
            .task
            .unwrap_or_default()
            .max(self.index.saturating_sub(REACH_OF_A_TASK));
        for id in self.ledger.notes_before(from)..summary {
            let note = self.note(id);
            let sentence = &note.sentence;
            let is_repeated = !sentence.specifics.is_empty()
                && shared(&sentence.specifics, terms) == sentence.specifics.len()
                && without(&sentence.topic(), terms).len() <= 2
                && !sentence.has(Cues::NEGATION | Cues::LIMIT | Cues::STANDING);
            // An earlier summary that the user corrected holds the old values.
            let is_redrafted = note.role == Role::Assistant
                && sentence.has(Cues::OFFER)
                && shared(&sentence.names, terms) == sentence.names.len()
                && !sentence.names.is_empty()
                && shared(&sentence.terms, terms) * 4 >= sentence.terms.len() * 3;
            if is_redrafted && !note.state.settled {
                self.ledger.end(id);
            } else if is_repeated && note.state.criticality == level::WANTED && note.turn != from {
                for lesser in [id].into_iter().chain(note.needs.clone()) {
                    self.ledger.update(lesser, |state| {
                        state.criticality = state.criticality.min(level::USEFUL)
                    });
                }
            }
        }
    }

    fn drop_proposal(&mut self, proposal: usize) {
        self.ledger.dialogue.proposal = None;
        for id in self.ledger.notes_of(proposal) {
            let Note { state, sentence, .. } = self.note(id);
            if state.criticality == level::WANTED
                && !state.settled
                && !sentence.has(Cues::COMPLETION)
            {
                self.ledger.update(id, |state| state.criticality = level::SEARCHABLE);
            }
        }
    }
}
