//! Ranks passages by stemmed BM25, helped by their neighbours and by the version that is pointed to.

use super::index::{Index, Posting};
use super::query::{Position, Query, terms};
use super::tuning;
use crate::codec::text::words::{Term, into_set};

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
            let named = query.positions.iter().map(|&position| (position, tuning::POINTED_AT));
            for (position, share) in
                named.chain(query.points_back.then_some((Position::Nth(0), tuning::OPENING)))
            {
                let meant = match position {
                    Position::Nth(at) => thread.get(at),
                    Position::Last => thread.last(),
                };
                if let Some(hit) = meant.map(|&at| &mut hits[at]) {
                    hit.score = hit.score.max(best.score * share);
                }
            }
        }
        hits.retain(|hit| hit.score > 0.0);
        hits.sort_unstable_by(|a, b| b.score.total_cmp(&a.score).then(b.passage.cmp(&a.passage)));
        hits
    }

    /// The share of the query's weight that `text` holds, as the passages before `turn` weigh it.
    pub fn coverage(&self, query: &Query, turn: usize, text: &str) -> f64 {
        let (count, held) = (self.passages_before(turn), into_set(terms(text)));
        let weight =
            |&(term, share): &(Term, f64)| share * rarity(self.holders(term, count).len(), count);
        let matched = query.terms.iter().filter(|(term, _)| held.binary_search(term).is_ok());
        matched.map(weight).sum::<f64>()
            / query.terms.iter().map(weight).sum::<f64>().max(f64::MIN_POSITIVE)
    }

    fn holders(&self, term: Term, count: usize) -> &[Posting] {
        let list = self.postings.get(&term).map_or(&[][..], Vec::as_slice);
        &list[..list.partition_point(|&(id, _)| (id as usize) < count)]
    }

    /// Plain BM25 for each of the first `count` passages.
    pub(super) fn own_scores(&self, query: &Query, count: usize) -> Vec<Hit> {
        let mut hits: Vec<Hit> =
            (0..count).map(|passage| Hit { passage, score: 0.0, coverage: 0.0 }).collect();
        let Some(last) = self.passages[..count].last() else { return hits };
        let usual_length = last.terms_so_far as f64 / count as f64;
        let weighed = query.terms.iter().map(|&(term, share)| {
            let list = self.holders(term, count);
            (list, share * rarity(list.len(), count))
        });
        let mut lists: Vec<_> = weighed.collect();
        let weight: f64 = lists.iter().map(|(_, rarity)| rarity).sum();
        lists.retain(|(list, _)| !list.is_empty());
        lists.sort_by_key(|(list, _)| list.len());
        for (list, rarity) in lists.into_iter().take(tuning::MOST_QUERY_TERMS) {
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

/// The weight of a term that `holders` of `count` passages hold.
fn rarity(holders: usize, count: usize) -> f64 {
    let weight = (1.0 + count as f64 / (holders.max(1) as f64 + 0.5)).ln() - 0.5;
    weight.max(0.05).powf(tuning::POWER_OF_RARITY)
        * if holders == 0 { tuning::WEIGHT_OF_A_NEW_WORD } else { 1.0 }
}

/// The passages around `best` that are on its subject, in order. One stray may stand between two.
fn thread_of(best: usize, own: &[Hit]) -> Vec<usize> {
    let belongs = |at: &usize| own[*at].score >= own[best].score * tuning::THREAD_SHARE;
    let earlier = |&at: &usize| (at.saturating_sub(2)..at).rev().find(belongs);
    let later = |&at: &usize| (at + 1..own.len().min(at + 3)).find(belongs);
    let start = std::iter::successors(Some(best), earlier).last();
    std::iter::successors(start, later).collect()
}
