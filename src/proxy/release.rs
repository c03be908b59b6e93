//! Gives freed memory back to the system. mimalloc does so only in the course of allocating, so a
//! proxy that falls idle after a burst would otherwise stay at its peak.

use std::time::Duration;

const INTERVAL: Duration = Duration::from_secs(1);

/// Runs for good on each thread that relays, since a thread can only release its own pages.
pub async fn free_memory() {
    loop {
        tokio::time::sleep(INTERVAL).await;
        // SAFETY: `mi_collect` takes no pointer, frees no live block and may be called on any thread.
        #[expect(unsafe_code, reason = "the mimalloc crate does not wrap this call")]
        unsafe {
            libmimalloc_sys::mi_collect(false);
        }
    }
}
