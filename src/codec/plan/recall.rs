//! The paper's `relevance(a, q)`: a small block of what the newest message needs and the packet lacks.
//!
//! Invariant: the ledger covers every turn, so a value that a later turn has changed, whether
//! that turn is kept or cut, is left out or marked as outdated.

use super::build::Built;
use super::envelope::{self, Envelope};
use super::schedule::{Cut, History};
use super::search::{Appetite, search};
use super::select::Choice;
use crate::codec::history::turn::Role;
use crate::codec::ledger::{Kind, NoteId};
use crate::codec::plan::encode::{Encoded, Encoder, Opinion};
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{into_set, without};

/// A question whose best match holds less of its weight is about the past in general.
const VAGUE_COVERAGE: f64 = 0.6;
const HITS_BEFORE_RUNNERS_UP: usize = 3;
/// The room that a block may take however short the history is.
const LEAST_ROOM: usize = 240;
const ENVELOPE_TOKENS: usize = 32;

/// The verified block for the newest turn and its size, within `room` tokens.
pub fn recall(
    history: &History<'_>,
    cut: &Cut,
    built: &Built,
    room: usize,
) -> Option<(String, usize)> {
    let History { ledger, turns, settings, limits, records, .. } = *history;
    let newest = turns.len().checked_sub(1).filter(|&last| turns[last].role == Role::User)?;
    let asked = &ledger.notes()[ledger.notes_of(newest)];
    let spoken = || {
        asked.iter().filter(|note| !matches!(note.kind, Kind::Pasted | Kind::Code | Kind::Artifact))
    };
    let appetite = Appetite::for_message(spoken().map(|note| &note.sentence));
    let recollects = appetite.recollects();
    let room =
        room.min((history.outline.before(turns.len()).tokens / appetite.shrink).max(LEAST_ROOM));
    let mut estimate = room.checked_sub(ENVELOPE_TOKENS)?;

    let boundary = ledger.notes_before(cut.at);
    let is_visible = |id: NoteId| {
        id >= boundary || built.notes.contains(&id) || Some(ledger.notes()[id].turn) == cut.opener
    };
    // "Answer in one word" says nothing about what to look for.
    let asks = spoken().any(|note| note.kind == Kind::Question);
    let query = spoken()
        .filter(|note| !(asks && note.sentence.has(Cues::FORMAT) && !note.sentence.is_question));
    let query = into_set(
        query
            .flat_map(|note| {
                without(
                    &note.sentence.terms,
                    if recollects { &note.sentence.cue_terms } else { &[] },
                )
            })
            .collect(),
    );
    let (mut hits, coverage) = search(history, &query, boundary, &appetite);
    if appetite.takes_runners_up() && coverage < VAGUE_COVERAGE {
        let best = hits.len().min(HITS_BEFORE_RUNNERS_UP);
        hits.splice(best..best, built.runners_up.iter().copied());
    }
    let have = &built.packet.as_ref()?.atoms;
    let tool_atoms =
        records.search(turns, cut.at, &turns[newest].text, have, estimate / 2, limits.counter);
    if hits.is_empty() && tool_atoms.is_empty() {
        return None;
    }
    let cost_of = |id: NoteId| {
        let note = &ledger.notes()[id];
        match note.state.cost {
            0 => limits.counter.count(&turns[note.turn].text[note.sentence.span.clone()]) + 4,
            known => known,
        }
    };
    let encoder =
        Encoder { ledger, turns, weights: &settings.weights, thresholds: &settings.thresholds };
    loop {
        let mut choice = Choice::new(ledger, &is_visible, &cost_of);
        choice.fill(&hits, estimate);
        let mut encoded = Encoded::default();
        choice
            .in_order()
            .into_iter()
            .for_each(|id| encoder.append(id, Opinion::default(), &mut encoded));
        encoded.atoms.extend(tool_atoms.iter().cloned());
        encoded.atoms.sort_by_key(|atom| atom.evidence.as_ref().map(|evidence| evidence.turn));
        let text = Envelope::Recall.write(&encoded.atoms, settings.format);
        let tokens = limits.counter.count(&text) + 1;
        if tokens <= room || choice.chosen.is_empty() {
            let is_sound = tokens <= room
                && !encoded.atoms.is_empty()
                && envelope::gives_back(&text, &encoded.atoms);
            return is_sound.then_some((text, tokens));
        }
        estimate = (choice.cost * room / tokens).min(choice.cost - 1);
    }
}
