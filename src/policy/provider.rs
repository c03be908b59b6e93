//! Whose API a request speaks, and where that provider is.
//!
//! Invariant: an address that the operator did not name is only ever a provider's own, and it gets
//! no key that is known to be another's.

use http::HeaderMap;

use super::Upstream;

/// The headers in which a client may send its key.
pub const KEY_HEADERS: [&str; 4] = ["authorization", "x-api-key", "api-key", "x-goog-api-key"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provider {
    OpenAi,
    /// OpenAI's service for those who sign in with ChatGPT. Its API refuses their tokens.
    ChatGpt,
    Azure,
    Anthropic,
    Gemini,
    Vertex,
    Bedrock,
    Ollama,
}

/// Why a request has nowhere to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoUpstream {
    #[error("this request is for {0}, whose address only you know; give it with --upstream")]
    Address(&'static str),
    #[error(
        "this request has a key from {0}, and would go to another provider; give its address with --upstream"
    )]
    Key(&'static str),
}

/// How each issuer's keys begin.
const KEY_PREFIXES: [(&str, &[&str]); 10] = [
    ("OpenAI", &["sk-proj-", "sk-svcacct-", "sk-admin-"]),
    ("Anthropic", &["sk-ant-"]),
    ("Google", &["AIza", "ya29."]),
    ("Amazon", &["ABSK", "bedrock-api-key-", "AWS4-"]),
    ("OpenRouter", &["sk-or-"]),
    ("Groq", &["gsk_"]),
    ("xAI", &["xai-"]),
    ("Hugging Face", &["hf_"]),
    ("Perplexity", &["pplx-"]),
    ("NVIDIA", &["nvapi-"]),
];

impl Provider {
    /// `path` is the client's, with its query and without the route's prefix.
    pub fn of(path: &str, headers: &HeaderMap) -> Self {
        let path = path.split('?').next().unwrap_or_default();
        let mut segments = path.split('/').skip(1).peekable();
        segments.next_if_eq(&"upload");
        let version = segments.next_if(|segment| is_version(segment));
        let (first, second) = (segments.next(), segments.next());
        let calls_model = path.ends_with("enerateContent") || path.ends_with(":countTokens");
        match first.unwrap_or_default() {
            "projects" | "publishers" => Self::Vertex,
            "model" if version.is_none() => Self::Bedrock,
            "api" if version.is_none() && !second.is_some_and(is_version) => Self::Ollama,
            _ if calls_model || version.is_some_and(|it| it.starts_with("v1beta")) => Self::Gemini,
            _ if has_anthropic_headers(headers) => Self::Anthropic,
            "messages" => Self::Anthropic,
            _ if headers.contains_key("x-goog-api-key") => Self::Gemini,
            _ if headers.contains_key("chatgpt-account-id") => Self::ChatGpt,
            first if first == "openai" || headers.contains_key("api-key") => Self::Azure,
            _ => Self::OpenAi,
        }
    }

    /// The provider's own address, if this request may go there.
    pub(super) fn address(self, path: &str, headers: &HeaderMap) -> Result<Upstream, NoUpstream> {
        let known = |url: &str| Upstream::known(url);
        let (address, issuer) = match self {
            Self::OpenAi => (Upstream::openai(), "OpenAI"),
            Self::ChatGpt => (known("https://chatgpt.com/backend-api/codex"), "OpenAI"),
            Self::Anthropic => (Upstream::anthropic(), "Anthropic"),
            Self::Gemini => (known("https://generativelanguage.googleapis.com/v1"), "Google"),
            Self::Vertex => (vertex(path).ok_or(NoUpstream::Address("Vertex AI"))?, "Google"),
            Self::Ollama => (known("http://127.0.0.1:11434/v1"), "Ollama"),
            Self::Azure => return Err(NoUpstream::Address("Azure")),
            Self::Bedrock => return Err(NoUpstream::Address("Bedrock")),
        };
        let query = path.split_once('?').map_or("", |(_, query)| query);
        let in_query = query.split('&').filter_map(|pair| pair.strip_prefix("key="));
        let mut issuers = keys(headers).chain(in_query).filter_map(issuer_of);
        issuers.find(|other| *other != issuer).map_or(Ok(address), |it| Err(NoUpstream::Key(it)))
    }
}

pub(super) fn has_anthropic_headers(headers: &HeaderMap) -> bool {
    headers.contains_key("anthropic-version") || keys(headers).any(|key| key.starts_with("sk-ant-"))
}

fn is_version(segment: &str) -> bool {
    segment.strip_prefix('v').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
}

fn keys(headers: &HeaderMap) -> impl Iterator<Item = &str> {
    let values = KEY_HEADERS.into_iter().flat_map(|name| headers.get_all(name));
    values.filter_map(|value| value.to_str().ok()).map(|value| match value.split_once(' ') {
        Some((scheme, key)) if scheme.eq_ignore_ascii_case("bearer") => key.trim(),
        _ => value,
    })
}

fn issuer_of(key: &str) -> Option<&'static str> {
    let issued = |prefixes: &[&str]| prefixes.iter().any(|prefix| key.starts_with(prefix));
    KEY_PREFIXES.into_iter().find(|(_, prefixes)| issued(prefixes)).map(|(issuer, _)| issuer)
}

/// Vertex has a host for each location. The client writes it, so it may be one plain label only.
fn vertex(path: &str) -> Option<Upstream> {
    let mut segments = path.split('?').next()?.split('/');
    let location = segments.find(|segment| *segment == "locations").and_then(|_| segments.next());
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
    let host = match location.unwrap_or("global") {
        "global" => "aiplatform".to_owned(),
        area @ ("us" | "eu") => format!("aiplatform.{area}.rep"),
        region if !region.is_empty() && region.chars().all(is_plain) => {
            format!("{region}-aiplatform")
        }
        _ => return None,
    };
    Some(Upstream::known(&format!("https://{host}.googleapis.com/v1")))
}
