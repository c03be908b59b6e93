//! Step 5 of the codec: ranks the cut turns' sentences.
//!
//! Invariant: equal input gives equal order, ties going to the later sentence.

use super::advice::Advised;
use super::checkpoints::Cut;
use super::sources::Sources;
use super::tuning;
use crate::codec::extract::Kind;
use crate::codec::history::turn::Role;
use crate::codec::ledger::{Note, NoteId, level};
use crate::codec::notation::score::{self, Standing};
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{into_set, shared};

/// The notes that the packet could hold, best first in each tier.
#[derive(Debug, Default)]
pub struct Ranking {
    pub safety: Vec<NoteId>,
    pub must_keep: Vec<NoteId>,
    pub wanted: Vec<NoteId>,
    pub useful: Vec<NoteId>,
    pub minor: Vec<NoteId>,
}

/// Ranks the cut notes against what people say in the kept turns.
pub fn rank(sources: &Sources<'_>, cut: &Cut, advised: &Advised) -> Ranking {
    let boundary = sources.ledger.notes_before(cut.at);
    let (old, kept) = sources.ledger.notes().split_at(boundary);
    let spoken = kept
        .iter()
        .filter(|note| note.role == Role::User && note.state.criticality > level::SEARCHABLE);
    let present = into_set(spoken.flat_map(|note| note.sentence.terms.iter().copied()).collect());
    let mut has_boundary = vec![false; cut.at];
    old.iter().for_each(|note| has_boundary[note.turn] |= note.safety);

    let mut scored: Vec<(f64, NoteId)> = Vec::new();
    for (id, note) in old.iter().enumerate().filter(|(_, note)| is_candidate(note, cut)) {
        let sentence = &note.sentence;
        let standing = Standing {
            relevance: shared(&sentence.terms, &present) as f64 / (sentence.terms.len() + 2) as f64,
            recency: id as f64 / boundary as f64,
            specificity: specificity(note),
            criticality: note.state.criticality,
            // What was said with a boundary explains it.
            safety: has_boundary[note.turn],
            dependency: f64::from(u8::from(is_built_on(sources, note))),
            doubt: if note.successor().is_some() { 1.0 } else { note.ambiguity },
        };
        let bulk = (note.state.cost.max(tuning::TOKENS_WITHOUT_PENALTY) as f64).log2();
        let rank = score::rank(standing, &sources.settings.weights.rank);
        scored.push((rank - tuning::PENALTY_PER_DOUBLING * bulk, id));
    }
    scored.sort_unstable_by(|left, right| right.0.total_cmp(&left.0).then(right.1.cmp(&left.1)));

    let mut ranking = Ranking::default();
    for (_, id) in scored {
        let tier = match old[id].state.criticality {
            _ if old[id].safety => &mut ranking.safety,
            level::BINDING.. => &mut ranking.must_keep,
            level::WANTED if is_built_on(sources, &old[id]) || is_fact(&old[id]) => {
                &mut ranking.wanted
            }
            level::USEFUL | level::WANTED => &mut ranking.useful,
            _ => &mut ranking.minor,
        };
        tier.push(id);
    }
    ranking.safety.extend(advised.flagged.iter().filter(|&&id| !cut.keeps(old[id].turn)));
    ranking
}

fn is_candidate(note: &Note, cut: &Cut) -> bool {
    // An assistant's question is worth nothing without its answer, which brings it along.
    let is_bare_question = note.role != Role::User
        && note.kind == Kind::Question
        && !note.state.settled
        && note.sentence.specifics.is_empty();
    note.is_live()
        && note.state.criticality > level::SEARCHABLE
        && !cut.keeps(note.turn)
        && !is_bare_question
}

/// Without cues, any statement may be a rule or a fact about the user.
fn may_bind(note: &Note) -> bool {
    note.role == Role::User && note.sentence.lacks_cue_file && !note.sentence.is_question
}

/// It tells something, and so is not spent once it has had its answer, as a request is.
fn is_fact(note: &Note) -> bool {
    let asks = note.sentence.is_question
        || note.sentence.has(Cues::REQUEST | Cues::CREATE | Cues::COMMAND);
    note.kind == Kind::Statement && !asks
}

/// What only fed one long answer has done its work; later turns build on the rest.
fn is_built_on(sources: &Sources<'_>, note: &Note) -> bool {
    note.role != Role::User
        || note.state.criticality >= level::BINDING
        || (note.sentence.has(Cues::PERSONAL) && !note.sentence.is_question)
        || may_bind(note)
        || sources
            .turns
            .get(note.turn + 1)
            .is_none_or(|reply| reply.tokens <= tuning::BRIEF_REPLY_TOKENS)
}

fn specificity(note: &Note) -> f64 {
    let sentence = &note.sentence;
    let exacting = Cues::PROHIBITION | Cues::LIMIT | Cues::FORMAT | Cues::PREFERENCE;
    let is_exacting = sentence.has(exacting) || sentence.has_literal || may_bind(note);
    // Advice is full of new words, and the model can give it again. A rule may well repeat the last one's.
    let is_advice =
        note.role != Role::User && sentence.names.is_empty() && !sentence.has(Cues::PERSONAL);
    let novelty = match note.state.criticality {
        level::BINDING.. => 0,
        _ => note.novelty.min(if is_advice { 1 } else { tuning::FROM_NOVELTY.len() - 1 }),
    };
    f64::from(sentence.specificity).min(tuning::MOST_FROM_VALUES)
        + if is_exacting { tuning::FROM_AN_EXACTING_FORM } else { 0.0 }
        + tuning::FROM_NOVELTY[novelty]
}
