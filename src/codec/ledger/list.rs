//! Finds which of the assistant's options the user points at or picks.

use std::ops::Range;

use super::clerk::Clerk;
use super::criticality::Event;
use super::note::NoteId;
use super::tuning::{LONGEST_OFFER_BYTES, REACH_OF_A_TASK};
use crate::codec::extract::Kind;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::shared;

/// Whether a sentence that points at an item chooses it. "The second one is too dear" does not.
pub(super) fn takes_item(sentence: &Sentence) -> bool {
    let is_bare = sentence.topic().is_empty()
        && sentence.names.is_empty()
        && !sentence.has(Cues::COMMAND | Cues::WITHDRAW | Cues::DATE);
    (is_bare || sentence.has(Cues::DECISION | Cues::AFFIRM | Cues::APPROVE))
        && (!sentence.is_question || sentence.has(Cues::REQUEST))
        && !sentence.has(Cues::NEGATION | Cues::HYPOTHETICAL | Cues::CONTRAST)
}

fn recent_list(clerk: &Clerk<'_>) -> Option<usize> {
    clerk.dialogue.last_list.filter(|&turn| clerk.now() - turn <= REACH_OF_A_TASK)
}

fn notes_of_recent_list(clerk: &Clerk<'_>) -> Range<NoteId> {
    recent_list(clerk).map_or(0..0, |list| clerk.notes.of(list))
}

/// Whether the sentence decides for an item that has not been taken, by its name.
pub(super) fn chooses_listed_name(clerk: &Clerk<'_>, sentence: &Sentence) -> bool {
    let is_named = |id: NoteId| {
        let item = &clerk.notes[id];
        item.item_indent.is_some()
            && !item.state.settled
            && shared(&item.sentence.terms, &sentence.specifics) > 0
    };
    sentence.has(Cues::DECISION | Cues::CHANGE) && notes_of_recent_list(clerk).any(is_named)
}

/// A second pick may replace the first or add to it, so the first becomes a mere quote.
pub(super) fn reopen_list(clerk: &mut Clerk<'_>) {
    for id in notes_of_recent_list(clerk) {
        if !clerk.notes[id].sentence.has(Cues::OFFER) {
            clerk.notes.update(id, |state| state.settled = false);
        }
    }
}

/// The notes of the list item that "the second one" points to.
pub(super) fn item_pointed_at(clerk: &Clerk<'_>, sentence: &Sentence) -> Vec<NoteId> {
    let ordinals = [Cues::FIRST, Cues::SECOND, Cues::THIRD, Cues::FOURTH, Cues::MIDDLE, Cues::LAST];
    let mut named = ordinals.into_iter().enumerate().filter(|&(_, cue)| sentence.has(cue));
    let (Some((position, ordinal)), None) = (named.next(), named.next()) else {
        return Vec::new();
    };
    let Some(list) = recent_list(clerk) else { return Vec::new() };
    let notes = clerk.notes.of(list);
    let outermost = notes.clone().filter_map(|id| clerk.notes[id].item_indent).min();
    let items: Vec<_> =
        notes.clone().filter(|&id| clerk.notes[id].item_indent == outermost).collect();
    let position = match ordinal {
        Cues::MIDDLE if items.len() % 2 == 0 => return Vec::new(),
        Cues::MIDDLE => items.len() / 2,
        Cues::LAST => items.len().saturating_sub(1),
        _ => position,
    };
    let Some(&start) = items.get(position) else { return Vec::new() };
    let end = items.get(position + 1).copied().unwrap_or(notes.end);
    let offset = clerk.notes[start].sentence.span.start;
    let belongs = |&id: &NoteId| {
        let note = &clerk.notes[id];
        // What follows the list starts at the margin.
        let is_at_margin = clerk.turns[list].text[..note.sentence.span.start].ends_with('\n');
        id == start
            || (note.kind == Kind::Statement
                && !(is_at_margin && end == notes.end)
                && note.sentence.span.end - offset <= LONGEST_OFFER_BYTES)
    };
    (start..end).take_while(belongs).collect()
}

/// Keeps the sentence of the reply that describes what the user chose by name.
pub(super) fn pick_by_name(clerk: &mut Clerk<'_>, notes: Range<NoteId>, choice: &Sentence) {
    let overlap = |id: NoteId| shared(&clerk.notes[id].sentence.specifics, &choice.specifics);
    let described = notes
        .rev()
        .filter(|&id| clerk.notes[id].kind == Kind::Statement)
        .max_by_key(|&id| overlap(id));
    if let Some(id) = described.filter(|&id| overlap(id) > 0) {
        clerk.report(id, Event::DescribesChoice);
    }
}
