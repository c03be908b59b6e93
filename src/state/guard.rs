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
    if cfg!(test) {
        return;
    }
    ONCE.call_once(|| {
        panic::set_hook(Box::new(|info| {
            let place = info.location().map(ToString::to_string).unwrap_or_default();
            if tracing::dispatcher::has_been_set() {
                tracing::error!(%place, "internal fault; please report it");
            } else {
                eprintln!("internal fault at {place}; please report it");
            }
        }));
    });
}
