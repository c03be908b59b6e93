//! The threads that do long work, so that those which relay never do.
//!
//! Invariant: the threads are few and yield the processor to the relaying ones. The queue holds at
//! most one job per request in flight, and a job whose client has left is skipped.

use std::io;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread;

use tokio::sync::oneshot;

use super::guard::{Fault, guarded};

/// Two at least, so that one huge history does not hold up every other checkpoint.
const FEWEST_THREADS: usize = 2;

/// As much as a main thread has, so that what `compress` can do in a terminal works here too.
const STACK_BYTES: usize = 8 << 20;

type Job = Box<dyn FnOnce() + Send>;

/// Where a piece of work runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// On the caller's thread: the work costs about what handing it over would.
    Inline,
    Pool,
}

pub struct Pool {
    jobs: mpsc::Sender<Job>,
}

impl Pool {
    pub fn start() -> io::Result<Self> {
        let (jobs, queue) = mpsc::channel::<Job>();
        let queue = Arc::new(Mutex::new(queue));
        let cores = thread::available_parallelism().map_or(1, usize::from);
        for _ in 0..cores.max(FEWEST_THREADS) {
            let queue = Arc::clone(&queue);
            let next = move || queue.lock().unwrap_or_else(PoisonError::into_inner).recv();
            thread::Builder::new().name("codec".into()).stack_size(STACK_BYTES).spawn(
                move || {
                    lower_priority();
                    while let Ok(job) = next() {
                        job();
                    }
                },
            )?;
        }
        Ok(Self { jobs })
    }

    pub async fn run<T: Send + 'static>(
        &self,
        place: Place,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Fault> {
        if place == Place::Inline {
            return guarded(work);
        }
        let (reply, result) = oneshot::channel();
        let job = move || {
            if !reply.is_closed() {
                reply.send(guarded(work)).ok();
            }
        };
        self.jobs.send(Box::new(job)).map_err(|_| Fault)?;
        result.await.map_err(|_| Fault)?
    }
}

/// Only Linux keeps a priority for each thread; elsewhere this would slow the whole process.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    rustix::process::nice(10).ok();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_is_a_fault_and_costs_no_thread() {
        let pool = Pool::start().unwrap();
        for place in [Place::Inline, Place::Pool].repeat(100) {
            let result = pool.run(place, || std::panic::resume_unwind(Box::new(()))).await;
            assert_eq!(result, Err::<(), _>(Fault));
        }
        assert_eq!(pool.run(Place::Pool, || 7).await, Ok(7));
    }

    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn only_the_pool_runs_at_a_lower_priority() {
        let niceness = || rustix::process::getpriority_process(None).unwrap();
        let before = niceness();
        let pooled = Pool::start().unwrap().run(Place::Pool, niceness).await.unwrap();
        assert_eq!((niceness(), pooled), (before, (before + 10).min(19)));
    }
}
