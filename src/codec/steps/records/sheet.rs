//! Lays a tree out as tables: the record's own fields, and one table for each list inside it.
//!
//! Invariant: a table comes after the table that holds it, and every cell keeps its source span.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::field::{self, FieldKind};
use super::terms::{self, hash};
use super::tuning::*;
use crate::codec::steps::tree::{DataNode, Scalar};
use crate::codec::steps::verbs::name_parts;
use crate::codec::text::words::Term;

/// The column that tells which inner list a row came from, in a list of lists.
pub const GROUP_COLUMN: &str = "#";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sheet {
    /// The first has one row: the record's own fields.
    pub tables: Vec<SheetTable>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SheetTable {
    /// The keys that lead here from the parent row.
    pub path: Vec<String>,
    /// The words of those keys.
    pub words: Vec<Term>,
    /// The table and row that hold this list.
    pub parent: Option<(usize, usize)>,
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Cell>>,
    /// How many rows the list had; a long one keeps only its first.
    pub length: usize,
    /// The column that tells the rows apart.
    pub id: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// Empty in a list of plain values.
    pub path: Vec<String>,
    pub kind: FieldKind,
    /// How many rows have a value here, and how many different values they have.
    pub filled: usize,
    pub distinct: usize,
    /// The words of its keys, as a speaker would use them.
    pub words: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cell {
    pub column: usize,
    pub text: Box<str>,
    pub bare: bool,
    pub hash: u64,
    /// How many rows of the table have this value in this column.
    pub shared_by: u32,
    /// For a sentence: the longer words that few other rows have.
    pub rare_words: Box<[Term]>,
    pub span: Range<usize>,
}

impl Column {
    pub fn key(&self) -> &str {
        self.path.last().map_or("", String::as_str)
    }
}

impl SheetTable {
    pub fn cell(&self, row: usize, column: usize) -> Option<&Cell> {
        self.rows[row].iter().find(|cell| cell.column == column)
    }

    fn count_values(&mut self) {
        let mut counts = FxHashMap::<(usize, u64), u32>::default();
        for cell in self.rows.iter().flatten() {
            *counts.entry((cell.column, cell.hash)).or_default() += 1;
        }
        for ((column, _), rows) in &counts {
            self.columns[*column].filled += *rows as usize;
            self.columns[*column].distinct += 1;
        }
        for cell in self.rows.iter_mut().flatten() {
            cell.shared_by = counts[&(cell.column, cell.hash)];
        }
    }

    fn find_rare_words(&mut self) {
        let is_sentence = |cell: &&mut Cell| cell.text.len() > SHORTEST_SENTENCE;
        let mut sentences: Vec<&mut Cell> =
            self.rows.iter_mut().flatten().filter(is_sentence).collect();
        let mut counts = FxHashMap::<Term, usize>::default();
        for cell in &mut sentences {
            cell.rare_words = terms::telling_words(&cell.text).into();
            cell.rare_words.iter().for_each(|word| *counts.entry(*word).or_default() += 1);
        }
        for cell in sentences {
            cell.rare_words = cell
                .rare_words
                .iter()
                .copied()
                .filter(|word| counts[word] <= ROWS_WITH_RARE_WORD)
                .collect();
        }
    }

    /// Prefers a plain `id` or the one named after the list, then the most varied, then the first.
    fn find_id(&self) -> Option<usize> {
        let list = name_parts(self.path.last().map_or("", String::as_str)).join("_");
        let merit = |(index, column): &(usize, &Column)| {
            let noun = field::id_noun(column.key());
            let is_own = noun.as_ref().is_some_and(|n| n.is_empty() || n == field::singular(&list));
            let is_direct = column.path.len() <= 1;
            (is_direct, is_own, noun.is_some(), column.distinct, usize::MAX - index)
        };
        let ids =
            self.columns.iter().enumerate().filter(|(_, column)| column.kind == FieldKind::Id);
        ids.max_by_key(merit).map(|(index, _)| index)
    }
}

impl Sheet {
    pub fn of(node: &DataNode) -> Self {
        let root = SheetTable { rows: vec![Vec::new()], length: 1, ..SheetTable::default() };
        let mut builder = SheetBuilder { tables: vec![root], cells: 0 };
        builder.add((0, 0), &mut Vec::new(), node);
        for table in &mut builder.tables {
            table.count_values();
            table.find_rare_words();
            table.id = table.find_id();
        }
        Self { tables: builder.tables }
    }

    /// The record's own fields.
    pub fn fields(&self) -> impl Iterator<Item = (&Column, &Cell)> {
        let root = &self.tables[0];
        root.rows[0].iter().map(|cell| (&root.columns[cell.column], cell))
    }

    /// The outermost key of each field and list.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        let lists = self.tables.iter().filter(|table| table.parent == Some((0, 0)));
        let paths = self.fields().map(|(column, _)| &column.path).chain(lists.map(|t| &t.path));
        paths.filter_map(|path| path.first().map(String::as_str))
    }

    pub fn cells(&self) -> impl Iterator<Item = (&Column, &Cell)> {
        self.tables.iter().flat_map(|table| {
            table.rows.iter().flatten().map(|cell| (&table.columns[cell.column], cell))
        })
    }

    pub fn heap_bytes(&self) -> usize {
        let path = |path: &[String]| path.iter().map(|key| key.len() + 64).sum::<usize>();
        let table = |table: &SheetTable| {
            let columns = table.columns.iter().map(|c| size_of::<Column>() + path(&c.path));
            let rows = table.rows.iter().map(|row| 32 + row.capacity() * size_of::<Cell>());
            size_of::<SheetTable>() + path(&table.path) + columns.chain(rows).sum::<usize>()
        };
        let texts = self.cells().map(|(_, cell)| cell.text.len() + 8 + 8 * cell.rare_words.len());
        self.tables.iter().map(table).chain(texts).sum()
    }
}

struct SheetBuilder {
    tables: Vec<SheetTable>,
    cells: usize,
}

impl SheetBuilder {
    fn add(&mut self, at: (usize, usize), path: &mut Vec<String>, node: &DataNode) {
        match node {
            _ if self.cells >= MOST_CELLS => {}
            DataNode::Scalar(scalar) => self.add_cell(at, path, scalar),
            DataNode::List(items) if items.is_empty() => {}
            DataNode::List(items) => self.add_list(at, path, items),
            DataNode::Map(entries) if is_keyed_list(entries) => {
                self.add_keyed_list(at, path, entries)
            }
            DataNode::Map(entries) => {
                for (key, value) in entries {
                    path.push(field::clip(key, LONGEST_KEY));
                    self.add(at, path, value);
                    path.pop();
                }
            }
        }
    }

    fn add_cell(&mut self, (table, row): (usize, usize), path: &[String], scalar: &Scalar) {
        let table = &mut self.tables[table];
        let text = field::kept_text(scalar);
        let kind = || {
            FieldKind::of(
                &path.last().or(table.path.last()).cloned().unwrap_or_default(),
                &text,
                scalar.bare,
            )
        };
        let column = match table.columns.iter().position(|column| column.path == path) {
            Some(column) => {
                // A code that happens to have no digit is known by its neighbours.
                let known = table.columns[column].kind;
                if known == FieldKind::Empty
                    || known == FieldKind::Word && field::looks_like_id(&text)
                {
                    table.columns[column].kind = kind();
                }
                column
            }
            None if table.columns.len() == MOST_COLUMNS => return,
            None => {
                table.columns.push(Column {
                    path: path.to_vec(),
                    kind: kind(),
                    filled: 0,
                    distinct: 0,
                    words: terms::of_path(path),
                });
                table.columns.len() - 1
            }
        };
        // Of two equal keys the later one counts, as in JSON.
        table.rows[row].retain(|cell| cell.column != column);
        self.cells += 1;
        table.rows[row].push(Cell {
            column,
            hash: hash(&text),
            bare: scalar.bare,
            text: text.into(),
            shared_by: 1,
            rare_words: Box::default(),
            span: scalar.span.clone(),
        });
    }

    fn open_table(&mut self, parent: (usize, usize), path: &[String]) -> usize {
        self.tables.push(SheetTable {
            path: path.to_vec(),
            words: terms::of_path(path),
            parent: Some(parent),
            ..SheetTable::default()
        });
        self.tables.len() - 1
    }

    fn open_row(&mut self, table: usize) -> Option<(usize, usize)> {
        let SheetTable { rows, length, .. } = &mut self.tables[table];
        *length += 1;
        (self.cells < MOST_CELLS).then(|| {
            self.cells += 1;
            rows.push(Vec::new());
            (table, rows.len() - 1)
        })
    }

    fn add_list(&mut self, parent: (usize, usize), path: &[String], items: &[DataNode]) {
        let table = self.open_table(parent, path);
        for (position, item) in items.iter().enumerate() {
            let members = match item {
                DataNode::List(members)
                    if members.iter().all(|m| matches!(m, DataNode::Map(_))) =>
                {
                    members
                }
                _ => std::slice::from_ref(item),
            };
            for member in members {
                let Some(at) = self.open_row(table) else { continue };
                match member {
                    // A tuple, such as a database row: its positions are its keys.
                    DataNode::List(values) => {
                        for (index, value) in values.iter().enumerate() {
                            self.add(at, &mut vec![(index + 1).to_string()], value);
                        }
                    }
                    _ if std::ptr::eq(member, item) => self.add(at, &mut Vec::new(), member),
                    _ => {
                        let group =
                            Scalar { text: (position + 1).to_string(), bare: true, span: 0..0 };
                        self.add_cell(at, &[GROUP_COLUMN.to_owned()], &group);
                        self.add(at, &mut Vec::new(), member);
                    }
                }
            }
        }
    }

    fn add_keyed_list(
        &mut self,
        parent: (usize, usize),
        path: &[String],
        rows: &[(String, DataNode)],
    ) {
        let table = self.open_table(parent, path);
        for (key, value) in rows {
            let Some(at) = self.open_row(table) else { continue };
            let label = Scalar { text: key.clone(), bare: false, span: 0..0 };
            if !value.entries().iter().any(|(_, field)| field.text() == Some(key)) {
                let column = if field::looks_like_id(key) { "id" } else { "name" };
                let is_taken = value.get(&[column]).is_some();
                self.add_cell(at, &[if is_taken { "key" } else { column }.to_owned()], &label);
            }
            let mut path = Vec::from_iter(value.scalar().map(|_| "value".to_owned()));
            self.add(at, &mut path, value);
        }
    }
}

/// Whether a map's keys are data (identifiers or names), so that it is a list in disguise.
fn is_keyed_list(entries: &[(String, DataNode)]) -> bool {
    let is_directory = || {
        let is_data = |(key, value): &(String, DataNode)| {
            value.text().is_some_and(|text| field::looks_like_id(text) || field::looks_like_id(key))
                || value.scalar().is_some()
                    && !key.contains(char::is_lowercase)
                    && key.len() <= LONGEST_UNIT
        };
        entries.len() >= DIRECTORY_SIZE && entries.iter().all(is_data)
    };
    let holds_records = || {
        let is_record = |(key, value): &(String, DataNode)| {
            let is_named = value.entries().iter().any(|(_, field)| field.text() == Some(key));
            let is_alike =
                entries.len() >= FEWEST_ALIKE_ROWS && keys(value).eq(keys(&entries[0].1));
            !value.entries().is_empty() && (is_named || is_alike || field::looks_like_id(key))
        };
        !entries.is_empty() && entries.iter().all(is_record)
    };
    is_directory() || holds_records()
}

fn keys(node: &DataNode) -> impl Iterator<Item = &String> {
    node.entries().iter().map(|(key, _)| key)
}
