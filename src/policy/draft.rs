//! A route's settings while tables are still being laid over one another.
//!
//! Invariant: a key that the policy holds goes only to an upstream that the operator named.

use std::ops::Range;
use std::sync::Arc;

use super::matcher::Matcher;
use super::reader::Reader;
use super::route::TokenPrices;
use super::{CachePrices, ModelEndpoint, Overrides, Provider, Route, Secret, Upstream};
use crate::codec::plan::Settings;
use crate::wire::SplitOptions;

/// `Default` is blank: the values that users get are those of `policies/default.toml`.
#[derive(Clone, Default)]
pub(super) struct Draft {
    pub upstream: Option<Upstream>,
    pub anthropic_upstream: Option<Upstream>,
    /// With the place where it was set.
    pub upstream_key: Option<(Secret, Range<usize>)>,
    pub client_keys: Vec<Secret>,
    pub budget: usize,
    pub budget_is_default: bool,
    pub ceiling: Option<usize>,
    pub context_window: Option<usize>,
    pub settings: Settings,
    /// What `settings.lexicon` was made of. `None` is the built-in set.
    /// Each lexicon's name and text.
    pub lexicons: Option<Vec<(String, Arc<str>)>>,
    pub split: SplitOptions,
    pub recall: bool,
    pub shadow: bool,
    pub resend_on_overflow: bool,
    pub client_overrides: bool,
    pub extractor: Option<ModelEndpoint>,
    pub classifier: Option<ModelEndpoint>,
    pub cache_prices: Option<CachePrices>,
    pub token_prices: Option<TokenPrices>,
}

impl Draft {
    pub fn check_sizes(&self, reader: &mut Reader, at: Range<usize>) {
        let budget = self.budget;
        if let Some(ceiling) = self.ceiling.filter(|ceiling| *ceiling < budget) {
            let message = format!("the ceiling, {ceiling}, is below the budget, {budget}");
            let help = "raise `ceiling`, or set it to false for twice the budget";
            reader.report(at.clone(), message, help);
        }
        if let Some(window) = self.context_window.filter(|window| *window <= budget) {
            let message =
                format!("a budget of {budget} leaves no room in a context window of {window}");
            let help = "the window also holds the system message, the tools and the reply: \
                        lower `budget` or raise `context_window`";
            reader.report(at, message, help);
        }
    }

    pub fn resolve(
        mut self,
        reader: &mut Reader,
        name: &str,
        matcher: Matcher,
        overrides: &Overrides,
    ) -> Route {
        if overrides.upstream.is_some() {
            (self.upstream, self.anthropic_upstream) = (overrides.upstream.clone(), None);
        }
        self.budget = overrides.budget.unwrap_or(self.budget);
        self.budget_is_default &= overrides.budget.is_none();
        self.settings.overflow = overrides.overflow.unwrap_or(self.settings.overflow);
        self.settings.fill = overrides.fill.or(self.settings.fill);
        self.check_key(reader, name, overrides);
        let fingerprint = self.fingerprint();
        let anthropic = self.anthropic_upstream.or_else(|| self.upstream.clone());
        let (names_upstream, names_anthropic) = (self.upstream.is_some(), anthropic.is_some());
        let anthropic = anthropic.or_else(|| overrides.stand_in(Provider::Anthropic));
        let upstream = self.upstream.or_else(|| overrides.stand_in(Provider::OpenAi));
        Route {
            name: name.into(),
            matcher,
            upstream: upstream.unwrap_or_else(Upstream::openai),
            anthropic_upstream: anthropic.unwrap_or_else(Upstream::anthropic),
            names_upstream,
            names_anthropic,
            stand_ins: overrides.stand_ins.clone(),
            budget: self.budget,
            budget_is_default: self.budget_is_default,
            ceiling: self.ceiling,
            context_window: self.context_window,
            settings: Arc::new(self.settings),
            split: self.split,
            recall: self.recall,
            shadow: self.shadow || overrides.shadow,
            resend_on_overflow: self.resend_on_overflow,
            client_overrides: self.client_overrides,
            extractor: self.extractor,
            classifier: self.classifier,
            upstream_key: self.upstream_key.map(|(key, _)| key),
            client_keys: self.client_keys,
            cache_prices: self.cache_prices,
            token_prices: self.token_prices,
            fingerprint,
        }
    }

    fn check_key(&self, reader: &mut Reader, name: &str, overrides: &Overrides) {
        let Some((_, at)) = &self.upstream_key else {
            return;
        };
        if self.upstream.is_none() {
            let help = "say whose key this is, such as upstream = \"https://api.openai.com/v1\"";
            reader.report(at.clone(), "`upstream_key` needs an `upstream`", help);
        } else if self.anthropic_upstream.is_some() && self.anthropic_upstream != self.upstream {
            let message = format!("route `{name}` would send one key to two upstreams");
            let help = "in place of `anthropic_upstream`, add a route with \
                        match = { header = { anthropic-version = \"*\" } } and its own upstream";
            reader.report(at.clone(), message, help);
        }
        if overrides.exposed && self.client_keys.is_empty() {
            let message =
                format!("route `{name}` would lend its key to anyone who can reach the port");
            let help = "add client_keys = { env = \"CLIENT_KEYS\" }, or listen on 127.0.0.1";
            reader.report(at.clone(), message, help);
        }
    }

    /// Holds no key and no path, so replicas with the same policy and release agree on it.
    fn fingerprint(&self) -> [u8; 32] {
        let Settings {
            overflow,
            fill,
            recent_turns,
            format,
            weights,
            thresholds,
            safety_patterns,
            human_tags,
            lexicon,
        } = &self.settings;
        let models = [&self.extractor, &self.classifier].map(|endpoint| {
            endpoint.as_ref().map(|one| (&one.url, &one.model, one.max_output_tokens))
        });
        let described = format!(
            "{:?}",
            (
                env!("CARGO_PKG_VERSION"),
                (
                    self.budget,
                    self.budget_is_default,
                    self.ceiling,
                    self.context_window,
                    self.recall
                ),
                (overflow, fill, recent_turns, format, weights, thresholds, safety_patterns),
                (human_tags, lexicon.fingerprint()),
                &self.split,
                models,
            )
        );
        blake3::hash(described.as_bytes()).into()
    }
}
