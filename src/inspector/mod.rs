//! A page on the admin port that shows what the model saw of each recent request, and what it did not.
//!
//! Invariant: conversation text leaves only as JSON, to a caller who has the token and names an
//! allowed host. The page's own files are static, and build the page from text nodes alone.

mod access;
mod changes;
mod history;
mod view;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use clap::builder::BoolishValueParser;
use http::request::Parts;
use http::{HeaderValue, Method, Response, StatusCode, header};
use serde_json::{Value, json};

use crate::codec::plan::{Action, Plan};
use crate::engine::Outcome;
use crate::policy::Route;
use access::Access;
use history::{History, Record};

const SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    connect-src 'self'; img-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'";
const SCRIPT: &str = "text/javascript; charset=utf-8";

/// The path under `/inspector`, the type and the text of each of the page's files.
const FILES: [(&str, &str, &str); 7] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/app.js", SCRIPT, include_str!("page/app.js")),
    ("/chart.js", SCRIPT, include_str!("page/chart.js")),
    ("/detail.js", SCRIPT, include_str!("page/detail.js")),
    ("/dom.js", SCRIPT, include_str!("page/dom.js")),
];

/// Longer model names are cut: the client chooses them.
const LONGEST_MODEL: usize = 100;

#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "inspector_options")]
pub struct Options {
    /// Serve the inspector on the admin port. It shows conversation text to whoever has its token:
    /// CONTEXT_CODEC_INSPECTOR_TOKEN, or else a random one that is printed at start
    #[arg(long, env = "CONTEXT_CODEC_INSPECTOR", value_parser = BoolishValueParser::new())]
    pub inspector: bool,

    /// Memory for the inspector's history, in MiB
    #[arg(long, env = "CONTEXT_CODEC_INSPECTOR_MB", value_name = "N", default_value_t = 64)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    pub inspector_mb: u16,

    /// Host names that the inspector answers to, besides localhost and IP addresses
    #[arg(long, env = "CONTEXT_CODEC_INSPECTOR_HOST", value_name = "NAME", value_delimiter = ',')]
    pub inspector_host: Vec<String>,
}

/// One request that went through the compressor.
pub struct Exchange<'a> {
    pub route: &'a Route,
    pub outcome: &'a Outcome,
}

pub struct Inspector {
    access: Access,
    history: Mutex<History>,
}

impl Inspector {
    /// `None` unless the options ask for it.
    pub fn new(options: &Options) -> anyhow::Result<Option<Self>> {
        if !options.inspector {
            return Ok(None);
        }
        let history = Mutex::new(History::new(usize::from(options.inspector_mb) << 20));
        Ok(Some(Self { access: Access::new(&options.inspector_host)?, history }))
    }

    /// Where to open it. A generated token goes in the fragment, which browsers do not send.
    pub fn link(&self, mut admin: SocketAddr) -> String {
        if admin.ip().is_unspecified() {
            admin.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let token = self.access.generated_token().map(|token| format!("#token={token}"));
        format!("http://{admin}/inspector/{}", token.unwrap_or_default())
    }

    pub fn record(&self, Exchange { route, outcome }: Exchange) {
        let split = outcome.split.as_deref();
        let model = split.and_then(|split| split.model()).unwrap_or_default();
        let plan = outcome.plan.clone();
        let verdict = match &plan {
            _ if route.shadow => "shadow",
            Some(Plan { action: Action::Reject { .. }, .. }) => "refused",
            _ if outcome.spliced.is_some() && outcome.passthrough.is_none() => "compressed",
            _ => "passthrough",
        };
        let record = Record {
            time: SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default(),
            route: Arc::clone(&route.name),
            conversation: outcome.conversation,
            model: model[..model.floor_char_boundary(LONGEST_MODEL)].to_owned(),
            outcome: verdict,
            reason: outcome.passthrough,
            fallbacks: outcome.fallbacks.clone(),
            turns: split.map(|split| split.turns().to_vec()).unwrap_or_default(),
            ..Record::of(plan)
        };
        self.history().push(record);
    }

    /// The reply to an admin request, or `None` if its path is not the inspector's.
    pub fn answer(&self, request: &Parts) -> Option<Response<Bytes>> {
        let path = request.uri.path().strip_prefix("/inspector");
        let path = path.filter(|path| path.is_empty() || path.starts_with('/'))?;
        Some(if !self.access.allows_host(request) {
            let help =
                "the inspector does not answer to this host name; add it with --inspector-host";
            failure(StatusCode::FORBIDDEN, help)
        } else if request.method != Method::GET && request.method != Method::HEAD {
            let response = failure(StatusCode::METHOD_NOT_ALLOWED, "the inspector is read-only");
            with_header(response, header::ALLOW, "GET, HEAD")
        } else if path.is_empty() {
            let response = reply(StatusCode::FOUND, "text/plain", Bytes::new());
            with_header(response, header::LOCATION, "inspector/")
        } else if let Some((_, kind, text)) = FILES.iter().find(|(name, ..)| *name == path) {
            reply(StatusCode::OK, kind, Bytes::from_static(text.as_bytes()))
        } else if !self.access.has_token(request) {
            let help = "send the inspector's token as `authorization: Bearer TOKEN`";
            with_header(failure(StatusCode::UNAUTHORIZED, help), header::WWW_AUTHENTICATE, "Bearer")
        } else {
            match self.data(path) {
                Some(data) => reply(StatusCode::OK, "application/json", data.to_string().into()),
                None => failure(StatusCode::NOT_FOUND, "not found, or no longer in the history"),
            }
        })
    }

    /// Views are built after the lock is released, so that a reader never holds up a request.
    fn data(&self, path: &str) -> Option<Value> {
        let path = path.strip_prefix("/api/requests")?;
        if path.is_empty() {
            let (records, usage) = self.history().snapshot();
            return Some(view::list(&records, usage));
        }
        let mut segments = path.strip_prefix('/')?.split('/');
        let record = self.history().get(segments.next()?.parse().ok()?)?;
        match (segments.next(), segments.next(), segments.next()) {
            (None, ..) => Some(view::detail(&record)),
            (Some("messages"), Some(number), None) => view::message(&record, number.parse().ok()?),
            _ => None,
        }
    }

    fn history(&self) -> MutexGuard<'_, History> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner)
    }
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
