//! The policy in force, replaced when its files change.
//!
//! Invariant: a policy that does not load never replaces one that did, and a request keeps the
//! route that it started with.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio::sync::mpsc;

use super::load::load;
use super::reader::{Input, digest};
use super::{Overrides, Policy, PolicyError};

/// Files are compared by content, which also sees a swapped symlink and works on any file system.
const POLL: Duration = Duration::from_millis(500);

pub struct LivePolicy {
    source: String,
    overrides: Overrides,
    current: ArcSwap<Policy>,
    /// The files of the last attempt, good or bad, so that a mistake is reported once.
    inputs: Mutex<Vec<Input>>,
}

impl LivePolicy {
    pub fn load(name_or_path: &str, overrides: Overrides) -> Result<Arc<Self>, PolicyError> {
        let loaded = load(name_or_path, &overrides);
        Ok(Arc::new(Self {
            source: name_or_path.to_owned(),
            overrides,
            current: ArcSwap::from_pointee(loaded.policy?),
            inputs: Mutex::new(loaded.inputs),
        }))
    }

    pub fn current(&self) -> Arc<Policy> {
        self.current.load_full()
    }

    /// Reloads when a file changes and on SIGHUP, logs each attempt and tells `report` whether it
    /// took effect. SIGHUP is caught from this call on; the future runs until it is dropped.
    pub fn watch(
        self: Arc<Self>,
        report: impl Fn(bool) + Send + 'static,
    ) -> impl Future<Output = ()> + Send {
        let mut hangups = hangups();
        async move {
            let mut seen = None;
            loop {
                let is_forced = tokio::select! {
                    Some(()) = hangups.recv() => true,
                    () = tokio::time::sleep(POLL) => false,
                };
                let (this, mut changes) = (Arc::clone(&self), seen.take());
                let step = tokio::task::spawn_blocking(move || {
                    let is_due = is_forced || this.has_settled(&mut changes);
                    (is_due.then(|| this.reload()), changes)
                });
                let Ok((attempt, changes)) = step.await else { continue };
                seen = changes;
                match &attempt {
                    Some(Ok(())) => tracing::info!(policy = self.source, "policy reloaded"),
                    Some(Err(error)) => tracing::error!(
                        "policy not reloaded, the last good one stays in force: {error}"
                    ),
                    None => {}
                }
                attempt.inspect(|attempt| report(attempt.is_ok()));
            }
        }
    }

    /// True when two polls in a row find the same change: a half-written file may be valid too.
    pub(super) fn has_settled(&self, seen: &mut Option<Vec<Input>>) -> bool {
        let loaded = self.inputs.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let now: Vec<_> = loaded.iter().map(|(path, _)| (path.clone(), digest(path))).collect();
        let before = std::mem::replace(seen, (now != loaded).then_some(now));
        seen.is_some() && *seen == before
    }

    pub(super) fn reload(&self) -> Result<(), PolicyError> {
        let mut inputs = self.inputs.lock().unwrap_or_else(PoisonError::into_inner);
        // A pipe gave its text once; reading it again would block or find nothing.
        if inputs.is_empty() {
            return Ok(());
        }
        let loaded = load(&self.source, &self.overrides);
        *inputs = loaded.inputs;
        self.current.store(Arc::new(loaded.policy?));
        Ok(())
    }
}

fn hangups() -> mpsc::Receiver<()> {
    let (sender, receiver) = mpsc::channel(1);
    #[cfg(unix)]
    match tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup()) {
        Ok(mut signal) => drop(tokio::spawn(async move {
            while signal.recv().await.is_some() && sender.send(()).await.is_ok() {}
        })),
        Err(error) => tracing::warn!("SIGHUP will not reload the policy: {error}"),
    }
    #[cfg(not(unix))]
    drop(sender);
    receiver
}
