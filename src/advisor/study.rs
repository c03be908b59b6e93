//! Has models read a conversation in the background, and freezes what they said at each checkpoint.
//!
//! Invariant: no request waits for a model. What a model says about a turn is adopted by the next
//! checkpoint, never by the current one, whose packet must keep its bytes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use tokio::runtime::Handle;

use super::current::still_current;
use super::excerpt::{Excerpt, ShownTurn, batch_length};
use super::metrics::Metrics;
use super::model::{Failure, Model, Task};
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::notation::atom::AtomType;
use crate::codec::plan::{Advice, Checkpoint};
use crate::policy::{ModelEndpoint, Route};
use crate::store::address::{Address, Chain};
use crate::store::advice::{Store, to_json};
use crate::wire::Split;

/// The longest that a checkpoint waits for one step with Redis, which may be several exchanges.
const FREEZE_PATIENCE: Duration = Duration::from_secs(1);

/// After this many requests' tries at the same turns, they are left to the rules.
const MOST_ATTEMPTS: u8 = 3;

/// How far back the extractor is reminded of the subjects that it chose.
const TURNS_RECALLED: usize = 200;

/// How far each model has read one conversation. A cursor is locked while its model reads.
#[derive(Default)]
pub struct Progress([Arc<tokio::sync::Mutex<Cursor>>; Task::ALL.len()]);

#[derive(Default)]
struct Cursor {
    /// The last turn that is done with, and its address, which an edit to the history changes.
    done: Option<(usize, Address)>,
    attempts: u8,
}

/// By route name and task, so that a reload does not reset the spend.
type Models = HashMap<(Arc<str>, Task), Arc<Model>>;

pub struct Advisor {
    store: Store,
    runtime: Handle,
    metrics: Metrics,
    models: Mutex<Models>,
}

impl Advisor {
    pub fn new(store: Store, runtime: Handle, metrics: Metrics) -> Self {
        Self { store, runtime, metrics, models: Mutex::default() }
    }

    /// The advice for a checkpoint: the same on every call and replica, while it is stored. This
    /// blocks on Redis, so it belongs on the pool.
    pub fn advice(
        self: &Arc<Self>,
        chain: &Chain,
        checkpoint: Checkpoint,
        lexicon: &Lexicon,
    ) -> Advice {
        let newest = checkpoint.made_at.checked_sub(1).and_then(|index| chain.get(index));
        let Some(newest) = newest else { return Advice::default() };
        let address = newest.child("checkpoint", checkpoint.cut);
        if let Some(advice) = self.store.get(address) {
            return advice;
        }
        let turns = (0..checkpoint.cut).filter_map(|index| chain.get(index));
        let notes: Vec<Address> =
            turns.flat_map(|turn| Task::ALL.map(|task| note(turn, task))).collect();

        let (advisor, wanted) = (Arc::clone(self), notes.clone());
        self.wait_for(async move {
            advisor.store.fetch([address].into_iter()).await;
            if !advisor.store.has(address) {
                advisor.store.fetch(wanted.into_iter()).await;
            }
        });
        if let Some(advice) = self.store.get(address) {
            return advice;
        }
        let mut advice = Advice::default();
        for note in notes.into_iter().filter_map(|note| self.store.get(note)) {
            advice.atoms.extend(note.atoms);
            advice.flagged_turns.extend(note.flagged_turns);
        }
        advice.atoms = still_current(advice.atoms, lexicon);
        serde_json::from_slice(&self.freeze(address, to_json(&advice))).unwrap_or(advice)
    }

    /// Stores `json` unless some replica was first, and gives what stands. This blocks too.
    pub fn freeze(self: &Arc<Self>, address: Address, json: Vec<u8>) -> Arc<[u8]> {
        let (advisor, entries) = (Arc::clone(self), vec![(address, json.clone())]);
        let standing = self.wait_for(async move { advisor.store.offer(entries).await.pop() });
        standing.flatten().unwrap_or_else(|| self.store.keep(address, json))
    }

    pub fn has_replicas(&self) -> bool {
        self.store.is_shared()
    }

    /// Sets the route's models to read the turns that they have not. Returns at once.
    pub fn study(
        self: &Arc<Self>,
        route: &Arc<Route>,
        split: &Arc<Split>,
        chain: &Chain,
        progress: &Progress,
    ) {
        for (task, cursor) in Task::ALL.into_iter().zip(&progress.0) {
            if endpoint(route, task).is_some()
                && let Ok(mut cursor) = Arc::clone(cursor).try_lock_owned()
            {
                let (advisor, route) = (Arc::clone(self), Arc::clone(route));
                let (split, chain) = (Arc::clone(split), chain.clone());
                self.runtime.spawn(async move {
                    Study { advisor, route, split, chain, task }.run(&mut cursor).await;
                });
            }
        }
    }

    /// Applies the evictions that are due, and gives the bytes that remain.
    pub fn tidy(&self) -> u64 {
        self.store.tidy()
    }

    /// Runs `work` against Redis, if there is one and it answers in time.
    fn wait_for<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Option<T> {
        if !self.has_replicas() {
            return None;
        }
        let (reply, result) = mpsc::channel();
        self.runtime.spawn(async move { reply.send(work.await).ok() });
        result.recv_timeout(FREEZE_PATIENCE).ok()
    }

