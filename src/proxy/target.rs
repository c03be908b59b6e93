//! Where a request goes: its route's upstream, joined to the client's path and query.

use std::borrow::Cow;

use http::header::ACCESS_CONTROL_REQUEST_HEADERS;
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Uri};

use super::refusal::Refusal;
use super::{access, headers};
use crate::policy::{Provider, Route, Upstream};

/// The request's upstream, and its URL there.
pub fn of<'a>(route: &'a Route, request: &Parts) -> Result<(Cow<'a, Upstream>, Uri), Refusal> {
    let sent = request.uri.path_and_query().map(|path| path.as_str());
    let sent = sent.filter(|path| path.starts_with(['/', '?']));
    let path = route.strip_prefix(sent.ok_or(Refusal::BadTarget("the path must start with `/`"))?);
    let to_come = access::is_preflight(request).then(|| headers_to_come(&request.headers));
    let upstream = route.upstream_for(path, to_come.as_ref().unwrap_or(&request.headers))?;
    let url = Uri::try_from(join(upstream.as_str(), path))
        .map_err(|_| Refusal::BadTarget("the path is too long to forward"))?;
    Ok((upstream, url))
}

/// A preflight only names the headers to come, and must go where their request will.
fn headers_to_come(preflight: &HeaderMap) -> HeaderMap {
    let named = headers::items(preflight, ACCESS_CONTROL_REQUEST_HEADERS);
    let mut to_come = HeaderMap::new();
    for name in named.filter_map(|name| name.parse::<HeaderName>().ok()) {
        let _ = to_come.try_insert(name, HeaderValue::from_static(""));
    }
    to_come
}

