//! Decides which records still describe the world, and which of their fields.
//!
//! Invariant: a value that a later result replaced, in a cut turn or a kept one, is never offered.

use rustc_hash::{FxHashMap, FxHashSet};

use super::tuning::*;
use crate::codec::steps::records::field::{self, FieldKind};
use crate::codec::steps::records::sheet::SheetTable;
use crate::codec::steps::records::{RecordKind, ToolRecord};

pub struct Current<'a> {
    pub record: &'a ToolRecord,
    /// How many current records came later.
    pub age: usize,
    /// Outermost keys to which a later record gave a value.
    pub stale_keys: FxHashSet<&'a str>,
    pub has_lists: bool,
}

impl Current<'_> {
    pub fn is_replaced(&self, path: &[String]) -> bool {
        path.first().is_some_and(|key| self.stale_keys.contains(key.as_str()))
    }
}

/// The cut records that are still current, newest first.
#[derive(Default)]
pub struct World<'a> {
    pub records: Vec<Current<'a>>,
    /// The identifiers that the newest things give as their owner, parent or the like.
    pub referred: FxHashSet<&'a str>,
    /// For each identifier, the records that describe or change it, newest first.
    updates: FxHashMap<&'a str, Vec<&'a ToolRecord>>,
}

impl<'a> World<'a> {
    /// `records` come oldest first. Those from turn `cut` on only outdate the others.
    pub fn of(records: impl DoubleEndedIterator<Item = &'a ToolRecord>, cut: usize) -> Self {
        let mut world = Self::default();
        let mut later = FxHashMap::<u64, Vec<&ToolRecord>>::default();
        let (mut age, mut rows) = (0, 0);
        for (newer, record) in records.rev().enumerate() {
            let versions = later.entry(record.slot).or_default();
            if let Some(stale_keys) = stale_keys(record, versions) {
                if record.turn < cut {
                    let has_lists = rows < ROWS_CONSIDERED;
                    rows += record.sheet.tables.iter().map(|table| table.rows.len()).sum::<usize>();
                    world.records.push(Current { record, age, stale_keys, has_lists });
                }
                age += 1;
            }
            if world.records.len() == RECORDS_CONSIDERED {
                break;
            }
            remember(versions, record);
            let Some(id) = &record.id else { continue };
            remember(world.updates.entry(id).or_default(), record);
            if record.kind == RecordKind::Thing && newer < REFERRING_RECORDS {
                let ids = record.sheet.fields().filter(|(column, _)| column.kind == FieldKind::Id);
                world.referred.extend(ids.map(|(_, cell)| &*cell.text).filter(|other| other != id));
            }
        }
        world
    }

    /// Whether a later record about a row's identifier gave this column another value.
    pub fn is_stale(
        &self,
        record: &ToolRecord,
        table: &SheetTable,
        row: usize,
        column: usize,
    ) -> bool {
        let id = table.id.and_then(|id| table.cell(row, id));
        let Some(updates) = id.and_then(|id| self.updates.get(&*id.text)) else { return false };
        let (path, old) = (&table.columns[column].path, table.cell(row, column).map(|c| c.hash));
        table.id != Some(column)
            && updates.iter().filter(|update| update.turn > record.turn).any(|update| {
                update.sheet.fields().any(|(c, cell)| c.path == *path && Some(cell.hash) != old)
            })
    }
}

/// Keeps the first few versions and the latest seen, so that a long run of them costs no more.
fn remember<'a>(versions: &mut Vec<&'a ToolRecord>, record: &'a ToolRecord) {
    versions.truncate(VERSIONS_COMPARED - 1);
    versions.push(record);
}

/// The keys of `record` that the later records of its slot replace. `None` if nothing is left to show.
fn stale_keys<'a>(record: &'a ToolRecord, later: &[&'a ToolRecord]) -> Option<FxHashSet<&'a str>> {
    let mut stale = FxHashSet::default();
    if record.kind != RecordKind::Thing {
        return (record.kind == RecordKind::Answer && later.is_empty()).then_some(stale);
    }
    let keys: FxHashSet<&str> = record.sheet.keys().collect();
    for version in later {
        let shared: FxHashSet<&str> =
            version.sheet.keys().filter(|key| keys.contains(key)).collect();
        let is_complete = shared.len() as f32 >= KEYS_OF_NEW_VERSION * keys.len() as f32;
        if version.kind == RecordKind::Thing && (version.tool == record.tool || is_complete) {
            return None;
        }
        stale.extend(shared);
        // An action that reported no new version has probably changed the status.
        if version.kind == RecordKind::Change {
            let own = record.sheet.fields().filter(|(column, _)| column.path.len() == 1);
            stale.extend(own.filter(|(c, _)| c.kind == FieldKind::Status).map(|(c, _)| c.key()));
        }
    }
    stale.retain(|key| field::id_noun(key).is_none());
    Some(stale)
}
