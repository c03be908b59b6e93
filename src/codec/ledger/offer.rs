//! Finds what a reply asks and offers, and records what became of an offer.

use std::ops::Range;

use super::clerk::Clerk;
use super::criticality::Event;
use super::note::{Note, NoteId, level};
use super::tuning::{
    CLOSING_SENTENCES, LONGEST_OFFER_BYTES, MOST_QUESTIONS, REACH_OF_A_TASK, REDRAFT_PERCENT,
    TERMS_A_SUMMARY_MAY_OMIT, TERMS_OF_A_FORMULA, TERMS_OF_A_FULL_OFFER,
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

/// What a "yes" to a reply agrees to.
pub(super) struct Offer {
    /// The sentence that offers, and the details before it.
    pub notes: Vec<NoteId>,
    /// Those of them that the yes adopts beyond doubt.
    pub adopted: Vec<NoteId>,
}

pub(super) fn offer_in(clerk: &Clerk<'_>, reply: usize, is_plain_yes: bool) -> Option<Offer> {
    let notes = &*clerk.notes;
    let has = |id: NoteId, cues| notes[id].sentence.has(cues);
    let asks = |id: NoteId| notes[id].kind == Kind::Question && !has(id, Cues::CLOSING);
    let offers = |&id: &NoteId| {
        has(id, Cues::OFFER)
            && !has(id, Cues::CLOSING)
            && notes[id].kind != Kind::Code
            && !(asks(id) && has(id, Cues::ALTERNATIVE))
    };
    let prose: Vec<_> = notes.of(reply).collect();
    let brief = is_brief(&clerk.turns[reply]);
    let closing = || prose.iter().rev().take(if brief { prose.len() } else { CLOSING_SENTENCES });
    let offer = closing().copied().find(offers)?;
    let is_all_that_was_said =
        prose.iter().all(|&id| id == offer || notes[id].sentence.terms.is_empty());
    if !is_plain_yes && !notes[offer].is_specific() && !is_all_that_was_said {
        return None;
    }
    // "Shall I book it?" is about the details before it.
    let stands_alone = !brief
        && notes[offer].sentence.terms.len() >= TERMS_OF_A_FULL_OFFER
        && notes[offer].is_specific();
    let mut room = if stands_alone { 0 } else { LONGEST_OFFER_BYTES };
    let mut belongs = |id: NoteId| {
        let length = notes[id].sentence.span.len();
        let is_detail =
            notes[id].is_specific() && notes[id].kind != Kind::Code && (brief || id < offer);
        let fits = is_detail && length <= room;
        room = room.saturating_sub(length);
        id == offer || fits
    };
    let mut kept: Vec<_> = prose.iter().rev().copied().filter(|&id| belongs(id)).collect();
    kept.reverse();
    let is_request = asks(offer) || has(offer, Cues::REQUEST | Cues::COMMAND);
    let is_the_only_one = closing().all(|&id| id == offer || !asks(id))
        && !has(offer, Cues::ALTERNATIVE)
        && (asks(offer) || !has(offer, Cues::CONTRAST))
        && (brief || asks(offer) || prose.last() == Some(&offer));
    let adopted = match () {
        () if !is_the_only_one => Vec::new(),
        // In a long reply, or beside an offer that speaks for itself, the rest only explains it.
        () if !brief || (!is_request && kept.last() == Some(&offer)) => vec![offer],
        () => {
            let is_formula = kept.len() > 1
                && !notes[offer].is_specific()
                && notes[offer].sentence.topic().len() <= TERMS_OF_A_FORMULA;
            kept.retain(|&id| id != offer || !is_formula);
            kept.clone()
        }
    };
    Some(Offer { notes: kept, adopted })
}

pub(super) fn accept(clerk: &mut Clerk<'_>, offer: &Offer) {
    let is_specific = offer.notes.iter().any(|&id| clerk.notes[id].is_specific());
    for &id in &offer.notes {
        let is_adopted = offer.adopted.contains(&id);
        clerk.report(
            id,
            if is_specific && is_adopted { Event::Agreed } else { Event::DescribesChoice },
        );
        clerk.notes.update(id, |state| state.settled = is_adopted);
    }
    if is_specific {
        let terms = clerk.notes.terms_of(offer.notes.iter().copied());
        demote_summarized(clerk, offer.notes[0], &terms);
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
            clerk.report(id, Event::TurnedDown);
            clerk.notes.follow(id, summary);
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
