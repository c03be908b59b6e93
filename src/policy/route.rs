//! One route's settings, with inheritance and overrides applied.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use http::HeaderMap;
use serde::{Deserialize, Serialize};

use super::matcher::Matcher;
use super::models::{self, Prices};
use super::provider::has_anthropic_headers;
use super::{NoUpstream, Provider, Secret, Upstream};
use crate::codec::plan::{Overflow, Settings};
use crate::wire::SplitOptions;

/// A window from the table keeps this much, or half if that is less, for the system message, the
/// tools and the reply. Coding agents' prompts and tools take up to about 25,000 tokens.
const RESERVE: usize = 32_000;

#[derive(Debug)]
pub struct Route {
    /// Letters, digits, `.`, `_` and `-` only, so it is safe in a header, label or log.
    pub name: Arc<str>,
    pub(super) matcher: Matcher,
    pub upstream: Upstream,
    /// For requests with an `anthropic-version` header or an Anthropic key.
    pub anthropic_upstream: Upstream,
    /// Whether a flag or the policy named each of those, and not just the providers' own.
    pub(super) names_upstream: bool,
    pub(super) names_anthropic: bool,
    pub(super) stand_ins: Vec<(Provider, Upstream)>,
    pub budget: usize,
    /// The budget is a built-in policy's, so a small window may lower it.
    pub(super) budget_is_default: bool,
    pub(super) ceiling: Option<usize>,
    /// Overrides the model table.
    pub context_window: Option<usize>,
    pub settings: Arc<Settings>,
    pub split: SplitOptions,
    pub recall: bool,
    pub shadow: bool,
    pub(super) resend_on_overflow: bool,
    /// Whether `x-codec-budget` and `x-codec-bypass` are obeyed.
    pub client_overrides: bool,
    pub extractor: Option<ModelEndpoint>,
    pub classifier: Option<ModelEndpoint>,
    /// Sent in place of the client's credential. Both upstreams are then the same.
    pub upstream_key: Option<Secret>,
    /// When there are any, a client must present one.
    pub client_keys: Vec<Secret>,
    pub(super) cache_prices: Option<CachePrices>,
    pub(super) token_prices: Option<TokenPrices>,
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
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CachePrices {
    pub read: f64,
    pub write: f64,
}

/// For a model of unknown price.
impl Default for CachePrices {
    fn default() -> Self {
        Self { read: 0.1, write: 1.25 }
    }
}

/// US dollars for a million tokens.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct TokenPrices {
    pub input: f64,
    pub output: f64,
}

impl Route {
    /// Where a request goes. `path` is the client's, with its query and without the route's prefix.
    pub fn upstream_for(
        &self,
        path: &str,
        headers: &HeaderMap,
    ) -> Result<Cow<'_, Upstream>, NoUpstream> {
        if self.names_anthropic && has_anthropic_headers(headers) {
            return Ok(Cow::Borrowed(&self.anthropic_upstream));
        }
        if self.names_upstream {
            return Ok(Cow::Borrowed(&self.upstream));
        }
        let provider = Provider::of(path, headers);
        match self.stand_ins.iter().find(|(known, _)| *known == provider) {
            _ if self.names_anthropic && provider == Provider::Anthropic => {
                Ok(Cow::Borrowed(&self.anthropic_upstream))
            }
            Some((_, stand_in)) => Ok(Cow::Borrowed(stand_in)),
            None => provider.address(path, headers).map(Cow::Owned),
        }
    }

    /// The path, with or without its query, as the upstream should see it. It may be empty.
    pub fn strip_prefix<'a>(&self, path: &'a str) -> &'a str {
        self.matcher.strip_prefix(path)
    }

    /// The budget and ceiling in force for `model` when the client asks for the budget `requested`.
    pub fn budget_and_ceiling(
        &self,
        requested: Option<usize>,
        model: Option<&str>,
    ) -> (usize, usize) {
        let listed = model.filter(|_| self.context_window.is_none()).and_then(models::find);
        let room = listed.map_or(usize::MAX, |it| it.window - RESERVE.min(it.window / 2));
        let own = if self.budget_is_default { self.budget.min(room) } else { self.budget };
        let budget = requested.filter(|_| self.client_overrides).unwrap_or(own);
        let ceiling = self.ceiling.unwrap_or(budget.saturating_mul(2).min(room));
        let window = self.context_window.or(listed.map(|it| it.window));
        (budget, ceiling.min(window.unwrap_or(usize::MAX)).max(budget))
    }

    /// The model's limit, past which forwarding the original is no fallback.
    pub fn window(&self, model: Option<&str>) -> Option<usize> {
        self.context_window.or_else(|| Some(models::find(model?)?.window))
    }

    pub fn cache_prices(&self, model: Option<&str>) -> CachePrices {
        let listed = || {
            let Prices { input, cache_read, cache_write, .. } = models::find(model?)?.prices?;
            Some(CachePrices { read: cache_read / input, write: cache_write / input })
        };
        self.cache_prices.or_else(listed).unwrap_or_default()
    }

    /// What `model` costs on this route: the policy's word, or else the table's.
    pub fn prices(&self, model: Option<&str>) -> Option<Prices> {
        let (input, output) = match self.token_prices {
            Some(own) => (own.input, own.output),
            None => models::find(model?)?.prices.map(|it| (it.input, it.output))?,
        };
        let CachePrices { read, write } = self.cache_prices(model);
        Some(Prices { input, output, cache_read: input * read, cache_write: input * write })
    }

    /// Whether a request that the upstream refuses as too long is compressed further and resent.
    pub fn resends(&self) -> bool {
        let may_trim = matches!(self.settings.overflow, Overflow::Grow | Overflow::Trim);
        self.resend_on_overflow && may_trim && !self.shadow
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
