//! What the user's turn does to the assistant's last one: accepts it, turns it down or answers it.

use super::clerk::Clerk;
use super::criticality::Event;
use super::note::NoteId;
use super::offer::{self, Offer};
use super::tuning::{LONGEST_BARE_YES, OPENING_SENTENCES};
use super::{list, plan};
use crate::codec::extract::user::is_long;
use crate::codec::extract::{Act, is_brief};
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
    // A long message may open with the words of a paste.
    let Some(reply) = clerk.dialogue.last_reply.filter(|_| !is_long(segments)) else {
        return Reaction::default();
    };
    let own = segments.iter().enumerate().filter(|(_, one)| one.voice == Voice::Own);
    let (positions, opening): (Vec<_>, Vec<_>) =
        own.take(OPENING_SENTENCES).map(|(at, one)| (at, &one.sentence)).unzip();
    if opening.is_empty() || plan::approve(clerk, reply, &opening) {
        return Reaction::default();
    }
    let reaction = pick(clerk, reply, &opening).unwrap_or_else(|| answer(clerk, reply, &opening));
    Reaction { discussed: reaction.discussed.map(|(at, offer)| (positions[at], offer)), ..reaction }
}

/// Settles the item of a list that one of the `opening` sentences points at, if one does.
fn pick(clerk: &mut Clerk<'_>, reply: usize, opening: &[&Sentence]) -> Option<Reaction> {
    if opening.iter().any(|sentence| list::chooses_listed_name(clerk, sentence)) {
        list::reopen_list(clerk);
    }
    let pointed_at = opening.iter().map(|sentence| list::items_pointed_at(clerk, sentence));
    let (at, items) = pointed_at.enumerate().find(|(_, items)| !items.is_empty())?;
    if list::takes_item(opening[at]) {
        list::reopen_list(clerk);
        items.iter().for_each(|&id| clerk.report(id, Event::Agreed));
        // An older list may not be the one that is meant.
        if clerk.notes[items[0]].turn == reply {
            offer::accept(clerk, &Offer { notes: items.clone(), adopted: items });
            return Some(Reaction::default());
        }
    }
    Some(Reaction { questions: Vec::new(), discussed: Some((at, items)) })
}

/// Settles what the reply asked or offered.
fn answer(clerk: &mut Clerk<'_>, reply: usize, opening: &[&Sentence]) -> Reaction {
    let (first, notes) = (opening[0], clerk.notes.of(reply));
    let mut questions = offer::questions_in(clerk, notes.clone());
    let asserts = |one: &Sentence| !one.is_question && !one.has(Cues::HYPOTHETICAL | Cues::HEARSAY);
    let declines = first.has(Cues::DECLINE)
        || opening.iter().any(|one| one.has(Cues::DECLINE) && one.is_question);
    let affirms =
        opening.iter().any(|one| one.has(Cues::AFFIRM) && asserts(one) && !one.has(Cues::NEGATION))
            || (first.has(Cues::AFFIRM) && first.words > LONGEST_BARE_YES && !questions.is_empty());
    let approves = first.has(Cues::APPROVE)
        && asserts(first)
        && first.topic().len() <= 1
        && !first.has(Cues::NEGATION);
    let supplies = questions.iter().any(|&id| supplies(first, &clerk.notes[id].sentence));
    let mut discussed = None;
    if declines && !affirms {
        // "No, at seven" corrects one detail of the proposal and keeps the rest.
        let wants_another = opening.iter().any(|one| one.is_question)
            || opening.iter().all(|one| one.specifics.is_empty()) && !first.has(Cues::NEGATION);
        if let Some(proposal) = clerk.dialogue.proposal.filter(|_| wants_another) {
            offer::drop_proposal(clerk, proposal);
        }
    } else if (affirms || approves) && !supplies {
        clerk.dialogue.proposal = None;
        if let Some(offer) = offer::offer_in(clerk, reply, affirms) {
            // "Great, thanks" may praise the work and pass over the question that came with it.
            let may_praise = !affirms
                && (!is_brief(&clerk.turns[reply])
                    || offer.notes.iter().any(|id| questions.contains(id)))
                && (opening.iter().map(|one| one.words).sum::<usize>() > 1
                    || clerk.notes.with_content(notes).count() > 1);
            let is_unclear = may_praise || offer.adopted.is_empty();
            match reservation(clerk, opening, &offer.notes).or(is_unclear.then_some(0)) {
                Some(at) => discussed = Some((at, offer.notes)),
                None => {
                    offer::accept(clerk, &offer);
                    questions.retain(|id| !offer.notes.contains(id) && !first.terms.is_empty());
                }
            }
        }
    } else if first.has(Cues::DECISION) && asserts(first) {
        list::pick_by_name(clerk, notes, first);
    }
    Reaction { questions, discussed }
}

/// "Sure, my number is 12" answers a request for it, and accepts nothing.
fn supplies(answer: &Sentence, asked: &Sentence) -> bool {
    asked.has(Cues::REQUEST)
        && !asked.has_number
        && shared(&answer.specifics, &asked.specifics) < answer.specifics.len()
        && (asked.specifics.is_empty() || shared(&answer.terms, &asked.terms) > 0)
}

/// Which of the `opening` sentences makes a yes less than a yes to all of `offer`.
fn reservation(clerk: &Clerk<'_>, opening: &[&Sentence], offer: &[NoteId]) -> Option<usize> {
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
