//! One thread's pooled connections to upstreams.
//!
//! Invariant: a request is written at most once. Only when a pooled connection turns out to be
//! closed before anything was written does the request move to another.

use std::error::Error;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::header::PROXY_AUTHORIZATION;
use http::{Request, Response};
use hyper::body::{Body, Frame, Incoming, SizeHint};
use hyper_util::client::legacy::{self, Client};
use hyper_util::rt::{TokioExecutor, TokioTimer};
use tokio::time::{Instant, Sleep};

use super::connector::Connector;
use super::refusal::Refusal;
use crate::telemetry::UpstreamFault;

/// Below the 60 s after which common load balancers close an idle connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(50);
/// A pool keeps one HTTP/2 connection to a host, and servers queue its streams past about 100.
const REQUESTS_PER_POOL: usize = 64;
const STREAM_WINDOW: u32 = 256 << 10;
/// Bounds what a reply that its client reads slowly holds in memory.
const READ_BUFFER: usize = 64 << 10;

type Pool = Client<Connector, Outgoing>;

/// A place in a pool, to be held until the reply has ended.
pub struct Lease(#[expect(dead_code, reason = "only its count of references is read")] Arc<Pool>);

pub struct Upstreams {
    connector: Connector,
    pools: Mutex<Vec<Arc<Pool>>>,
    for_upgrades: Arc<Pool>,
}

impl Upstreams {
    pub fn new(connector: Connector) -> Self {
        Self { for_upgrades: pool(connector.without_http2()), connector, pools: Mutex::default() }
    }

    pub async fn send(
        &self,
        mut request: Request<Outgoing>,
        is_upgrade: bool,
    ) -> Result<(Response<Incoming>, Lease), Failure> {
        if let Some(credentials) = self.connector.proxy_authorization(request.uri()) {
            request.headers_mut().insert(PROXY_AUTHORIZATION, credentials);
        }
        let pool = if is_upgrade { Arc::clone(&self.for_upgrades) } else { self.pool_with_room() };
        let reply = pool.request(request).await.map_err(|error| Failure::of(&error))?;
        Ok((reply, Lease(pool)))
    }

    fn pool_with_room(&self) -> Arc<Pool> {
        let mut pools = self.pools.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pool) = pools.iter().find(|pool| Arc::strong_count(pool) <= REQUESTS_PER_POOL) {
            return Arc::clone(pool);
        }
        let another = pool(self.connector.clone());
        pools.push(Arc::clone(&another));
        another
    }
}

fn pool(connector: Connector) -> Arc<Pool> {
    let client = Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .pool_idle_timeout(IDLE_TIMEOUT)
        .http1_max_buf_size(READ_BUFFER)
        .http2_initial_stream_window_size(STREAM_WINDOW)
        // Room for every stream, so that slow readers cannot hold up the others.
        .http2_initial_connection_window_size(2 * STREAM_WINDOW * REQUESTS_PER_POOL as u32)
        .build(connector);
    Arc::new(client)
}

/// Why no reply came.
pub enum Failure {
    Upstream(UpstreamFault, String),
    /// The client's own upload broke off or stalled.
    Client(Refusal),
}

impl Failure {
    fn of(error: &legacy::Error) -> Self {
        match chain(error).find_map(|cause| cause.downcast_ref()) {
            Some(Refusal::Timeout(limit)) => return Self::Client(Refusal::Timeout(*limit)),
            Some(_) => return Self::Client(Refusal::BadBody),
            None => {}
        }
        let mut cause = describe(error.source().unwrap_or(error));
        let tls = chain(error).find_map(|cause| cause.downcast_ref::<rustls::Error>());
        if let Some(rustls::Error::InvalidCertificate(rustls::CertificateError::UnknownIssuer)) =
            tls
        {
            cause.push_str(" (--ca-file adds a certificate authority)");
        }
        let fault = match (error.is_connect(), tls) {
            (true, Some(_)) => UpstreamFault::Tls,
            (true, None) => UpstreamFault::Connect,
            (false, _) => UpstreamFault::Send,
        };
        Self::Upstream(fault, cause)
    }
}

/// An error and its causes, as one line.
pub fn describe(error: &(dyn Error + 'static)) -> String {
    let mut messages: Vec<_> = chain(error).map(ToString::to_string).collect();
    messages.dedup();
    messages.join(": ")
}

fn chain<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    // `io::Error::source` skips the error that it wraps.
    std::iter::successors(Some(error), |error| match error.downcast_ref::<io::Error>() {
        Some(error) => error.get_ref().map(|inner| inner as &dyn Error),
        None => (*error).source(),
    })
}

/// The body of a request on its way upstream.
pub enum Outgoing {
    Whole(Option<Bytes>),
    /// Passed on as it arrives. It may take any time, but not pause for longer than `patience`.
    Streamed {
        body: Incoming,
        patience: Duration,
        pause: Option<Pin<Box<Sleep>>>,
    },
}

impl Body for Outgoing {
    type Data = Bytes;
    type Error = Refusal;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Refusal>>> {
        match self.get_mut() {
            Self::Whole(bytes) => Poll::Ready(bytes.take().map(|bytes| Ok(Frame::data(bytes)))),
            Self::Streamed { body, patience, pause } => {
                if let Poll::Ready(frame) = Pin::new(body).poll_frame(context) {
                    *pause = None;
                    return Poll::Ready(frame.map(|frame| frame.map_err(|_| Refusal::BadBody)));
                }
                let pause = pause.get_or_insert_with(|| {
                    Box::pin(tokio::time::sleep_until(Instant::now() + *patience))
                });
                ready!(pause.as_mut().poll(context));
                Poll::Ready(Some(Err(Refusal::Timeout(*patience))))
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Whole(bytes) => bytes.is_none(),
            Self::Streamed { body, .. } => body.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Whole(bytes) => {
                SizeHint::with_exact(bytes.as_ref().map_or(0, |bytes| bytes.len() as u64))
            }
            Self::Streamed { body, .. } => body.size_hint(),
        }
    }
}
