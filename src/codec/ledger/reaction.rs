//! What the user's turn does to the assistant's last one: accepts it, turns it down or answers it.

use super::clerk::Clerk;
use super::criticality::Event;
use super::note::NoteId;
use super::tuning::{LONGEST_BARE_YES, OPENING_SENTENCES};
use super::{list, offer};
use crate::codec::extract::Act;
use crate::codec::history::segment::{Segment, Voice};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{shared, without};

/// What a message takes up from the assistant's last reply.
#[derive(Default)]
pub(super) struct Reaction {
    /// The questions that a short answer needs.
    pub questions: Vec<NoteId>,
    /// A segment that speaks of an offer without plainly accepting it, and that offer. Both are
    /// quoted, and the model judges.
    pub discussed: Option<(usize, Vec<NoteId>)>,
}

/// Settles the assistant's last reply.
pub(super) fn settle(clerk: &mut Clerk<'_>, segments: &[Segment]) -> Reaction {
    let Some(reply) = clerk.dialogue.last_reply else { return Reaction::default() };
    let own = segments.iter().enumerate().filter(|(_, one)| one.voice == Voice::Own);
    let (positions, opening): (Vec<_>, Vec<_>) =
        own.take(OPENING_SENTENCES).map(|(at, one)| (at, &one.sentence)).unzip();
    let Some(&first) = opening.first() else { return Reaction::default() };
    let notes = clerk.notes.of(reply);
    let questions = offer::questions_in(clerk, notes.clone());
    for (&at, sentence) in positions.iter().zip(&opening) {
        let item = list::item_pointed_at(clerk, sentence);
        if !item.is_empty() && !list::takes_item(sentence) {
            return Reaction { questions: Vec::new(), discussed: Some((at, item)) };
        } else if !item.is_empty() {
            list::reopen_list(clerk);
            item.iter().for_each(|&id| clerk.report(id, Event::Agreed));
            offer::accept(clerk, &item);
            return Reaction::default();
        }
    }
    if opening.iter().any(|sentence| list::chooses_listed_name(clerk, sentence)) {
        list::reopen_list(clerk);
    }
    let asserts = |sentence: &Sentence| {
        !sentence.is_question && !sentence.has(Cues::HYPOTHETICAL | Cues::HEARSAY)
    };
    let declines = first.has(Cues::DECLINE)
        || opening.iter().any(|one| one.has(Cues::DECLINE) && one.is_question);
    let affirms =
        opening.iter().any(|one| one.has(Cues::AFFIRM) && asserts(one) && !one.has(Cues::NEGATION))
            || (first.has(Cues::AFFIRM) && first.words > LONGEST_BARE_YES && !questions.is_empty());
    let approves = first.has(Cues::APPROVE)
        && asserts(first)
        && first.topic().len() <= 1
        && !first.has(Cues::NEGATION);
    if declines && !affirms {
        // "No, at seven" corrects one detail of the proposal and keeps the rest.
        let wants_another = opening.iter().any(|one| one.is_question)
            || opening.iter().all(|one| one.specifics.is_empty()) && !first.has(Cues::NEGATION);
        if let Some(proposal) = clerk.dialogue.proposal.filter(|_| wants_another) {
            offer::drop_proposal(clerk, proposal);
        }
        return Reaction { questions, discussed: None };
    }
    // "Sure, my number is 12" answers a request for it, and accepts nothing.
    let supplies = !first.specifics.is_empty()
        && questions.iter().any(|&id| {
            let asked = &clerk.notes[id].sentence;
            asked.has(Cues::REQUEST)
                && !asked.has_number
                && shared(&first.specifics, &asked.specifics) < first.specifics.len()
                && (asked.specifics.is_empty() || shared(&first.terms, &asked.terms) > 0)
        });
    if (affirms || approves) && !supplies {
        let offer = offer::offer_in(clerk, notes.clone(), affirms);
        clerk.dialogue.proposal = None;
        // "Great, thanks" may praise the work and pass over the question that came with it.
        let is_unclear = !affirms
            && offer.iter().any(|id| questions.contains(id))
            && (opening.iter().map(|one| one.words).sum::<usize>() > 1
                || clerk.notes.with_content(notes).count() > 1);
        if let Some(at) = reservation(clerk, &opening, &offer).or(is_unclear.then_some(0)) {
            return Reaction { questions, discussed: Some((positions[at], offer)) };
        } else if !offer.is_empty() {
            offer::accept(clerk, &offer);
            let is_open = |id: &NoteId| !offer.contains(id) && !first.terms.is_empty();
            let questions = questions.into_iter().filter(is_open).collect();
            return Reaction { questions, discussed: None };
        }
    } else if first.has(Cues::DECISION) && asserts(first) {
        list::pick_by_name(clerk, notes, first);
    }
    Reaction { questions, discussed: None }
}

/// Which of the `opening` sentences makes a yes less than a yes to all of `offer`.
fn reservation(clerk: &Clerk<'_>, opening: &[&Sentence], offer: &[NoteId]) -> Option<usize> {
    if offer.is_empty() {
        return None;
    }
    let terms = clerk.notes.terms_of(offer.iter().copied());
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
