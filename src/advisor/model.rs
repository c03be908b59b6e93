//! One route's extractor or classifier, with its limits on concurrency and spend.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::task::spawn_blocking;

use super::client::{Client, Error};
use super::excerpt::{Excerpt, ShownTurn};
use super::prompt::{self, Dialect};
use super::proposal::{self, Verdict};
use super::spend::{Reservation, Spend};
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::plan::Advice;
use crate::policy::{ModelEndpoint, Secret};

/// For setting tokens aside before a call: few texts have shorter tokens on average.
const FEWEST_BYTES_PER_TOKEN: usize = 3;

/// For an endpoint that reports no usage, or less than it plainly had.
const MOST_BYTES_PER_TOKEN: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Task {
    Extract,
    Classify,
}

impl Task {
    pub const ALL: [Self; 2] = [Self::Extract, Self::Classify];

    pub fn name(self) -> &'static str {
        match self {
            Self::Extract => "extract",
            Self::Classify => "classify",
        }
    }
}

#[derive(Debug)]
pub enum Failure {
    /// No call was made.
    SpendLimit,
    Call(Error),
}

impl Failure {
    pub fn label(&self) -> &'static str {
        match self {
            Self::SpendLimit => "spend_limit",
            Self::Call(Error::Timeout) => "timeout",
            Self::Call(Error::Malformed) => "malformed",
            Self::Call(_) => "error",
        }
    }
}

/// What came of one call.
pub struct Report {
    /// One for each turn, in order.
    pub notes: Result<Vec<Advice>, Failure>,
    pub verdicts: Vec<Verdict>,
    pub prompt_tokens: u64,
    pub completion_tokens: u64,
}

impl From<Failure> for Report {
    fn from(failure: Failure) -> Self {
        Self { notes: Err(failure), verdicts: Vec::new(), prompt_tokens: 0, completion_tokens: 0 }
    }
}

pub struct Model {
    endpoint: ModelEndpoint,
    client: OnceLock<Client>,
    /// The first dialect that the endpoint answered, and until then the next to try.
    dialect: OnceLock<Dialect>,
    next_dialect: Mutex<Dialect>,
    permits: Semaphore,
    spend: Arc<Mutex<Spend>>,
}

impl Model {
    /// A model that carries on the spend of the one that it `replaces`.
    pub fn new(endpoint: &ModelEndpoint, replaces: Option<&Self>) -> Self {
        Self {
            endpoint: endpoint.clone(),
            client: OnceLock::new(),
            dialect: OnceLock::new(),
            next_dialect: Mutex::new(Dialect::Common),
            permits: Semaphore::new(endpoint.concurrency.min(Semaphore::MAX_PERMITS)),
            spend: replaces.map(|model| Arc::clone(&model.spend)).unwrap_or_default(),
        }
    }

    pub fn is_for(&self, endpoint: &ModelEndpoint) -> bool {
        fn facts(it: &ModelEndpoint) -> impl PartialEq {
            let limits = (it.timeout, it.concurrency, it.tokens_per_hour, it.max_output_tokens);
            (&it.url, &it.model, it.api_key.as_ref().map(Secret::expose), limits)
        }
        facts(&self.endpoint) == facts(endpoint)
    }

    pub fn timeout(&self) -> Duration {
        self.endpoint.timeout
    }

