//! Puts every field of every current record in one order, from the most worth its tokens to the least.
//!
//! Invariant: a field comes with the anchor of its row (the identifier and what tells it from its
//! neighbours) and with the anchors of the rows above it. Ties follow the source order.

use rustc_hash::FxHashSet;

use super::current::{Current, World};
use super::mentions::Mentions;
use super::tuning::*;
use super::worth::{self, is_unusable};
use crate::codec::steps::records::RecordKind;
use crate::codec::steps::records::field::FieldKind;
use crate::codec::steps::records::sheet::{Cell, Column, GROUP_COLUMN, SheetTable};
use crate::codec::steps::records::terms::id_core;
use crate::codec::text::words::Term;

/// One step of detail: some cells of one row.
pub struct Pick {
    pub record: usize,
    pub table: usize,
    pub row: usize,
    /// Empty for the row's anchor alone.
    pub columns: Vec<usize>,
    pub tokens: f32,
    /// The identifier, date or group of fields that it brings.
    brings: Option<Term>,
    density: f32,
}

pub struct RankedPicks {
    pub picks: Vec<Pick>,
    /// For each record, table and row: the columns of its anchor.
    pub anchors: Vec<Vec<Vec<Vec<usize>>>>,
}

/// `shown` holds the words that the model will see anyway.
pub fn rank(world: &World, mentions: &Mentions, shown: &FxHashSet<Term>) -> RankedPicks {
    let (mut picks, mut anchors) = (Vec::new(), Vec::new());
    for (record, current) in world.records.iter().enumerate() {
        let mut of_tables = Vec::new();
        for (at, weights) in worth::row_weights(world, current, mentions).iter().enumerate() {
            let table = &current.record.sheet.tables[at];
            let worths = &worth::column_worths(table, mentions);
            let mut of_rows = Vec::new();
            for (row, &weight) in weights.iter().enumerate() {
                let row =
                    WeighedRow { world, current, table, worths, place: (record, at, row), weight };
                let anchor = row.anchor();
                picks.extend(row.picks(&anchor).filter(|pick| pick.density > 0.0));
                of_rows.push(anchor);
            }
            of_tables.push(of_rows);
        }
        anchors.push(of_tables);
    }
    let by_density = |a: &Pick, b: &Pick| b.density.total_cmp(&a.density);
    picks.sort_by(by_density);
    let mut seen = FxHashSet::default();
    for pick in &mut picks {
        if pick.brings.is_some_and(|word| shown.contains(&word) || !seen.insert(word)) {
            pick.density *= REPEATED;
        }
    }
    picks.sort_by(by_density);
    RankedPicks { picks, anchors }
}

struct WeighedRow<'a> {
    world: &'a World<'a>,
    current: &'a Current<'a>,
    table: &'a SheetTable,
    worths: &'a [f32],
    /// Its record, table and row.
    place: (usize, usize, usize),
    weight: f32,
}

