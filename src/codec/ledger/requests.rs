//! Follows which of the user's requests have had their answer.

use super::clerk::Clerk;
use super::criticality::Event;
use super::dialogue::Dialogue;
use super::note::Fate;
use crate::codec::extract::Kind;
use crate::codec::history::turn::Role;

/// Marks every request before this turn as answered.
pub(super) fn settle(clerk: &mut Clerk<'_>) {
    let end = clerk.notes.before(clerk.now());
    for id in std::mem::replace(&mut clerk.dialogue.unanswered_from, end)..end {
        let note = &clerk.notes[id];
        if note.role == Role::User && matches!(note.kind, Kind::Goal | Kind::Question) {
            clerk.notes.update(id, |state| state.settled = true);
        }
    }
}

/// Ties a request to the question that was its only reply, when the user leaves both for
/// something else. Alone it would pass for one that was carried out.
pub(super) fn keep_open_question(clerk: &mut Clerk<'_>) {
    let Dialogue { last_user_turn: Some(asked), last_reply: Some(reply), .. } = clerk.dialogue
    else {
        return;
    };
    let said = || clerk.notes.with_content(clerk.notes.of(reply));
    let only_asks = said().all(|id| clerk.notes[id].kind == Kind::Question);
    let Some(question) = said().next().filter(|_| only_asks) else { return };
    for id in clerk.notes.of(asked) {
        let (kind, state) = (clerk.notes[id].kind, clerk.notes[id].state);
        if kind == Kind::Goal && state.fate == Fate::Live {
            clerk.report(question, Event::TiedTo(state.criticality));
            clerk.notes.follow(id, question);
        }
    }
}
