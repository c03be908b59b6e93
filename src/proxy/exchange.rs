//! One request, through its phases: admit, read, compress, forward, relay.
//!
//! Invariant: every way out goes through the request's `Ticket`, which counts and logs it. When the
//! client leaves, this future is dropped, and the upstream request with it.

use std::convert::Infallible;
use std::sync::Arc;

use http::header::UPGRADE;
use http::request::Parts;
use http::{Method, Request, Response, StatusCode, Version};
use hyper::body::Incoming;

use super::activity::Busy;
use super::peek::Peekable;
use super::prepare::{Original, Prepared, compress, inspect, prepare, rewrite};
use super::refusal::Refusal;
use super::relay::{Reply, Ticket};
use super::shared::{Shared, Worker};
use super::tunnel::{self, Upgrade};
use super::upstream::{Failure, Lease, Outgoing};
use super::{access, headers, overflow, receive, target, usage};
use crate::telemetry::{Account, Close, Summary};
use crate::wire::Api;

type Answer = (Response<Peekable>, Lease);

pub async fn handle(
    worker: Arc<Worker>,
    request: Request<Incoming>,
    busy: Busy,
) -> Result<Response<Reply>, Infallible> {
    let shared = &*worker.shared;
    let (mut head, body) = request.into_parts();
    let api = Api::of_path(head.uri.path()).filter(|_| head.method == Method::POST);
    let speaks_anthropic = head.headers.contains_key("anthropic-version");
    let error_shape = api.unwrap_or(if speaks_anthropic { Api::Messages } else { Api::Chat });
    let route = shared.policy.current().route_for(head.uri.path(), &head.headers, None);
    let record =
        Account::begin(Arc::clone(&shared.metrics), route, head.method.clone(), head.uri.clone());
    let mut ticket = Ticket { record, place: shared.requests.share(), busy };
    let upgrade = Upgrade::take_from(&mut head);

    let record = match check(shared, &head, upgrade.as_ref(), &mut ticket) {
        Ok(()) => &mut ticket.record,
        Err(refusal) => return Ok(refuse(&receive::refuse(body, refusal), error_shape, ticket)),
    };
    let (prepared, original) = match prepare(shared, &mut head, body, api, record).await {
        Ok(prepared) => prepared,
        Err(refusal) => return Ok(refuse(&refusal, error_shape, ticket)),
    };
    let answer = match (forward(&worker, head, prepared, upgrade.as_ref(), record).await, original)
    {
        (Ok(first), Some(original)) => resend_if_too_long(&worker, first, original, record).await,
        (answer, _) => answer,
    };
    Ok(match answer {
        Ok((reply, lease)) => relay(shared, reply, lease, api, upgrade, ticket),
        Err(refusal) => refuse(&refusal, error_shape, ticket),
    })
}

/// The refusals that depend on no route.
fn check(
    shared: &Shared,
    head: &Parts,
    upgrade: Option<&Upgrade>,
    ticket: &mut Ticket,
) -> Result<(), Refusal> {
    if head.method == Method::CONNECT || head.uri.path() == "*" {
        return Err(Refusal::BadTarget(
            "this is a reverse proxy: use it as the base URL, not as HTTPS_PROXY",
        ));
    }
    if headers::has_looped(&head.headers, &shared.via) {
        return Err(Refusal::Loop);
    }
    if upgrade.is_some_and(Upgrade::is_websocket)
        && Api::of_path(head.uri.path()) == Some(Api::Responses)
    {
        return Err(Refusal::WebSocket);
    }
    if !ticket.place.grow(1) {
        return Err(Refusal::TooManyRequests(shared.requests.limit()));
    }
    Ok(())
}

