//! One request's account of itself.
//!
//! Invariant: dropping an `Account` counts the request and writes its log line, so every request gets
//! both exactly once, however it ends.

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::{Method, StatusCode, Uri};

use super::bill::Bill;
use super::line::{Close, Line};
use super::route_metrics::RouteMetrics;
use super::savings::Counts;
use super::{Awaited, Delivery, Metrics, Receipt, Summary, UpstreamFault, Verdict, bill, log};
use crate::policy::Route;
use crate::wire::Usage;

const LONGEST_LOGGED_PATH: usize = 200;

pub struct Account {
    metrics: Arc<Metrics>,
    route: Arc<Route>,
    series: Arc<RouteMetrics>,
    method: Method,
    uri: Uri,
    started: Instant,
    received: Instant,
    added: Duration,
    /// Set once the request has been counted.
    summary: Option<Summary>,
    status: Option<StatusCode>,
    /// What went wrong with the upstream.
    error: Option<String>,
    receipt: Option<Awaited>,
    pub usage: Option<Usage>,
    pub ending: Close,
}

impl Account {
    pub fn begin(metrics: Arc<Metrics>, route: Arc<Route>, method: Method, uri: Uri) -> Self {
        let now = Instant::now();
        Self {
            series: metrics.route(&route.name, route.shadow),
            metrics,
            route,
            method,
            uri,
            started: now,
            received: now,
            added: Duration::ZERO,
            summary: None,
            status: None,
            error: None,
            receipt: None,
            usage: None,
            ending: Close::ClientLeft,
        }
    }

    pub fn route(&self) -> &Arc<Route> {
        &self.route
    }

    /// For a route that could only be chosen once the model was known.
    pub fn reroute(&mut self, route: Arc<Route>) {
        self.series = self.metrics.route(&route.name, route.shadow);
        self.route = route;
    }

    pub fn summary(&self) -> Option<&Summary> {
        self.summary.as_ref()
    }

    /// The body is here: the time from now until [`Self::forwarding`] is the proxy's own.
    pub fn received(&mut self) {
        self.received = Instant::now();
    }

    pub fn forwarding(&mut self) {
        self.added = self.received.elapsed();
        self.series.added_latency.observe(self.added.as_secs_f64());
    }

    pub fn decided(&mut self, summary: Summary) {
        self.series.count_request(&summary);
        // Counted now, so a long stream or a waiting log line need not keep the packet.
        self.summary = Some(Summary { new_packet: None, ..summary });
    }

    /// The upstream refused the request as too long, and this is what goes in its place.
    pub fn resending(&mut self, summary: Summary) {
        self.series.count_fallbacks(&summary);
        if let Some(first) = self.receipt.take() {
            first.get_or_init(|| Receipt::of(Delivery::TooLong));
        }
        self.summary = Some(Summary { new_packet: None, ..summary });
        self.received = Instant::now();
    }

    pub fn refused(&mut self, reason: &'static str) {
        self.metrics.count_refusal(reason);
        match &mut self.summary {
            Some(summary) => summary.reason = Some(reason),
            None => self.decided(Summary { reason: Some(reason), ..Summary::default() }),
        }
    }

    pub fn upstream_replied(&mut self, status: StatusCode) {
        self.series
            .upstream_latency
            .observe(self.received.elapsed().saturating_sub(self.added).as_secs_f64());
        if status == StatusCode::TOO_MANY_REQUESTS {
            self.series.count_fault(UpstreamFault::Status429);
        } else if status.is_server_error() {
            self.series.count_fault(UpstreamFault::Status5xx);
        }
    }

    pub fn upstream_failed(&mut self, fault: UpstreamFault, cause: String) {
        self.series.count_fault(fault);
        self.error = Some(cause);
    }

    pub fn replied(&mut self, status: StatusCode) {
        self.series.count_response(status.as_u16());
        self.status = Some(status);
    }

    pub fn receipt(&mut self) -> Awaited {
        Arc::clone(self.receipt.get_or_insert_default())
    }

    fn delivery(&self, verdict: Verdict) -> Delivery {
        match (self.ending, self.status) {
            _ if verdict == Verdict::Refused => Delivery::Refused,
            (Close::UpstreamBroke, _) => Delivery::BrokeOff,
            _ if self.error.is_some() => Delivery::Unreachable,
            (_, Some(status)) if status.is_success() => Delivery::Answered,
            (_, Some(_)) => Delivery::Failed,
            (_, None) => Delivery::ClientLeft,
        }
    }

    /// Counts what a request that succeeded has cost and saved, and gives its bill.
    fn settle(&self, summary: &Summary) -> Option<Bill> {
        let (route, model, usage) = (&self.route, summary.model.as_deref(), self.usage);
        if summary.history.is_none() && usage.is_none() {
            return None;
        }
        let estimate = |size| bill::estimate(size, usage, route.cache_prices(model), route.shadow);
        let bill = summary.history.map_or(Bill { direct: 0.0, codec: 0.0 }, estimate);
        let prices = route.prices(model);
        let dollars = prices.map(|prices| bill.in_dollars(prices));
        let spent = usage.zip(prices).map_or(0.0, |(usage, prices)| bill::spent(usage, prices));
        self.series.count_bill(bill, dollars, spent);

        let (size, reported) = (summary.history.unwrap_or_default(), usage.unwrap_or_default());
        let counts = Counts {
            requests: 1,
            requests_without_usage: usage.is_none().into(),
            requests_without_price: prices.is_none().into(),
            prompt_tokens: reported.prompt,
            cached_tokens: reported.cached,
            completion_tokens: reported.completion,
            spent_usd: spent,
            saved_tokens: size.sent as i64 - size.forwarded as i64,
            saved_usd: dollars.map_or(0.0, |bill| bill.direct - bill.codec),
        };
        if let Some(savings) = self.metrics.savings.get() {
            savings.add(model, route.shadow, counts);
        }
        summary.history.map(|_| bill)
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        if self.summary.is_none() {
            self.refused("client_left");
        }
        let Some(summary) = self.summary.take() else { return };
        if let Some(usage) = self.usage {
            self.series.count_usage(usage);
        }
        let succeeded = self.status.is_some_and(|status| status.is_success());
        let bill = if succeeded { self.settle(&summary) } else { None };
        if let Some(receipt) = &self.receipt {
            let (delivery, error) = (self.delivery(summary.verdict), self.error.clone());
            receipt.get_or_init(|| Receipt { delivery, status: self.status, error, bill });
        }
        if tracing::enabled!(tracing::Level::INFO) {
            // The query is left out because some providers take their key in it.
            let path = self.uri.path();
            log::request(Line {
                method: self.method.clone(),
                path: path[..path.floor_char_boundary(LONGEST_LOGGED_PATH)].into(),
                route: Arc::clone(&self.route.name),
                status: self.status,
                summary,
                usage: self.usage,
                added: self.added,
                total: self.started.elapsed(),
                ending: self.ending,
                error: self.error.take(),
            });
        }
    }
}