impl WeighedRow<'_> {
    fn is_root(&self) -> bool {
        self.table.parent.is_none()
    }

    fn column(&self, cell: &Cell) -> &Column {
        &self.table.columns[cell.column]
    }

    /// The cells that are true and say something that their surroundings do not.
    fn offered(&self) -> impl DoubleEndedIterator<Item = &Cell> {
        let (record, table, row) = (self.current.record, self.table, self.place.2);
        let is_answer = record.kind == RecordKind::Answer;
        table.rows[row].iter().filter(move |cell| {
            let column = self.column(cell);
            let is_stale = || self.world.is_stale(record, table, row, cell.column);
            if column.kind == FieldKind::Empty || cell.text.is_empty() {
                return false;
            }
            if self.is_root() {
                let is_subject =
                    column.kind == FieldKind::Id && record.id.as_deref() == Some(&cell.text);
                return !(is_subject
                    || self.current.is_replaced(&column.path)
                    || is_answer && is_stale());
            }
            let id = table.id.filter(|id| *id != cell.column).and_then(|id| table.cell(row, id));
            let is_in_id = cell.text.len() >= SHORTEST_ID_PREFIX
                && id.is_some_and(|id| id.text.starts_with(&*cell.text));
            let was_asked = is_answer
                && cell.shared_by as usize == table.rows.len()
                && table.id != Some(cell.column)
                && record.subject.split(['(', ',', ')']).skip(1).any(|value| value == &*cell.text);
            !is_in_id && !was_asked && !is_stale()
        })
    }

    /// The columns without which the row would be bare or misleading.
    fn anchor(&self) -> Vec<usize> {
        let is_own =
            |cell: &Cell, kind| self.column(cell).kind == kind && self.column(cell).path.len() == 1;
        let is_essential = |cell: &&Cell| match self.is_root() {
            true => is_own(cell, FieldKind::Status),
            false => {
                self.table.id == Some(cell.column)
                    || self.column(cell).key() == GROUP_COLUMN
                    || is_unusable(self.table, cell)
            }
        };
        let mut anchor: Vec<usize> =
            self.offered().filter(is_essential).map(|c| c.column).collect();
        let merit = |cell: &&Cell| {
            let Column { kind, distinct, filled, .. } = *self.column(cell);
            let variety = (distinct as f32 - VARIETY_OFFSET) / (filled as f32 - VARIETY_OFFSET);
            self.worths[cell.column] * label_merit(kind, self.table.id.is_some()) * variety.sqrt()
        };
        let labels = self.offered().filter(|cell| !anchor.contains(&cell.column)).filter(|cell| {
            !self.is_root() || is_own(cell, FieldKind::Name) || self.column(cell).path.is_empty()
        });
        let label = labels.rev().max_by(|a, b| merit(a).total_cmp(&merit(b)));
        anchor.extend(label.map(|cell| cell.column));
        // Without an identifier, half a name could be anyone's.
        if self.table.id.is_none() && label.is_some_and(|cell| is_own(cell, FieldKind::Name)) {
            let parts = self.offered().filter(|cell| is_own(cell, FieldKind::Name));
            anchor.extend(parts.map(|cell| cell.column));
        }
        anchor
    }

    /// The anchor, and then each further detail.
    fn picks(&self, anchor: &[usize]) -> impl Iterator<Item = Pick> {
        let (anchored, details): (Vec<&Cell>, Vec<&Cell>) =
            self.offered().partition(|cell| anchor.contains(&cell.column));
        let first = self.anchor_pick(&anchored);
        let ceiling = if self.is_root() { f32::MAX } else { first.density };
        let mut picks = vec![first];
        let holder = |cell: &Cell| self.column(cell).path.split_last().map(|(_, keys)| keys);
        for siblings in details.chunk_by(|a, b| holder(a) == holder(b)) {
            // Half an address misleads, so a small object comes whole or not at all.
            let is_whole = self.is_root()
                && siblings.len() <= SMALL_OBJECT
                && holder(siblings[0]).is_some_and(|keys| !keys.is_empty());
            for unit in siblings.chunks(if is_whole { siblings.len() } else { 1 }) {
                let worth = unit.iter().map(|cell| self.worths[cell.column]).sum::<f32>()
                    / (unit.len() as f32).powf(OBJECT_DISCOUNT);
                let brings = match unit {
                    [cell] => self.brings(cell),
                    _ => Some(unit.iter().fold(0, |all, cell| all ^ cell.hash) as Term),
                };
                let pick = self.pick(DETAIL * worth, self.tokens(unit), brings);
                let columns = unit.iter().map(|cell| cell.column).collect();
                picks.push(Pick { columns, density: pick.density.min(ceiling), ..pick });
            }
        }
        picks.into_iter()
    }

    fn anchor_pick(&self, cells: &[&Cell]) -> Pick {
        let (record, tokens) = (self.current.record, 1.0 + self.tokens(cells));
        if self.is_root() {
            let id = match &record.id {
                Some(id) => id_core(id),
                None => cells.iter().find_map(|cell| self.brings(cell)),
            };
            let worth = if id.is_some() { IDENTIFIED_SUBJECT } else { PLAIN_SUBJECT };
            return self.pick(worth, tokens + rough_tokens(&record.subject), id);
        }
        let worth = cells.iter().map(|cell| self.worths[cell.column]).fold(0.0, f32::max);
        let id = cells.iter().max_by_key(|cell| self.table.id == Some(cell.column));
        self.pick(NEW_ROW * worth, tokens, id.and_then(|cell| self.brings(cell)))
    }

    fn pick(&self, worth: f32, tokens: f32, brings: Option<Term>) -> Pick {
        let (record, table, row) = self.place;
        let density = self.weight * worth / (tokens + TOKENS_PER_PICK);
        Pick { record, table, row, columns: Vec::new(), tokens, brings, density }
    }

    fn brings(&self, cell: &Cell) -> Option<Term> {
        matches!(self.column(cell).kind, FieldKind::Id | FieldKind::Date)
            .then(|| id_core(&cell.text))?
    }

    /// A header is shared by its rows, and a value that all rows have is written once.
    fn tokens(&self, cells: &[&Cell]) -> f32 {
        let rows = self.table.rows.len();
        let tokens = |cell: &&Cell| {
            let copies = if cell.shared_by as usize == rows { rows } else { 1 };
            rough_tokens(&cell.text) / copies as f32
                + rough_tokens(self.column(cell).key()) / rows.min(ROWS_PER_HEADER) as f32
        };
        cells.iter().map(tokens).sum()
    }
}
