//! Records that the user approved, in words, the plan in the assistant's last reply.

use super::clerk::Clerk;
use super::criticality::Event;
use super::note::NoteId;
use super::tuning::CLOSING_SENTENCES;
use crate::codec::extract::Kind;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::without;

/// Settles the notes of the turn `reply` if the `opening` sentences approve it. Says whether they do.
pub(super) fn approve(clerk: &mut Clerk<'_>, reply: usize, opening: &[&Sentence]) -> bool {
    let notes = &*clerk.notes;
    let all = notes.of(reply);
    let has_steps = all.clone().any(|id| notes[id].item_indent.is_some());
    // A reply calls itself a plan where it starts or ends.
    let ends = all.clone().take(CLOSING_SENTENCES).chain(all.clone().rev().take(CLOSING_SENTENCES));
    let is_called_plan = { ends }.any(|id| notes[id].sentence.has(Cues::PLAN));
    let approves = |one: &&Sentence| {
        let agrees = if one.has(Cues::PLAN) {
            one.has(Cues::ENACT | Cues::AFFIRM | Cues::APPROVE)
        } else {
            one.has(Cues::ENACT) && is_called_plan
        };
        agrees && !one.is_question && without(&one.terms, &one.cue_terms).is_empty()
    };
    let holds_back = |one: &&Sentence| {
        one.has(Cues::NEGATION | Cues::CONTRAST | Cues::CHANGE | Cues::HYPOTHETICAL)
    };
    if !has_steps || !opening.iter().any(approves) || opening.iter().any(holds_back) {
        return false;
    }
    let is_part = |&id: &NoteId| notes[id].kind != Kind::Question;
    for id in all.filter(is_part).collect::<Vec<_>>() {
        clerk.report(id, Event::DescribesChoice);
        clerk.notes.update(id, |state| state.settled = true);
    }
    true
}
