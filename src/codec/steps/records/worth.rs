//! Puts every field of every current entry in one order, from the most worth its tokens to the least.
//!
//! Invariant: a field comes with the anchor of its row (the identifier and what tells it from its
//! neighbours) and with the anchors of the rows above it. Ties follow the source order.

use rustc_hash::FxHashSet;

use super::current::{Current, World};
use super::entry::Topic;
use super::field::{Kind, rough_tokens};
use super::mentions::{Mentions, hash, id_core};
use super::record::{Cell, GROUP_COLUMN, Table};

/// Below this worth per token a field is left out even when there is room.
const WORTHWHILE: f32 = 0.0015;
/// What is left of an identifier's worth when the request already shows it elsewhere.
const REPEATED: f32 = 0.25;
/// A further field of a row that is already there, against the same field as a new row.
const DETAIL: f32 = 0.6;
const SHORT_LIST: usize = 8;

/// One step of detail: some cells of one row.
pub struct Pick {
    pub entry: usize,
    pub table: usize,
    pub row: usize,
    /// Empty for the row's anchor alone.
    pub columns: Vec<usize>,
    pub tokens: f32,
    /// How surely the conversation named the row or the thing, from 0 to 1.
    pub focus: f32,
    /// The identifier, date or group of fields that it brings.
    brings: Option<u64>,
    density: f32,
}

pub struct Ranking {
    pub picks: Vec<Pick>,
    /// For each entry, table and row: the columns of its anchor.
    pub anchors: Vec<Vec<Vec<Vec<usize>>>>,
}

/// `shown` holds the words that the model will see anyway.
pub fn rank(world: &World, mentions: &Mentions, shown: &FxHashSet<u64>) -> Ranking {
    let mut ranking = Ranking { picks: Vec::new(), anchors: Vec::new() };
    for (index, current) in world.entries.iter().enumerate() {
        let anchors = Judge { world, mentions, current, index }.judge(&mut ranking.picks);
        ranking.anchors.push(anchors);
    }
    let by_density = |a: &Pick, b: &Pick| b.density.total_cmp(&a.density);
    ranking.picks.sort_by(by_density);
    let mut seen = FxHashSet::default();
    for pick in &mut ranking.picks {
        if pick.brings.is_some_and(|word| shown.contains(&word) || !seen.insert(word)) {
            pick.density *= REPEATED;
        }
    }
    ranking.picks.retain(|pick| pick.density >= WORTHWHILE);
    ranking.picks.sort_by(by_density);
    ranking
}

fn kind_worth(kind: Kind) -> f32 {
    match kind {
        Kind::Id => 1.0,
        Kind::Date => 0.8,
        Kind::Status | Kind::Name => 0.6,
        Kind::Usable | Kind::Amount => 0.3,
        Kind::Address | Kind::Word => 0.2,
        Kind::Text | Kind::Time => 0.18,
        Kind::Number => 0.12,
        Kind::Empty => 0.0,
    }
}

/// The worth of an entry that is new, the share of it that lasts, and what each later one leaves of the rest.
fn topic_worth(current: &Current) -> (f32, f32, f32) {
    match current.entry.topic {
        Topic::Plan => (6.0, 1.0, 1.0),
        Topic::FileChanged => (3.0, 0.6, 0.97),
        Topic::FailedCommand if current.later_passed => (1.5, 0.4, 0.9),
        Topic::FailedCommand => (6.0, 0.3, 0.9),
        Topic::FailedAction => (1.0, 0.3, 0.7),
        Topic::Action => (0.7, 0.5, 0.8),
        Topic::Thing => (1.0, 0.4, 0.85),
        Topic::Answer => (1.0, 0.15, 0.85),
        Topic::Text => (0.7, 0.1, 0.9),
        Topic::LookupError => (0.4, 0.15, 0.7),
        Topic::PassedCommand => (0.5, 0.05, 0.85),
        Topic::FileRead => (0.15, 0.0, 0.9),
    }
}

struct Judge<'a> {
    world: &'a World<'a>,
    mentions: &'a Mentions,
    current: &'a Current<'a>,
    index: usize,
}

