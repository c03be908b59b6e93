//! A set of byte ranges of one text.

use std::ops::Range;

/// Sorted, and neither overlapping nor touching.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Spans(Vec<Range<usize>>);

impl Spans {
    pub fn add(&mut self, span: Range<usize>) {
        let near = self.near(&span, 0);
        let joined = self.0[near.clone()]
            .iter()
            .fold(span, |all, it| all.start.min(it.start)..all.end.max(it.end));
        self.0.splice(near, [joined]);
    }

    /// The parts of `span` that the set lacks.
    pub fn missing(&self, span: Range<usize>) -> Vec<Range<usize>> {
        let (mut missing, mut at) = (Vec::new(), span.start);
        for held in self.within(span.clone()) {
            missing.extend((at < held.start).then_some(at..held.start));
            at = held.end;
        }
        missing.extend((at < span.end).then_some(at..span.end));
        missing
    }

    /// The parts of `span` that the set holds.
    pub fn within(&self, span: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let near = self.0[self.near(&span, 0)].iter();
        near.map(move |it| it.start.max(span.start)..it.end.min(span.end))
            .filter(|it| !it.is_empty())
    }

    /// How many of the set's ranges come within `reach` bytes of `span`.
    pub fn neighbours(&self, span: &Range<usize>, reach: usize) -> usize {
        self.near(span, reach).len()
    }

    fn near(&self, span: &Range<usize>, reach: usize) -> Range<usize> {
        self.0.partition_point(|it| it.end + reach < span.start)
            ..self.0.partition_point(|it| it.start <= span.end + reach)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Spans;

    proptest! {
        #[test]
        fn it_agrees_with_a_list_of_flags(added in prop::collection::vec((0..30_usize, 1..6_usize), 0..8), from in 0..20_usize) {
            let (mut spans, mut flags) = (Spans::default(), [false; 40]);
            for (start, length) in added {
                spans.add(start..start + length);
                flags[start..start + length].fill(true);
            }
            let with = |flag| (from..32).filter(|&at| flags[at] == flag).collect::<Vec<_>>();
            prop_assert_eq!(spans.within(from..32).flatten().collect::<Vec<_>>(), with(true));
            prop_assert_eq!(spans.missing(from..32).into_iter().flatten().collect::<Vec<_>>(), with(false));
        }
    }
}
