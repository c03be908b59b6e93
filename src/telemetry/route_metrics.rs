//! One route's Prometheus series. Its handles are resolved once, so a request only adds to atomics.

use prometheus::{
    Counter, CounterVec, Gauge, GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter,
    IntCounterVec,
};

use super::bill::Bill;
use super::families::Families;
use super::{Summary, Verdict};
use crate::codec::plan::Omitted;
use crate::wire::Usage;

const RATIOS: [f64; 12] = [1.0, 1.25, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 32.0, 64.0];
const ADDED_SECONDS: [f64; 15] = [
    0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 2.5,
    10.0,
];
const UPSTREAM_SECONDS: [f64; 13] =
    [0.01, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 180.0, 600.0];
const STATUS_CLASSES: [&str; 5] = ["1xx", "2xx", "3xx", "4xx", "5xx"];
const SPEAKERS: [&str; 3] = ["user", "assistant", "tool"];
const WAYS: [&str; 2] = ["direct", "codec"];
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
    /// Of the requests whose model has a price.
    pub saved_dollars: f64,
    /// Tokens of each of `SPEAKERS` that did not arrive.
    pub omitted: [u64; 3],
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
    omitted: [IntCounter; 3],
    bill_tokens: BillSeries,
    bill_dollars: BillSeries,
    spent: Counter,
    unpriced: IntCounter,
    prompt_tokens: IntCounter,
    cached_tokens: IntCounter,
    cache_write_tokens: IntCounter,
    completion_tokens: IntCounter,
}

impl RouteMetrics {
    pub fn new(families: &Families, route: &str, mode: &'static str) -> Self {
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
        let bill = |[cost, saving]: [&'static str; 2], help| {
            let costs = families.get(cost, help, &["route", "mode", "via"], CounterVec::new);
            let help = "Bill direct less bill via codec";
            let savings = families.get(saving, help, &["route", "mode"], GaugeVec::new);
            let [direct, codec] = WAYS.map(|via| costs.with_label_values(&[route, mode, via]));
            BillSeries { direct, codec, net_saving: savings.with_label_values(&[route, mode]) }
        };
        let omitted = counters(
            "omitted_tokens_total",
            "Tokens of history that did not arrive",
            &["route", "mode", "speaker"],
        );
        let spent = families.get(
            "provider_cost_dollars_total",
            "The reported tokens at the model's prices",
            &["route"],
            CounterVec::new,
        );
        let ratios = histograms(
            "compression_ratio",
            "Tokens in over tokens out",
            &["route", "mode"],
            &RATIOS,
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
            omitted: SPEAKERS.map(|speaker| omitted.with_label_values(&[route, mode, speaker])),
            bill_tokens: bill(
                ["estimated_bill_tokens_total", "net_saving_tokens"],
                "The history's estimated cost under prompt caching, in tokens at the normal price",
            ),
            bill_dollars: bill(
                ["estimated_bill_dollars_total", "net_saving_dollars"],
                "The history's estimated cost under prompt caching, in US dollars",
            ),
            spent: spent.with_label_values(&[route]),
            unpriced: by_route("unpriced_requests_total", "Requests to a model of unknown price"),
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
                let Omitted { user, assistant, tool } = summary.omitted;
                for (counter, tokens) in self.omitted.iter().zip([user, assistant, tool]) {
                    add(counter, tokens as u64);
                }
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

    /// `dollars` is `None` for a model of unknown price.
    pub fn count_bill(&self, tokens: Bill, dollars: Option<Bill>, spent: f64) {
        self.bill_tokens.add(tokens);
        match dollars {
            Some(dollars) => self.bill_dollars.add(dollars),
            None => self.unpriced.inc(),
        }
        self.spent.inc_by(spent);
    }

    pub fn add_to(&self, totals: &mut Totals) {
        totals.requests += self.requests.iter().map(IntCounter::get).sum::<u64>();
        totals.compressed += self.ratio.get_sample_count();
        totals.tokens_in += self.tokens_in.get();
        totals.tokens_out += self.tokens_out.get();
        totals.dropped += self.dropped.get();
        totals.bill_direct += self.bill_tokens.direct.get();
        totals.bill_codec += self.bill_tokens.codec.get();
        totals.saved_dollars += self.bill_dollars.net_saving.get();
        totals.omitted.iter_mut().zip(&self.omitted).for_each(|(sum, tokens)| *sum += tokens.get());
    }
}

struct BillSeries {
    direct: Counter,
    codec: Counter,
    net_saving: Gauge,
}

impl BillSeries {
    fn add(&self, bill: Bill) {
        self.direct.inc_by(bill.direct);
        self.codec.inc_by(bill.codec);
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