/// `path` is empty or starts with `/` or `?`, so it cannot change the host.
fn join(base: &str, path: &str) -> String {
    let after = |prefix| {
        path.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
    };
    if let Some(rest) = after("/v1") {
        return [base, rest].concat();
    }
    // These clients write their paths from the root, whichever of its base URLs the upstream is.
    let tails: &[&str] = match Provider::of(path, &HeaderMap::new()) {
        Provider::Azure => &["/openai/v1", "/openai"],
        Provider::Ollama | Provider::Bedrock => &["/v1"],
        _ if path.starts_with("/v1") || path.starts_with("/upload/v1") => {
            &["/v1", "/v1beta", "/v1beta1"]
        }
        _ => &[],
    };
    [tails.iter().find_map(|tail| base.strip_suffix(tail)).unwrap_or(base), path].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::{Overrides, Policy};

    /// Only works out the address: nothing here connects to one.
    fn target(overrides: &Overrides, path: &str, sent: &[(&str, &str)]) -> String {
        let request = sent.iter().fold(http::Request::post(path), |it, (k, v)| it.header(*k, *v));
        let (head, ()) = request.body(()).unwrap().into_parts();
        let route =
            Policy::load("default", overrides).unwrap().route_for(path, &head.headers, None);
        of(&route, &head).map_or_else(|refusal| refusal.to_string(), |(_, url)| url.to_string())
    }

    const VERSION: (&str, &str) = ("anthropic-version", "1");
    const LOGIN: (&str, &str) = ("chatgpt-account-id", "1");

    #[test]
    fn with_no_upstream_a_request_goes_to_the_provider_whose_api_it_speaks() {
        let check = |path: &str, sent: &[_], root: &str| {
            assert_eq!(target(&Overrides::default(), path, sent), format!("{root}{path}"));
        };
        let gemini = "https://generativelanguage.googleapis.com";
        check("/v1/responses", &[("authorization", "Bearer sk-proj-1")], "https://api.openai.com");
        check("/v1/messages", &[], "https://api.anthropic.com");
        check("/v1/models", &[VERSION], "https://api.anthropic.com");
        check("/v1beta/models/m:streamGenerateContent?alt=sse&key=AIza1", &[], gemini);
        check("/v1/models/m:generateContent", &[], gemini);
        check("/upload/v1beta/files", &[], gemini);
        check("/v1/models", &[("x-goog-api-key", "AIza1")], gemini);
        check("/api/chat", &[], "http://127.0.0.1:11434");
        check(
            "/v1beta1/publishers/google/models/m:generateContent",
            &[],
            "https://aiplatform.googleapis.com",
        );
        for (location, host) in [
            ("global", "aiplatform"),
            ("eu", "aiplatform.eu.rep"),
            ("us-east5", "us-east5-aiplatform"),
        ] {
            let path = format!(
                "/v1/projects/p/locations/{location}/publishers/anthropic/models/m:rawPredict"
            );
            check(&path, &[VERSION], &format!("https://{host}.googleapis.com"));
        }
        assert_eq!(
            target(&Overrides::default(), "/v1/responses", &[LOGIN]),
            "https://chatgpt.com/backend-api/codex/responses"
        );
    }

    #[test]
    fn a_key_goes_to_no_other_provider_unless_the_operator_names_one() {
        let bearer = |key| vec![("authorization", key)];
        for (path, sent, cause) in [
            ("/v1/chat/completions", bearer("bearer  sk-or-v1-1"), "OpenRouter"),
            ("/v1/chat/completions", bearer("Bearer AIza1"), "Google"),
            ("/v1/models?key=AIza1", vec![], "Google"),
            ("/v1/messages", vec![VERSION, ("x-api-key", "sk-proj-1")], "OpenAI"),
            ("/v1beta/models", bearer("Bearer sk-ant-1"), "Anthropic"),
            ("/inference-profiles", bearer("AWS4-HMAC-SHA256 Credential=1"), "Amazon"),
            ("/v1/chat/completions", vec![("api-key", "1")], "Azure"),
            ("/openai/responses", bearer("Bearer 1"), "Azure"),
            ("/model/m/converse", bearer("Bearer 1"), "Bedrock"),
            ("/v1/projects/p/locations/a.example/x", vec![], "Vertex"),
        ] {
            let refusal = target(&Overrides::default(), path, &sent);
            assert!(refusal.contains(cause) && refusal.contains("--upstream"), "{path}: {refusal}");
            let named = Overrides { upstream: "http://u/v1".parse().ok(), ..Overrides::default() };
            assert_eq!(target(&named, path, &sent).get(..9), Some("http://u/"));
        }
    }

    #[test]
    fn a_stand_in_takes_only_its_own_providers_requests() {
        let stand_ins = vec![(Provider::OpenAi, "http://u/v1".parse().unwrap())];
        let overrides = Overrides { stand_ins, ..Overrides::default() };
        let key = ("authorization", "Bearer sk-or-1");
        assert_eq!(target(&overrides, "/v1/responses", &[key]), "http://u/v1/responses");
        for (path, sent) in [("/v1/responses", &[LOGIN][..]), ("/v1beta/models", &[])] {
            assert!(target(&overrides, path, sent).starts_with("https://"), "{path}");
        }
    }

    #[test]
    fn the_upstream_replaces_a_leading_v1_and_the_query_is_kept() {
        assert_eq!(
            join("http://u/api/v3", "/v1/models?a=%20&a=+"),
            "http://u/api/v3/models?a=%20&a=+"
        );
        assert_eq!(join("http://u/v1", "/chat/completions"), "http://u/v1/chat/completions");
        assert_eq!(join("http://u", "/v1beta/models"), "http://u/v1beta/models");
        assert_eq!(join("http://u/v1", "/v1?x"), "http://u/v1?x");
    }

    #[test]
    fn an_azure_path_is_not_doubled() {
        let path = "/openai/deployments/d/chat/completions?api-version=1";
        for base in ["https://r", "https://r/openai", "https://r/openai/v1"] {
            assert_eq!(join(base, path), format!("https://r{path}"));
        }
        assert_eq!(join("https://r/openai/v1", "/v1/responses"), "https://r/openai/v1/responses");
    }
}
