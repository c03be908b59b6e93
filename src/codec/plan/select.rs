//! Step 5 of the codec: ranks the cut turns' notes, and chooses those that fit.
//!
//! Invariant: equal input gives equal order, ties going to the later note; and a note is never
//! chosen without the notes that it needs, or without the later one that changed it.

use rustc_hash::FxHashSet;

use super::schedule::History;
use crate::codec::extract::is_brief;
use crate::codec::history::turn::Role;
use crate::codec::ledger::{Kind, Ledger, Note, NoteId, level};
use crate::codec::notation::score::{self, Standing};
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{into_set, shared};

/// The rank that a note loses each time its cost doubles.
const PENALTY_PER_DOUBLING: f64 = 0.3;
/// A note that hangs on more notes than this is a stale link in a long chain.
const LARGEST_GROUP: usize = 24;

/// The notes that the packet could hold, best first in each tier.
#[derive(Default)]
pub struct Ranking {
    pub safety: Vec<NoteId>,
    pub must_keep: Vec<NoteId>,
    pub wanted: Vec<NoteId>,
    pub useful: Vec<NoteId>,
    pub minor: Vec<NoteId>,
}

/// Ranks the notes before `boundary` against the user's sentences after it.
pub fn rank(history: &History<'_>, boundary: NoteId, kept_turn: Option<usize>) -> Ranking {
    let (ledger, weights) = (history.ledger, &history.settings.weights.rank);
    let (cut, kept) = ledger.notes().split_at(boundary);
    let spoken = kept
        .iter()
        .filter(|note| note.role == Role::User && note.state.criticality > level::SEARCHABLE);
    let present = into_set(spoken.flat_map(|note| note.sentence.terms.iter().copied()).collect());
    let mut scored: Vec<(f64, NoteId)> = Vec::new();
    for (id, note) in cut.iter().enumerate() {
        if !note.is_live()
            || note.state.criticality == level::SEARCHABLE
            || Some(note.turn) == kept_turn
        {
            continue;
        }
        let sentence = &note.sentence;
        let is_exacting = sentence.has(
            Cues::PROHIBITION | Cues::LIMIT | Cues::FORMAT | Cues::PREFERENCE | Cues::IDENTITY,
        );
        // Without cues, any statement may be a rule or a fact about the user.
        let may_bind = note.role == Role::User && sentence.lacks_cue_file && !sentence.is_question;
        // What only fed one long answer has done its work; later turns build on the rest.
        let is_built_on = note.role != Role::User
            || note.state.criticality >= level::BINDING
            || (sentence.has(Cues::PERSONAL) && !sentence.is_question)
            || may_bind
            || history.turns.get(note.turn + 1).is_none_or(|reply| is_brief(reply));
        let standing = Standing {
            relevance: shared(&sentence.terms, &present) as f64 / (sentence.terms.len() + 2) as f64,
            recency: id as f64 / boundary as f64,
            specificity: f64::from(sentence.specificity).min(0.55)
                + if is_exacting || may_bind || sentence.has_literal { 0.2 } else { 0.0 }
                + news(note),
            criticality: note.state.criticality,
            safety: note.safety,
            dependency: f64::from(u8::from(is_built_on)),
            doubt: if note.successor().is_some() { 1.0 } else { note.ambiguity },
        };
        // An assistant's question is worth nothing without its answer, which brings it along.
        if note.role == Role::User
            || note.kind != Kind::Question
            || note.state.settled
            || !sentence.specifics.is_empty()
        {
            let bulk = PENALTY_PER_DOUBLING * (note.state.cost.max(16) as f64).log2();
            scored.push((score::rank(standing, weights) - bulk, id));
        }
    }
    scored.sort_unstable_by(|left, right| right.0.total_cmp(&left.0).then(right.1.cmp(&left.1)));
    let mut ranking = Ranking::default();
    let mut seen = FxHashSet::default();
    for (_, id) in scored {
        let tier = match cut[id].state.criticality {
            _ if cut[id].safety => &mut ranking.safety,
            level::BINDING.. => &mut ranking.must_keep,
            level::WANTED => &mut ranking.wanted,
            _ if !seen.insert(&cut[id].sentence.terms) => continue,
            level::USEFUL => &mut ranking.useful,
            _ => &mut ranking.minor,
        };
        tier.push(id);
    }
    ranking
}

/// What new words add to a note's specificity, so that news outranks a greeting with a name in it.
fn news(note: &Note) -> f64 {
    const BY_NOVELTY: [f64; 5] = [0.0, 0.15, 0.3, 0.42, 0.5];
    let sentence = &note.sentence;
    // Advice is full of new words, and the model can give it again.
    let is_advice =
        note.role != Role::User && sentence.names.is_empty() && !sentence.has(Cues::PERSONAL);
    match note.state.criticality {
        // A rule may well repeat the words of the last one.
        level::BINDING.. => 0.0,
        _ => BY_NOVELTY[note.novelty.min(if is_advice { 1 } else { BY_NOVELTY.len() - 1 })],
    }
}

/// Hardly any text has longer tokens, and this needs no count.
pub fn least_cost(note: &Note) -> usize {
    note.sentence.span.len() / 8
}

/// The notes chosen so far, and what they are estimated to cost.
pub struct Choice<'a> {
    ledger: &'a Ledger,
    /// Whether the model will see a note anyway.
    is_visible: &'a dyn Fn(NoteId) -> bool,
    cost_of: &'a dyn Fn(NoteId) -> usize,
    pub chosen: FxHashSet<NoteId>,
    pub cost: usize,
}

impl<'a> Choice<'a> {
    pub fn new(
        ledger: &'a Ledger,
        is_visible: &'a dyn Fn(NoteId) -> bool,
        cost_of: &'a dyn Fn(NoteId) -> usize,
    ) -> Self {
        Self { ledger, is_visible, cost_of, chosen: FxHashSet::default(), cost: 0 }
    }

    /// Takes each of `ids` that, with what it hangs on, keeps the total within `room`.
    pub fn fill(&mut self, ids: &[NoteId], room: usize) {
        let mut group = Vec::new();
        for &id in ids {
            if self.cost >= room {
                break;
            }
            if least_cost(&self.ledger.notes()[id]) > room - self.cost {
                continue;
            }
            self.gather(id, &mut group);
            let cost: usize = group.iter().map(|&member| (self.cost_of)(member)).sum();
            let is_whole = group.len() <= LARGEST_GROUP || self.ledger.notes()[id].safety;
            if is_whole && self.cost + cost <= room {
                self.cost += cost;
                self.chosen.extend(&group);
            }
        }
    }

    fn gather(&self, id: NoteId, group: &mut Vec<NoteId>) {
        group.clear();
        let is_missing = |id: NoteId| {
            self.ledger.notes()[id].is_live()
                && !self.chosen.contains(&id)
                && !(self.is_visible)(id)
        };
        group.extend(is_missing(id).then_some(id));
        let mut next = 0;
        while next < group.len() && group.len() <= LARGEST_GROUP {
            let note = &self.ledger.notes()[group[next]];
            for other in note.needs.iter().copied().chain(note.successor()) {
                if is_missing(other) && !group.contains(&other) {
                    group.push(other);
                }
            }
            next += 1;
        }
    }

    /// The chosen notes, in the order in which they were said.
    pub fn in_order(&self) -> Vec<NoteId> {
        let mut ids: Vec<_> = self.chosen.iter().copied().collect();
        ids.sort_unstable();
        ids
    }
}
