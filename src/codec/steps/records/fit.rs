//! Takes as many of the ranked picks as fit, and makes atoms of them.
//!
//! Invariant: the atoms' counted tokens never exceed the room. Guesses only steer the search.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::current::World;
use super::entry::{Entry, Topic};
use super::shape::{Chosen, Shape};
use super::worth::Ranking;
use crate::codec::history::turn::Turn;
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::notation::ccl;
use crate::codec::text::tokens::Counter;

/// The tokens of `STATE={}` and its line break.
const SECTION_TOKENS: usize = 4;
/// Evidence for an entry that no single value stands for, such as a file's edit, is cut to this.
const LONGEST_EVIDENCE: usize = 400;

pub struct Fitter<'a> {
    world: &'a World<'a>,
    ranking: &'a Ranking,
    turns: &'a [Arc<Turn>],
    counter: Counter,
    subjects: Vec<String>,
    /// For each entry, the positions of its picks in the ranking.
    positions: Vec<Vec<usize>>,
    /// The tokens of an entry with so many of its picks.
    counted: FxHashMap<(usize, usize), usize>,
}

impl<'a> Fitter<'a> {
    pub fn new(
        world: &'a World<'a>,
        ranking: &'a Ranking,
        turns: &'a [Arc<Turn>],
        counter: Counter,
    ) -> Self {
        let mut positions = vec![Vec::new(); world.entries.len()];
        for (position, pick) in ranking.picks.iter().enumerate() {
            positions[pick.entry].push(position);
        }
        // Two atoms with one subject would be a conflict, so older namesakes say when they were.
        let mut taken = FxHashSet::default();
        let subject = |(index, entry): (usize, &Entry)| {
            let dated = format!("{} t{}", entry.subject, entry.turn + 1);
            let names = [entry.subject.clone(), dated.clone(), format!("{dated}.{index}")];
            names.into_iter().find(|name| taken.insert(name.clone())).unwrap_or(dated)
        };
        let subjects = world.entries.iter().map(|c| c.entry).enumerate().map(subject).collect();
        Self { world, ranking, turns, counter, subjects, positions, counted: FxHashMap::default() }
    }

    /// The atoms, in the order of their best picks.
    pub fn fit(mut self, room: usize) -> Vec<Atom> {
        let taken = self.choose(room.saturating_sub(SECTION_TOKENS));
        let mut entries: Vec<usize> = (0..taken.len()).filter(|entry| taken[*entry] > 0).collect();
        entries.sort_by_key(|entry| self.positions[*entry][0]);
        entries.into_iter().filter_map(|entry| self.atom(entry, taken[entry], true)).collect()
    }

    /// How many picks each entry gets.
    fn choose(&mut self, room: usize) -> Vec<usize> {
        let picks = &self.ranking.picks;
        let mut taken = vec![0; self.positions.len()];
        let mut is_closed = vec![false; taken.len()];
        let (mut used, mut next, mut refusals) = (0, 0, 0);
        // Each round takes what should fill half the room left, so the last ones go pick by pick.
        let mut caution = 2.0;
        while next < picks.len() && refusals < 12 {
            let (mut end, mut guess) = (next + 1, picks[next].tokens);
            while end < picks.len() && (guess + picks[end].tokens) * caution < (room - used) as f32
            {
                guess += picks[end].tokens;
                end += 1;
            }
            let mut wanted = FxHashMap::<usize, usize>::default();
            for pick in picks[next..end].iter().filter(|pick| !is_closed[pick.entry]) {
                *wanted.entry(pick.entry).or_insert(taken[pick.entry]) += 1;
            }
            let before: usize = wanted.keys().map(|entry| self.tokens(*entry, taken[*entry])).sum();
            let after: usize =
                wanted.iter().map(|(entry, picks)| self.tokens(*entry, *picks)).sum();
            if used - before + after <= room {
                used = used - before + after;
                wanted.into_iter().for_each(|(entry, picks)| taken[entry] = picks);
                next = end;
            } else if end > next + 1 {
                caution *= 2.0;
            } else {
                is_closed[picks[next].entry] = true;
                refusals += 1;
                next = end;
            }
            // The last hundredth of a large room is not worth the counting.
            if (room - used) * 100 < room {
                break;
            }
        }
        taken
    }

    fn tokens(&mut self, entry: usize, picks: usize) -> usize {
        if let Some(tokens) = self.counted.get(&(entry, picks)) {
            return *tokens;
        }
        let atom = self.atom(entry, picks, false);
        let tokens = atom.map_or(0, |atom| self.counter.count(&ccl::cost_text(&atom)));
        self.counted.insert((entry, picks), tokens);
        tokens
    }

    fn atom(&self, index: usize, picks: usize, with_evidence: bool) -> Option<Atom> {
        let current = &self.world.entries[index];
        let entry = current.entry;
        let mut chosen = Chosen::new();
        for pick in self.positions[index][..picks].iter().map(|at| &self.ranking.picks[*at]) {
            let mut place = Some((pick.table, pick.row));
            while let Some((table, row)) = place.filter(|place| !chosen.contains_key(place)) {
                chosen.insert(
                    (table, row),
                    self.ranking.anchors[index][table][row].iter().copied().collect(),
                );
                place = entry.record.tables[table].parent;
            }
            chosen.entry((pick.table, pick.row)).or_default().extend(&pick.columns);
        }
        let shape = Shape::new(&entry.record, &chosen);
        let mut value = shape.value()?;
        if let Some(fields) = value.as_object_mut().filter(|_| current.later_passed) {
            fields.insert("later".to_owned(), "passed".into());
        }
        let mut atom = Atom::new(AtomType::State, self.subjects[index].clone(), value);
        atom.criticality = match entry.topic {
            Topic::FileRead | Topic::PassedCommand | Topic::Text | Topic::LookupError => 2,
            _ => 3,
        };
        if with_evidence {
            let turn = &self.turns[entry.source.0];
            atom.evidence =
                Some(turn.evidence(entry.source.0, evidence(entry, turn, shape.span())));
        }
        Some(atom)
    }
}

/// The place in its turn of the chosen cells, or else of the entry's subject or opening.
fn evidence(entry: &Entry, turn: &Turn, cells: Option<Range<usize>>) -> Range<usize> {
    let part = &entry.source.1;
    let text = &turn.text[part.clone()];
    let found = |name: &str| text.find(name).map(|start| start..start + name.len());
    let within = match cells {
        Some(cells) => {
            let id = entry.id.as_deref().and_then(found).unwrap_or(cells.clone());
            cells.start.min(id.start)..cells.end.max(id.end)
        }
        None => found(&entry.subject).unwrap_or(0..text.floor_char_boundary(LONGEST_EVIDENCE)),
    };
    part.start + within.start..part.start + within.end
}
