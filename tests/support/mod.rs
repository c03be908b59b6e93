//! What the integration tests share: a recording upstream, the real binary and a plain client.
//!
//! Everything binds `127.0.0.1:0` and blocks, so a test needs no runtime and no set-up.
//!
//! ```ignore
//! let upstream = Upstream::start();
//! let proxy = Proxy::start(&upstream, &["--budget", "500"]);
//! let reply = proxy.post("/v1/chat/completions", &[], body.to_string());
//! assert_eq!(reply.header("x-codec-outcome"), Some("compressed"));
//! assert!(upstream.last().text().contains("<context-packet>"));
//! ```

#![allow(dead_code, unused_imports, reason = "each test binary uses its own part of this module")]

mod client;
mod message;
mod proxy;
mod upstream;

use std::time::{Duration, Instant};

pub use client::Connection;
pub use message::Message;
pub use proxy::{Proxy, binary};
pub use upstream::{Peer, Upstream, answer_as_provider};

/// How long a test waits for something that must happen. Generous, because machines get loaded.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Polls until `condition` holds, and panics with `what` if it never does.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
