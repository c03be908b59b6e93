//! A request's phases before it is forwarded: settle the route, read the body, compress it.

use std::sync::Arc;

use bytes::Bytes;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use http::request::Parts;
use hyper::body::Incoming;

use super::decode::{self, Coding};
use super::headers::{self, Wishes};
use super::quota::Share;
use super::receive::{self, Held};
use super::refusal::Refusal;
use super::shared::Shared;
use super::upstream::Outgoing;
use super::{access, size};
use crate::codec::plan::{Action, Plan};
use crate::engine::{self, Credential, Outcome};
use crate::inspector::Exchange;
use crate::policy::Route;
use crate::telemetry::{Account, Summary};
use crate::wire::{self, Api};

pub struct Prepared {
    pub body: Outgoing,
    /// A conversation that is sure to go unchanged. It is counted while the upstream works on it.
    pub uncounted: Option<engine::Request>,
}

/// The request as the client sent it, kept until the upstream has shown that it is not too long.
pub struct Original {
    pub head: Parts,
    pub request: engine::Request,
    pub share: Share,
}

/// Settles the route and gives the body to forward. Only a body that must be looked at is held in memory.
pub async fn prepare(
    shared: &Shared,
    head: &mut Parts,
    body: Incoming,
    api: Option<Api>,
    record: &mut Account,
) -> Result<(Prepared, Option<Original>), Refusal> {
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
        return Ok((Prepared { body, uncounted: None }, None));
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
    let (mut rewritten, mut uncounted, mut kept) = (None, None, None);
    // A route that holds a key sends that in place of the signature.
    if api.is_some() && wire::is_signed(&head.headers) && record.route().upstream_key.is_none() {
        record.decided(Summary::passthrough("signed_request"));
    } else if let Some((api, body)) = api.zip(readable) {
        let request = conversation(shared, head, api, body, record.route())?;
        kept = keep(shared, head, &request);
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
    Ok((Prepared { body: Outgoing::Whole(Some(outgoing.into_outgoing())), uncounted }, kept))
}

/// A crowd that waits for its replies loses its second chances, not its place.
fn keep(shared: &Shared, head: &Parts, request: &engine::Request) -> Option<Original> {
    let mut share = shared.originals.share();
    (request.may_be_resent() && share.grow(request.body.len())).then(|| Original {
        head: head.clone(),
        request: request.clone(),
        share,
    })
}

fn conversation(
    shared: &Shared,
    head: &Parts,
    api: Api,
    body: &Held,
    route: &Arc<Route>,
) -> Result<engine::Request, Refusal> {
    let Wishes { budget, bypass } =
        if route.client_overrides { Wishes::of(&head.headers)? } else { Wishes::default() };
    let credential = Credential::of(&head.headers).with_query(head.uri.query());
    let path_model = wire::model_in_path(head.uri.path());
    let plain = engine::Request::new(api, Arc::clone(route), body.bytes.clone());
    let request = engine::Request { path_model, credential, budget, bypass, ..plain };
    Ok(engine::Request { learned: shared.compressor.learned(&request), ..request })
}

pub async fn compress(shared: &Shared, request: engine::Request, record: &mut Account) -> Outcome {
    let client = request.credential;
    let outcome = shared.compressor.compress(request).await;
    record.decided(Summary::of(&outcome, record.route().shadow));
    inspect(shared, record, client, &outcome);
    outcome
}

pub fn inspect(shared: &Shared, record: &mut Account, client: Credential, outcome: &Outcome) {
    if let Some(inspector) = &shared.inspector {
        let receipt = record.receipt();
        inspector.record(Exchange { route: record.route(), client, outcome, receipt });
    }
}

/// The body that replaces the client's, if there is one. The headers are then edited to fit it.
pub fn rewrite(
    head: &mut Parts,
    outcome: Outcome,
    route: &Route,
) -> Result<Option<Bytes>, Refusal> {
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
