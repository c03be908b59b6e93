//! Finds the sentences that turn each other's meaning, so that none is shown or normalized alone.

use super::Reader;
use super::act::Act;
use super::user::Message;
use crate::codec::cues::Cues;
use crate::codec::ledger::{Fate, Kind, Note, NoteId, level};
use crate::codec::segment::Sentence;

/// "No wifi, no breakfast" may be a complaint; a longer ban is a sentence of its own.
const LONGEST_FRAGMENT: usize = 4;
const REACH_OF_A_SETTING: usize = 4;
/// How many notes back a bare "no" may reach.
const REACH_OF_A_NO: usize = 6;

impl Reader<'_> {
    /// Makes sure that neither `note`, which is added next, nor `earlier` is shown without the other.
    pub(super) fn tie(&mut self, note: &mut Note, earlier: Vec<NoteId>) {
        let id = self.ledger.notes().len();
        for &other in &earlier {
            if self.note(other).state.fate == Fate::Live {
                self.ledger.update(other, |state| state.fate = Fate::Followed(id));
            }
        }
        note.needs.extend(earlier);
    }

    /// An earlier sentence of the message that may turn this one's meaning: "The hotel was awful."
    /// before "No wifi.", or "Never do the following." before "Use globals."
    pub(super) fn setting_of(&self, sentence: &Sentence, message: &Message) -> Option<NoteId> {
        let may_describe = !message.sets_work
            && sentence.words <= LONGEST_FRAGMENT
            && sentence.has(Cues::PROHIBITION)
            && !sentence.has(Cues::STANDING);
        (message.first_note..self.ledger.notes().len()).rev().take(REACH_OF_A_SETTING).find(|&id| {
            let Note { sentence: earlier, kind, atoms, .. } = self.note(id);
            let is_ban_of_a_list = earlier.has(Cues::PROHIBITION)
                && earlier.has(Cues::BELOW)
                && earlier.topic().len() <= 1;
            let narrates = || {
                atoms.is_empty()
                    && matches!(Act::of(earlier), Act::Remark | Act::Personal | Act::Aside)
            };
            *kind == Kind::Statement && (is_ban_of_a_list || (may_describe && narrates()))
        })
    }

    /// What a bare "Actually, no." takes back: the last thing before it that mattered.
    pub(super) fn retracted_by(&self, sentence: &Sentence, opens_message: bool) -> Option<NoteId> {
        let is_bare_no = sentence.has(Cues::DECLINE)
            && sentence.has(Cues::NEGATION)
            && sentence.words <= 4
            && sentence.specifics.is_empty()
            && sentence.topic().is_empty();
        let reply = self.ledger.dialogue.last_reply.map_or(0..0, |turn| self.ledger.notes_of(turn));
        let was_asked = || reply.clone().any(|id| self.note(id).kind == Kind::Question);
        if !is_bare_no || (opens_message && was_asked()) {
            return None;
        }
        (0..self.ledger.notes().len()).rev().take(REACH_OF_A_NO).find(|&id| {
            let note = self.note(id);
            note.is_live()
                && !note.sentence.terms.is_empty()
                && (note.state.criticality > level::SEARCHABLE || note.sentence.has(Cues::PROMISE))
        })
    }
}
