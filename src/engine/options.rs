//! The flags that size the cache and name the shared store.

use std::fmt;

const DEFAULT_CACHE_MB: u32 = 512;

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
}

impl Default for Options {
    fn default() -> Self {
        Self { cache_mb: DEFAULT_CACHE_MB, redis: None }
    }
}

/// Leaves out the URL, which may hold a password.
impl fmt::Debug for Options {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Options").field("cache_mb", &self.cache_mb).finish_non_exhaustive()
    }
}
