//! Writes the chosen cells of a record as one compact value.
//!
//! Invariant: a value stays with its key and its row, and a list that lost rows says how many.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde_json::{Map, Value};

use super::tuning::{SHARED_COLUMNS_TOKENS, rough_tokens};
use crate::codec::steps::records::field;
use crate::codec::steps::records::sheet::{Cell, Sheet, SheetTable};

/// The chosen columns of each chosen row, by table and row.
pub type ChosenColumns = BTreeMap<(usize, usize), BTreeSet<usize>>;

pub struct ChosenCells<'a> {
    sheet: &'a Sheet,
    chosen: &'a ChosenColumns,
    /// The tables with chosen rows, by the row that holds them.
    lists: BTreeMap<(usize, usize), BTreeSet<usize>>,
}

impl<'a> ChosenCells<'a> {
    pub fn new(sheet: &'a Sheet, chosen: &'a ChosenColumns) -> Self {
        let mut lists = BTreeMap::<_, BTreeSet<usize>>::new();
        for (table, _) in chosen.keys() {
            if let Some(parent) = sheet.tables[*table].parent {
                lists.entry(parent).or_default().insert(*table);
            }
        }
        Self { sheet, chosen, lists }
    }

    /// `None` if nothing was chosen but the subject.
    pub fn value(&self) -> Option<Value> {
        Some(self.row((0, 0), &[])).filter(|value| value.as_object().is_none_or(|v| !v.is_empty()))
    }

    /// The stretch of the source that holds every chosen cell.
    pub fn span(&self) -> Option<Range<usize>> {
        let spans = self.all().map(|cell| cell.span.clone()).filter(|span| !span.is_empty());
        spans.reduce(|all, span| all.start.min(span.start)..all.end.max(span.end))
    }

