//! The inspector's side of HTTP: the page's files, the guards on each request, and the headers.

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderValue, Method, Response, StatusCode, header};
use serde_json::{Value, json};

use super::access::Access;

const SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    connect-src 'self'; img-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'";
const SCRIPT: &str = "text/javascript; charset=utf-8";

const STYLE: &str = "text/css; charset=utf-8";

macro_rules! embedded {
    ($name:literal, $kind:expr) => {
        (concat!("/", $name), $kind, include_str!(concat!("page/", $name)))
    };
}

/// The path under `/inspector`, the type and the text of each of the page's files.
const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    embedded!("icon.svg", "image/svg+xml"),
    embedded!("frame.css", STYLE),
    embedded!("views.css", STYLE),
    embedded!("api.js", SCRIPT),
    embedded!("app.js", SCRIPT),
    embedded!("chart.js", SCRIPT),
    embedded!("changes.js", SCRIPT),
    embedded!("commitments.js", SCRIPT),
    embedded!("conversation.js", SCRIPT),
    embedded!("dom.js", SCRIPT),
    embedded!("list.js", SCRIPT),
    embedded!("request.js", SCRIPT),
    embedded!("rows.js", SCRIPT),
    embedded!("search.js", SCRIPT),
    embedded!("seen.js", SCRIPT),
    embedded!("tabs.js", SCRIPT),
    embedded!("turns.js", SCRIPT),
    embedded!("words.js", SCRIPT),
];

/// `data` gives the JSON for a path under `/inspector`. It is called only for those who may read it.
pub(super) fn answer(
    request: &Parts,
    access: &Access,
    data: impl FnOnce(&str) -> Option<Value>,
) -> Option<Response<Bytes>> {
    let path = request.uri.path().strip_prefix("/inspector");
    let path = path.filter(|path| path.is_empty() || path.starts_with('/'))?;
    Some(if !access.allows_host(request) {
        let help = "the inspector does not answer to this host name; add it with --inspector-host";
        failure(StatusCode::FORBIDDEN, help)
    } else if request.method != Method::GET && request.method != Method::HEAD {
        let response = failure(StatusCode::METHOD_NOT_ALLOWED, "the inspector is read-only");
        with_header(response, header::ALLOW, "GET, HEAD")
    } else if path.is_empty() {
        let response = reply(StatusCode::FOUND, "text/plain", Bytes::new());
        with_header(response, header::LOCATION, "inspector/")
    } else if let Some((_, kind, text)) = FILES.iter().find(|(name, ..)| *name == path) {
        reply(StatusCode::OK, kind, Bytes::from_static(text.as_bytes()))
    } else if !access.has_token(request) {
        let help = "send the inspector's token as `authorization: Bearer TOKEN`";
        with_header(failure(StatusCode::UNAUTHORIZED, help), header::WWW_AUTHENTICATE, "Bearer")
    } else {
        match data(path) {
            Some(data) => reply(StatusCode::OK, "application/json", data.to_string().into()),
            None => failure(StatusCode::NOT_FOUND, "not found, or no longer in the history"),
        }
    })
}

fn failure(status: StatusCode, message: &str) -> Response<Bytes> {
    reply(status, "application/json", json!({ "error": message }).to_string().into())
}

fn reply(status: StatusCode, kind: &'static str, body: Bytes) -> Response<Bytes> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, SECURITY_POLICY),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    headers.into_iter().fold(response, |response, (name, value)| with_header(response, name, value))
}

fn with_header(
    mut response: Response<Bytes>,
    name: header::HeaderName,
    value: &'static str,
) -> Response<Bytes> {
    response.headers_mut().insert(name, HeaderValue::from_static(value));
    response
}
