//! Decides which entries still describe the world, and which of their fields.
//!
//! Invariant: a value that a later result replaced, in a cut turn or a kept one, is never offered.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::entry::{Entry, Topic};
use super::field::{self, Kind};
use super::record::Table;

/// Lookups behind this many current entries are forgotten. What was done is not.
const LOOKUPS_CONSIDERED: usize = 600;
/// Once the newer entries hold this many rows, the lists of older ones are forgotten.
const ROWS_CONSIDERED: usize = 4000;

pub struct Current<'a> {
    pub entry: &'a Entry,
    /// How many entries of its kind came later.
    pub age: usize,
    /// Outermost keys to which a later entry gave a value.
    pub stale_keys: FxHashSet<&'a str>,
    /// A later run of this failed command passed.
    pub later_passed: bool,
    pub has_lists: bool,
}

/// The entries that are still current, newest first.
#[derive(Default)]
pub struct World<'a> {
    pub entries: Vec<Current<'a>>,
    /// The identifiers that the newest things give as their owner, parent or the like, hashed.
    pub referred: FxHashSet<u64>,
    /// For each identifier, the entries that describe or change it, newest first.
    updates: FxHashMap<&'a str, Vec<&'a Entry>>,
}

impl<'a> World<'a> {
    /// `is_wanted` picks, by position, among those that are current.
    pub fn of(entries: &'a [Arc<Entry>], is_wanted: impl Fn(usize) -> bool) -> Self {
        let mut world = Self::default();
        let mut later = FxHashMap::<u64, Vec<&Entry>>::default();
        let mut ages = FxHashMap::<u8, usize>::default();
        let mut rows = 0;
        for (position, entry) in entries.iter().enumerate().rev() {
            let family = match entry.topic {
                Topic::Thing | Topic::Answer | Topic::Text | Topic::LookupError => 0,
                Topic::Action | Topic::FailedAction => 1,
                other => 2 + other as u8,
            };
            let versions = later.get(&entry.slot).map_or(&[][..], Vec::as_slice);
            if let Some(mut current) = survivor(entry, versions) {
                let age = ages.entry(family).or_default();
                current.age = *age;
                *age += 1;
                if is_wanted(position) && (family != 0 || world.entries.len() < LOOKUPS_CONSIDERED)
                {
                    current.has_lists = rows < ROWS_CONSIDERED;
                    rows += entry.record.tables.iter().map(|table| table.rows.len()).sum::<usize>();
                    world.entries.push(current);
                }
            }
            if entry.topic == Topic::Thing && entries.len() - position <= 16 {
                let ids = entry.record.fields().filter(|(column, cell)| {
                    column.kind == Kind::Id && entry.id.as_deref() != Some(&cell.text)
                });
                world.referred.extend(ids.map(|(_, cell)| cell.hash));
            }
            let changes = entry.target.filter(|_| entry.topic != Topic::FailedAction);
            for slot in [Some(entry.slot), changes].into_iter().flatten() {
                remember(later.entry(slot).or_default(), entry);
            }
            if let Some(id) = &entry.id
                && (entry.topic == Topic::Thing || changes.is_some())
            {
                remember(world.updates.entry(id).or_default(), entry);
            }
        }
        world
    }

    /// Whether a later entry about a row's identifier gave this column another value.
    pub fn is_stale(&self, entry: &Entry, table: &Table, row: usize, column: usize) -> bool {
        let id = table.id.and_then(|id| table.cell(row, id));
        let Some(updates) = id.and_then(|id| self.updates.get(&*id.text)) else { return false };
        let (path, old) = (&table.columns[column].path, table.cell(row, column).map(|c| c.hash));
        table.id != Some(column)
            && updates.iter().filter(|update| update.turn > entry.turn).any(|update| {
                update.record.fields().any(|(c, cell)| c.path == *path && Some(cell.hash) != old)
            })
    }
}

/// Keeps the first few versions and the latest seen, so that a long run of them costs no more.
fn remember<'a>(versions: &mut Vec<&'a Entry>, entry: &'a Entry) {
    versions.truncate(15);
    versions.push(entry);
}

/// What is left of `entry` after the later entries of its slot, which come newest first.
fn survivor<'a>(entry: &'a Entry, later: &[&'a Entry]) -> Option<Current<'a>> {
    let mut current = Current {
        entry,
        age: 0,
        stale_keys: FxHashSet::default(),
        later_passed: false,
        has_lists: true,
    };
    let any = |topic| later.iter().any(|version| version.topic == topic);
    let survives = match entry.topic {
        // Doing a thing twice is not doing it once.
        Topic::Action => true,
        Topic::FileChanged => !any(Topic::FileChanged),
        Topic::FailedCommand => {
            current.later_passed = !later.is_empty();
            !any(Topic::FailedCommand)
        }
        Topic::Thing => {
            let keys: FxHashSet<&str> = entry.record.keys().collect();
            !later.iter().any(|version| {
                let shared: FxHashSet<&str> =
                    version.record.keys().filter(|key| keys.contains(key)).collect();
                let replaces = version.topic == Topic::Thing
                    && (version.tool == entry.tool || shared.len() * 5 >= keys.len() * 4);
                current.stale_keys.extend(shared);
                // An action that reported no new version has probably changed the status.
                if version.topic == Topic::Action {
                    let statuses = entry.record.fields().filter(|(c, _)| c.kind == Kind::Status);
                    let own = statuses.filter(|(column, _)| column.path.len() == 1);
                    current.stale_keys.extend(own.map(|(column, _)| column.key()));
                }
                replaces
            })
        }
        _ => later.is_empty(),
    };
    current.stale_keys.retain(|key| field::id_noun(key).is_none());
    survives.then_some(current)
}