    pub fn all(&self) -> impl Iterator<Item = &'a Cell> {
        self.chosen.keys().flat_map(|at| self.cells(*at))
    }

    fn cells(&self, at: (usize, usize)) -> impl Iterator<Item = &'a Cell> {
        let columns = self.chosen.get(&at);
        let cells = self.sheet.tables[at.0].rows[at.1].iter();
        cells.filter(move |cell| columns.is_some_and(|columns| columns.contains(&cell.column)))
    }

    /// One row as an object, without the columns in `except`.
    fn row(&self, at: (usize, usize), except: &[usize]) -> Value {
        let table = &self.sheet.tables[at.0];
        let cells = self.cells(at).filter(|cell| !except.contains(&cell.column));
        let fields = cells.map(|cell| (&table.columns[cell.column].path, json(cell)));
        let lists = self.lists.get(&at).into_iter().flatten();
        let mut members: Vec<_> =
            fields.chain(lists.map(|at| (&self.sheet.tables[*at].path, self.list(*at)))).collect();
        if members.len() == 1 && members[0].0.is_empty() {
            return members.remove(0).1;
        }
        let mut object = Map::new();
        for (path, value) in members {
            insert(&mut object, path, value);
        }
        object.into()
    }

    fn list(&self, at: usize) -> Value {
        let table = &self.sheet.tables[at];
        let rows: Vec<_> = self.chosen.range((at, 0)..(at + 1, 0)).map(|(row, _)| *row).collect();
        let shared = self.shared_columns(table, &rows);
        let objects: Vec<Value> = rows.iter().map(|row| self.row(*row, &shared)).collect();
        let forms = [self.grid(table, &rows, &shared), self.keyed(table, &rows, &shared)];
        let forms = forms.into_iter().flatten().chain([Value::from(objects)]);
        let mut list = forms.min_by_key(|form| form.to_string().len()).unwrap_or_default();
        let missing = table.length - rows.len();
        match &mut list {
            _ if missing == 0 => {}
            Value::Array(items) => items.push(format!("+{missing} more").into()),
            keyed => keyed["more"] = missing.into(),
        }
        if shared.is_empty() {
            return list;
        }
        let mut each = Map::new();
        for cell in self.cells(rows[0]).filter(|cell| shared.contains(&cell.column)) {
            insert(&mut each, &table.columns[cell.column].path, json(cell));
        }
        serde_json::json!({ "each": each, "rows": list })
    }

    /// ChosenColumns columns that have one value in the whole list, when saying so once is shorter.
    fn shared_columns(&self, table: &SheetTable, rows: &[(usize, usize)]) -> Vec<usize> {
        let is_shared = |cell: &&Cell| {
            cell.shared_by as usize == table.length
                && table.id != Some(cell.column)
                && rows.iter().all(|row| self.chosen[row].contains(&cell.column))
        };
        let cells: Vec<&Cell> = self.cells(rows[0]).filter(is_shared).collect();
        let each: f32 = cells.iter().map(|cell| rough_tokens(&cell.text)).sum();
        let pays = each * (rows.len() - 1) as f32 > SHARED_COLUMNS_TOKENS;
        let leaves_some = rows.iter().all(|row| self.chosen[row].len() > cells.len());
        cells.iter().filter(|_| pays && leaves_some).map(|cell| cell.column).collect()
    }

    /// A header and a list of values for each row. A row with less detail ends early; if one would
    /// have a gap, there is no grid.
    fn grid(&self, table: &SheetTable, rows: &[(usize, usize)], shared: &[usize]) -> Option<Value> {
        if rows.len() < 2 || rows.iter().any(|row| self.lists.contains_key(row)) {
            return None;
        }
        let uses =
            |column: &usize| rows.iter().filter(|row| self.chosen[row].contains(column)).count();
        let mut columns: Vec<usize> =
            (0..table.columns.len()).filter(|c| uses(c) > 0 && !shared.contains(c)).collect();
        columns.sort_by_cached_key(|column| (usize::MAX - uses(column), table.id != Some(*column)));
        let heading = |at: &usize| {
            let column = &table.columns[*at];
            // `price.adult` needs its first word; `options.color` does not.
            let is_clear = column.kind == field::FieldKind::Word
                && table.columns.iter().filter(|other| other.key() == column.key()).count() == 1;
            let heading = if is_clear { column.key().to_owned() } else { column.path.join(".") };
            (!heading.is_empty()).then_some(heading)
        };
        let mut grid = vec![Value::from(columns.iter().map(heading).collect::<Option<Vec<_>>>()?)];
        for row in rows {
            let length = columns.iter().rposition(|column| self.chosen[row].contains(column))? + 1;
            let value = |column: &usize| match self.chosen[row].contains(column) {
                true => table.cell(row.1, *column).map(json),
                false => Some(SKIPPED.into()),
            };
            grid.push(columns[..length].iter().map(value).collect::<Option<Value>>()?);
        }
        Some(grid.into())
    }

    /// Each row's fields under its identifier.
    fn keyed(
        &self,
        table: &SheetTable,
        rows: &[(usize, usize)],
        shared: &[usize],
    ) -> Option<Value> {
        let id = table.id.filter(|id| table.columns[*id].key() == "id")?;
        let except = [shared, &[id]].concat();
        let mut keyed = Map::new();
        for row in rows {
            let key = table
                .cell(row.1, id)
                .filter(|cell| cell.shared_by == 1 && &*cell.text != "more")?;
            keyed.insert(key.text.to_string(), self.row(*row, &except));
        }
        Some(keyed.into())
    }
}

/// Stands in a grid for a value that was left out.
const SKIPPED: &str = "_";

fn json(cell: &Cell) -> Value {
    field::json(&cell.text, cell.bare)
}

fn insert(object: &mut Map<String, Value>, path: &[String], value: Value) {
    match path {
        [] => drop(object.insert("value".to_owned(), value)),
        [key] => drop(object.insert(key.clone(), value)),
        [key, rest @ ..] => {
            if let Value::Object(inner) = object.entry(key).or_insert_with(|| Map::new().into()) {
                insert(inner, rest, value);
            }
        }
    }
}
