//! Finds the lines of a text that match a query, with the lines around them.

use std::ops::Range;

use super::tuning;
use crate::codec::recall::{self, Query};
use crate::codec::text::words::{Term, into_set};

/// The lines of `text[span]`. A long one is divided, between words if it has any.
pub fn pieces(text: &str, span: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let mut at = span.start;
    std::iter::from_fn(move || {
        let window = &text[at..text.floor_char_boundary(span.end.min(at + tuning::LONGEST_PIECE))];
        let is_cut = at + window.len() < span.end;
        let word_end = || window.rfind([' ', ',']).filter(|_| is_cut);
        let length = window.find('\n').or_else(word_end).map_or(window.len(), |mark| mark + 1);
        at += length;
        (length > 0).then_some(at - length..at)
    })
}

pub struct Matcher {
    /// Sorted, each with the share of a word that it stands for.
    terms: Vec<(Term, f64)>,
    /// The query as it was typed, in lower case. It also finds a part of a name, or punctuation.
    phrase: String,
}

impl Matcher {
    pub fn new(query: &str) -> Self {
        Self { terms: Query::of([query]).terms, phrase: query.to_lowercase() }
    }

    /// The lines of `texts` that match best, best first, each with the position of its text.
    pub fn best_lines(&self, texts: &[(&str, Range<usize>)]) -> Vec<(usize, Range<usize>)> {
        // The phrase counts as one more term.
        let (mut holders, mut count) = (vec![0_usize; self.terms.len() + 1], 0_usize);
        let mut matches = Vec::new();
        for (at, (text, span)) in texts.iter().enumerate() {
            for line in pieces(text, span.clone()) {
                let held = self.held_by(&text[line.clone()]);
                held.iter().for_each(|&term| holders[term] += 1);
                count += 1;
                matches.extend((!held.is_empty()).then_some((held, at, line)));
            }
        }
        let rarity = |&term: &usize| {
            let share = self.terms.get(term).map_or(1.0, |(_, share)| *share);
            share * ((count + 1) as f64 / (holders[term] as f64 + 0.5)).ln()
        };
        let weighed = matches
            .into_iter()
            .map(|(held, at, line)| (held.iter().map(rarity).sum::<f64>(), at, line));
        let mut weighed: Vec<_> = weighed.collect();
        weighed.sort_by(|a, b| b.0.total_cmp(&a.0));
        let least = weighed.first().map_or(0.0, |(best, ..)| best * tuning::LEAST_LINE_WEIGHT);
        let strong = weighed.into_iter().take_while(|(weight, ..)| *weight >= least);
        strong.map(|(_, at, line)| (at, line)).collect()
    }

    fn held_by(&self, line: &str) -> Vec<usize> {
        let own = into_set(recall::terms(line));
        let terms =
            own.iter().filter_map(|term| self.terms.binary_search_by_key(term, |it| it.0).ok());
        terms
            .chain(line.to_lowercase().contains(&self.phrase).then_some(self.terms.len()))
            .collect()
    }
}

/// `line` with its neighbours, as far as they are within `extent`.
pub fn in_context(text: &str, extent: &Range<usize>, line: Range<usize>) -> Range<usize> {
    let reach = line.start.saturating_sub((tuning::LINES_BEFORE + 1) * tuning::LONGEST_PIECE);
    let before = pieces(text, text.ceil_char_boundary(reach.max(extent.start))..line.start);
    let before: Vec<_> = before.collect();
    let first = before.get(before.len().saturating_sub(tuning::LINES_BEFORE));
    let last = pieces(text, line.end..extent.end).take(tuning::LINES_AFTER).last();
    first.map_or(line.start, |it| it.start)..last.map_or(line.end, |it| it.end)
}
