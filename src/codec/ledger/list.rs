//! Finds which of the assistant's options the user points at or picks.

use std::ops::Range;

use super::clerk::Clerk;
use super::criticality::Event;
use super::note::NoteId;
use super::tuning::{LONGEST_OFFER_BYTES, REACH_OF_A_TASK};
use crate::codec::extract::Kind;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{Term, exact_term, shared};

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

/// The notes of the list items that "the second one" or "do 1 and 3" points to.
pub(super) fn items_pointed_at(clerk: &Clerk<'_>, sentence: &Sentence) -> Vec<NoteId> {
    let Some(list) = recent_list(clerk) else { return Vec::new() };
    let (notes, text) = (clerk.notes.of(list), &clerk.turns[list].text);
    let indent = |id: NoteId| clerk.notes[id].item_indent;
    let outermost = notes.clone().filter_map(indent).min();
    let items: Vec<_> = notes.clone().filter(|&id| indent(id) == outermost).collect();
    let before = |id: NoteId| &text[..clerk.notes[id].sentence.span.start];
    // "Shall I (1) write it or (2) wait?" gives the numbers another meaning.
    let asks_with_numbers = || {
        let after = notes.clone().rev().take_while(|&id| indent(id).is_none());
        { after }.any(|id| clerk.notes[id].sentence.has_number)
    };
    let picked = match by_ordinal(sentence, items.len()) {
        Some(position) => vec![position],
        None if clerk.dialogue.last_reply == Some(list) && !asks_with_numbers() => {
            // The items of a questionnaire are answered, not picked.
            let is_option = |&id: &NoteId| clerk.notes[id].kind != Kind::Question;
            let numbers: Vec<_> =
                items.iter().map(|id| number_of(before(*id)).filter(|_| is_option(id))).collect();
            by_number(sentence, &numbers)
        }
        None => Vec::new(),
    };
    let item = |position: usize| {
        let (start, end) = (items[position], items.get(position + 1).copied().unwrap_or(notes.end));
        let offset = clerk.notes[start].sentence.span.start;
        (start..end).take_while(move |&id| {
            let note = &clerk.notes[id];
            // What follows the list starts at the margin.
            id == start
                || (note.kind == Kind::Statement
                    && !(before(id).ends_with('\n') && end == notes.end)
                    && note.sentence.span.end - offset <= LONGEST_OFFER_BYTES)
        })
    };
    picked.into_iter().flat_map(item).collect()
}

fn by_ordinal(sentence: &Sentence, items: usize) -> Option<usize> {
    let ordinals = [Cues::FIRST, Cues::SECOND, Cues::THIRD, Cues::LAST];
    let mut named = ordinals.into_iter().enumerate().filter(|&(_, cue)| sentence.has(cue));
    let position = match (named.next()?, named.next()) {
        (_, Some(_)) => return None,

        ((_, Cues::LAST), _) => items.checked_sub(1)?,
        ((position, _), _) => position,
    };
    (position < items).then_some(position)
}

/// The number that an item is written with, from the text before its words.
fn number_of(before: &str) -> Option<Term> {
    let marker = before.rsplit('\n').next()?;
    let digits = marker.split(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty());
    digits.map(exact_term)
}

/// The positions of the items, if the sentence holds nothing but their `numbers`.
fn by_number(sentence: &Sentence, numbers: &[Option<Term>]) -> Vec<usize> {
    let is_named =
        |&at: &usize| numbers[at].is_some_and(|number| sentence.specifics.contains(&number));
    let named: Vec<_> = (0..numbers.len()).filter(is_named).collect();
    // Two lists in one reply give a number twice.
    let is_bare = sentence.topic().is_empty() && named.len() == sentence.specifics.len();
    if is_bare && !sentence.has(Cues::CHANGE | Cues::LIMIT | Cues::QUANTIFIER) {
        named
    } else {
        Vec::new()
    }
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
