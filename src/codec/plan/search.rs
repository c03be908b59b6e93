//! Finds the cut sentences that match a question, by BM25.

use super::schedule::History;
use crate::codec::extract::is_brief;
use crate::codec::history::turn::Role;
use crate::codec::ledger::{Kind, Note, NoteId, level};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::Term;

const MOST_QUERY_TERMS: usize = 24;
const NOTES_PER_TERM: usize = 400;
const LEAST_COVERAGE_OF_PROSE: f64 = 0.3;
const RAREST_TERMS: usize = 2;
/// A term in more than one note in this many, and in this many at least, says little by itself.
const NOTES_PER_FREQUENT_TERM: usize = 40;
const LEAST_FREQUENT_COUNT: usize = 12;
const MOST_HITS: usize = 48;
const HITS_THAT_LEAD_TO_ADVICE: usize = 8;
const TYPICAL_TERMS: f64 = 9.0;
/// BM25's length factor for a sentence without terms; a typical one has 1.
const SHORTEST_LENGTH: f64 = 0.75;

/// How readily a block is added. It is paid for in full on every request, so an ordinary message
/// gets one only for a strong match, and a question about the past for any.
#[derive(Clone, Copy, PartialEq)]
pub struct Appetite {
    /// The share of the question's weight that the best match must hold.
    least_coverage: f64,
    /// The share of the best match's score that the others must reach.
    least_score: f64,
    /// The share of the best score among the kept turns that the best match must beat.
    rivalry: f64,
    /// The block stays this many times smaller than the history, to keep its cost below the saving.
    pub shrink: usize,
    /// The question is about what the assistant said, so its long answers count like any other text.
    wants_advice: bool,
}

const ORDINARY: Appetite = Appetite {
    least_coverage: 0.3,
    least_score: 0.4,
    rivalry: 0.9,
    shrink: 60,
    wants_advice: false,
};
const ASKING: Appetite =
    Appetite { least_coverage: 0.1, least_score: 0.25, rivalry: 0.75, shrink: 36, ..ORDINARY };
const RECOLLECTING: Appetite =
    Appetite { least_coverage: 0.0, least_score: 0.2, rivalry: 0.5, shrink: 24, ..ORDINARY };
const SEEKING_ADVICE: Appetite = Appetite { wants_advice: true, ..RECOLLECTING };

impl Appetite {
    pub fn recollects(self) -> bool {
        self == RECOLLECTING || self.wants_advice
    }

    /// Whether what the packet had no room for may answer a question that matches nothing well.
    pub fn takes_runners_up(self) -> bool {
        self == RECOLLECTING
    }

