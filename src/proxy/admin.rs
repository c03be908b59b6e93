//! The admin port: metrics, probes and the inspector. It has a thread of its own, so it answers under load.

use std::convert::Infallible;
use std::future::ready;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::Bytes;
use http::header::{ALLOW, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderValue, Method, Request, Response, StatusCode};
use http_body_util::Full;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;

use super::connection::accept;
use super::shared::Shared;
use crate::inspector::Inspector;

/// For a port that only a browser on this machine uses.
const LOCAL_PATIENCE: Duration = Duration::from_secs(30);

pub async fn serve(listener: TcpListener, shared: Arc<Shared>) {
    listen(listener, shared.bodies.timeout, move |request| answer(&shared, request)).await;
}

/// An admin port with no proxy behind it.
pub async fn serve_inspector(listener: TcpListener, inspector: Inspector) {
    let not_found = || text(StatusCode::NOT_FOUND, "try /inspector/\n");
    let answer = move |request: &Parts| inspector.answer(request).unwrap_or_else(not_found);
    listen(listener, LOCAL_PATIENCE, answer).await;
}

async fn listen(
    listener: TcpListener,
    patience: Duration,
    answer: impl Fn(&Parts) -> Response<Bytes> + Send + Sync + 'static,
) {
    let answer = Arc::new(answer);
    loop {
        let socket = accept(&listener).await;
        let mut builder = http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(patience);
        let answer = Arc::clone(&answer);
        let service = service_fn(move |request: Request<_>| {
            ready(Ok::<_, Infallible>(answer(&request.into_parts().0).map(Full::new)))
        });
        tokio::spawn(builder.serve_connection(TokioIo::new(socket), service));
    }
}

fn answer(shared: &Shared, request: &Parts) -> Response<Bytes> {
    if let Some(page) = shared.inspector.as_ref().and_then(|inspector| inspector.answer(request)) {
        return page;
    }
    if request.method != Method::GET && request.method != Method::HEAD {
        let mut reply = text(
            StatusCode::METHOD_NOT_ALLOWED,
            "this is the admin port; API requests go to --listen\n",
        );
        reply.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
        return reply;
    }
    match request.uri.path() {
        "/healthz" => text(StatusCode::OK, "ok\n"),
        "/readyz" if shared.is_ready.load(Relaxed) => text(StatusCode::OK, "ready\n"),
        "/readyz" => text(StatusCode::SERVICE_UNAVAILABLE, "shutting down\n"),
        "/metrics" => {
            let page = shared.metrics.render(shared.requests.used(), shared.bodies.buffers.used());
            let mut reply = text(StatusCode::OK, page);
            reply
                .headers_mut()
                .insert(CONTENT_TYPE, HeaderValue::from_static(prometheus::TEXT_FORMAT));
            reply
        }
        _ => text(
            StatusCode::NOT_FOUND,
            "try /metrics, /healthz or /readyz; /inspector needs --inspector\n",
        ),
    }
}

fn text(status: StatusCode, body: impl Into<Bytes>) -> Response<Bytes> {
    let mut reply = Response::new(body.into());
    *reply.status_mut() = status;
    reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    reply
}
