//! Ranks passages by stemmed BM25, helped by their neighbours and by the version that is pointed to.

use super::index::{Index, Posting};
use super::query::{Position, Query};
use super::tuning;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hit {
    pub passage: usize,
    pub score: f64,
    /// The share of the query's weight that the passage itself holds.
    pub coverage: f64,
}

impl Index {
    /// The passages before `turn` that bear on `query`, best first; ties go to the later.
    pub fn search(&self, query: &Query, turn: usize) -> Vec<Hit> {
        let own = self.own_scores(query, self.passages_before(turn));
        let score_at =
            |at: Option<usize>| at.and_then(|at| own.get(at)).map_or(0.0, |hit| hit.score);
        let around = |at: usize, by: usize| score_at(at.checked_sub(by)) + score_at(Some(at + by));
        let helped = |hit: &Hit| {
            let help = tuning::NEIGHBOUR * around(hit.passage, 1)
                + tuning::SECOND_NEIGHBOUR * around(hit.passage, 2);
            Hit { score: hit.score + help, ..*hit }
        };
        let mut hits: Vec<Hit> = own.iter().map(helped).collect();
        if let Some(best) = hits.iter().copied().max_by(|a, b| a.score.total_cmp(&b.score)) {
            let thread = thread_of(best.passage, &own);
            for position in &query.positions {
                let meant = match position {
                    Position::Nth(at) => thread.get(*at),
                    Position::Last => thread.last(),
                };
                if let Some(hit) = meant.map(|&at| &mut hits[at]) {
                    hit.score = hit.score.max(best.score * tuning::POINTED_AT);
                }
            }
        }
        hits.retain(|hit| hit.score > 0.0);
        hits.sort_unstable_by(|a, b| b.score.total_cmp(&a.score).then(b.passage.cmp(&a.passage)));
        hits
    }

    /// Plain BM25 for each of the first `count` passages.
    pub(super) fn own_scores(&self, query: &Query, count: usize) -> Vec<Hit> {
        let mut hits: Vec<Hit> =
            (0..count).map(|passage| Hit { passage, score: 0.0, coverage: 0.0 }).collect();
        let Some(last) = self.passages[..count].last() else { return hits };
        let usual_length = last.terms_so_far as f64 / count as f64;
        let holders = |term| {
            let list = self.postings.get(term).map_or(&[][..], Vec::as_slice);
            &list[..list.partition_point(|&(id, _)| (id as usize) < count)]
        };
        let rarity = |list: &[Posting]| {
            ((count as f64 + 1.0) / (list.len().max(1) as f64 + 0.5)).ln().max(0.05)
        };
        let mut lists: Vec<&[Posting]> = query.terms.iter().map(holders).collect();
        let weight: f64 = lists.iter().map(|list| rarity(list)).sum();
        lists.retain(|list| !list.is_empty());
        lists.sort_by_key(|list| list.len());
        for list in lists.into_iter().take(tuning::MOST_QUERY_TERMS) {
            let rarity = rarity(list);
            for &(id, times) in list.iter().rev().take(tuning::PASSAGES_PER_TERM) {
                let length = self.passages[id as usize].terms as f64 / usual_length;
                let damping = tuning::SATURATION * (1.0 + tuning::LENGTH_PENALTY * (length - 1.0));
                let (hit, times) = (&mut hits[id as usize], f64::from(times));
                hit.score += rarity * times * (tuning::SATURATION + 1.0) / (times + damping);
                hit.coverage += rarity / weight;
            }
        }
        hits
    }
}

/// The passages around `best` that are on its subject, in order. One stray may stand between two.
fn thread_of(best: usize, own: &[Hit]) -> Vec<usize> {
    let belongs = |at: &usize| own[*at].score >= own[best].score * tuning::THREAD_SHARE;
    let earlier = |&at: &usize| (at.saturating_sub(2)..at).rev().find(belongs);
    let later = |&at: &usize| (at + 1..own.len().min(at + 3)).find(belongs);
    let start = std::iter::successors(Some(best), earlier).last();
    std::iter::successors(start, later).collect()
}
