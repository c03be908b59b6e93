//! The file of counts.
//!
//! Invariant: a writer holds a lock and replaces the file whole, so runs at the same time lose
//! nothing and a crash leaves the last good version. A file that cannot be read is never replaced.

use std::env;
use std::fs::{self, File};
use std::io::Write;
use std::ops::AddAssign;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use etcetera::BaseStrategy;
use serde::{Deserialize, Serialize};

use crate::text_file;

pub const VERSION: u32 = 1;
const FOLDER_VARIABLE: &str = "CONTEXT_CODEC_DATA_DIR";

/// The sums for one day, model and mode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Row {
    /// In local time, as `2026-03-14`.
    pub day: String,
    pub model: String,
    /// Nothing was changed, so the savings are those that would have been made.
    pub shadow: bool,
    #[serde(flatten)]
    pub counts: Counts,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    pub requests: u64,
    pub requests_without_usage: u64,
    pub requests_without_price: u64,
    /// As the provider reported them, and what they cost at the prices of that day.
    pub prompt_tokens: u64,
    pub cached_tokens: u64,
    pub completion_tokens: u64,
    pub spent_usd: f64,
    /// Estimates, since the uncompressed request is never sent. A loss is negative.
    pub saved_tokens: i64,
    pub saved_usd: f64,
}

/// An upstream may report any number, so no sum overflows.
impl AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        for (sum, more) in [
            (&mut self.requests, more.requests),
            (&mut self.requests_without_usage, more.requests_without_usage),
            (&mut self.requests_without_price, more.requests_without_price),
            (&mut self.prompt_tokens, more.prompt_tokens),
            (&mut self.cached_tokens, more.cached_tokens),
            (&mut self.completion_tokens, more.completion_tokens),
        ] {
            *sum = sum.saturating_add(more);
        }
        self.saved_tokens = self.saved_tokens.saturating_add(more.saved_tokens);
        self.spent_usd += more.spent_usd;
        self.saved_usd += more.saved_usd;
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    rows: Vec<Row>,
}

pub fn path() -> anyhow::Result<PathBuf> {
    let folder = match env::var_os(FOLDER_VARIABLE).filter(|folder| !folder.is_empty()) {
        Some(folder) => PathBuf::from(folder),
        None => etcetera::choose_base_strategy()
            .with_context(|| format!("there is no data folder; set {FOLDER_VARIABLE}"))?
            .data_dir()
            .join("context-codec"),
    };
    Ok(folder.join("savings.json"))
}

/// The rows by day and model; none if there is no file yet.
pub fn read(path: &Path) -> anyhow::Result<Vec<Row>> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let name = path.display();
    if !path.try_exists().with_context(|| format!("cannot read {name}"))? {
        return Ok(Vec::new());
    }
    let text = text_file::read(path)?;
    let damaged = || format!("{name} is damaged (move it away to count afresh)");
    let Versioned { version } = serde_json::from_str(&text).with_context(damaged)?;
    ensure!(version == VERSION, "{name} has version {version}, and this build reads {VERSION}");
    Ok(serde_json::from_str::<Stored>(&text).with_context(damaged)?.rows)
}

/// Adds `row` to the one of its day, model and mode.
pub fn merge(rows: &mut Vec<Row>, row: Row) {
    let is_same =
        |it: &&mut Row| (&it.day, &it.model, it.shadow) == (&row.day, &row.model, row.shadow);
    match rows.iter_mut().rfind(is_same) {
        Some(same) => same.counts += row.counts,
        None => rows.push(row),
    }
}

pub fn add(path: &Path, new: &[Row]) -> anyhow::Result<()> {
    let unwritable = || format!("cannot write {}", path.display());
    path.parent().map_or(Ok(()), fs::create_dir_all).with_context(unwritable)?;
    // The system lets go of the lock when the process ends, however it ends.
    let lock = File::create(path.with_extension("lock")).with_context(unwritable)?;
    lock.lock().with_context(unwritable)?;

    let mut rows = read(path)?;
    new.iter().for_each(|row| merge(&mut rows, row.clone()));
    rows.sort_by(|a, b| (&a.day, &a.model).cmp(&(&b.day, &b.model)));
    let json = serde_json::to_vec_pretty(&Stored { version: VERSION, rows })?;
    let draft = path.with_extension("new");
    File::create(&draft)
        .and_then(|mut file| file.write_all(&json).and_then(|()| file.sync_all()))
        .and_then(|()| fs::rename(&draft, path))
        .with_context(unwritable)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(day: &str) -> Row {
        let counts = Counts { requests: 1, saved_usd: -0.5, ..Counts::default() };
        Row { day: day.into(), model: "m".into(), shadow: false, counts }
    }

    #[test]
    fn writers_at_the_same_time_lose_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/savings.json");
        std::thread::scope(|scope| {
            for day in ["2", "1", "2", "1"] {
                let path = &path;
                scope.spawn(move || (0..5).for_each(|_| add(path, &[row(day)]).unwrap()));
            }
        });
        let counts = Counts { requests: 10, saved_usd: -5.0, ..Counts::default() };
        assert_eq!(read(&path).unwrap(), ["1", "2"].map(|day| Row { counts, ..row(day) }));
    }

    #[test]
    fn a_damaged_or_newer_file_is_left_as_it_is() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("savings.json");
        for (text, cause) in
            [("{\"version\": 1, \"ro", "is damaged"), ("{\"version\": 2}", "version 2")]
        {
            fs::write(&path, text).unwrap();
            assert!(add(&path, &[row("1")]).unwrap_err().to_string().contains(cause));
            assert_eq!(fs::read_to_string(&path).unwrap(), text);
        }
    }
}
