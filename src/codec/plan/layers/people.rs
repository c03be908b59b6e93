//! Layer 3: every message that a person typed, whole while they fit, then by ranked sentence.

use std::ops::Range;

use super::Recipe;
use super::task::offer_ends;
use crate::codec::extract::Kind;
use crate::codec::history::turn::Role;
use crate::codec::ledger::NoteId;
use crate::codec::plan::draft::Draft;
use crate::codec::plan::origin::Origin;
use crate::codec::plan::tuning;

/// The facts and details that later turns build on.
pub fn details(draft: &mut Draft<'_>, recipe: Recipe<'_>) {
    offer_notes(draft, &recipe.ranking.wanted);
}

/// The short messages that hold a paste, which the model cannot come up with again.
pub fn pastes(draft: &mut Draft<'_>) {
    let sources = draft.sources;
    for (origin, span) in messages(draft).filter(|(_, span)| span.len() <= tuning::LONG_MESSAGE) {
        let Origin::Turn(turn) = origin else { continue };
        let mut kinds = sources.notes_in(turn, span.clone()).map(|id| sources.note(id).kind);
        if !draft.is_full() && kinds.any(|kind| matches!(kind, Kind::Pasted | Kind::Code)) {
            draft.offer_text(origin, [span]);
        }
    }
}

/// Whether the open layer has room for all the short messages.
pub fn all_fit(draft: &Draft<'_>) -> bool {
    let short = messages(draft).filter(|(_, span)| span.len() <= tuning::LONG_MESSAGE);
    let bytes: usize = short.map(|(origin, span)| draft.missing_bytes(origin, span)).sum();
    bytes <= tuning::BYTES_PER_TOKEN * draft.left()
}

pub fn fill(draft: &mut Draft<'_>, recipe: Recipe<'_>) {
    let (short, long): (Vec<_>, Vec<_>) =
        messages(draft).partition(|(_, span)| span.len() <= tuning::LONG_MESSAGE);
    // Where not all fit, the best sentences are worth as much as the newest messages.
    if !all_fit(draft) {
        draft.within(draft.left() / 2, |draft| offer_notes(draft, &recipe.ranking.useful));
    }
    for (origin, span) in short.into_iter().chain(long.clone()) {
        if draft.is_full() {
            return;
        }
        draft.offer_text(origin, [span]);
    }
    for (origin, span) in long {
        offer_ends(draft, origin, span, draft.left() / 2);
    }
    offer_notes(draft, &recipe.ranking.useful);
    offer_notes(draft, &recipe.ranking.minor);
}

/// As much more of the long messages as there is room for.
pub fn rest(draft: &mut Draft<'_>) {
    for (origin, span) in messages(draft).collect::<Vec<_>>() {
        offer_ends(draft, origin, span, draft.left());
    }
}

/// What people wrote in the cut turns, newest first.
fn messages<'a>(draft: &Draft<'a>) -> impl Iterator<Item = (Origin, Range<usize>)> + use<'a> {
    let (sources, cut) = (draft.sources, draft.cut);
    let turns = (0..cut.at)
        .rev()
        .filter(move |&at| !cut.keeps(at) && sources.turns[at].role != Role::Assistant);
    turns.flat_map(move |at| sources.words_of(at).map(move |span| (Origin::Turn(at), span)))
}

fn offer_notes(draft: &mut Draft<'_>, ids: &[NoteId]) {
    for &id in ids {
        if draft.is_full() {
            return;
        }
        let note = draft.sources.note(id);
        let (origin, span) = (Origin::Turn(note.turn), note.sentence.span.clone());
        let is_said_elsewhere = note.needs.is_empty()
            && span.len() >= tuning::SHORTEST_REPEATED_PROSE
            && draft
                .repeats
                .holds(draft.author_of(origin, span.start), draft.sources.text(note.turn, span));
        if !is_said_elsewhere {
            draft.offer_note(id);
        }
    }
}