async fn forward(
    worker: &Worker,
    mut head: Parts,
    Prepared { body, uncounted }: Prepared,
    upgrade: Option<&Upgrade>,
    record: &mut Account,
) -> Result<Answer, Refusal> {
    let route = Arc::clone(record.route());
    let (upstream, url) = target::of(&route, &head)?;
    head.uri = url;
    // The pool speaks HTTP/2 where the upstream offers it, whatever the client spoke.
    head.version = Version::HTTP_11;
    headers::prepare_request(&mut head.headers, &worker.shared.via);
    access::swap_keys(&route, &mut head);
    if let Some(upgrade) = upgrade {
        tunnel::announce(&mut head.headers, upgrade.protocol.clone());
    }
    record.forwarding();
    let sending = worker.upstreams.send(Request::from_parts(head, body), upgrade.is_some());
    let counting = async {
        if let Some(request) = uncounted {
            // Lets the connection's task write the request first.
            tokio::task::yield_now().await;
            compress(&worker.shared, request, record).await;
        }
    };
    match tokio::join!(biased; sending, counting).0 {
        Ok((reply, lease)) => {
            record.upstream_replied(reply.status());
            Ok((reply.map(Peekable::new), lease))
        }
        Err(Failure::Client(refusal)) => Err(refusal),
        Err(Failure::Upstream(fault, cause)) => {
            record.upstream_failed(fault, cause.clone());
            Err(Refusal::Upstream { upstream: upstream.to_string(), cause })
        }
    }
}

/// The answer to a shorter request if `first` refuses this one as too long, and otherwise `first`.
async fn resend_if_too_long(
    worker: &Worker,
    mut first: Answer,
    Original { mut head, request, share: _held }: Original,
    record: &mut Account,
) -> Result<Answer, Refusal> {
    let (shared, api, length) = (&*worker.shared, request.api, request.body.len());
    let Some(refusal) = overflow::refusal_in(&mut first.0, api, length).await else {
        return Ok(first);
    };
    // Boxed, so that what is rare does not make every request's future large.
    Box::pin(async move {
        let Some((request, outcome)) = shared.compressor.shorten(request, refusal).await else {
            return Ok(first);
        };
        drop(first);
        record.resending(Summary::of(&outcome, false));
        inspect(shared, record, request.credential, &outcome);
        let body = Outgoing::Whole(rewrite(&mut head, outcome, record.route())?);
        let mut second =
            forward(worker, head, Prepared { body, uncounted: None }, None, record).await?;
        // It is relayed whatever it says, but the client's next request can do better.
        if let Some(refusal) = overflow::refusal_in(&mut second.0, api, length).await {
            shared.compressor.shorten(request, refusal).await;
        }
        Ok(second)
    })
    .await
}

fn relay(
    shared: &Shared,
    reply: Response<Peekable>,
    lease: Lease,
    api: Option<Api>,
    upgrade: Option<Upgrade>,
    mut ticket: Ticket,
) -> Response<Reply> {
    let (mut head, body) = reply.into_parts();
    let switch = upgrade.filter(|_| head.status == StatusCode::SWITCHING_PROTOCOLS);
    let switch = switch.and_then(|upgrade| {
        Some((upgrade, head.headers.get(UPGRADE)?.clone(), head.extensions.remove()?))
    });
    head.version = Version::HTTP_11;
    headers::prepare_reply(&mut head.headers);
    headers::report(&mut head.headers, &ticket.record);
    ticket.record.replied(head.status);
    if let Some((upgrade, protocol, upstream)) = switch {
        tunnel::announce(&mut head.headers, protocol);
        shared.tasks.spawn(upgrade.join(upstream, ticket));
        return Response::from_parts(head, Reply::Own(None));
    }
    let usage =
        api.filter(|_| head.status.is_success()).and_then(|api| usage::tap(api, &head.headers));
    Response::from_parts(head, Reply::relayed(body, usage, ticket, lease))
}

fn refuse(refusal: &Refusal, shape: Api, mut ticket: Ticket) -> Response<Reply> {
    let (status, code) = refusal.status_and_code();
    if !matches!(refusal, Refusal::Upstream { .. }) {
        ticket.record.refused(code);
    }
    ticket.record.replied(status);
    ticket.record.ending = Close::Complete;
    let mut reply = refusal.reply(shape).map(|body| Reply::Own(Some(body)));
    headers::report(reply.headers_mut(), &ticket.record);
    reply
}
