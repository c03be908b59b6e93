//! One request, through its phases: admit, read, compress, forward, relay.
//!
//! Invariant: every way out goes through the request's `Ticket`, which counts and logs it. When the
//! client leaves, this future is dropped, and the upstream request with it.

use std::convert::Infallible;
use std::sync::Arc;

use bytes::Bytes;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE, UPGRADE};
use http::request::Parts;
use http::{Method, Request, Response, StatusCode, Version};
use hyper::body::Incoming;

use super::connection::Busy;
use super::decode::{self, Coding};
use super::headers::{self, Wishes};
use super::receive::{self, Held};
use super::refusal::Refusal;
use super::relay::{Reply, Ticket};
use super::server::{Shared, Worker};
use super::tunnel::{self, Upgrade};
use super::upstream::{Failure, Lease, Outgoing};
use super::usage::UsageTap;
use super::{access, size, target};
use crate::codec::plan::{Action, Plan};
use crate::engine::{self, Credential, Outcome};
use crate::inspector::Exchange;
use crate::policy::Route;
use crate::telemetry::{Ending, Record, Summary};
use crate::wire::{self, Api};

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
        Record::begin(Arc::clone(&shared.metrics), route, head.method.clone(), head.uri.clone());
    let mut ticket = Ticket { record, place: shared.requests.share(), busy };
    let upgrade = Upgrade::take_from(&mut head);

    let record = match check(shared, &head, upgrade.as_ref(), &mut ticket) {
        Ok(()) => &mut ticket.record,
        Err(refusal) => return Ok(refuse(&receive::refuse(body, refusal), error_shape, ticket)),
    };
    let prepared = match prepare(shared, &mut head, body, api, record).await {
        Ok(prepared) => prepared,
        Err(refusal) => return Ok(refuse(&refusal, error_shape, ticket)),
    };
    Ok(match forward(&worker, head, prepared, upgrade.as_ref(), record).await {
        Ok((reply, lease)) => relay(shared, reply, lease, api, upgrade, ticket),
        Err(refusal) => refuse(&refusal, error_shape, ticket),
    })
}