    pub fn for_message<'a>(sentences: impl Iterator<Item = &'a Sentence> + Clone) -> Self {
        let words: usize = sentences.clone().map(|one| one.words).sum();
        let any = |test: fn(&Sentence) -> bool| sentences.clone().any(test);
        if words <= 60 && any(|one| one.has(Cues::ADVISED)) {
            SEEKING_ADVICE
        } else if words <= 60 && any(|one| one.has(Cues::RECOLLECT)) {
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

type Hit = (f64, NoteId);

fn best_first(left: &Hit, right: &Hit) -> std::cmp::Ordering {
    right.0.total_cmp(&left.0).then(right.1.cmp(&left.1))
}

/// The cut notes that match `query` and the sentences around them, best first, and the share of
/// the query's weight that the best of them holds.
pub fn search(
    history: &History<'_>,
    query: &[Term],
    boundary: NoteId,
    appetite: &Appetite,
) -> (Vec<NoteId>, f64) {
    let ledger = history.ledger;
    let (notes, postings) = (ledger.notes(), ledger.postings());
    let before = ledger.notes_before(history.turns.len() - 1);
    let rarity =
        |count: usize| ((notes.len() as f64 + 1.0) / (count as f64 + 0.5)).ln().max(0.05).powf(1.5);
    let mut terms: Vec<_> = query.iter().map(|&term| (postings.count(term), term)).collect();
    terms.sort_unstable();
    let weight: f64 = terms.iter().map(|&(count, _)| rarity(count)).sum();
    // The question itself holds each term once.
    terms.retain(|&(count, _)| count > 1);
    terms.truncate(MOST_QUERY_TERMS);
    let holders =
        |term: Term| postings.newest(term).skip_while(|&id| id >= before).take(NOTES_PER_TERM);

    // Most messages match nothing well, which shows without looking at any note.
    let mut matched = vec![0.0_f32; before];
    let mut touched = Vec::new();
    for &(count, term) in &terms {
        let rarity = rarity(count) as f32;
        for id in holders(term) {
            if matched[id] == 0.0 {
                touched.push(id);
            }
            matched[id] += rarity;
        }
    }
    let most =
        touched.iter().filter(|&&id| id < boundary).map(|&id| matched[id]).fold(0.0, f32::max);
    if touched.is_empty() || f64::from(most) < weight * appetite.least_coverage {
        return (Vec::new(), 0.0);
    }

    let mut in_turn = vec![0.0_f64; history.turns.len()];
    for &(count, term) in &terms {
        let (rarity, mut last_turn) = (rarity(count), usize::MAX);
        for turn in holders(term).map(|id| ledger.turn_of(id)) {
            if std::mem::replace(&mut last_turn, turn) != turn {
                in_turn[turn] += rarity;
            }
        }
    }
    let faint = rarity((notes.len() / NOTES_PER_FREQUENT_TERM).max(LEAST_FREQUENT_COUNT));
    let (mut best, mut best_kept, mut coverage, mut hits) = (0.0_f64, 0.0_f64, 0.0_f64, Vec::new());
    for id in touched {
        let (note, matched) = (&notes[id], f64::from(matched[id]));
        let nearby = 0.25 * (in_turn[ledger.turn_of(id)] - matched);
        let is_hopeless = id < boundary
            && matched <= coverage * weight
            && matched / SHORTEST_LENGTH + nearby < best * appetite.least_score;
        if is_hopeless || !note.is_live() {
            continue;
        }
        let is_prose = note.role == Role::Assistant
            && !appetite.wants_advice
            && !is_brief(&history.turns[note.turn]);
        let length = SHORTEST_LENGTH + 0.25 * note.sentence.terms.len() as f64 / TYPICAL_TERMS;
        // "Hi, Sam!" matches a question about Sam, and answers nothing.
        let news = if matched < faint { note.novelty.min(4) as f64 / 4.0 } else { 1.0 };
        let score = (matched / length + nearby) * prior(note, is_prose) * news;
        if id >= boundary {
            best_kept = best_kept.max(score);
            continue;
        }
        coverage = coverage.max(matched / weight);
        // A stray word in a long answer is no evidence.
        if !is_prose || in_turn[note.turn] >= weight * LEAST_COVERAGE_OF_PROSE {
            best = best.max(score);
            hits.push((score, id));
        }
    }
    if coverage < appetite.least_coverage || best <= best_kept * appetite.rivalry {
        return (Vec::new(), coverage);
    }
    let least = best * appetite.least_score;
    hits.retain(|&(score, _)| score >= least);
    if hits.len() > MOST_HITS {
        hits.select_nth_unstable_by(MOST_HITS, best_first);
        hits.truncate(MOST_HITS);
    }
    hits.sort_unstable_by(best_first);
    // Many sentences about the question's topic must not crowd out the one with its rarest word.
    for (_, term) in terms.iter().take(RAREST_TERMS) {
        if let Some((score, _)) =
            hits.iter_mut().find(|(_, id)| notes[*id].sentence.terms.contains(term))
        {
            *score = score.max(best * 0.95);
        }
    }
    if appetite.wants_advice {
        add_advice(&mut hits, history, boundary);
    }
    add_neighbours(&mut hits, &notes[..boundary], least);
    (hits.into_iter().map(|(_, id)| id).collect(), coverage)
}

/// How likely a note of this kind is to hold what a user asks about.
fn prior(note: &Note, is_prose: bool) -> f64 {
    match note.kind {
        Kind::Code => 0.6,
        Kind::Statement | Kind::Goal if note.role == Role::User => 1.0,
        Kind::Pasted => 0.7,
        // Function words match too in such a language, and the assistant writes most of them.
        _ if note.role == Role::Assistant && note.sentence.lacks_cue_file => 0.6,
        _ if is_prose && note.state.criticality <= level::MINOR => 0.7,
        _ => 0.9,
    }
}

/// The sentence that recommends something seldom repeats the words of the need that it meets.
fn add_advice(hits: &mut Vec<Hit>, history: &History<'_>, boundary: NoteId) {
    let notes = history.ledger.notes();
    for at in 0..hits.len().min(HITS_THAT_LEAD_TO_ADVICE) {
        let (score, id) = hits[at];
        let reply = notes[id].turn + usize::from(notes[id].role == Role::User);
        let advises = |&id: &NoteId| {
            id < boundary
                && notes[id].kind == Kind::Statement
                && notes[id].sentence.has(Cues::OFFER)
        };
        hits.extend(history.ledger.notes_of(reply).filter(advises).take(2).map(|id| (score, id)));
    }
}

/// An answer follows its question, and a pronoun its noun.
fn add_neighbours(hits: &mut Vec<Hit>, notes: &[Note], least: f64) {
    let says_something = |note: &Note| {
        note.kind != Kind::Artifact && note.sentence.terms.len() + note.sentence.specifics.len() > 1
    };
    for at in 0..hits.len() {
        let (score, id) = hits[at];
        let next = score * if notes[id].kind == Kind::Question { 0.9 } else { 0.65 };
        let around = [(next, id + 1), (next * 0.7, id + 2), (score * 0.5, id.saturating_sub(1))];
        hits.extend(
            around
                .into_iter()
                .filter(|&(score, id)| score >= least && notes.get(id).is_some_and(says_something)),
        );
    }
    hits.sort_unstable_by(best_first);
}
