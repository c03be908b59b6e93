//! Turns a panic into a value.
//!
//! Invariant: a formatted panic message is never printed, because it may quote a conversation,
//! as the standard library's does for a bad string slice.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

/// The work panicked, or could not be run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault;

/// Runs `work`. After a fault, the caller must discard whatever `work` was changing.
pub fn guarded<T>(work: impl FnOnce() -> T) -> Result<T, Fault> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|_| Fault)
}

/// From now on, a panic anywhere in the process is logged by its place in the source alone.
pub fn withhold_panic_messages() {
    static ONCE: Once = Once::new();
    // The test harness reports a failed assertion through the same hook.
    if !cfg!(test) {
        ONCE.call_once(install_hook);
    }
}

fn install_hook() {
    panic::set_hook(Box::new(|info| {
        let place = info.location().map(ToString::to_string).unwrap_or_default();
        if tracing::dispatcher::has_been_set() {
            tracing::error!(%place, "internal fault; please report it");
        } else {
            eprintln!("internal fault at {place}; please report it");
        }
    }));
}

#[cfg(test)]
mod tests {
    use std::env;
    use std::process::Command;

    use super::*;

    /// The hook belongs to the whole process, so the test runs itself again in another.
    #[test]
    fn a_panic_is_reported_by_its_place_without_its_text() {
        const TEXT: &str = "TEXT_TO_SLICE";
        if let Ok(text) = env::var(TEXT) {
            install_hook();
            assert_eq!(guarded(|| text[..1].len()), Err(Fault));
            return;
        }
        let mut child = Command::new(env::current_exe().unwrap());
        child
            .args(["a_panic_is_reported_by_its_place", "--nocapture"])
            .env(TEXT, "\u{e9} private words");
        let output = child.output().unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && log.contains("guard.rs:"), "{log}");
        assert!(!log.contains("private words"), "{log}");
    }
}
