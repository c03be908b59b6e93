//! Takes as many of the ranked picks as fit, and makes atoms of them.
//!
//! Invariant: the atoms' counted tokens never exceed the room. Guesses only steer the search.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::current::World;
use super::picks::RankedPicks;
use super::tuning::{ATOM_TOKENS, CAUTION, CRITICALITY, MOST_REFUSALS, SECTION_TOKENS};
use super::value::{ChosenCells, ChosenColumns};
use crate::codec::history::turn::Turn;
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::notation::ccl;
use crate::codec::steps::records::ToolRecord;
use crate::codec::text::tokens::Counter;

/// A record's atom, and where its result's turn spells the values that the atom holds.
#[derive(Debug, PartialEq)]
pub struct KeptRecord {
    pub atom: Atom,
    pub turn: usize,
    pub values: Vec<Range<usize>>,
}

pub struct Fitter<'a> {
    world: &'a World<'a>,
    ranking: &'a RankedPicks,
    turns: &'a [Arc<Turn>],
    counter: Counter,
    subjects: Vec<String>,
    /// For each record, the positions of its picks in the ranking.
    positions: Vec<Vec<usize>>,
    /// The tokens of a record with so many of its picks.
    counted: FxHashMap<(usize, usize), usize>,
}

impl<'a> Fitter<'a> {
    pub fn new(
        world: &'a World<'a>,
        ranking: &'a RankedPicks,
        turns: &'a [Arc<Turn>],
        counter: Counter,
    ) -> Self {
        let mut positions = vec![Vec::new(); world.records.len()];
        for (position, pick) in ranking.picks.iter().enumerate() {
            positions[pick.record].push(position);
        }
        // Two atoms with one subject would be a conflict, so older namesakes say when they were.
        let mut taken = FxHashSet::default();
        let subject = |(index, record): (usize, &ToolRecord)| {
            let dated = format!("{} t{}", record.subject, record.turn + 1);
            let names = [record.subject.clone(), dated.clone(), format!("{dated}.{index}")];
            names.into_iter().find(|name| taken.insert(name.clone())).unwrap_or(dated)
        };
        let subjects = world.records.iter().map(|c| c.record).enumerate().map(subject).collect();
        Self { world, ranking, turns, counter, subjects, positions, counted: FxHashMap::default() }
    }

    /// The atoms, in the order of their best picks.
    pub fn fit(mut self, room: usize) -> Vec<KeptRecord> {
        let taken = self.choose(room.saturating_sub(SECTION_TOKENS));
        let mut records: Vec<usize> =
            (0..taken.len()).filter(|record| taken[*record] > 0).collect();
        records.sort_by_key(|record| self.positions[*record][0]);
        records.into_iter().filter_map(|record| self.kept(record, taken[record], true)).collect()
    }

    /// How many picks each record gets.
    fn choose(&mut self, room: usize) -> Vec<usize> {
        let picks = &self.ranking.picks;
        let mut taken = vec![0; self.positions.len()];
        let mut is_closed = vec![false; taken.len()];
        let (mut used, mut next, mut refusals) = (0, 0, 0);
        // Each round takes what should fill half the room left, so the last ones go pick by pick.
        let mut caution = CAUTION;
        while next < picks.len() && refusals < MOST_REFUSALS {
            let (mut end, mut guess) = (next + 1, picks[next].tokens);
            while end < picks.len() && (guess + picks[end].tokens) * caution < (room - used) as f32
            {
                guess += picks[end].tokens;
                end += 1;
            }
            let mut wanted = FxHashMap::<usize, usize>::default();
            for pick in picks[next..end].iter().filter(|pick| !is_closed[pick.record]) {
                *wanted.entry(pick.record).or_insert(taken[pick.record]) += 1;
            }
            let before: usize =
                wanted.keys().map(|record| self.tokens(*record, taken[*record])).sum();
            let after: usize =
                wanted.iter().map(|(record, picks)| self.tokens(*record, *picks)).sum();
            if used - before + after <= room {
                used = used - before + after;
                wanted.into_iter().for_each(|(record, picks)| taken[record] = picks);
                next = end;
            } else if end > next + 1 {
                caution *= CAUTION;
            } else {
                is_closed[picks[next].record] = true;
                refusals += 1;
                next = end;
            }
        }
        taken
    }

    fn tokens(&mut self, record: usize, picks: usize) -> usize {
        if let Some(tokens) = self.counted.get(&(record, picks)) {
            return *tokens;
        }
        let atom = self.kept(record, picks, false).map(|kept| kept.atom);
        let tokens =
            atom.map_or(0, |atom| self.counter.count(&ccl::cost_text(&atom)) + ATOM_TOKENS);
        self.counted.insert((record, picks), tokens);
        tokens
    }

    fn kept(&self, index: usize, picks: usize, with_evidence: bool) -> Option<KeptRecord> {
        let record = self.world.records[index].record;
        let mut chosen = ChosenColumns::new();
        for pick in self.positions[index][..picks].iter().map(|at| &self.ranking.picks[*at]) {
            let mut place = Some((pick.table, pick.row));
            while let Some((table, row)) = place.filter(|place| !chosen.contains_key(place)) {
                chosen.insert(
                    (table, row),
                    self.ranking.anchors[index][table][row].iter().copied().collect(),
                );
                place = record.sheet.tables[table].parent;
            }
            chosen.entry((pick.table, pick.row)).or_default().extend(&pick.columns);
        }
        let cells = ChosenCells::new(&record.sheet, &chosen);
        let mut atom = Atom::new(AtomType::State, self.subjects[index].clone(), cells.value()?);
        atom.criticality = CRITICALITY;
        let mut values = Vec::new();
        if with_evidence {
            let turn = &self.turns[record.turn];
            atom.evidence = Some(turn.evidence(record.turn, evidence(record, turn, cells.span())));
            values = places_of_values(record, turn, &cells);
        }
        Some(KeptRecord { atom, turn: record.turn, values })
    }
}

/// The place in its turn of the chosen cells and the record's identifier, or else of the whole output.
fn evidence(record: &ToolRecord, turn: &Turn, cells: Option<Range<usize>>) -> Range<usize> {
    let Some(cells) = cells else { return record.source.clone() };
    let text = &turn.text[record.source.clone()];
    let found = |id: &str| text.find(id).map(|start| start..start + id.len());
    let id = record.id.as_deref().and_then(found).unwrap_or(cells.clone());
    record.source.start + cells.start.min(id.start)..record.source.start + cells.end.max(id.end)
}

/// A value that was clipped or unescaped has no place, and nor has one from the call's arguments.
fn places_of_values(
    record: &ToolRecord,
    turn: &Turn,
    cells: &ChosenCells<'_>,
) -> Vec<Range<usize>> {
    let text = &turn.text[record.source.clone()];
    let id = record.id.as_deref().map(|id| (id, 0..text.len()));
    let values = cells.all().map(|cell| (&*cell.text, cell.span.clone())).chain(id);
    let place = |(value, span): (&str, Range<usize>)| {
        let start = record.source.start + span.start + text.get(span)?.find(value)?;
        Some(start..start + value.len())
    };
    values.filter_map(place).collect()
}
