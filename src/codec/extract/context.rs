//! Finds the sentences that turn each other's meaning, so that none is shown or normalized alone.

use super::Reader;
use super::act::Act;
use super::user::Message;
use crate::codec::history::segment::{self, Segment, Voice};
use crate::codec::ledger::{Dialogue, Fate, Kind, Note, NoteId, level};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

/// "No wifi, no breakfast" may be a complaint; a longer ban is a sentence of its own.
const LONGEST_FRAGMENT: usize = 4;
const REACH_OF_A_SETTING: usize = 4;
/// How many notes back a bare "no" may reach.
const REACH_OF_A_NO: usize = 6;

/// For each segment, the position of an earlier one on its line after which the words may not be
/// the speaker's own or true: "Imagine I get the job." or "Proofread this: I live in Berlin."
pub(super) fn frames(text: &str, segments: &[Segment]) -> Vec<Option<usize>> {
    let (mut frame, mut end) = (None, 0);
    let framed = segments.iter().enumerate().map(|(at, Segment { sentence, voice, .. })| {
        let gap = text.get(end..sentence.span.start).unwrap_or_default();
        let outer = frame.filter(|_| !gap.contains('\n'));
        let opens_case = sentence.has(Cues::HYPOTHETICAL) && sentence.has(Cues::BELOW);
        let opens = || *voice == Voice::Own && (opens_case || segment::opens_paste(text, sentence));
        (frame, end) = (outer.or_else(|| opens().then_some(at)), sentence.span.end);
        outer.filter(|&frame| !is_meant_within(&segments[frame].sentence, sentence))
    });
    framed.collect()
}

/// In "Imagine you are a poet. Always rhyme. What is rain?" the order and the question are real.
fn is_meant_within(frame: &Sentence, sentence: &Sentence) -> bool {
    let orders = sentence
        .has(Cues::CREATE | Cues::COMMAND | Cues::OBLIGATION | Cues::PROHIBITION | Cues::STANDING)
        && !sentence.has(Cues::PERSONAL);
    frame.has(Cues::HYPOTHETICAL) && (orders || sentence.is_question)
}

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

    /// Ties a request to the question that was its only reply, when the user leaves both for
    /// something else. Alone it would pass for one that was carried out.
    pub(super) fn keep_open_question(&mut self) {
        let Dialogue { last_user_turn: Some(asked), last_reply: Some(reply), .. } =
            self.ledger.dialogue
        else {
            return;
        };
        let said = || self.with_content(self.ledger.notes_of(reply));
        let only_asks = said().all(|id| self.note(id).kind == Kind::Question);
        let Some(question) = said().next().filter(|_| only_asks) else { return };
        for id in self.ledger.notes_of(asked) {
            let Note { kind, state, .. } = *self.note(id);
            if kind == Kind::Goal && state.fate == Fate::Live {
                self.raise(question, state.criticality);
                self.ledger.update(id, |state| state.fate = Fate::Followed(question));
            }
        }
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
