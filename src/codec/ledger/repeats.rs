//! Counts once what is said twice, such as the instructions that an application adds to every message.

use rustc_hash::FxHashMap;

use super::clerk::Clerk;
use super::criticality::Event;
use super::note::{Fate, Note, NoteId, State};
use super::tuning::SHORTEST_REPEAT;
use crate::codec::history::segment::{Segment, Voice};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

/// Marks the segments that the speaker's last message had too, so that the rest is read as if it
/// stood alone. Gives the note that each one repeats.
pub(super) fn mark(clerk: &Clerk<'_>, segments: &mut [Segment]) -> Vec<Option<NoteId>> {
    let notes = &*clerk.notes;
    let last = clerk.dialogue.last_user_turn;
    let last = notes.of_any(last.filter(|&turn| clerk.turns[turn].name == clerk.turn().name));
    // An answer, or a sentence that another has turned, means something else the second time.
    let means_the_same = |&id: &NoteId| {
        let note = &notes[id];
        let is_answer = note.sentence.has(Cues::AFFIRM | Cues::DECLINE | Cues::REFERENCE)
            || note.needs.iter().any(|&need| notes[need].role != note.role);
        let is_long_enough = clerk.words_of(id).ends_with(':')
            || (note.sentence.words >= SHORTEST_REPEAT && !note.sentence.terms.is_empty());
        is_long_enough
            && !is_answer
            && note.state.fate == Fate::Live
            && !note.state.refused
            && !note.is_doubtful
    };
    let mut said: FxHashMap<_, _> =
        last.filter(means_the_same).map(|id| (clerk.words_of(id), id)).collect();
    let mut repeats: Vec<Option<NoteId>> = Vec::with_capacity(segments.len());
    for Segment { sentence, voice, lead_in, .. } in &*segments {
        let is_in_place = *voice == Voice::Own && lead_in.is_none_or(|at| repeats[at].is_some());
        let words = &clerk.turn().text[sentence.span.clone()];
        let has_its_header = |&old: &NoteId| {
            let header = notes[old].needs.iter().find(|&&need| clerk.words_of(need).ends_with(':'));
            header.copied() == lead_in.and_then(|at| repeats[at])
        };
        repeats.push(is_in_place.then(|| said.remove(words)).flatten().filter(has_its_header));
    }
    // A header stays with any item of its own that is new.
    for (segment, at) in segments.iter().zip(0..) {
        if let Some(header) = segment.lead_in.filter(|_| repeats[at].is_none()) {
            repeats[header] = None;
        }
    }
    let repeated = segments.iter_mut().zip(&repeats).filter(|(_, old)| old.is_some());
    repeated.for_each(|(segment, _)| segment.voice = Voice::Repeated);
    repeats
}

/// The note of a `sentence` that repeats `old`, and which is added next to stand for both.
/// `is_retry`: the message has nothing new.
pub(super) fn carry_over(
    clerk: &mut Clerk<'_>,
    old: NoteId,
    sentence: Sentence,
    is_retry: bool,
) -> Note {
    let (id, earlier) = (clerk.notes.next_id(), &clerk.notes[old]);
    let latest = |&need: &NoteId| match clerk.notes[need].state.fate {
        Fate::Restated(later) => Some(later),
        _ => is_retry.then_some(need),
    };
    let note = Note {
        turn: clerk.now(),
        sentence,
        // What is said with every request is not limited to one.
        task: earlier.task.filter(|_| is_retry),
        needs: earlier.needs.iter().filter_map(latest).collect(),
        state: State { criticality: earlier.state.criticality, ..State::default() },
        ..earlier.clone()
    };
    if clerk.notes[old].is_live() {
        clerk.notes.update(old, |state| state.fate = Fate::Restated(id));
    }
    note
}

/// Lets `id` stand for those of `earlier` that say the same in the same words.
pub(super) fn restate(clerk: &mut Clerk<'_>, id: NoteId, earlier: &[NoteId]) {
    for &old in earlier {
        let (note, new) = (&clerk.notes[old], &clerk.notes[id]);
        let is_restated = note.is_live()
            && (note.kind, note.task, note.safety) == (new.kind, new.task, new.safety)
            && note.needs.is_empty()
            && new.needs.is_empty()
            && !note.state.refused
            && clerk.have_one_speaker(old, id)
            && clerk.words_of(old).eq_ignore_ascii_case(clerk.words_of(id));
        if is_restated {
            clerk.report(id, Event::TiedTo(note.state.criticality));
            clerk.notes.update(old, |state| state.fate = Fate::Restated(id));
        }
    }
}
