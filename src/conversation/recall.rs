//! The paper's `relevance(a, q)`: a small block of what the newest message needs and the packet lacks.
//!
//! Invariant: the ledger covers every turn, so a value that a later turn has changed, whether
//! that turn is kept or cut, is left out or marked as outdated.

use rustc_hash::FxHashMap;

use super::build::Built;
use super::envelope::{self, Envelope};
use super::schedule::{Cut, History};
use super::select::Choice;
use crate::codec::cues::Cues;
use crate::codec::encode::{Encoded, Encoder, Opinion};
use crate::codec::extract::is_brief;
use crate::codec::ledger::{Kind, Note, NoteId, level};
use crate::codec::segment::Sentence;
use crate::codec::segment::words::{Term, into_set, without};
use crate::codec::turn::Role;

const MOST_QUERY_TERMS: usize = 24;
const NOTES_PER_TERM: usize = 400;
const LEAST_COVERAGE_OF_PROSE: f64 = 0.3;
const RAREST_TERMS: usize = 2;
const MOST_HITS: usize = 48;
/// A question whose best match holds less of its weight is about the past in general.
const VAGUE_COVERAGE: f64 = 0.6;
const HITS_BEFORE_RUNNERS_UP: usize = 3;
const TYPICAL_TERMS: f64 = 9.0;
const ENVELOPE_TOKENS: usize = 32;

/// The room that a block may take however short the history is.
const LEAST_ROOM: usize = 240;

/// How readily a block is added. It is paid for in full on every request, so an ordinary message
/// gets one only for a strong match, and a question about the past for any.
#[derive(Clone, Copy, PartialEq)]
struct Appetite {
    /// The share of the question's weight that the best match must hold.
    least_coverage: f64,
    /// The share of the best match's score that the others must reach.
    least_score: f64,
    /// The share of the best score among the kept turns that the best match must beat.
    rivalry: f64,
    /// The block stays this many times smaller than the history, to keep its cost below the saving.
    shrink: usize,
}

const ORDINARY: Appetite =
    Appetite { least_coverage: 0.3, least_score: 0.4, rivalry: 0.9, shrink: 60 };
const ASKING: Appetite =
    Appetite { least_coverage: 0.1, least_score: 0.25, rivalry: 0.75, shrink: 36 };
const RECOLLECTING: Appetite =
    Appetite { least_coverage: 0.0, least_score: 0.2, rivalry: 0.5, shrink: 24 };

