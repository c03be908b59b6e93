//! Finds which of the assistant's options the user points at or picks.

use std::ops::Range;

use super::reply::LONGEST_OFFER;
use super::{REACH_OF_A_TASK, Reader};
use crate::codec::ledger::{Kind, NoteId, level};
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

impl Reader<'_> {
    fn recent_list(&self) -> Option<usize> {
        self.ledger.dialogue.last_list.filter(|&turn| self.index - turn <= REACH_OF_A_TASK)
    }

    fn notes_of_recent_list(&self) -> Range<NoteId> {
        self.recent_list().map_or(0..0, |list| self.ledger.notes_of(list))
    }

    /// Whether the sentence decides for an item that has not been taken, by its name.
    pub(super) fn chooses_listed_name(&self, sentence: &Sentence) -> bool {
        let is_named = |id: NoteId| {
            let item = self.note(id);
            item.item_indent.is_some()
                && !item.state.settled
                && shared(&item.sentence.terms, &sentence.specifics) > 0
        };
        sentence.has(Cues::DECISION | Cues::CHANGE) && self.notes_of_recent_list().any(is_named)
    }

    /// A second pick may replace the first or add to it, so the first becomes a mere quote.
    pub(super) fn reopen_list(&mut self) {
        for id in self.notes_of_recent_list() {
            if !self.note(id).sentence.has(Cues::OFFER) {
                self.ledger.update(id, |state| state.settled = false);
            }
        }
    }

    /// The notes of the list item that "the second one" points to.
    pub(super) fn item_pointed_at(&self, sentence: &Sentence) -> Vec<NoteId> {
        let ordinals =
            [Cues::FIRST, Cues::SECOND, Cues::THIRD, Cues::FOURTH, Cues::MIDDLE, Cues::LAST];
        let mut named = ordinals.into_iter().enumerate().filter(|&(_, cue)| sentence.has(cue));
        let (Some((position, ordinal)), None) = (named.next(), named.next()) else {
            return Vec::new();
        };
        let Some(list) = self.recent_list() else { return Vec::new() };
        let notes = self.ledger.notes_of(list);
        let outermost = notes.clone().filter_map(|id| self.note(id).item_indent).min();
        let items: Vec<_> =
            notes.clone().filter(|&id| self.note(id).item_indent == outermost).collect();
        let position = match ordinal {
            Cues::MIDDLE if items.len() % 2 == 0 => return Vec::new(),
            Cues::MIDDLE => items.len() / 2,
            Cues::LAST => items.len().saturating_sub(1),
            _ => position,
        };
        let Some(&start) = items.get(position) else { return Vec::new() };
        let end = items.get(position + 1).copied().unwrap_or(notes.end);
        let offset = self.note(start).sentence.span.start;
        let belongs = |&id: &NoteId| {
            let note = self.note(id);
            // What follows the list starts at the margin.
            let is_at_margin = self.turns[list].text[..note.sentence.span.start].ends_with('\n');
            id == start
                || (note.kind == Kind::Statement
                    && !(is_at_margin && end == notes.end)
                    && note.sentence.span.end - offset <= LONGEST_OFFER)
        };
        (start..end).take_while(belongs).collect()
    }

    /// Keeps the sentence of the reply that describes what the user chose by name.
    pub(super) fn pick_by_name(&mut self, notes: Range<NoteId>, choice: &Sentence) {
        let overlap = |id: NoteId| shared(&self.note(id).sentence.specifics, &choice.specifics);
        let described = notes
            .rev()
            .filter(|&id| self.note(id).kind == Kind::Statement)
            .max_by_key(|&id| overlap(id));
        if let Some(id) = described.filter(|&id| overlap(id) > 0) {
            self.raise(id, level::WANTED);
        }
    }
}
