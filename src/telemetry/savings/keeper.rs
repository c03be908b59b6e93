//! Takes each request's counts to the file, on a thread of its own.

use std::sync::{OnceLock, mpsc};
use std::time::Duration;
use std::{io, thread};

use anyhow::Context;

use super::file::{self, Counts, Row};

/// Longer than any real name. The name comes from a client.
const LONGEST_MODEL: usize = 120;
/// Another run that is suspended may hold the lock for ever.
const LAST_WRITE_PATIENCE: Duration = Duration::from_secs(5);

/// Where requests leave their counts. `None` in the channel ends the thread.
pub struct Collector(mpsc::Sender<Option<Row>>);

impl Collector {
    pub fn add(&self, model: Option<&str>, shadow: bool, counts: Counts) {
        let name = model.unwrap_or("unknown").chars().filter(|c| !c.is_control());
        let model = name.take(LONGEST_MODEL).collect();
        let day = jiff::ZonedDateTime::now().date().to_string();
        let _ = self.0.send(Some(Row { day, model, shadow, counts }));
    }
}

pub struct Keeper {
    rows: mpsc::Sender<Option<Row>>,
    result: mpsc::Receiver<anyhow::Result<()>>,
}

impl Keeper {
    /// Keeps all that is added to `collector` from now on.
    pub fn start(collector: &OnceLock<Collector>) -> io::Result<Self> {
        let ((rows, arriving), (done, result)) = (mpsc::channel(), mpsc::channel());
        thread::Builder::new().name("savings".into()).spawn(move || done.send(keep(&arriving)))?;
        collector.get_or_init(|| Collector(rows.clone()));
        Ok(Self { rows, result })
    }

    /// Waits for the last write. An error means that some counts are not in the file.
    pub fn finish(self) -> anyhow::Result<()> {
        let _ = self.rows.send(None);
        self.result.recv_timeout(LAST_WRITE_PATIENCE).context("the file stayed locked")?
    }
}

/// Rows that could not be written go with the next write.
fn keep(arriving: &mpsc::Receiver<Option<Row>>) -> anyhow::Result<()> {
    let mut unwritten = Vec::new();
    loop {
        let batch: Vec<_> =
            [arriving.recv().ok().flatten()].into_iter().chain(arriving.try_iter()).collect();
        let is_last = batch.contains(&None);
        batch.into_iter().flatten().for_each(|row| file::merge(&mut unwritten, row));
        let result = if unwritten.is_empty() {
            Ok(())
        } else {
            file::path().and_then(|path| file::add(&path, &unwritten))
        };
        if result.is_ok() {
            unwritten.clear();
        }
        if is_last {
            return result;
        }
    }
}
