//! One route's settings, with inheritance and overrides applied.

use std::sync::Arc;
use std::time::Duration;

use http::HeaderMap;
use serde::{Deserialize, Serialize};

use super::matcher::Matcher;
use super::{Secret, Upstream};
use crate::codec::plan::Settings;
use crate::wire::SplitOptions;

#[derive(Debug)]
pub struct Route {
    /// Letters, digits, `.`, `_` and `-` only, so it is safe in a header, label or log.
    pub name: Arc<str>,
    pub(super) matcher: Matcher,
    pub upstream: Upstream,
    /// For requests with an `anthropic-version` header or an Anthropic key.
    pub anthropic_upstream: Upstream,
    pub budget: usize,
    pub(super) ceiling: Option<usize>,
    /// The model's limit, past which forwarding the original is no fallback.
    pub context_window: Option<usize>,
    pub settings: Arc<Settings>,
    pub split: SplitOptions,
    pub recall: bool,
    pub shadow: bool,
    /// Whether `x-codec-budget` and `x-codec-bypass` are obeyed.
    pub client_overrides: bool,
    pub extractor: Option<ModelEndpoint>,
    pub classifier: Option<ModelEndpoint>,
    /// Sent in place of the client's credential. Both upstreams are then the same.
    pub upstream_key: Option<Secret>,
    /// When there are any, a client must present one.
    pub client_keys: Vec<Secret>,
    pub cache_prices: CachePrices,
    /// Differs between routes that could make different packets of one history.
    pub fingerprint: [u8; 32],
}

/// An OpenAI-compatible model that the proxy itself calls.
#[derive(Clone, Debug)]
pub struct ModelEndpoint {
    pub url: String,
    pub model: String,
    pub api_key: Option<Secret>,
    pub timeout: Duration,
    /// The most calls in flight at once.
    pub concurrency: usize,
    /// The most tokens, sent and received, that it may spend in an hour.
    pub tokens_per_hour: u64,
    pub max_output_tokens: u32,
}

/// What the provider charges for a prompt token, as multiples of the normal price.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CachePrices {
    pub read: f64,
    pub write: f64,
}

impl Route {
    pub fn upstream_for(&self, headers: &HeaderMap) -> &Upstream {
        let holds_anthropic_key = |name| {
            let value = headers.get(name).map_or(&[][..], |value| value.as_bytes());
            value.strip_prefix(b"Bearer ").unwrap_or(value).starts_with(b"sk-ant-")
        };
        if headers.contains_key("anthropic-version")
            || ["x-api-key", "authorization"].into_iter().any(holds_anthropic_key)
        {
            &self.anthropic_upstream
        } else {
            &self.upstream
        }
    }

    /// The path, with or without its query, as the upstream should see it. It may be empty.
    pub fn strip_prefix<'a>(&self, path: &'a str) -> &'a str {
        self.matcher.strip_prefix(path)
    }

    /// The budget and ceiling in force when the client asks for the budget `requested`.
    pub fn budget_and_ceiling(&self, requested: Option<usize>) -> (usize, usize) {
        let budget = requested.filter(|_| self.client_overrides).unwrap_or(self.budget);
        let ceiling = self.ceiling.unwrap_or(budget.saturating_mul(2));
        (budget, ceiling.min(self.context_window.unwrap_or(usize::MAX)).max(budget))
    }

    /// Whether a client that presents `key` may use this route.
    pub fn admits(&self, key: Option<&[u8]>) -> bool {
        self.client_keys.is_empty()
            || key.is_some_and(|key| self.client_keys.iter().any(|known| known.matches(key)))
    }

    /// The requests that this route takes, in words.
    pub fn conditions(&self) -> String {
        self.matcher.to_string()
    }
}
