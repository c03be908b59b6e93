//! Remembers the sentences and lines that the model will read, so that none is quoted twice.

use std::hash::{Hash, Hasher};
use std::ops::Range;

use rustc_hash::{FxHashSet, FxHasher};

use super::tuning;
use crate::codec::history::passages::without_number;
use crate::codec::history::turn::Role;
use crate::codec::text::boundaries;

/// Whose text it is. One speaker's words never stand in for another's.
#[derive(Clone, Copy, Debug, Hash, PartialEq, Eq)]
pub struct Author<'a> {
    pub role: Role,
    pub name: Option<&'a str>,
}

impl Author<'_> {
    /// Outputs, and the texts that calls wrote.
    pub const TOOL: Self = Self { role: Role::Tool, name: None };
}

#[derive(Default)]
pub struct Repeats(FxHashSet<u64>);

impl Repeats {
    pub fn add(&mut self, author: Author<'_>, text: &str) {
        self.0.extend(units(author, text, 0..text.len()).filter_map(|(_, key)| key));
    }

    pub fn remove(&mut self, author: Author<'_>, text: &str) {
        for key in units(author, text, 0..text.len()).filter_map(|(_, key)| key) {
            self.0.remove(&key);
        }
    }

    /// Whether `text` has telling sentences or lines, and all of them are known.
    pub fn holds(&self, author: Author<'_>, text: &str) -> bool {
        let mut keys = units(author, text, 0..text.len()).filter_map(|(_, key)| key).peekable();
        keys.peek().is_some() && keys.all(|key| self.0.contains(&key))
    }

    /// The stretches of `text[span]` that are known, and long enough to be worth a gap.
    pub fn within(&self, author: Author<'_>, text: &str, span: Range<usize>) -> Vec<Range<usize>> {
        let is_code = author.role == Role::Tool || text[span.clone()].contains("```");
        let shortest =
            if is_code { tuning::SHORTEST_REPEATED_CODE } else { tuning::SHORTEST_REPEATED_PROSE };
        let is_whole = self.holds(author, &text[span.clone()])
            && span.len() >= tuning::SHORTEST_REPEATED_PROSE;
        if is_whole { vec![span] } else { self.runs(author, text, span, shortest) }
    }

    /// The runs of known units in `text[span]` that have at least `shortest` bytes.
    pub fn runs(
        &self,
        author: Author<'_>,
        text: &str,
        span: Range<usize>,
        shortest: usize,
    ) -> Vec<Range<usize>> {
        let (mut runs, mut run) = (Vec::new(), None::<Range<usize>>);
        for (unit, key) in units(author, text, span) {
            match key {
                Some(key) if self.0.contains(&key) => {
                    run = Some(run.map_or(unit.start, |run| run.start)..unit.end)
                }
                // A line of code that is too short to tell goes with its neighbours.
                None if author.role == Role::Tool => {}
                _ => runs.extend(run.take()),
            }
        }
        runs.extend(run);
        runs.retain(|run| run.len() >= shortest);
        runs
    }
}

/// Each line of a tool's text or sentence of a speaker's, with its key unless it is too short to tell.
fn units<'a>(
    author: Author<'a>,
    text: &'a str,
    span: Range<usize>,
) -> impl Iterator<Item = (Range<usize>, Option<u64>)> {
    let lines = text[span.clone()]
        .split_inclusive('\n')
        .scan(span.start, |at, line| Some(std::mem::replace(at, *at + line.len())..*at));
    let is_tools = author.role == Role::Tool;
    let units =
        lines.flat_map(
            move |line| if is_tools { vec![line] } else { boundaries::sentences(text, line) },
        );
    units.map(move |unit| {
        let words = &text[unit.clone()];
        let words = if is_tools { without_number(words).1 } else { words }.trim();
        let mut hasher = FxHasher::default();
        (author, words).hash(&mut hasher);
        (unit, (words.len() >= tuning::SHORTEST_TELLING_LINE).then(|| hasher.finish()))
    })
}