struct Prepared {
    body: Outgoing,
    /// A conversation that is sure to go unchanged. It is counted while the upstream works on it.
    uncounted: Option<engine::Request>,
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

/// Settles the route and gives the body to forward. Only a body that must be looked at is held in memory.
async fn prepare(
    shared: &Shared,
    head: &mut Parts,
    body: Incoming,
    api: Option<Api>,
    record: &mut Record,
) -> Result<Prepared, Refusal> {
    let is_json = || {
        head.headers
            .get(CONTENT_TYPE)
            .is_some_and(|kind| kind.as_bytes().starts_with(b"application/json"))
    };
    let policy = shared.policy.current();
    let needs_model =
        policy.needs_model(head.uri.path(), &head.headers) && (api.is_some() || is_json());
    if !needs_model && let Err(refusal) = access::admit(record.route(), head) {
        return Err(receive::refuse(body, refusal));
    }
    if !needs_model && api.is_none() {
        record.decided(Summary::passthrough("other_endpoint"));
        let body = Outgoing::Streamed { body, patience: shared.bodies.timeout, pause: None };
        return Ok(Prepared { body, uncounted: None });
    }

    let original = receive::whole(body, &shared.bodies).await?;
    record.received();
    let coding = Coding::of(&head.headers);
    let decoded = match coding {
        Coding::Identity => None,
        _ => decode::body(coding, original.bytes.clone(), &shared.bodies).await?,
    };
    let readable = decoded.as_ref().or((coding == Coding::Identity).then_some(&original));
    if needs_model {
        let in_body = || wire::model_of(&readable?.bytes);
        let model = wire::model_in_path(head.uri.path()).or_else(in_body);
        record.reroute(policy.route_for(head.uri.path(), &head.headers, model.as_deref()));
        access::admit(record.route(), head)?;
    }
    let (mut rewritten, mut uncounted) = (None, None);
    // A route that holds a key sends that in place of the signature.
    if api.is_some() && wire::is_signed(&head.headers) && record.route().upstream_key.is_none() {
        record.decided(Summary::passthrough("signed_request"));
    } else if let Some((api, body)) = api.zip(readable) {
        let request = conversation(head, api, body, record.route())?;
        if size::is_surely_within_budget(&request) {
            uncounted = Some(request);
        } else {
            rewritten = rewrite(head, compress(shared, request, record).await, record.route())?;
        }
    } else {
        record.decided(Summary::passthrough(api.map_or("other_endpoint", |_| "content_encoding")));
    }
    let outgoing = match rewritten {
        Some(bytes) => Held { bytes, share: decoded.unwrap_or(original).share },
        None => original,
    };
    Ok(Prepared { body: Outgoing::Whole(Some(outgoing.into_outgoing())), uncounted })
}

fn conversation(
    head: &Parts,
    api: Api,
    body: &Held,
    route: &Arc<Route>,
) -> Result<engine::Request, Refusal> {
    let Wishes { budget, bypass } =
        if route.client_overrides { Wishes::of(&head.headers)? } else { Wishes::default() };
    let (route, credential) = (Arc::clone(route), Credential::of(&head.headers));
    let (credential, path_model) =
        (credential.with_query(head.uri.query()), wire::model_in_path(head.uri.path()));
    Ok(engine::Request {
        api,
        path_model,
        route,
        credential,
        budget,
        bypass,
        body: body.bytes.clone(),
    })
}

async fn compress(shared: &Shared, request: engine::Request, record: &mut Record) -> Outcome {
    let outcome = shared.compressor.compress(request).await;
    record.decided(Summary::of(&outcome, record.route().shadow));
    if let Some(inspector) = &shared.inspector {
        inspector.record(Exchange { route: record.route(), outcome: &outcome });
    }
    outcome
}

/// The body that replaces the client's, if there is one. The headers are then edited to fit it.
fn rewrite(head: &mut Parts, outcome: Outcome, route: &Route) -> Result<Option<Bytes>, Refusal> {
    if let Some(Plan { action: Action::Reject { lost, budget_needed }, budget, .. }) = &outcome.plan
        && !route.shadow
    {
        return Err(Refusal::overflow(lost, *budget, *budget_needed));
    }
    let Some(rewritten) = outcome.spliced else { return Ok(None) };
    rewritten.edit_headers(&mut head.headers);
    headers::remove_descriptions_of_body(&mut head.headers);
    head.headers.insert(CONTENT_LENGTH, rewritten.body.len().into());
    Ok(Some(rewritten.body))
}

async fn forward(
    worker: &Worker,
    mut head: Parts,
    Prepared { body, uncounted }: Prepared,
    upgrade: Option<&Upgrade>,
    record: &mut Record,
) -> Result<(Response<Incoming>, Lease), Refusal> {
    let route = Arc::clone(record.route());
    let upstream = target::upstream(&route, &head);
    head.uri = target::url(upstream, &route, &head.uri)?;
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
            Ok((reply, lease))
        }
        Err(Failure::Client(refusal)) => Err(refusal),
        Err(Failure::Upstream(fault, cause)) => {
            record.upstream_failed(fault, cause.clone());
            Err(Refusal::Upstream { upstream: upstream.to_string(), cause })
        }
    }
}

fn relay(
    shared: &Shared,
    reply: Response<Incoming>,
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
        api.filter(|_| head.status.is_success()).and_then(|api| UsageTap::new(api, &head.headers));
    Response::from_parts(head, Reply::relayed(body, usage, ticket, lease))
}

fn refuse(refusal: &Refusal, shape: Api, mut ticket: Ticket) -> Response<Reply> {
    let (status, code) = refusal.status_and_code();
    if !matches!(refusal, Refusal::Upstream { .. }) {
        ticket.record.refused(code);
    }
    ticket.record.replied(status);
    ticket.record.ending = Ending::Complete;
    let mut reply = refusal.reply(shape).map(|body| Reply::Own(Some(body)));
    headers::report(reply.headers_mut(), &ticket.record);
    reply
}
