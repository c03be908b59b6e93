//! The flags that set the proxy's limits and how it reaches upstreams.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, FromArgMatches, value_parser};

const MIB: usize = 1 << 20;

#[derive(Clone, Debug, Args)]
#[group(id = "transport")]
#[command(next_help_heading = "Limits and transport")]
pub struct Options {
    /// Keep the process within about this many MiB, by lowering the cache and the limits below
    #[arg(long, env = "CONTEXT_CODEC_MEMORY_MB", value_name = "N")]
    #[arg(value_parser = value_parser!(u32).range(256..=1 << 24))]
    pub(super) memory_mb: Option<u32>,

    /// The largest body to compress, after decoding, in MiB; a larger one gets 413
    #[arg(long, env = "CONTEXT_CODEC_MAX_BODY_MB", value_name = "N", default_value_t = 64)]
    #[arg(value_parser = value_parser!(u32).range(1..=4000))]
    pub(super) max_body_mb: u32,

    /// All the request bodies held in memory, in MiB; past it requests get 503 [default: 8 times --max-body-mb]
    #[arg(long, env = "CONTEXT_CODEC_MAX_BUFFERED_MB", value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub(super) max_buffered_mb: Option<u32>,

    /// Requests, streams and tunnels open at once; past it requests get 503
    #[arg(long, env = "CONTEXT_CODEC_MAX_REQUESTS", value_name = "N", default_value_t = 4096)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    pub(super) max_requests: u32,

    /// Seconds to receive a request's head, and again its body; also how long an idle connection stays
    #[arg(
        long,
        env = "CONTEXT_CODEC_RECEIVE_TIMEOUT",
        value_name = "SECONDS",
        default_value_t = 120
    )]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    receive_timeout: u32,

    /// A PEM file of certificate authorities to trust beside the system's
    #[arg(long, env = "CONTEXT_CODEC_CA_FILE", value_name = "FILE")]
    pub(super) ca_file: Option<PathBuf>,

    /// Threads that relay, and as many that compress [default: one per core]
    #[arg(long, env = "CONTEXT_CODEC_THREADS", value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub(super) threads: Option<u16>,
}

impl Options {
    /// The defaults, as the `CONTEXT_CODEC_*` variables change them.
    pub(super) fn from_environment() -> Result<Self, clap::Error> {
        let command = Self::augment_args(clap::Command::new("context-codec").no_binary_name(true));
        Self::from_arg_matches(&command.try_get_matches_from([""; 0])?)
    }

    pub(super) fn max_body(&self) -> usize {
        (self.max_body_mb as usize).saturating_mul(MIB)
    }

    pub(super) fn max_buffered(&self) -> anyhow::Result<usize> {
        let megabytes = self.max_buffered_mb.unwrap_or(8 * self.max_body_mb);
        anyhow::ensure!(
            megabytes >= self.max_body_mb,
            "--max-buffered-mb ({megabytes}) is less than --max-body-mb ({}), so the largest body could never be held",
            self.max_body_mb
        );
        Ok((megabytes as usize).saturating_mul(MIB))
    }

    pub(super) fn receive_timeout(&self) -> Duration {
        Duration::from_secs(self.receive_timeout.into())
    }
}

/// Reads the value of `--listen` or `--admin-listen`.
pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let help = "write a host and a port, such as 127.0.0.1:8484";
    let found: Vec<_> =
        text.to_socket_addrs().map_err(|error| format!("{error}; {help}"))?.collect();
    // Every client tries IPv4 for `localhost`; not all of them try IPv6.
    found
        .iter()
        .find(|address| address.is_ipv4())
        .or(found.first())
        .copied()
        .ok_or_else(|| help.to_owned())
}
