//! The Prometheus series of the whole process, and each route's own.

use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwap;
use prometheus::{IntCounterVec, IntGauge, IntGaugeVec, Registry, TextEncoder};
use rustc_hash::FxHashMap;

use super::families::Families;
use super::route_metrics::{RouteMetrics, Totals};
use super::{log, savings};
use crate::policy::Policy;

pub struct Metrics {
    pub registry: Registry,
    /// The metric vectors by name, each made when it is first needed.
    families: Families,
    /// Indexed by whether the route is in shadow mode.
    routes: [ArcSwap<FxHashMap<Arc<str>, Arc<RouteMetrics>>>; 2],
    refusals: IntCounterVec,
    reloads: IntCounterVec,
    reload_successful: IntGauge,
    in_flight: IntGauge,
    buffered_bytes: IntGauge,
    /// Where each request's savings go too, if they are kept.
    pub savings: OnceLock<savings::Collector>,
}

impl Metrics {
    pub fn new() -> Self {
        let families = Families::default();
        let gauge = |name, help| {
            families.get(name, help, &[], IntGaugeVec::new).with_label_values::<&str>(&[])
        };
        let version = families.get(
            "build_info",
            "Always 1; the label is the version",
            &["version"],
            IntGaugeVec::new,
        );
        version.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1);
        let _ = families.registry.register(Box::new(log::dropped_lines()));
        let metrics = Self {
            registry: families.registry.clone(),
            routes: Default::default(),
            savings: OnceLock::new(),
            refusals: families.get(
                "refusals_total",
                "Requests not forwarded",
                &["reason"],
                IntCounterVec::new,
            ),
            reloads: families.get(
                "policy_reloads_total",
                "Attempts to reload",
                &["result"],
                IntCounterVec::new,
            ),
            reload_successful: gauge(
                "policy_last_reload_successful",
                "0 while the policy file has a mistake",
            ),
            in_flight: gauge("requests_in_flight", "Requests, streams and tunnels that are open"),
            buffered_bytes: gauge("buffered_bytes", "Request bodies held in memory"),
            families,
        };
        metrics.reload_successful.set(1);
        for result in ["ok", "error"] {
            metrics.reloads.with_label_values(&[result]);
        }
        metrics
    }

    /// Starts every route's series at 0, so that `rate()` sees its first request.
    pub fn prepare(&self, policy: &Policy) {
        for route in policy.routes() {
            self.route(&route.name, route.shadow);
        }
    }

    pub fn count_reload(&self, succeeded: bool) {
        self.reloads.with_label_values(&[if succeeded { "ok" } else { "error" }]).inc();
        self.reload_successful.set(succeeded.into());
    }

    pub(super) fn count_refusal(&self, reason: &str) {
        self.refusals.with_label_values(&[reason]).inc();
    }

    pub(super) fn route(&self, name: &str, is_shadow: bool) -> Arc<RouteMetrics> {
        let known = &self.routes[usize::from(is_shadow)];
        if let Some(route) = known.load().get(name) {
            return Arc::clone(route);
        }
        let route = Arc::new(RouteMetrics::new(
            &self.families,
            name,
            if is_shadow { "shadow" } else { "live" },
        ));
        known.rcu(|routes| {
            let mut routes = FxHashMap::clone(routes);
            routes.insert(Arc::from(name), Arc::clone(&route));
            routes
        });
        route
    }

    /// The page for `/metrics`.
    pub fn render(&self, in_flight: usize, buffered_bytes: usize) -> String {
        self.in_flight.set(in_flight as i64);
        self.buffered_bytes.set(buffered_bytes as i64);
        TextEncoder::new().encode_to_string(&self.registry.gather()).unwrap_or_default()
    }

    /// Assumes that no route has changed its mode, which holds where the policy is never reloaded.
    pub fn totals(&self) -> Totals {
        let mut totals = Totals::default();
        for routes in &self.routes {
            for route in routes.load().values() {
                route.add_to(&mut totals);
            }
        }
        totals
    }
}
