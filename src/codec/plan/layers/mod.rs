//! Fills a packet in layers. Each takes what it needs up to its share, and passes the rest on.
//!
//! Invariant: nothing is left out that the room would hold: what the layers leave goes round again.

mod commitments;
mod names;
mod notes;
mod people;
mod steps;
mod task;
mod working_set;

use super::advice::Advised;
use super::draft::Draft;
use super::origin::Origin;
use super::outcome::Layer;
use super::rank::Ranking;
use super::tuning::{self, share};
use steps::Standing;

/// How a packet is to be made, besides its room.
#[derive(Clone, Copy)]
pub struct Recipe<'a> {
    pub ranking: &'a Ranking,
    pub advised: &'a Advised,
    /// Typed atoms failed verification, so only quotes are written.
    pub quotes_only: bool,
    /// The packet stands for a whole conversation, and its reader wants every typed atom.
    pub is_whole: bool,
}

pub fn fill(draft: &mut Draft<'_>, recipe: Recipe<'_>, room: usize) {
    let (sources, cut) = (draft.sources, draft.cut);
    for turn in cut.opener.into_iter().chain(cut.at..cut.as_of) {
        for part in &sources.turns[turn].parts {
            let author = draft.author_of(Origin::Turn(turn), part.span.start);
            draft.repeats.add(author, sources.turns[turn].text_of(part));
        }
    }
    let is_loop = sources.is_loop(cut.as_of);
    let runs = working_set::ranked(draft);
    let open = |draft: &mut Draft<'_>, layer: Layer, part: f64| {
        draft.open(layer, draft.used + share(room.saturating_sub(draft.used), part));
    };

    draft.open(Layer::Safety, usize::MAX);
    commitments::safety(draft, recipe);
    open(draft, Layer::Commitments, 1.0);
    commitments::must_keep(draft, recipe);
    if recipe.is_whole {
        commitments::typed(draft, recipe);
    }
    open(draft, Layer::Task, tuning::TASK_SHARE);
    task::fill(draft);
    let records = steps::share_of_records(draft);
    // Without its identifiers an agent cannot act, so a small packet holds room back for records.
    let held =
        share(room.saturating_sub(draft.used), records * tuning::HELD_SHARE).min(tuning::MOST_HELD);
    let open_to_people = |draft: &mut Draft<'_>, part: f64| {
        draft.open(Layer::People, draft.used + share(room.saturating_sub(draft.used + held), part));
    };
    open_to_people(draft, tuning::DETAILS_SHARE);
    people::details(draft, recipe);
    open_to_people(draft, tuning::PASTES_SHARE);
    people::pastes(draft);
    open_to_people(draft, tuning::PEOPLE_SHARE);
    if !is_loop && !people::all_fit(draft) {
        open_to_people(draft, tuning::OLD_REQUESTS_SHARE);
    }
    people::fill(draft, recipe);
    let rest = room.saturating_sub(draft.used + held);
    draft.open(Layer::Steps, draft.used + held + share(rest, records * tuning::RECORDS_SHARE));
    steps::records(draft);
    if !recipe.is_whole {
        open(draft, Layer::Commitments, tuning::ATOMS_SHARE);
        commitments::typed(draft, recipe);
    }
    open(draft, Layer::Notes, if is_loop { tuning::NOTES_SHARE } else { tuning::WORK_SHARE });
    notes::fill(draft, is_loop);
    open(draft, Layer::Steps, tuning::LASTING_STEPS_SHARE);
    steps::lines(draft, Standing::OfAFile);
    open(draft, Layer::Steps, tuning::STEPS_SHARE);
    steps::lines(draft, Standing::Redone);
    open(draft, Layer::WorkingSet, tuning::WORKING_SET_SHARE);
    working_set::fill(draft, &runs);
    let (layer, part) =
        if is_loop { (Layer::Steps, 1.0) } else { (Layer::Index, tuning::INDEX_SHARE) };
    open(draft, layer, part);
    names::fill(draft, is_loop);
    open(draft, Layer::Index, tuning::INDEX_SHARE);
    notes::index(draft);

    // The second round, with no shares.
    open(draft, Layer::Task, 1.0);
    task::fill(draft);
    open(draft, Layer::People, 1.0);
    people::details(draft, recipe);
    people::fill(draft, recipe);
    open(draft, Layer::Steps, 1.0);
    steps::lines(draft, Standing::Redone);
    open(draft, Layer::Notes, 1.0);
    notes::fill(draft, is_loop);
    open(draft, Layer::WorkingSet, 1.0);
    working_set::fill(draft, &runs);
    open(draft, Layer::People, 1.0);
    people::rest(draft);
    open(draft, Layer::Notes, 1.0);
    notes::fill(draft, true);
}
