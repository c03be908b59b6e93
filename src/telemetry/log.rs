//! The log: lines are gathered in memory, and formatted and written by a thread of their own.
//!
//! Invariant: a slow or blocked reader of the log never holds up a request. Past a few
//! megabytes, lines are dropped and counted.

use std::io::{self, Write};
use std::sync::{Arc, Condvar, LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use prometheus::IntCounter;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use super::line::Line;

const MOST_PENDING: usize = 4 << 20;
const MOST_PENDING_REQUESTS: usize = 16_000;
/// The rest after each write, which turns many lines into one system call.
const PAUSE: Duration = Duration::from_millis(20);
const LAST_WRITE_PATIENCE: Duration = Duration::from_secs(2);

static QUEUE: OnceLock<Arc<Queue>> = OnceLock::new();
static DROPPED: LazyLock<IntCounter> = LazyLock::new(|| {
    IntCounter::new(
        "context_codec_log_lines_dropped_total",
        "Log lines lost because nothing read the log",
    )
    .expect("the name is valid")
});

#[derive(Clone, Copy, Debug, clap::Args)]
#[group(id = "log")]
#[command(next_help_heading = "Logging")]
pub struct Options {
    /// How to write log lines
    #[arg(long, env = "CONTEXT_CODEC_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: Format,

    /// The least important lines to write; each request is one line at `info`
    #[arg(long, env = "CONTEXT_CODEC_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: Level,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Level {
    Off,
    Error,
    Warn,
    Info,
    Debug,
}

/// Writes what is still pending when it is dropped.
pub struct Log(Arc<Queue>);

/// Sends this process's log to `destination`.
pub fn start(options: Options, destination: impl Write + Send + 'static) -> io::Result<Log> {
    let log = Log::to(destination)?;
    let level = match options.log_level {
        Level::Off => LevelFilter::OFF,
        Level::Error => LevelFilter::ERROR,
        Level::Warn => LevelFilter::WARN,
        Level::Info => LevelFilter::INFO,
        Level::Debug => LevelFilter::DEBUG,
    };
    // Libraries stay silent at every level: their messages may quote bodies and headers.
    let ours = tracing_subscriber::registry()
        .with(Targets::new().with_target(env!("CARGO_CRATE_NAME"), level));
    let lines = tracing_subscriber::fmt::layer().with_target(false).with_writer(Arc::clone(&log.0));
    match options.log_format {
        Format::Text => ours.with(lines).try_init(),
        Format::Json => ours.with(lines.json().flatten_event(true)).try_init(),
    }
    .map_err(io::Error::other)?;
    QUEUE.get_or_init(|| Arc::clone(&log.0));
    Ok(log)
}

/// Formatting a line takes longer than routing its request, so that too is left to the log's thread.
pub(super) fn request(line: Line) {
    let Some(queue) = QUEUE.get() else { return };
    let mut state = queue.lock();
    if state.requests.len() >= MOST_PENDING_REQUESTS {
        return DROPPED.inc();
    }
    if state.is_empty() {
        queue.changed.notify_all();
    }
    state.requests.push(line);
}

pub(super) fn dropped_lines() -> IntCounter {
    DROPPED.clone()
}

impl Log {
    fn to(destination: impl Write + Send + 'static) -> io::Result<Self> {
        let queue = Arc::new(Queue::default());
        let for_writer = Arc::clone(&queue);
        std::thread::Builder::new()
            .name("log".into())
            .spawn(move || for_writer.copy_to(destination))?;
        Ok(Self(queue))
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let unwritten = |state: &mut State| state.is_writing || !state.is_empty();
        drop(self.0.changed.wait_timeout_while(self.0.lock(), LAST_WRITE_PATIENCE, unwritten));
    }
}

#[derive(Default)]
struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    pending: Vec<u8>,
    requests: Vec<Line>,
    is_writing: bool,
}

impl State {
    fn is_empty(&self) -> bool {
        self.pending.is_empty() && self.requests.is_empty()
    }
}

impl Queue {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn copy_to(&self, mut destination: impl Write) {
        let (mut batch, mut requests) = (Vec::new(), Vec::new());
        loop {
            let waited = self.changed.wait_while(self.lock(), |state| state.is_empty());
            let mut state = waited.unwrap_or_else(PoisonError::into_inner);
            std::mem::swap(&mut state.requests, &mut requests);
            state.is_writing = true;
            drop(state);
            requests.drain(..).for_each(Line::write);
            std::mem::swap(&mut self.lock().pending, &mut batch);
            if destination.write_all(&batch).is_err() {
                DROPPED.inc_by(memchr::memchr_iter(b'\n', &batch).count() as u64);
            }
            batch.clear();
            self.lock().is_writing = false;
            self.changed.notify_all();
            std::thread::sleep(PAUSE);
        }
    }
}

/// Each write is one whole line.
impl Write for &Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut state = self.lock();
        if state.pending.len() + line.len() > MOST_PENDING {
            DROPPED.inc();
            return Ok(line.len());
        }
        if state.is_empty() && !state.is_writing {
            self.changed.notify_all();
        }
        state.pending.extend_from_slice(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};

    use super::*;

    #[test]
    fn a_blocked_reader_costs_whole_lines_and_they_are_counted() {
        let (reader, writer) = io::pipe().unwrap();
        let log = Log::to(writer).unwrap();
        let line = format!("{}\n", "x".repeat(1023));
        let written = 3 * MOST_PENDING / line.len();
        (0..written).for_each(|_| (&*log.0).write_all(line.as_bytes()).unwrap());

        let dropped = DROPPED.get() as usize;
        assert!(dropped > 0 && dropped < written);
        let kept = BufReader::new(reader).lines().take(written - dropped);
        assert!(kept.map(Result::unwrap).all(|kept| kept == line.trim_end()));
    }
}
