//! The flags that size the cache and name the shared store.

use std::fmt;

const DEFAULT_CACHE_MB: u32 = 512;
const DEFAULT_WORK_MB: u32 = 1024;

#[derive(Clone, clap::Args)]
#[group(id = "state")]
pub struct Options {
    /// Memory for conversations' state, in MB; a conversation that is evicted is read again
    #[arg(long, env = "CONTEXT_CODEC_CACHE_MB", value_name = "N")]
    #[arg(default_value_t = DEFAULT_CACHE_MB, allow_negative_numbers = true)]
    pub cache_mb: u32,

    /// Share state with other replicas through Redis or Valkey: redis://... or rediss://...
    #[arg(long, env = "CONTEXT_CODEC_REDIS", value_name = "URL", hide_env_values = true)]
    pub redis: Option<String>,

    /// Threads for long work; one per core unless the proxy's `--threads` says otherwise.
    #[arg(skip)]
    pub pool_threads: Option<usize>,

    /// Memory for the histories that are being read for the first time, in MB.
    #[arg(skip = DEFAULT_WORK_MB)]
    pub work_mb: u32,
}

impl Options {
    pub fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.pool_threads.unwrap_or_else(cores)
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            cache_mb: DEFAULT_CACHE_MB,
            redis: None,
            pool_threads: None,
            work_mb: DEFAULT_WORK_MB,
        }
    }
}

/// Leaves out the URL, which may hold a password.
impl fmt::Debug for Options {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Options").field("cache_mb", &self.cache_mb).finish_non_exhaustive()
    }
}
