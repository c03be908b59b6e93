//! The series of the cache and of Redis. Every label comes from a small fixed set.

use prometheus::{IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry};

#[derive(Clone)]
pub struct Metrics {
    pub cache_bytes: IntGauge,
    pub cache_entries: IntGauge,
    pub cache_lookups: IntCounterVec,
    pub redis_operations: IntCounterVec,
    /// A vector without labels, so that the series exists only where there is a Redis.
    pub redis_up: IntGaugeVec,
}

impl Metrics {
    pub fn register(registry: &Registry) -> prometheus::Result<Self> {
        let gauge = |name, help| {
            let gauge = IntGauge::with_opts(options(name, help))?;
            registry.register(Box::new(gauge.clone())).map(|()| gauge)
        };
        let redis_up = IntGaugeVec::new(options("redis_up", "Whether Redis is answering."), &[])?;
        registry.register(Box::new(redis_up.clone()))?;
        Ok(Self {
            cache_bytes: gauge("state_cache_bytes", "Memory that the state cache holds.")?,
            cache_entries: gauge("state_cache_entries", "Conversations in the state cache.")?,
            cache_lookups: counters(
                registry,
                "state_cache_lookups_total",
                "Requests that did or did not find their conversation in the state cache.",
                &["route", "result"],
            )?,
            redis_operations: counters(
                registry,
                "redis_operations_total",
                "Exchanges with Redis.",
                &["operation", "outcome"],
            )?,
            redis_up,
        })
    }
}

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("context_codec")
}

/// Adds a counter with `labels` to `registry`.
pub fn counters(
    registry: &Registry,
    name: &str,
    help: &str,
    labels: &[&str],
) -> prometheus::Result<IntCounterVec> {
    let counters = IntCounterVec::new(options(name, help), labels)?;
    registry.register(Box::new(counters.clone())).map(|()| counters)
}
