//! What the proxy's threads share, and what each has to itself.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use http::HeaderValue;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::quota::Quota;
use super::receive::BodyLimits;
use super::upstream::Upstreams;
use crate::engine::Compressor;
use crate::inspector::Inspector;
use crate::policy::LivePolicy;
use crate::telemetry::Metrics;

/// What all threads share.
pub(super) struct Shared {
    pub policy: Arc<LivePolicy>,
    pub compressor: Compressor,
    pub metrics: Arc<Metrics>,
    pub inspector: Option<Inspector>,
    pub requests: Arc<Quota>,
    pub bodies: BodyLimits,
    /// The bytes of the requests that are kept in case they must be resent.
    pub originals: Arc<Quota>,
    /// Names this process in the `via` header, so that it knows a request that comes back.
    pub via: HeaderValue,
    pub is_ready: AtomicBool,
    pub draining: CancellationToken,
    /// The connections and tunnels that a drain waits for.
    pub tasks: TaskTracker,
}

/// What one relay thread has to itself. Each of its connections and requests holds a reference.
pub(super) struct Worker {
    pub shared: Arc<Shared>,
    pub upstreams: Upstreams,
    pub runtime: Handle,
}