    fn model(&self, route: &Route, task: Task) -> Option<Arc<Model>> {
        let endpoint = endpoint(route, task)?;
        let mut models = self.models.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (Arc::clone(&route.name), task);
        let known = models.get(&key);
        if let Some(model) = known.filter(|model| model.is_for(endpoint)) {
            return Some(Arc::clone(model));
        }
        let model = Arc::new(Model::new(endpoint, known.map(Arc::as_ref)));
        models.insert(key, Arc::clone(&model));
        Some(model)
    }
}

fn endpoint(route: &Route, task: Task) -> Option<&ModelEndpoint> {
    match task {
        Task::Extract => route.extractor.as_ref(),
        Task::Classify => route.classifier.as_ref(),
    }
}

/// Where a model's note on one turn is stored.
fn note(turn: Address, task: Task) -> Address {
    turn.child(task.name(), 0)
}

/// One model's reading of one history.
struct Study {
    advisor: Arc<Advisor>,
    route: Arc<Route>,
    split: Arc<Split>,
    chain: Chain,
    task: Task,
}

impl Study {
    /// Reads until the end, or until something puts the rest off to a later request.
    async fn run(&self, cursor: &mut Cursor) -> Option<()> {
        let (store, turns) = (&self.advisor.store, self.split.turns());
        let model = self.advisor.model(&self.route, self.task)?;
        let Some(_permit) = model.permit() else {
            self.count_request("busy");
            return None;
        };
        let done = cursor.done.filter(|(index, address)| self.chain.get(*index) == Some(*address));
        let mut shown: Vec<ShownTurn> = (done.map_or(0, |(index, _)| index + 1)..turns.len())
            .filter_map(|index| ShownTurn::of(turns, index))
            .collect();
        store.fetch(shown.iter().filter_map(|shown_turn| self.note(shown_turn))).await;
        shown.retain(|shown_turn| self.note(shown_turn).is_some_and(|note| !store.has(note)));

        let mut rest = &shown[..];
        while !rest.is_empty() {
            let (batch, after) = rest.split_at(batch_length(rest));
            let first = self.note(&batch[0])?;
            let lease = first.child("lease", 0);
            if !store.lease(lease, model.timeout()).await {
                return None;
            }
            // Another replica may have read these turns and let go of them just now.
            store.fetch([first].into_iter()).await;
            let read = if store.has(first) { None } else { self.read(&model, batch, cursor).await };
            store.release(lease).await;
            let last = read.and(batch.last())?.index;
            *cursor = Cursor { done: Some((last, self.chain.get(last)?)), attempts: 0 };
            rest = after;
        }
        let last = turns.len().checked_sub(1)?;
        cursor.done = Some((last, self.chain.get(last)?));
        Some(())
    }

    /// Stores a note on each turn of `batch`. `None` if it is to be tried again.
    async fn read(&self, model: &Model, batch: &[ShownTurn], cursor: &mut Cursor) -> Option<()> {
        let Self { advisor, route, .. } = self;
        let report = match self.task {
            Task::Extract => {
                let excerpt = Excerpt::new(self.split.turns(), batch, self.subjects_before(batch));
                model.extract(excerpt, Arc::clone(&route.settings.lexicon)).await
            }
            Task::Classify => model.classify(batch).await,
        };
        self.count_request(report.notes.as_ref().map_or_else(|failure| failure.label(), |_| "ok"));
        let Metrics { tokens, atoms, .. } = &advisor.metrics;
        tokens.with_label_values(&[&*route.name, "prompt"]).inc_by(report.prompt_tokens);
        tokens.with_label_values(&[&*route.name, "completion"]).inc_by(report.completion_tokens);
        for verdict in report.verdicts {
            atoms.with_label_values(&[&*route.name, verdict.label()]).inc();
        }
        let addresses = batch.iter().filter_map(|shown_turn| self.note(shown_turn));
        match report.notes {
            Ok(notes) => {
                advisor.store.offer(addresses.zip(notes.iter().map(to_json)).collect()).await;
            }
            Err(Failure::SpendLimit) => return None,
            Err(Failure::Call(error)) => {
                tracing::warn!(route = &*route.name, task = self.task.name(), %error, "model call failed");
                cursor.attempts += 1;
                if cursor.attempts < MOST_ATTEMPTS {
                    return None;
                }
                addresses.for_each(|address| {
                    drop(advisor.store.keep(address, to_json(&Advice::default())))
                });
            }
        }
        Some(())
    }

    /// The subjects of the model's atoms for the turns before `batch`, newest first.
    fn subjects_before(&self, batch: &[ShownTurn]) -> Vec<String> {
        let turns = (0..batch.first().map_or(0, |first| first.index)).rev().take(TURNS_RECALLED);
        let notes =
            turns.filter_map(|at| self.advisor.store.get(note(self.chain.get(at)?, self.task)));
        let named =
            notes.flat_map(|note| note.atoms).filter(|it| it.kind != AtomType::VerbatimSnippet);
        named.map(|atom| atom.subject).collect()
    }

    fn note(&self, shown_turn: &ShownTurn) -> Option<Address> {
        Some(note(self.chain.get(shown_turn.index)?, self.task))
    }

    fn count_request(&self, outcome: &str) {
        let labels = [&*self.route.name, self.task.name(), outcome];
        self.advisor.metrics.requests.with_label_values(&labels).inc();
    }
}
