//! Weighs a record, its rows and its columns by their kind, their age and what the conversation names.

use super::current::{Current, World};
use super::mentions::Mentions;
use super::tuning::*;
use crate::codec::steps::records::field::FieldKind;
use crate::codec::steps::records::sheet::{Cell, SheetTable};

/// The weight of each row of each of the record's tables. A replaced list weighs nothing.
pub fn row_weights(world: &World, current: &Current, mentions: &Mentions) -> Vec<Vec<f32>> {
    let record = current.record;
    let tables = &record.sheet.tables[..];
    let tables = if current.has_lists { tables } else { &tables[..1] };
    let focus: Vec<Vec<f32>> = tables.iter().map(|table| focus(table, mentions)).collect();
    let named = record.id.as_ref().map_or(0.0, |id| mentions.of_value(id, FieldKind::Id));
    let inner = focus.iter().flatten().copied().fold(0.0, f32::max);
    // The customer, project or account that other records point to stays relevant, named or not.
    let is_hub = record.id.as_deref().is_some_and(|id| world.referred.contains(id));
    let (attention, age) = match is_hub {
        true => (1.0, current.age / HUB_PATIENCE),
        false => (named.max(NAMED_THROUGH_ROW * inner), current.age),
    };
    let lasting = lasting_share(record.kind);
    let recency = lasting + (1.0 - lasting) * RECORD_DECAY.powf(age as f32);

    let mut weights = vec![vec![recency * (UNNAMED_WORTH + attention)]];
    for (table, focus) in tables.iter().zip(&focus) {
        let Some((parent, row)) = table.parent else { continue };
        let is_stale = parent == 0 && current.is_replaced(&table.path);
        let above = if is_stale { 0.0 } else { weights[parent][row] };
        weights.push(shares(table, focus, mentions).map(|share| share * above).collect());
    }
    weights
}

/// For each row, how surely the conversation named it: by its identifier, or by values that few rows share.
fn focus(table: &SheetTable, mentions: &Mentions) -> Vec<f32> {
    let of_row = |row: &Vec<Cell>| {
        let (mut named, mut described) = (0.0, 0.0);
        for cell in row {
            let kind = table.columns[cell.column].kind;
            let heat = mentions.of_value(&cell.text, kind);
            let rare = heat / cell.shared_by as f32;
            match kind {
                FieldKind::Id if table.id == Some(cell.column) && table.parent.is_some() => {
                    named = heat;
                }
                _ if !cell.rare_words.is_empty() => {
                    let words = mentions.of_words(&cell.rare_words) - CHANCE_WORDS;
                    described += rare.max(HEAT_PER_WORD * words.min(SUREST_WORDS));
                }
                FieldKind::Name | FieldKind::Amount | FieldKind::Id => described += rare,
                FieldKind::Usable | FieldKind::Status | FieldKind::Empty => {}
                _ => described += PLAIN_VALUE_HEAT * rare,
            }
        }
        let damping = if table.parent.is_some() { 1.0 } else { OWN_FIELD_HEAT };
        f32::max(named, 1.0 - (-described * damping).exp())
    };
    table.rows.iter().map(of_row).collect()
}

/// How much of a list's worth each row gets: those in focus take it from the others.
fn shares(table: &SheetTable, focus: &[f32], mentions: &Mentions) -> impl Iterator<Item = f32> {
    let pull = move |row: usize| {
        let is_usable = !table.rows[row].iter().any(|cell| is_unusable(table, cell));
        let position = 1.0 + 1.0 / (1.0 + row as f32 / LEADING_ROWS);
        (UNNAMED_PULL * position + focus[row].powi(2)) * if is_usable { 1.0 } else { UNUSABLE_PULL }
    };
    let total: f32 = (0..focus.len()).map(pull).sum();
    let is_nested = table.parent.is_some_and(|(parent, _)| parent > 0);
    let topical = (LIST_SHARE + NAMED_LIST_SHARE * mentions.of_any(&table.words))
        * if is_nested { NESTED_LIST_SHARE } else { 1.0 };
    (0..focus.len()).map(move |row| {
        let rivals = focus.len().min(SHORT_LIST * (row + 1)) as f32;
        let least = if row < SHORT_LIST { SHORT_LIST_SHARE / rivals.sqrt() } else { 0.0 };
        topical * (pull(row) / total).sqrt().max(focus[row].powi(2)).max(least)
    })
}

pub fn column_worths(table: &SheetTable, mentions: &Mentions) -> Vec<f32> {
    let mut heat = vec![0.0_f32; table.columns.len()];
    for cell in table.rows.iter().take(ROWS_SAMPLED).flatten() {
        let named = mentions.of_value(&cell.text, table.columns[cell.column].kind);
        heat[cell.column] = heat[cell.column].max(named);
    }
    let names = table.columns.iter().filter(|column| column.kind == FieldKind::Name).count();
    let least = if table.columns.len() == 1 { LONE_COLUMN_WORTH } else { 0.0 };
    let worth = |(at, heat): (usize, f32)| {
        let column = &table.columns[at];
        let discount = match column.kind {
            FieldKind::Id if table.id != Some(at) => FOREIGN_ID,
            FieldKind::Id | FieldKind::Date => 1.0,
            // Several names of one thing are parts or variants of one.
            FieldKind::Name if names > 1 => 1.0 / names as f32,
            _ if table.rows.len() > 1 && column.distinct == 1 => UNIFORM_COLUMN,
            _ => 1.0,
        };
        let named = 1.0 + NAMED_COLUMN * (heat + mentions.of_any(&column.words));
        field_worth(column.kind).max(least) * discount * named
    };
    heat.into_iter().enumerate().map(worth).collect()
}

pub fn is_unusable(table: &SheetTable, cell: &Cell) -> bool {
    table.columns[cell.column].kind == FieldKind::Usable && cell.text.eq_ignore_ascii_case("false")
}
