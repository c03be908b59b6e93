//! Layer 1: safety boundaries, standing rules, decisions and corrections.

use super::Recipe;
use crate::codec::ledger::{Fate, NoteId, level};
use crate::codec::notation::atom::CONVERSATION_SCOPE;
use crate::codec::notation::score::Treatment;
use crate::codec::plan::draft::Draft;
use crate::codec::plan::item::Item;
use crate::codec::plan::origin::Origin;
use crate::codec::plan::tuning;
use crate::codec::plan::typed::Typed;
use crate::codec::text::cues::Cues;

/// Every boundary, word for word, whatever the room.
pub fn safety(draft: &mut Draft<'_>, recipe: Recipe<'_>) {
    for &id in &recipe.ranking.safety {
        draft.offer_note(id);
    }
}

/// The speaker's own sentences. An atom takes a sentence's place only if they do not all fit.
pub fn must_keep(draft: &mut Draft<'_>, recipe: Recipe<'_>) {
    let sources = draft.sources;
    let text_of =
        |id: NoteId| sources.text(sources.note(id).turn, sources.note(id).sentence.span.clone());
    let cost_of = |id: NoteId| sources.count(text_of(id)) + tuning::LABEL_TOKENS;
    let ids = &recipe.ranking.must_keep;
    let is_tight = ids.iter().map(|&id| cost_of(id)).sum::<usize>() > draft.left();
    for &id in ids.iter().chain(&recipe.advised.noticed) {
        let note = sources.note(id);
        let (origin, span) = (Origin::Turn(note.turn), note.sentence.span.clone());
        // The same words in another brief are another commitment.
        let is_said_elsewhere = note.needs.is_empty()
            && note.state.fate == Fate::Live
            && span.len() >= tuning::SHORTEST_REPEATED_PROSE
            && draft.repeats.holds(draft.author_of(origin, span.start), text_of(id));
        if draft.has_note(id) {
            continue;
        } else if is_said_elsewhere {
            draft.offer(vec![Item::Repeat(origin, span)]);
            continue;
        }
        let typed = Typed::of(&sources, id, recipe.advised.opinion(id));
        let is_plain =
            note.needs.iter().all(|&need| draft.has_note(need)) && note.state.fate == Fate::Live;
        let may_stand_in =
            is_tight && is_plain && !recipe.quotes_only && typed.treatment <= Treatment::Core;
        let atoms: Vec<_> =
            typed.atoms.into_iter().map(|atom| Item::Atom(atom.into(), Some(id))).collect();
        if may_stand_in && draft.cost_of(&atoms) < cost_of(id) && draft.offer(atoms) {
            continue;
        }
        let is_short = sources.turns[note.turn].text.len() <= tuning::LONGEST_RAW_MESSAGE;
        if draft.offer_note(id) && typed.treatment == Treatment::Message && is_short {
            draft.offer_text(origin, sources.words_of(note.turn));
        }
    }
    // A model's reading stands beside the words that it read, never in their place.
    for (id, atom) in &recipe.advised.extra {
        if !recipe.quotes_only && draft.has_note(*id) {
            draft.offer(vec![Item::Atom(atom.clone().into(), None)]);
        }
    }
}

/// Atoms for the quoted commitments that surely still hold, as a summary at the head of the packet.
pub fn typed(draft: &mut Draft<'_>, recipe: Recipe<'_>) {
    if recipe.quotes_only {
        return;
    }
    let (sources, ranking) = (draft.sources, recipe.ranking);
    let lesser =
        [&ranking.wanted, &ranking.useful].into_iter().flatten().filter(|_| recipe.is_whole);
    for &id in ranking.safety.iter().chain(&ranking.must_keep).chain(lesser) {
        let note = sources.note(id);
        let holds = match note.state.fate {
            Fate::Live => true,
            Fate::Revised(_) => note.state.ended_atoms != 0,
            _ => false,
        };
        // A bare wish or choice may have been for one reply, and at the head it would read as a rule.
        let is_rule = note.safety
            || note.sentence.has(Cues::PROHIBITION | Cues::LIMIT | Cues::STANDING | Cues::REPLACES);
        let is_wanted = recipe.is_whole
            || (is_rule
                && note.task.is_none()
                && note.state.criticality >= level::BINDING
                && draft.has_note(id));
        if holds && is_wanted && !note.atoms.is_empty() && !draft.shown.is_typed(id) {
            let typed = Typed::of(&sources, id, recipe.advised.opinion(id));
            let is_general = typed.atoms.iter().all(|atom| atom.scope == CONVERSATION_SCOPE);
            if typed.treatment < Treatment::Span && (is_general || recipe.is_whole) {
                draft.offer(
                    typed.atoms.into_iter().map(|atom| Item::Atom(atom.into(), None)).collect(),
                );
            }
        }
    }
}
