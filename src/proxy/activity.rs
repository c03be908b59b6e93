//! Whether a client's connection is in use.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use http::Version;

#[derive(Default)]
pub struct Activity {
    pub open_requests: AtomicUsize,
    pub idle_checks: AtomicUsize,
    pub must_reset: AtomicBool,
}

/// Keeps a connection from counting as idle.
pub struct Busy {
    activity: Arc<Activity>,
    version: Version,
}

impl Busy {
    pub fn new(activity: &Arc<Activity>, version: Version) -> Self {
        activity.open_requests.fetch_add(1, Relaxed);
        Self { activity: Arc::clone(activity), version }
    }

    /// In HTTP/1.0 a close is how a stream ends well, so only a reset can say that it did not.
    pub fn reply_broke(&self) {
        self.activity.must_reset.store(self.version == Version::HTTP_10, Relaxed);
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.activity.open_requests.fetch_sub(1, Relaxed);
        self.activity.idle_checks.store(0, Relaxed);
    }
}