impl Judge<'_> {
    /// Adds the entry's picks, and returns its anchors.
    fn judge(&self, picks: &mut Vec<Pick>) -> Vec<Vec<Vec<usize>>> {
        let entry = self.current.entry;
        let tables = &entry.record.tables
            [..if self.current.has_lists { usize::MAX } else { 1 }.min(entry.record.tables.len())];
        let focus: Vec<Vec<f32>> = tables.iter().map(|table| self.focus(table)).collect();
        let named = entry.id.as_ref().map_or(0.0, |id| self.mentions.of_value(id, Kind::Id));
        let inner = focus.iter().flatten().copied().fold(0.0, f32::max);
        // The customer, project or account that other records point to stays relevant, named or not.
        let is_hub = entry.id.as_deref().is_some_and(|id| self.world.referred.contains(&hash(id)));
        let attention = named.max(0.7 * inner).max(if is_hub { 1.0 } else { 0.0 });
        let (fresh, lasting, decay) = topic_worth(self.current);
        let recency = lasting
            + (1.0 - lasting)
                * decay.powi((self.current.age / if is_hub { 4 } else { 1 }).min(1000) as i32);
        let worth = fresh * recency * (0.5 + attention);

        let mut weights: Vec<Vec<f32>> = Vec::new();
        let mut anchors = Vec::new();
        for (at, table) in tables.iter().enumerate() {
            let is_stale = table.parent == Some((0, 0)) && self.is_replaced(&table.path);
            let above = table.parent.map_or(worth, |(table, row)| weights[table][row]);
            let above = if is_stale { 0.0 } else { above };
            weights
                .push(self.shares(table, &focus[at]).iter().map(|share| share * above).collect());
            let columns = self.column_worths(table);
            let mut rows = Vec::new();
            for (row, weight) in weights[at].iter().enumerate() {
                let anchor = self.anchor(table, row, &columns);
                let focus = if at == 0 { named } else { focus[at][row] };
                let place = Place { table: at, row, weight: *weight, focus };
                self.add_picks(table, &place, &anchor, &columns, picks);
                rows.push(anchor);
            }
            anchors.push(rows);
        }
        anchors
    }

    fn is_replaced(&self, path: &[String]) -> bool {
        path.first().is_some_and(|key| self.current.stale_keys.contains(key.as_str()))
    }

    /// Whether a cell is true and says something that its surroundings do not.
    fn is_offered(&self, table: &Table, row: usize, cell: &Cell) -> bool {
        let (entry, column) = (self.current.entry, &table.columns[cell.column]);
        if column.kind == Kind::Empty || cell.text.is_empty() {
            return false;
        }
        if table.parent.is_none() {
            let is_subject = column.kind == Kind::Id && entry.id.as_deref() == Some(&cell.text);
            let is_stale =
                entry.topic == Topic::Answer && self.world.is_stale(entry, table, row, cell.column);
            return !is_subject && !is_stale && !self.is_replaced(&column.path);
        }
        let id = table.id.filter(|id| *id != cell.column).and_then(|id| table.cell(row, id));
        let is_in_id = cell.text.len() > 3 && id.is_some_and(|id| id.text.starts_with(&*cell.text));
        let was_asked = cell.shared_by as usize == table.rows.len()
            && table.id != Some(cell.column)
            && entry.topic == Topic::Answer
            && entry.subject.split(['(', ',', ')']).skip(1).any(|value| value == &*cell.text);
        !is_in_id && !was_asked && !self.world.is_stale(entry, table, row, cell.column)
    }

    /// For each row, how surely the conversation named it: by its identifier, or by values that few rows share.
    fn focus(&self, table: &Table) -> Vec<f32> {
        let of_row = |row: &Vec<Cell>| {
            let (mut named, mut described) = (0.0, 0.0);
            for cell in row {
                let kind = table.columns[cell.column].kind;
                let heat = self.mentions.of_value(&cell.text, kind) / cell.shared_by as f32;
                match kind {
                    Kind::Id if table.id == Some(cell.column) && table.parent.is_some() => {
                        named = heat * cell.shared_by as f32;
                    }
                    _ if !cell.rare_words.is_empty() => {
                        // One word in common is chance.
                        described += heat
                            .max(0.5 * (self.mentions.of_words(&cell.rare_words) - 0.8).min(3.0));
                    }
                    Kind::Name | Kind::Amount | Kind::Id => described += heat,
                    Kind::Usable | Kind::Status | Kind::Empty => {}
                    _ => described += 0.6 * heat,
                }
            }
            let damping = if table.parent.is_some() { 1.0 } else { 0.4 };
            f32::max(named, 1.0 - (-described * damping).exp())
        };
        table.rows.iter().map(of_row).collect()
    }

    /// How much of a list's worth each row gets: those in focus take it from the others.
    fn shares(&self, table: &Table, focus: &[f32]) -> Vec<f32> {
        let topic = self.current.entry.topic;
        if table.parent.is_none() {
            return vec![1.0];
        }
        if topic == Topic::Plan {
            let is_over =
                table.path.iter().any(|key| ["completed", "done"].contains(&key.as_str()));
            return vec![if is_over { 0.25 } else { 1.0 }; table.rows.len()];
        }
        let pull = |row: usize| {
            let is_unusable = |cell: &Cell| is_unusable(table, cell);
            let usable = if table.rows[row].iter().any(is_unusable) { 0.2 } else { 1.0 };
            // Tools put their best answers first.
            let position = 1.0 + 1.0 / (1.0 + row as f32 / 4.0);
            usable * (0.04 * position + focus[row].powi(2))
        };
        let total: f32 = (0..focus.len()).map(pull).sum();
        let is_nested = table.parent.is_some_and(|(parent, _)| parent > 0);
        let topical =
            (0.75 + 0.35 * self.mentions.of_any(&table.words)) * if is_nested { 0.5 } else { 1.0 };
        let least = |row: usize| match topic {
            // However long the answer, its opening shows what it was.
            Topic::Text if row == 0 => 1.0,
            Topic::Text => 0.0,
            // Of a short list any row may be the next one needed.
            _ if row < SHORT_LIST => 0.9 / (focus.len().min(SHORT_LIST * (row + 1)) as f32).sqrt(),
            _ => 0.0,
        };
        let share =
            |row| topical * (pull(row) / total).sqrt().max(focus[row].powi(2)).max(least(row));
        (0..focus.len()).map(share).collect()
    }

    fn column_worths(&self, table: &Table) -> Vec<f32> {
        let mut heat = vec![0.0_f32; table.columns.len()];
        for cell in table.rows.iter().take(50).flatten() {
            let named = self.mentions.of_value(&cell.text, table.columns[cell.column].kind);
            heat[cell.column] = heat[cell.column].max(named);
        }
        let worth = |(at, heat): (usize, f32)| {
            let column = &table.columns[at];
            let is_uniform = table.rows.len() > 1
                && column.distinct == 1
                && !matches!(column.kind, Kind::Id | Kind::Date);
            let is_alone = table.columns.len() == 1;
            let base = kind_worth(column.kind).max(if is_alone { 0.5 } else { 0.0 });
            let is_second_id = column.kind == Kind::Id && table.id != Some(at);
            let is_part = column.kind == Kind::Name && column.key().len() > 8;
            let discount = if is_uniform {
                0.3
            } else if is_second_id || is_part {
                0.5
            } else {
                1.0
            };
            base * discount * (1.0 + 0.3 * heat + 0.3 * self.mentions.of_any(&column.words))
        };
        heat.into_iter().enumerate().map(worth).collect()
    }

    /// The cells without which a row would be bare or misleading.
    fn anchor(&self, table: &Table, row: usize, worths: &[f32]) -> Vec<usize> {
        let offered = || table.rows[row].iter().filter(|cell| self.is_offered(table, row, cell));
        let column = |cell: &Cell| &table.columns[cell.column];
        let is_root = table.parent.is_none();
        let is_essential = |cell: &&Cell| match is_root {
            true => column(cell).kind == Kind::Status && column(cell).path.len() == 1,
            false => {
                table.id == Some(cell.column)
                    || column(cell).key() == GROUP_COLUMN
                    || is_unusable(table, cell)
            }
        };
        let mut anchor: Vec<usize> = offered().filter(is_essential).map(|c| c.column).collect();
        let telling = |cell: &&Cell| {
            let kind = column(cell).kind;
            let naming = match kind {
                Kind::Name => 3.0,
                Kind::Status => 0.5,
                _ => 1.0,
            };
            let is_foreign = kind == Kind::Id && table.id.is_some();
            let variety =
                ((column(cell).distinct as f32 - 0.9) / (column(cell).filled as f32 - 0.9)).sqrt();
            worths[cell.column] * naming * variety * if is_foreign { 0.1 } else { 1.0 }
        };
        let has_name =
            |cell: &&Cell| column(cell).kind == Kind::Name && column(cell).path.len() == 1;
        let labels = offered()
            .filter(|cell| !anchor.contains(&cell.column))
            .filter(|cell| !is_root || has_name(cell) || column(cell).path.is_empty());
        let label = labels.rev().max_by(|a, b| telling(a).total_cmp(&telling(b)));
        anchor.extend(label.map(|cell| cell.column));
        // A given name comes with the family name.
        let is_name_part = |cell: &&Cell| has_name(cell) && column(cell).key().len() > 8;
        if let Some(label) = label.filter(is_name_part) {
            let others = offered().filter(is_name_part).filter(|cell| cell.column != label.column);
            anchor.extend(others.take(1).map(|cell| cell.column));
        }
        anchor
    }

    fn add_picks(
        &self,
        table: &Table,
        place: &Place,
        anchor: &[usize],
        worths: &[f32],
        picks: &mut Vec<Pick>,
    ) {
        let entry = self.current.entry;
        let cells = &table.rows[place.row];
        // A header is shared by its rows, and a value that all rows have is written once.
        let tokens = |cell: &Cell| {
            let key = rough_tokens(table.columns[cell.column].key());
            let is_uniform = cell.shared_by as usize == table.rows.len();
            let value =
                rough_tokens(&cell.text) / if is_uniform { cell.shared_by as f32 } else { 1.0 };
            value + key / table.rows.len().min(4) as f32
        };
        let brings = |cell: &Cell| {
            let kind = table.columns[cell.column].kind;
            matches!(kind, Kind::Id | Kind::Date).then(|| id_core(&cell.text)).flatten()
        };
        let mut add = |columns: &[usize], worth: f32, tokens: f32, brings, ceiling: f32| {
            let density = (place.weight * worth / (tokens + 6.0)).min(ceiling);
            let Place { table, row, focus, .. } = *place;
            if density >= WORTHWHILE {
                let (entry, columns) = (self.index, columns.to_vec());
                picks.push(Pick { entry, table, row, columns, tokens, focus, brings, density });
            }
            density
        };
        let anchored = || cells.iter().filter(|cell| anchor.contains(&cell.column));
        let anchor_tokens = 1.0 + anchored().map(tokens).sum::<f32>();
        let is_root = table.parent.is_none();
        let ceiling = if is_root {
            let is_done = !matches!(entry.topic, Topic::Thing | Topic::Answer | Topic::Text);
            let only = anchored().find_map(brings).filter(|_| entry.id.is_none());
            let id = entry.id.as_deref().filter(|_| !is_done).and_then(id_core).or(only);
            let worth = if is_done || id.is_some() { 1.5 } else { 0.5 };
            add(&[], worth, anchor_tokens + rough_tokens(&entry.subject), id, f32::MAX);
            f32::MAX
        } else {
            let worth = anchor.iter().map(|column| worths[*column]).fold(0.0, f32::max);
            let id = anchored().max_by_key(|cell| table.id == Some(cell.column)).and_then(brings);
            add(&[], 1.3 * worth, anchor_tokens, id, f32::MAX)
        };
        let is_detail = |cell: &&Cell| {
            !anchor.contains(&cell.column) && self.is_offered(table, place.row, cell)
        };
        let details: Vec<&Cell> = cells.iter().filter(is_detail).collect();
        let holder =
            |cell: &Cell| table.columns[cell.column].path.split_last().map(|(_, keys)| keys);
        for siblings in details.chunk_by(|a, b| holder(a) == holder(b)) {
            // Half an address misleads, so a small object comes whole or not at all.
            let is_whole = is_root
                && siblings.len() <= 8
                && holder(siblings[0]).is_some_and(|keys| !keys.is_empty());
            for unit in siblings.chunks(if is_whole { siblings.len() } else { 1 }) {
                let columns: Vec<usize> = unit.iter().map(|cell| cell.column).collect();
                let worth = columns.iter().map(|column| worths[*column]).sum::<f32>()
                    / (unit.len() as f32).powf(0.3);
                let brings = match unit {
                    [cell] => brings(cell),
                    _ => Some(unit.iter().fold(0, |all, cell| all ^ cell.hash)),
                };
                add(
                    &columns,
                    DETAIL * worth,
                    unit.iter().copied().map(tokens).sum(),
                    brings,
                    ceiling,
                );
            }
        }
    }
}

/// A row, and what it is worth.
#[derive(Clone, Copy)]
struct Place {
    table: usize,
    row: usize,
    weight: f32,
    focus: f32,
}

fn is_unusable(table: &Table, cell: &Cell) -> bool {
    table.columns[cell.column].kind == Kind::Usable && cell.text.eq_ignore_ascii_case("false")
}
