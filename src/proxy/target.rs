//! Where a request goes: its route's upstream, joined to the client's path and query.

use http::header::ACCESS_CONTROL_REQUEST_HEADERS;
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Uri};

use super::refusal::Refusal;
use super::{access, headers};
use crate::policy::{Route, Upstream};

pub fn upstream<'a>(route: &'a Route, request: &Parts) -> &'a Upstream {
    if !access::is_preflight(request) {
        return route.upstream_for(&request.headers);
    }
    // A preflight only names the headers to come, and must go where their request will.
    let named = headers::items(&request.headers, ACCESS_CONTROL_REQUEST_HEADERS);
    let mut to_come = HeaderMap::new();
    for name in named.filter_map(|name| name.parse::<HeaderName>().ok()) {
        let _ = to_come.try_insert(name, HeaderValue::from_static(""));
    }
    route.upstream_for(&to_come)
}

pub fn url(upstream: &Upstream, route: &Route, sent: &Uri) -> Result<Uri, Refusal> {
    let sent =
        sent.path_and_query().map(|path| path.as_str()).filter(|path| path.starts_with(['/', '?']));
    let sent = sent.ok_or(Refusal::BadTarget("the path must start with `/`"))?;
    let url = join(upstream.as_str(), route.strip_prefix(sent));
    Uri::try_from(url).map_err(|_| Refusal::BadTarget("the path is too long to forward"))
}

/// `path` is empty or starts with `/` or `?`, so it cannot change the host.
fn join(base: &str, path: &str) -> String {
    let after = |prefix| {
        path.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
    };
    if let Some(rest) = after("/v1") {
        return [base, rest].concat();
    }
    // Azure's clients write their paths from the root, whichever of its base URLs the upstream is.
    let azure_root = || base.strip_suffix("/openai/v1").or(base.strip_suffix("/openai"));
    [after("/openai").and_then(|_| azure_root()).unwrap_or(base), path].concat()
}

#[cfg(test)]
mod tests {
    use super::join;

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
