//! The few headers that the proxy reads, removes or adds. All others pass, repeats and order kept.

use http::header::{CONNECTION, VIA};
use http::{HeaderMap, HeaderName, HeaderValue};

use super::refusal::Refusal;
use crate::codec::plan::Omitted;
use crate::telemetry::{Account, Verdict};

const BUDGET: &str = "x-codec-budget";
const BYPASS: &str = "x-codec-bypass";

static OUTCOME: HeaderName = HeaderName::from_static("x-codec-outcome");
static ROUTE: HeaderName = HeaderName::from_static("x-codec-route");
static TOKENS_IN: HeaderName = HeaderName::from_static("x-codec-tokens-in");
static TOKENS_OUT: HeaderName = HeaderName::from_static("x-codec-tokens-out");
static TOKENS_PINNED: HeaderName = HeaderName::from_static("x-codec-tokens-pinned");
static DROPPED: HeaderName = HeaderName::from_static("x-codec-dropped");
static OMITTED: HeaderName = HeaderName::from_static("x-codec-omitted");
static FALLBACK: HeaderName = HeaderName::from_static("x-codec-fallback");

/// What a client asked for in `x-codec-*` headers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wishes {
    pub budget: Option<usize>,
    pub bypass: bool,
}

impl Wishes {
    pub fn of(headers: &HeaderMap) -> Result<Self, Refusal> {
        let budget = |text: &str| text.parse().ok().filter(|tokens| *tokens > 0);
        let flag = |text: &str| match text.to_ascii_lowercase().as_str() {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        };
        Ok(Self {
            budget: single(headers, BUDGET, "a whole number of tokens above 0", budget)?,
            bypass: single(headers, BYPASS, "`true` or `false`", flag)?.unwrap_or(false),
        })
    }
}

fn single<T>(
    headers: &HeaderMap,
    name: &'static str,
    expected: &'static str,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<Option<T>, Refusal> {
    let mut values = headers.get_all(name).iter();
    let Some(value) = values.next() else { return Ok(None) };
    let parsed = value.to_str().ok().and_then(parse).filter(|_| values.all(|other| other == value));
    parsed.map(Some).ok_or(Refusal::BadHeader { name, expected })
}

/// The items of a comma-separated header, over all its lines.
pub fn items(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim).filter(|item| !item.is_empty())
}

/// Removes what concerns only the client's connection or this proxy, and signs the request with `via`.
pub fn prepare_request(headers: &mut HeaderMap, via: &HeaderValue) {
    remove_hop_by_hop(headers, |name| matches!(name, "host" | "expect" | BUDGET | BYPASS));
    headers.append(VIA, via.clone());
}

/// For a body that was rewritten, which goes plain and would fail a digest of the original.
pub fn remove_descriptions_of_body(headers: &mut HeaderMap) {
    for name in ["content-encoding", "content-digest", "content-md5", "digest", "repr-digest"] {
        headers.remove(name);
    }
}

pub fn prepare_reply(headers: &mut HeaderMap) {
    remove_hop_by_hop(headers, |_| false);
}

/// Whether this very process has forwarded the request before.
pub fn has_looped(headers: &HeaderMap, via: &HeaderValue) -> bool {
    items(headers, VIA).any(|hop| hop == via)
}

fn remove_hop_by_hop(headers: &mut HeaderMap, also: impl Fn(&str) -> bool) {
    let is_hop_by_hop = |name: &str| {
        matches!(
            name,
            "connection" | "keep-alive" | "te" | "trailer" | "transfer-encoding" | "upgrade"
        ) || matches!(name, "proxy-connection" | "proxy-authenticate" | "proxy-authorization")
    };
    let mut unwanted: Vec<_> = headers
        .keys()
        .filter(|name| is_hop_by_hop(name.as_str()) || also(name.as_str()))
        .cloned()
        .collect();
    if unwanted.contains(&http::header::TRANSFER_ENCODING) {
        // A length beside a transfer coding is not the body's length.
        unwanted.push(http::header::CONTENT_LENGTH);
    }
    let named = items(headers, CONNECTION).filter(|name| !name.eq_ignore_ascii_case("keep-alive"));
    unwanted.extend(named.filter_map(|name| name.parse::<HeaderName>().ok()));
    for name in unwanted {
        headers.remove(name);
    }
}

/// Tells the client what became of its request.
pub fn report(headers: &mut HeaderMap, record: &Account) {
    let Some(summary) = record.summary() else { return };
    headers.reserve(8);
    if summary.verdict != Verdict::Refused {
        headers.insert(&OUTCOME, HeaderValue::from_static(summary.verdict.name()));
    }
    if let Ok(route) = HeaderValue::from_str(&record.route().name) {
        headers.insert(&ROUTE, route);
    }
    if let Some(history) = summary.history {
        headers.insert(&TOKENS_IN, history.sent.into());
        headers.insert(&TOKENS_OUT, history.forwarded.into());
        headers.insert(&TOKENS_PINNED, summary.pinned.into());
        headers.insert(&DROPPED, summary.dropped.into());
        let Omitted { user, assistant, tool } = summary.omitted;
        let omitted = format!("user={user}, assistant={assistant}, tool={tool}");
        headers.extend(HeaderValue::try_from(omitted).ok().map(|it| (OMITTED.clone(), it)));
    }
    if let Some(Ok(kinds)) = summary.fallback_kinds().map(HeaderValue::try_from) {
        headers.insert(&FALLBACK, kinds);
    }
}
