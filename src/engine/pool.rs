//! The threads that do long work, so that those which relay never do.
//!
//! Invariant: a small job never waits for a large one, and a large one waits for only so many
//! small ones. The threads yield the processor to the relaying ones, and a job that nobody awaits
//! any more is skipped.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use tokio::sync::oneshot;

use super::guard::{Fault, guarded};

/// One more thread takes only jobs of up to this many bytes, which last some tens of milliseconds.
pub const SMALL_JOB: usize = 256 << 10;

const NICENESS: i32 = 10;
const SMALL_JOBS_NICENESS: i32 = 3;

/// As much as a main thread has, so that what `compress` can do in a terminal works here too.
const STACK_BYTES: usize = 8 << 20;

type Job = Box<dyn FnOnce() + Send>;

/// Where a piece of work runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// On the caller's thread: the work costs about what handing it over would.
    Inline,
    /// It costs about what reading this many bytes does.
    Pool(usize),
}

/// A job is due when as many bytes as it has have been started since it came.
#[derive(Default)]
struct Queue {
    /// By the count of started bytes at which each is due, and then by arrival.
    jobs: BTreeMap<(u64, u64), (usize, Job)>,
    started_bytes: u64,
    arrivals: u64,
    is_closed: bool,
}

impl Queue {
    fn push(&mut self, bytes: usize, job: Job) {
        self.arrivals += 1;
        self.jobs.insert((self.started_bytes + bytes as u64, self.arrivals), (bytes, job));
    }

    fn pop(&mut self, largest: usize) -> Option<Job> {
        let (&due, _) = self.jobs.iter().find(|(_, (bytes, _))| *bytes <= largest)?;
        let (bytes, job) = self.jobs.remove(&due)?;
        self.started_bytes += bytes as u64;
        Some(job)
    }
}

#[derive(Default)]
struct Desk {
    queue: Mutex<Queue>,
    changed: Condvar,
}

impl Desk {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn next(&self, largest: usize) -> Option<Job> {
        let mut queue = self.queue();
        while !queue.is_closed {
            if let Some(job) = queue.pop(largest) {
                return Some(job);
            }
            queue = self.changed.wait(queue).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }
}

pub struct Pool(Arc<Desk>);

impl Pool {
    /// Starts `threads` for any job, and one for small ones.
    pub fn start(threads: usize) -> io::Result<Self> {
        let pool = Self(Arc::default());
        let for_any = std::iter::repeat_n((usize::MAX, NICENESS), threads);
        for (largest, niceness) in for_any.chain([(SMALL_JOB, SMALL_JOBS_NICENESS)]) {
            let desk = Arc::clone(&pool.0);
            let work = move || {
                lower_priority(niceness);
                while let Some(job) = desk.next(largest) {
                    job();
                }
            };
            thread::Builder::new().name("codec".into()).stack_size(STACK_BYTES).spawn(work)?;
        }
        Ok(pool)
    }

    pub async fn run<T: Send + 'static>(
        &self,
        place: Place,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Fault> {
        let Place::Pool(bytes) = place else { return guarded(work) };
        let (reply, result) = oneshot::channel();
        let job = move || {
            if !reply.is_closed() {
                reply.send(guarded(work)).ok();
            }
        };
        self.0.queue().push(bytes, Box::new(job));
        // Not every thread can take every job.
        self.0.changed.notify_all();
        result.await.map_err(|_| Fault)?
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.0.queue().is_closed = true;
        self.0.changed.notify_all();
    }
}

/// Only Linux keeps a priority for each thread; elsewhere this would slow the whole process.
fn lower_priority(niceness: i32) {
    #[cfg(target_os = "linux")]
    rustix::process::nice(niceness).ok();
    #[cfg(not(target_os = "linux"))]
    let _ = niceness;
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use futures_util::FutureExt;

    use super::*;

    const LARGE: Place = Place::Pool(SMALL_JOB + 1);

    #[tokio::test]
    async fn a_panic_is_a_fault_and_costs_no_thread() {
        let pool = Pool::start(1).unwrap();
        for place in [Place::Inline, Place::Pool(1), LARGE].repeat(100) {
            let result = pool.run(place, || std::panic::resume_unwind(Box::new(()))).await;
            assert_eq!(result, Err::<(), _>(Fault));
        }
        assert_eq!(pool.run(LARGE, || 7).await, Ok(7));
    }

    #[tokio::test]
    async fn a_small_job_ends_while_large_ones_hold_every_thread() {
        let pool = Pool::start(2).unwrap();
        let mut stalled = [(); 16].map(|()| {
            let (release, wait) = mpsc::channel::<()>();
            (release, Box::pin(pool.run(LARGE, move || wait.recv())))
        });
        assert!(stalled.iter_mut().all(|(_, job)| job.now_or_never().is_none()));
        assert_eq!(pool.run(Place::Pool(20_000), || 7).await, Ok(7));
    }

    #[test]
    fn small_jobs_go_first_but_not_for_ever() {
        let (mut queue, (done, order)) = (Queue::default(), mpsc::channel());
        let push = |queue: &mut Queue, bytes| {
            let done = done.clone();
            queue.push(bytes, Box::new(move || done.send(bytes).unwrap()));
        };
        push(&mut queue, 1000);
        for _ in 0..5 {
            push(&mut queue, 300);
            queue.pop(usize::MAX).unwrap()();
        }
        assert_eq!(order.try_iter().collect::<Vec<_>>(), [300, 300, 300, 1000, 300]);
    }

    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn only_the_pool_runs_at_a_lower_priority() {
        let niceness = || rustix::process::getpriority_process(None).unwrap();
        let before = niceness();
        let pooled = Pool::start(1).unwrap().run(LARGE, niceness).await.unwrap();
        assert_eq!((niceness(), pooled), (before, (before + NICENESS).min(19)));
    }
}
