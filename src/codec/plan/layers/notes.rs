//! Layer 4: what the assistant wrote. In a tool loop that is its findings; in a chat it is the
//! work itself, of which the latest version of each piece is kept, and a line for each other.

use std::ops::Range;

use super::task::offer_ends;
use crate::codec::extract::Kind;
use crate::codec::history::passages;
use crate::codec::history::turn::Role;
use crate::codec::plan::draft::Draft;
use crate::codec::plan::item::Item;
use crate::codec::plan::origin::Origin;
use crate::codec::plan::sources::Sources;
use crate::codec::plan::tuning;
use crate::codec::text::words::{Term, into_set, shared};

pub fn fill(draft: &mut Draft<'_>, by_passage: bool) {
    if draft.is_full() {
    } else if by_passage {
        passages_by_age(draft);
    } else {
        latest_versions(draft);
    }
}

/// The assistant's cut turns that say something, newest first.
pub fn replies<'a>(sources: Sources<'a>, before: usize) -> impl Iterator<Item = usize> + use<'a> {
    let says_something = move |&at: &usize| {
        sources.ledger.notes_of(at).map(|id| sources.note(id).sentence.terms.len()).sum::<usize>()
            > 0
    };
    (0..before)
        .rev()
        .filter(move |&at| sources.turns[at].role == Role::Assistant)
        .filter(says_something)
}

fn passages_by_age(draft: &mut Draft<'_>) {
    let (sources, cut) = (draft.sources, draft.cut);
    // What it told the user at the end of a piece of work outlasts what it said on the way.
    let age = |&at: &usize| {
        let is_report = sources.turns.get(at + 1).is_none_or(|next| next.role == Role::User);
        (cut.at - at) * if is_report { 1 } else { tuning::AGEING_OF_REMARKS }
    };
    let mut turns: Vec<usize> = replies(sources, cut.at).collect();
    turns.sort_by_key(age);
    for at in turns {
        for span in sources.words_of(at) {
            // One long train of thought must not crowd out all the others.
            let room = tuning::share(draft.left(), tuning::SHARE_OF_ONE_NOTE)
                .max(tuning::SMALLEST_NOTE_ROOM);
            draft.within(room, |draft| {
                if !draft.offer_text(Origin::Turn(at), [span.clone()]) {
                    offer_ends(draft, Origin::Turn(at), span, room);
                }
            });
        }
    }
}

/// A reply that is the latest version of some piece, and whether it had earlier ones.
struct Piece {
    turn: usize,
    terms: Vec<Term>,
    was_revised: bool,
}

fn latest_versions(draft: &mut Draft<'_>) {
    let (sources, cut) = (draft.sources, draft.cut);
    let mut pieces: Vec<Piece> = Vec::new();
    for turn in replies(sources, cut.as_of).take(tuning::MOST_PIECES) {
        let notes = sources.ledger.notes_of(turn);
        let terms = into_set(
            notes.flat_map(|id| sources.note(id).sentence.terms.iter().copied()).collect(),
        );
        let is_version = |later: &&mut Piece| {
            let larger = later.terms.len().max(terms.len());
            terms.len() >= tuning::FEWEST_TERMS_OF_WORK
                && shared(&later.terms, &terms) >= tuning::share(larger, tuning::VERSION_OVERLAP)
        };
        match pieces.iter_mut().rev().take(tuning::VERSIONS_COMPARED).find(is_version) {
            Some(later) => {
                later.was_revised = true;
                let older = sources.words_of(turn).filter(|_| !cut.keeps(turn));
                draft.offer(older.map(|span| Item::Superseded(Origin::Turn(turn), span)).collect());
            }
            None => pieces.push(Piece { turn, terms, was_revised: false }),
        }
    }
    // People go back to what they have worked on.
    pieces.retain(|piece| !cut.keeps(piece.turn));
    pieces.sort_by_key(|piece| {
        (cut.at - piece.turn) * if piece.was_revised { 1 } else { tuning::AGEING_OF_REMARKS }
    });
    if let Some(at) = pieces.iter().position(|piece| piece.was_revised).filter(|&at| at > 1) {
        pieces[1..=at].rotate_right(1);
    }
    for (rank, Piece { turn, .. }) in pieces.into_iter().enumerate() {
        let (origin, text) = (Origin::Turn(turn), &sources.turns[turn].text);
        let author = draft.author_of(origin, 0);
        for span in sources
            .words_of(turn)
            .filter(|span| span.len() / tuning::BYTES_PER_TOKEN <= cut.allowance)
        {
            if draft.is_full() || draft.repeats.holds(author, &text[span.clone()]) {
                continue;
            }
            // Of older code, the words around it can go: they say what the code shows.
            let code = passages::of_code(text, span.clone());
            let choices = [(rank == 0 || code.is_empty()).then(|| vec![span]), Some(code)];
            for spans in choices.into_iter().flatten().filter(|spans| !spans.is_empty()) {
                let quotes = spans.into_iter().map(|span| Item::Quote(origin, span));
                if draft.offer_with_context(quotes.chain(request_line(draft, turn)).collect()) {
                    break;
                }
            }
        }
    }
}

/// A line for each exchange of which nothing else is left, so that the model knows what there was.
pub fn index(draft: &mut Draft<'_>) {
    for reply in replies(draft.sources, draft.cut.at) {
        if draft.is_full() {
            return;
        }
        if let Some(Item::Quote(origin, span)) = request_line(draft, reply) {
            draft.offer_text(origin, [span]);
        }
    }
}

/// The sentence that says what a reply answered, unless the model reads some of that message.
pub fn request_line(draft: &Draft<'_>, reply: usize) -> Option<Item> {
    let is_absent =
        |&at: &usize| !draft.cut.keeps(at) && draft.shown.spans(Origin::Turn(at)).is_none();
    let request = reply
        .checked_sub(1)
        .filter(|&at| draft.sources.turns[at].role == Role::User)
        .filter(is_absent)?;
    Some(Item::Quote(Origin::Turn(request), opening_line(&draft.sources, request)?))
}

/// The sentence that best names a turn: what it asks for, or else the first that says something.
fn opening_line(sources: &Sources<'_>, turn: usize) -> Option<Range<usize>> {
    let notes = sources.ledger.notes_of(turn).map(|id| sources.note(id));
    let mut own = notes.filter(|note| {
        !note.sentence.terms.is_empty() && note.sentence.span.len() <= tuning::LONGEST_INDEX_LINE
    });
    let asks = own.clone().find(|note| matches!(note.kind, Kind::Goal | Kind::Question));
    asks.or_else(|| own.next()).map(|note| note.sentence.span.clone())
}
