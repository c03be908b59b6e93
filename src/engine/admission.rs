//! Lets long work begin only when there is memory for it, and lets it outlive its client.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, ready};

use tokio::runtime::Handle;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::pool::SMALL_JOB;

/// Reading a history for the first time is allowed this many times its size. Prose takes about
/// half of that. A huge paste of very short lines can take more.
pub const COLD_WORK_FACTOR: usize = 40;

/// Counted in KiB.
pub struct WorkMemory {
    free: Semaphore,
    total: u32,
}

impl WorkMemory {
    pub fn new(megabytes: u32) -> Self {
        let total = megabytes.saturating_mul(1024);
        Self { free: Semaphore::new(total as usize), total }
    }

    /// Waits in turn for the memory to read `bytes`. What needs more than there is runs alone.
    /// Small jobs are bounded by the threads that run them, and do not queue behind large ones.
    pub async fn reserve(&self, bytes: usize) -> Option<SemaphorePermit<'_>> {
        if bytes <= SMALL_JOB {
            return None;
        }
        let needed = u32::try_from(bytes / 1024 * COLD_WORK_FACTOR).unwrap_or(u32::MAX);
        self.free.acquire_many(needed.min(self.total)).await.ok()
    }
}

/// Whether a request's work has begun.
#[derive(Clone, Default)]
pub struct Begun(Arc<AtomicBool>);

impl Begun {
    pub fn set(&self) {
        self.0.store(true, Relaxed);
    }
}

/// Work that is finished in the background if it is dropped once it has begun, since a client
/// that times out usually retries.
pub struct Lasting<'a, T: Send + 'static> {
    work: Option<Pin<Box<dyn Future<Output = T> + Send>>>,
    begun: Begun,
    background: &'a Handle,
}

impl<'a, T: Send + 'static> Lasting<'a, T> {
    pub fn new<F>(background: &'a Handle, work: impl FnOnce(Begun) -> F) -> Self
    where
        F: Future<Output = T> + Send + 'static,
    {
        let begun = Begun::default();
        Self { work: Some(Box::pin(work(begun.clone()))), begun, background }
    }
}

impl<T: Send + 'static> Future for Lasting<'_, T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        let Some(work) = &mut self.work else { return Poll::Pending };
        let output = ready!(work.as_mut().poll(context));
        self.work = None;
        Poll::Ready(output)
    }
}

impl<T: Send + 'static> Drop for Lasting<'_, T> {
    fn drop(&mut self) {
        if let Some(work) = self.work.take().filter(|_| self.begun.0.load(Relaxed)) {
            self.background.spawn(work);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn large_work_waits_for_memory_and_small_work_does_not() {
        let memory = WorkMemory::new(COLD_WORK_FACTOR as u32 * 20);
        let reserve = |bytes| memory.reserve(bytes).now_or_never();
        let first = reserve(16 << 20).expect("there is room");
        assert!(reserve(16 << 20).is_none() && reserve(4 << 20).is_some());
        drop(first);
        let oversized = reserve(64 << 20).expect("it runs alone");
        assert!(reserve(1 << 20).is_none() && reserve(20_000).is_some());
        drop(oversized);
    }
}
