//! Who may use a route, and which key goes upstream.
//!
//! Invariant: a client key never reaches the upstream, and a key that a route holds is lent only to
//! a request that was admitted.

use std::net::IpAddr;

use http::header::{AUTHORIZATION, HOST, ORIGIN};
use http::request::Parts;
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, Method, Uri};

use super::refusal::Refusal;
use crate::policy::{KEY_HEADERS, Route};
use crate::wire::Api;

pub fn admit(route: &Route, request: &Parts) -> Result<(), Refusal> {
    if is_preflight(request) {
        return Ok(());
    }
    if !route.client_keys.is_empty()
        && !offered_keys(&request.headers).any(|key| route.admits(Some(key)))
    {
        return Err(Refusal::Unauthorized);
    }
    // Otherwise any web page could spend the key, by a cross-site POST or by rebinding its name.
    if route.upstream_key.is_some() && route.client_keys.is_empty() && !is_local(request) {
        return Err(Refusal::NotLocal);
    }
    if route.upstream_key.is_some() && climbs(request.uri.path()) {
        return Err(Refusal::BadTarget("the path may not hold a `..` segment"));
    }
    Ok(())
}

/// Replaces the client's key with the route's, in the header that the client's API uses.
pub fn swap_keys(route: &Route, request: &mut Parts) {
    if route.upstream_key.is_none() && route.client_keys.is_empty() {
        return;
    }
    let used = KEY_HEADERS.into_iter().find(|name| request.headers.contains_key(*name));
    for name in KEY_HEADERS {
        request.headers.remove(name);
    }
    let Some(key) = route.upstream_key.as_ref().filter(|_| !is_preflight(request)) else { return };
    // Anthropic's clients send their version to the clouds too, which take a bearer token.
    let is_cloud = matches!(Api::of_path(request.uri.path()), Some(Api::Vertex | Api::Bedrock));
    let (name, value) = match used {
        _ if request.headers.contains_key("anthropic-version") && !is_cloud => {
            ("x-api-key", key.expose().to_owned())
        }
        Some(name) if name != AUTHORIZATION && name != "x-api-key" => {
            (name, key.expose().to_owned())
        }
        _ => ("authorization", format!("Bearer {}", key.expose())),
    };
    if let Ok(mut value) = HeaderValue::try_from(value) {
        value.set_sensitive(true);
        request.headers.insert(name, value);
    }
}

/// A browser sends no key with a CORS preflight.
pub fn is_preflight(request: &Parts) -> bool {
    request.method == Method::OPTIONS
        && request.headers.contains_key("access-control-request-method")
}

pub fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost")
        || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

fn offered_keys(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    KEY_HEADERS.into_iter().filter_map(|name| headers.get(name)).map(|value| {
        match value.as_bytes().split_at_checked("bearer ".len()) {
            Some((scheme, key)) if scheme.eq_ignore_ascii_case(b"bearer ") => key.trim_ascii(),
            _ => value.as_bytes(),
        }
    })
}

fn is_local(request: &Parts) -> bool {
    let local_host = |host: &HeaderValue| {
        Authority::try_from(host.as_bytes()).is_ok_and(|it| is_loopback(it.host()))
    };
    let local_page = |page: &HeaderValue| {
        Uri::try_from(page.as_bytes()).is_ok_and(|it| it.host().is_some_and(is_loopback))
    };
    request.headers.get(HOST).is_none_or(local_host)
        && request.headers.get(ORIGIN).is_none_or(local_page)
}

/// Whether an upstream might resolve `path` to something outside its base URL.
fn climbs(path: &str) -> bool {
    let path =
        path.to_ascii_lowercase().replace("%2e", ".").replace("%2f", "/").replace("%5c", "/");
    path.split(['/', '\\', ';']).any(|segment| segment == "..")
}