    /// Leave to make one call at a time, unless as many hold it as the endpoint allows.
    pub fn permit(&self) -> Option<SemaphorePermit<'_>> {
        self.permits.try_acquire().ok()
    }

    pub async fn extract(&self, excerpt: Excerpt, lexicon: Arc<Lexicon>) -> Report {
        let ModelEndpoint { model, max_output_tokens, .. } = &self.endpoint;
        let dialect = self.dialect.get().copied().unwrap_or_else(|| *lock(&self.next_dialect));
        let request = prompt::request(model, *max_output_tokens, dialect, &excerpt, &lexicon);
        let sent = request["messages"].to_string().len();
        let worst = (sent / FEWEST_BYTES_PER_TOKEN) as u64 + u64::from(*max_output_tokens);
        let (reply, reservation) = match self.call(worst, |client| client.chat(&request)).await {
            Ok(answered) => answered,
            Err(failure) => {
                if let Failure::Call(Error::Status(status)) = &failure
                    && matches!(status.as_u16(), 400 | 422)
                {
                    *lock(&self.next_dialect) = dialect.next();
                }
                return failure.into();
            }
        };
        self.dialect.get_or_init(|| dialect);
        let at_least = |reported: u64, bytes: usize| {
            reported.min(u32::MAX.into()).max((bytes / MOST_BYTES_PER_TOKEN) as u64)
        };
        let prompt_tokens = at_least(reply.prompt_tokens, sent);
        let completion_tokens = at_least(reply.completion_tokens, reply.text.len());
        lock(&self.spend).settle(reservation, prompt_tokens + completion_tokens);
        // Dividing a huge message into sentences must not hold up this thread's other exchanges.
        let judged = spawn_blocking(move || proposal::judge(&reply, &excerpt, &lexicon)).await;
        let (notes, verdicts) = match judged {
            Ok(Some((notes, verdicts))) => (Ok(notes), verdicts),
            _ => (Err(Failure::Call(Error::Malformed)), Vec::new()),
        };
        Report { notes, verdicts, prompt_tokens, completion_tokens }
    }

    /// Asks which of `batch` are unsafe. Moderation endpoints report no usage, so it is estimated.
    pub async fn classify(&self, batch: &[ShownTurn]) -> Report {
        let texts: Vec<String> = batch.iter().map(ShownTurn::text).collect();
        let texts: Vec<&str> = texts.iter().map(String::as_str).collect();
        let bytes: usize = texts.iter().map(|text| text.len()).sum();
        let prompt_tokens = bytes.div_ceil(FEWEST_BYTES_PER_TOKEN) as u64;
        let moderate = |client| Client::moderate(client, &self.endpoint.model, &texts);
        let flags = match self.call(prompt_tokens, moderate).await {
            Ok((flags, _)) => flags,
            Err(failure) => return failure.into(),
        };
        let note = |(shown_turn, is_flagged): (&ShownTurn, bool)| Advice {
            flagged_turns: Vec::from_iter(is_flagged.then_some(shown_turn.index + 1)),
            ..Advice::default()
        };
        let notes = Ok(batch.iter().zip(flags).map(note).collect());
        Report { notes, verdicts: Vec::new(), prompt_tokens, completion_tokens: 0 }
    }

    /// Sets `tokens` aside and makes a call. They come back only if it surely cost nothing.
    async fn call<'a, T, F: Future<Output = Result<T, Error>>>(
        &'a self,
        tokens: u64,
        call: impl FnOnce(&'a Client) -> F,
    ) -> Result<(T, Reservation), Failure> {
        let client = self.client().map_err(Failure::Call)?;
        let reservation =
            lock(&self.spend).reserve(tokens, self.endpoint.tokens_per_hour, Instant::now());
        let reservation = reservation.ok_or(Failure::SpendLimit)?;
        match call(client).await {
            Ok(reply) => Ok((reply, reservation)),
            Err(error) => {
                if matches!(error, Error::Status(_) | Error::Unreachable(_)) {
                    lock(&self.spend).settle(reservation, 0);
                }
                Err(Failure::Call(error))
            }
        }
    }

    fn client(&self) -> Result<&Client, Error> {
        if let Some(client) = self.client.get() {
            return Ok(client);
        }
        let ModelEndpoint { url, api_key, timeout, .. } = &self.endpoint;
        let client = Client::new(url, api_key.as_ref().map(Secret::expose), *timeout)?;
        Ok(self.client.get_or_init(|| client))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