impl Appetite {
    fn for_message<'a>(sentences: impl Iterator<Item = &'a Sentence> + Clone) -> Self {
        let words: usize = sentences.clone().map(|one| one.words).sum();
        let any = |test: fn(&Sentence) -> bool| sentences.clone().any(test);
        if words <= 60 && any(|one| one.has(Cues::RECOLLECT)) {
            RECOLLECTING
        } else if (words <= 16 && any(|one| one.is_question))
            || (words <= 60
                && any(|one| one.lacks_cue_file || (one.is_question && one.has(Cues::PERSONAL))))
        {
            ASKING
        } else {
            ORDINARY
        }
    }
}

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
    let recollects = appetite == RECOLLECTING;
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
    if recollects && coverage < VAGUE_COVERAGE {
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

/// The cut notes that match `query` by BM25 and the sentences around them, best first, and the
/// share of the query's weight that the best of them holds.
fn search(
    history: &History<'_>,
    query: &[Term],
    boundary: NoteId,
    appetite: &Appetite,
) -> (Vec<NoteId>, f64) {
    let ledger = history.ledger;
    let before = ledger.notes_before(history.turns.len() - 1);
    let (notes, postings) = (ledger.notes(), ledger.postings());
    let mut terms: Vec<_> = query.iter().map(|&term| (postings.count(term), term)).collect();
    terms.sort_unstable();
    let rarity =
        |count: usize| ((notes.len() as f64 + 1.0) / (count as f64 + 0.5)).ln().max(0.05).powf(1.5);
    let weight: f64 = terms.iter().map(|&(count, _)| rarity(count)).sum();
    let mut matched: FxHashMap<NoteId, f64> = FxHashMap::default();
    let mut in_turn: FxHashMap<usize, f64> = FxHashMap::default();
    for &(count, term) in terms.iter().filter(|&&(count, _)| count > 1).take(MOST_QUERY_TERMS) {
        let mut last_turn = usize::MAX;
        for id in postings.newest(term).skip_while(|&id| id >= before).take(NOTES_PER_TERM) {
            *matched.entry(id).or_default() += rarity(count);
            if std::mem::replace(&mut last_turn, notes[id].turn) != notes[id].turn {
                *in_turn.entry(last_turn).or_default() += rarity(count);
            }
        }
    }
    let score = |note: &Note, matched: f64| {
        let length = 0.75 + 0.25 * note.sentence.terms.len() as f64 / TYPICAL_TERMS;
        let speaker = match note.kind {
            Kind::Code => 0.6,
            Kind::Statement | Kind::Goal if note.role == Role::User => 1.0,
            _ if note.state.criticality > level::MINOR || is_brief(&history.turns[note.turn]) => {
                0.9
            }
            _ => 0.7,
        };
        (matched / length + 0.25 * (in_turn[&note.turn] - matched)) * speaker
    };
    let (mut best_kept, mut coverage, mut hits) = (0.0_f64, 0.0_f64, Vec::new());
    for (&id, &matched) in matched.iter().filter(|&(&id, _)| notes[id].is_live()) {
        if id >= boundary {
            best_kept = best_kept.max(score(&notes[id], matched));
        } else {
            coverage = coverage.max(matched / weight);
            // A stray word in a long answer is no evidence.
            let is_prose =
                notes[id].role == Role::Assistant && !is_brief(&history.turns[notes[id].turn]);
            if !is_prose || in_turn[&notes[id].turn] >= weight * LEAST_COVERAGE_OF_PROSE {
                hits.push((score(&notes[id], matched), id));
            }
        }
    }
    let best = hits.iter().map(|&(score, _)| score).fold(0.0, f64::max);
    if coverage < appetite.least_coverage || best <= best_kept * appetite.rivalry {
        return (Vec::new(), coverage);
    }
    let by_score = |left: &(f64, NoteId), right: &(f64, NoteId)| {
        right.0.total_cmp(&left.0).then(right.1.cmp(&left.1))
    };
    hits.retain(|&(score, _)| score >= best * appetite.least_score);
    hits.sort_unstable_by(by_score);
    hits.truncate(MOST_HITS);
    // Many sentences about the question's topic must not crowd out the one with its rarest word.
    for &(_, term) in terms.iter().filter(|&&(count, _)| count > 1).take(RAREST_TERMS) {
        let holds_it = |&&mut (_, id): &&mut (f64, NoteId)| {
            notes[id].sentence.terms.binary_search(&term).is_ok()
        };
        hits.iter_mut()
            .find(holds_it)
            .into_iter()
            .for_each(|(score, _)| *score = score.max(best * 0.95));
    }
    let neighbours: Vec<_> = hits
        .iter()
        .flat_map(|&(score, id)| {
            // An answer follows its question, and a pronoun its noun.
            let next = if notes[id].kind == Kind::Question { 0.9 } else { 0.65 };
            [
                (score * next, id + 1),
                (score * next * 0.7, id + 2),
                (score * 0.5, id.saturating_sub(1)),
            ]
        })
        .collect();
    hits.extend(neighbours.into_iter().filter(|&(score, id)| {
        id < boundary
            && score >= best * appetite.least_score
            && notes[id].kind != Kind::Artifact
            && notes[id].sentence.terms.len() + notes[id].sentence.specifics.len() > 1
    }));
    hits.sort_unstable_by(by_score);
    (hits.into_iter().map(|(_, id)| id).collect(), coverage)
}
