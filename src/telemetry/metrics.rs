//! The Prometheus series. A route's handles are resolved once, so a request only adds to atomics.

use std::sync::Arc;

use arc_swap::ArcSwap;
use prometheus::core::{Collector, MetricVec, MetricVecBuilder};
use prometheus::{
    Counter, CounterVec, Gauge, GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter,
    IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry, TextEncoder,
};
use rustc_hash::FxHashMap;

use super::bill::Bill;
use super::{Summary, Verdict, log};
use crate::policy::Policy;
use crate::wire::Usage;

const RATIOS: [f64; 12] = [1.0, 1.25, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 32.0, 64.0];
const ADDED_SECONDS: [f64; 15] = [
    0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 2.5,
    10.0,
];
const UPSTREAM_SECONDS: [f64; 13] =
    [0.01, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 180.0, 600.0];
const STATUS_CLASSES: [&str; 5] = ["1xx", "2xx", "3xx", "4xx", "5xx"];
/// In the order of `UpstreamFault`.
const FAULTS: [&str; 6] = ["connect", "tls", "send", "broken_stream", "status_429", "status_5xx"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpstreamFault {
    Connect,
    Tls,
    /// The connection failed before the reply began.
    Send,
    BrokenStream,
    Status429,
    Status5xx,
}

/// The sums over all routes, for `run`'s closing summary.
#[derive(Debug, Default)]
pub struct Totals {
    pub requests: u64,
    pub compressed: u64,
    pub tokens_in: u64,
    pub tokens_out: u64,
    pub dropped: u64,
    pub bill_direct: f64,
    pub bill_codec: f64,
}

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
                totals.requests += route.requests.iter().map(IntCounter::get).sum::<u64>();
                totals.compressed += route.ratio.get_sample_count();
                totals.tokens_in += route.tokens_in.get();
                totals.tokens_out += route.tokens_out.get();
                totals.dropped += route.dropped.get();
                totals.bill_direct += route.bill_direct.get();
                totals.bill_codec += route.bill_codec.get();
            }
        }
        totals
    }
}

/// Lets each series be declared once, where its handle is resolved.
#[derive(Default)]
struct Families {
    registry: Registry,
    by_name: std::sync::Mutex<FxHashMap<&'static str, Box<dyn std::any::Any + Send>>>,
}

impl Families {
    fn get<B: MetricVecBuilder + 'static>(
        &self,
        name: &'static str,
        help: &str,
        labels: &[&str],
        make: impl FnOnce(Opts, &[&str]) -> prometheus::Result<MetricVec<B>>,
    ) -> MetricVec<B>
    where
        MetricVec<B>: Collector,
    {
        let mut by_name = self.by_name.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        if let Some(family) =
            by_name.get(name).and_then(|family| family.downcast_ref::<MetricVec<B>>())
        {
            return family.clone();
        }
        let family = make(Opts::new(name, help).namespace("context_codec"), labels)
            .expect("the names are valid");
        self.registry.register(Box::new(family.clone())).expect("each name has one type");
        by_name.insert(name, Box::new(family.clone()));
        family
    }
}

pub(super) struct RouteMetrics {
    route: String,
    mode: &'static str,
    requests: [IntCounter; 4],
    responses: [IntCounter; 5],
    faults: [IntCounter; 6],
    pub added_latency: Histogram,
    pub upstream_latency: Histogram,
    tokens_in: IntCounter,
    tokens_out: IntCounter,
    tokens_saved: IntCounter,
    ratio: Histogram,
    fallbacks: IntCounterVec,
    round_trip_failures: IntCounter,
    schema_failures: IntCounter,
    checkpoints: IntCounter,
    dropped: IntCounter,
    atoms: IntCounter,
    low_confidence: IntCounter,
    high_risk: IntCounter,
    high_risk_kept: IntCounter,
    compared: IntCounter,
    agreed: IntCounter,
    bill_direct: Counter,
    bill_codec: Counter,
    net_saving: Gauge,
    prompt_tokens: IntCounter,
    cached_tokens: IntCounter,
    cache_write_tokens: IntCounter,
    completion_tokens: IntCounter,
}

