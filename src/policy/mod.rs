//! Policy files and the model table, checked and resolved to plain settings.
//!
//! Invariant: a `Policy` that loaded is complete. Every pattern is compiled and every file and
//! variable is read, so that serving a request cannot fail on the policy's account.

mod built_in;
mod draft;
mod keys;
mod lexicons;
mod live;
mod load;
mod matcher;
pub mod models;
mod overrides;
mod problem;
mod provider;
mod reader;
mod route;
mod secret;
#[cfg(test)]
mod tests;
mod upstream;

use std::sync::Arc;

use http::HeaderMap;

pub use built_in::{BUILT_IN, built_in_text};
pub use live::LivePolicy;
pub use overrides::{Overrides, overflow_parser, parse_budget, parse_fill};
pub use problem::PolicyError;
pub use provider::{KEY_HEADERS, NoUpstream, Provider};
pub use route::{CachePrices, ModelEndpoint, Route};
pub use secret::Secret;
pub use upstream::Upstream;

#[derive(Debug)]
pub struct Policy {
    /// In the order of the file.
    routes: Vec<Arc<Route>>,
    /// For requests that no route matches.
    default: Arc<Route>,
}

impl Policy {
    /// Loads a built-in policy by its name, or else the file at that path.
    pub fn load(name_or_path: &str, overrides: &Overrides) -> Result<Self, PolicyError> {
        load::load(name_or_path, overrides).policy
    }

    /// The first route that matches. A route that names a model never matches without one.
    pub fn route_for(&self, path: &str, headers: &HeaderMap, model: Option<&str>) -> Arc<Route> {
        let matching = self.candidates(path, headers).find(|route| route.matcher.takes(model));
        Arc::clone(matching.unwrap_or(&self.default))
    }

    /// Whether this request's route depends on its model, so that its body must be read first.
    pub fn needs_model(&self, path: &str, headers: &HeaderMap) -> bool {
        self.candidates(path, headers).next().is_some_and(|route| route.matcher.model.is_some())
    }

    /// Every route in the order they are tried, so `default` comes last.
    pub fn routes(&self) -> impl Iterator<Item = &Arc<Route>> {
        self.routes.iter().chain([&self.default])
    }

    fn candidates(&self, path: &str, headers: &HeaderMap) -> impl Iterator<Item = &Arc<Route>> {
        self.routes.iter().filter(move |route| route.matcher.fits(path, headers))
    }
}
