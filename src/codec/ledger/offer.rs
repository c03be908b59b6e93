//! Finds what a reply asks and offers, and records what became of an offer.

use std::ops::Range;

use super::clerk::Clerk;
use super::criticality::Event;
use super::note::{Note, NoteId, level};
use super::tuning::{
    CLOSING_SENTENCES, LONGEST_OFFER_BYTES, MOST_QUESTIONS, REACH_OF_A_TASK, REDRAFT_PERCENT,
    TERMS_A_SUMMARY_MAY_OMIT, TERMS_OF_A_FORMULA, TERMS_OF_A_FULL_OFFER, TERMS_OF_A_LONG_FORMULA,
};
use crate::codec::extract::{Kind, is_brief};
use crate::codec::history::turn::Role;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{Term, shared, without};

/// The questions that a reply ends with. One that only asks whether there is more does not count.
pub(super) fn questions_in(clerk: &Clerk<'_>, notes: Range<NoteId>) -> Vec<NoteId> {
    let asks = |&id: &NoteId| {
        clerk.notes[id].kind == Kind::Question && !clerk.notes[id].sentence.has(Cues::CLOSING)
    };
    let is_listed = |&id: &NoteId| clerk.notes[id].item_indent.is_some();
    let last = notes.end;
    let mut questions: Vec<_> = notes
        .rev()
        .filter(asks)
        .filter(|id| last - id <= CLOSING_SENTENCES || is_listed(id))
        .take(MOST_QUESTIONS)
        .collect();
    questions.reverse();
    questions
}

/// The sentences of a reply that a "yes" agrees to.
pub(super) fn offer_in(clerk: &Clerk<'_>, notes: Range<NoteId>, is_plain_yes: bool) -> Vec<NoteId> {
    let offers = |&id: &NoteId| {
        let note = &clerk.notes[id];
        note.sentence.has(Cues::OFFER)
            && !note.sentence.has(Cues::CLOSING)
            && note.kind != Kind::Code
            && !(note.kind == Kind::Question && note.sentence.has(Cues::ALTERNATIVE))
    };
    let prose: Vec<_> = notes.filter(|&id| clerk.notes[id].kind != Kind::Artifact).collect();
    let Some(&first) = prose.first() else { return Vec::new() };
    let brief = is_brief(&clerk.turns[clerk.notes[first].turn]);
    let looked_at = if brief { prose.len() } else { CLOSING_SENTENCES };
    let Some(offer) = prose.iter().rev().take(looked_at).copied().find(offers) else {
        return Vec::new();
    };
    let is_specific = |id: NoteId| clerk.notes[id].is_specific();
    let is_all_that_was_said =
        prose.iter().all(|&id| id == offer || clerk.notes[id].sentence.terms.is_empty());
    if !is_plain_yes && !is_specific(offer) && !is_all_that_was_said {
        return Vec::new();
    }
    // "Shall I book it?" is about the details before it.
    let stands_alone = !brief
        && clerk.notes[offer].sentence.terms.len() >= TERMS_OF_A_FULL_OFFER
        && is_specific(offer);
    let mut room = if stands_alone { 0 } else { LONGEST_OFFER_BYTES };
    let mut adopted: Vec<_> = prose
        .iter()
        .rev()
        .copied()
        .filter(|&id| {
            let length = clerk.notes[id].sentence.span.len();
            let is_detail =
                is_specific(id) && clerk.notes[id].kind != Kind::Code && (brief || id < offer);
            let fits = is_detail && length <= room;
            room = room.saturating_sub(length);
            id == offer || fits
        })
        .collect();
    let formula = if adopted.len() > 2 { TERMS_OF_A_LONG_FORMULA } else { TERMS_OF_A_FORMULA };
    if adopted.len() > 1
        && clerk.notes[offer].sentence.topic().len() <= formula
        && !is_specific(offer)
    {
        adopted.retain(|&id| id != offer);
    }
    adopted.reverse();
    adopted
}

pub(super) fn accept(clerk: &mut Clerk<'_>, offer: &[NoteId]) {
    let is_specific = offer.iter().any(|&id| clerk.notes[id].is_specific());
    // Beside an offer that speaks for itself, the other sentences only explain it.
    let is_offer = |id: NoteId| clerk.notes[id].sentence.has(Cues::OFFER);
    let explicit = offer.iter().copied().rfind(|&id| {
        is_offer(id)
            && !clerk.notes[id].sentence.is_question
            && !clerk.notes[id].sentence.has(Cues::REQUEST)
    });
    let explicit = explicit.filter(|&id| Some(&id) == offer.last());
    for &id in offer {
        let is_accepted = explicit.is_none_or(|explicit| explicit == id);
        clerk.report(
            id,
            if is_specific && is_accepted { Event::Agreed } else { Event::DescribesChoice },
        );
        clerk.notes.update(id, |state| state.settled = is_accepted);
    }
    let terms = clerk.notes.terms_of(offer.iter().copied());
    if is_specific {
        demote_summarized(clerk, offer[0], &terms);
    }
}

/// An accepted summary repeats details that were given one by one, so those matter less.
fn demote_summarized(clerk: &mut Clerk<'_>, summary: NoteId, terms: &[Term]) {
    let from =
        clerk.dialogue.task.unwrap_or_default().max(clerk.now().saturating_sub(REACH_OF_A_TASK));
    for id in clerk.notes.before(from)..summary {
        let note = &clerk.notes[id];
        let sentence = &note.sentence;
        let is_repeated = !sentence.specifics.is_empty()
            && shared(&sentence.specifics, terms) == sentence.specifics.len()
            && without(&sentence.topic(), terms).len() <= TERMS_A_SUMMARY_MAY_OMIT
            && !sentence.has(Cues::NEGATION | Cues::LIMIT | Cues::STANDING);
        // An earlier summary that the user corrected holds the old values.
        let is_redrafted = note.role == Role::Assistant
            && sentence.has(Cues::OFFER)
            && shared(&sentence.names, terms) == sentence.names.len()
            && !sentence.names.is_empty()
            && shared(&sentence.terms, terms) * 100 >= sentence.terms.len() * REDRAFT_PERCENT;
        if is_redrafted && !note.state.settled {
            clerk.notes.end(id);
        } else if is_repeated && note.state.criticality == level::WANTED && note.turn != from {
            for lesser in [id].into_iter().chain(note.needs.clone()) {
                clerk.report(lesser, Event::Summarized);
            }
        }
    }
}

pub(super) fn drop_proposal(clerk: &mut Clerk<'_>, proposal: usize) {
    clerk.dialogue.proposal = None;
    for id in clerk.notes.of(proposal) {
        let Note { state, sentence, .. } = &clerk.notes[id];
        if state.criticality == level::WANTED && !state.settled && !sentence.has(Cues::COMPLETION) {
            clerk.report(id, Event::TurnedDown);
        }
    }
}