impl RouteMetrics {
    fn new(families: &Families, route: &str, mode: &'static str) -> Self {
        let counters =
            |name, help, labels: &[&str]| families.get(name, help, labels, IntCounterVec::new);
        let by_route = |name, help| counters(name, help, &["route"]).with_label_values(&[route]);
        let by_mode =
            |name, help| counters(name, help, &["route", "mode"]).with_label_values(&[route, mode]);
        let by = |name, help, label, value| {
            counters(name, help, &["route", label]).with_label_values(&[route, value])
        };
        let histograms = |name, help, labels: &[&str], buckets: &[f64]| {
            let make = |opts, labels: &[&str]| {
                HistogramVec::new(HistogramOpts::from(opts).buckets(buckets.into()), labels)
            };
            families.get(name, help, labels, make)
        };
        let seconds = |name, help, buckets| {
            histograms(name, help, &["route"], buckets).with_label_values(&[route])
        };
        let bill = |via| {
            let help =
                "The history's estimated cost under prompt caching, in tokens at the normal price";
            let family = families.get(
                "estimated_bill_tokens_total",
                help,
                &["route", "mode", "via"],
                CounterVec::new,
            );
            family.with_label_values(&[route, mode, via])
        };
        let ratios = histograms(
            "compression_ratio",
            "Tokens in over tokens out",
            &["route", "mode"],
            &RATIOS,
        );
        let savings = families.get(
            "net_saving_tokens",
            "Bill direct less bill via codec",
            &["route", "mode"],
            GaugeVec::new,
        );
        Self {
            route: route.to_owned(),
            mode,
            requests: Verdict::ALL.map(|verdict| {
                by("requests_total", "Requests received", "outcome", verdict.name())
            }),
            responses: STATUS_CLASSES
                .map(|class| by("responses_total", "Replies begun", "status", class)),
            faults: FAULTS
                .map(|kind| by("upstream_errors_total", "Failures of the upstream", "kind", kind)),
            added_latency: seconds(
                "added_latency_seconds",
                "From request received to forwarded",
                &ADDED_SECONDS,
            ),
            upstream_latency: seconds(
                "upstream_latency_seconds",
                "From forwarded to reply begun",
                &UPSTREAM_SECONDS,
            ),
            tokens_in: by_mode("tokens_in_total", "Tokens of history received"),
            tokens_out: by_mode("tokens_out_total", "Tokens of history forwarded"),
            tokens_saved: by_mode("tokens_saved_total", "Tokens of history not forwarded"),
            ratio: ratios.with_label_values(&[route, mode]),
            fallbacks: counters(
                "fallbacks_total",
                "Departures from the usual packet",
                &["route", "mode", "kind", "reason"],
            ),
            round_trip_failures: by_mode(
                "round_trip_failures_total",
                "Requests whose packet did not decode to its atoms",
            ),
            schema_failures: by_mode(
                "schema_failures_total",
                "Requests with an atom that broke the schema",
            ),
            checkpoints: by_mode("checkpoints_total", "Packets built"),
            dropped: by_mode(
                "must_keep_dropped_total",
                "Must-keep atoms left out of the packets built",
            ),
            atoms: by_mode("atoms_total", "Atoms in the packets built"),
            low_confidence: by_mode(
                "low_confidence_atoms_total",
                "Atoms quoted because of low confidence",
            ),
            high_risk: by_mode("high_risk_atoms_total", "High-risk atoms among the turns cut"),
            high_risk_kept: by_mode(
                "high_risk_atoms_kept_total",
                "High-risk atoms in the packets built",
            ),
            compared: by_mode("extractor_compared_atoms_total", "Atoms that both extractors read"),
            agreed: by_mode(
                "extractor_agreed_atoms_total",
                "Atoms that both extractors read alike",
            ),
            bill_direct: bill("direct"),
            bill_codec: bill("codec"),
            net_saving: savings.with_label_values(&[route, mode]),
            prompt_tokens: by_route(
                "provider_prompt_tokens_total",
                "Prompt tokens reported, cached ones included",
            ),
            cached_tokens: by_route(
                "provider_cached_tokens_total",
                "Prompt tokens read from the provider's cache",
            ),
            cache_write_tokens: by_route(
                "provider_cache_write_tokens_total",
                "Prompt tokens written to that cache",
            ),
            completion_tokens: by_route(
                "provider_completion_tokens_total",
                "Completion tokens reported",
            ),
        }
    }

    pub fn count_request(&self, summary: &Summary) {
        self.requests[summary.verdict as usize].inc();
        self.count_fallbacks(summary);
        let failed = |reason| summary.fallbacks.iter().any(|fallback| fallback.reason == reason);
        add(&self.round_trip_failures, u64::from(failed("round_trip")));
        add(&self.schema_failures, u64::from(failed("schema")));
        if let Some(history) = summary.history.filter(|_| summary.verdict != Verdict::Refused) {
            add(&self.tokens_in, history.sent as u64);
            add(&self.tokens_out, history.forwarded as u64);
            add(&self.tokens_saved, history.sent.saturating_sub(history.forwarded) as u64);
            if summary.is_rewritten {
                self.ratio.observe(history.sent as f64 / history.forwarded.max(1) as f64);
            }
        }
        if let Some(packet) = &summary.new_packet {
            self.checkpoints.inc();
            add(&self.dropped, packet.dropped.len() as u64);
            add(&self.atoms, packet.atoms.len() as u64);
            add(&self.low_confidence, packet.low_confidence as u64);
            add(&self.high_risk, packet.high_risk as u64);
            add(&self.high_risk_kept, packet.high_risk_kept as u64);
            add(&self.compared, packet.compared as u64);
            add(&self.agreed, packet.agreed as u64);
        }
    }

    pub fn count_fallbacks(&self, summary: &Summary) {
        for fallback in &summary.fallbacks {
            self.fallbacks
                .with_label_values(&[&self.route, self.mode, fallback.kind.name(), fallback.reason])
                .inc();
        }
    }

    pub fn count_response(&self, status: u16) {
        self.responses[usize::from(status / 100).clamp(1, 5) - 1].inc();
    }

    pub fn count_fault(&self, fault: UpstreamFault) {
        self.faults[fault as usize].inc();
    }

    pub fn count_usage(&self, usage: Usage) {
        add(&self.prompt_tokens, usage.prompt);
        add(&self.cached_tokens, usage.cached);
        add(&self.cache_write_tokens, usage.cache_write);
        add(&self.completion_tokens, usage.completion);
    }

    pub fn count_bill(&self, bill: Bill) {
        self.bill_direct.inc_by(bill.direct);
        self.bill_codec.inc_by(bill.codec);
        if bill.direct != bill.codec {
            self.net_saving.add(bill.direct - bill.codec);
        }
    }
}

/// Adding 0 would still take the counter's cache line from the other cores.
fn add(counter: &IntCounter, amount: u64) {
    if amount > 0 {
        counter.inc_by(amount);
    }
}
