//! The series of the cache, the models and Redis. Every label comes from a small fixed set.

use prometheus::{IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry};

#[derive(Clone)]
pub struct Metrics {
    pub cache_bytes: IntGauge,
    pub cache_entries: IntGauge,
    pub cache_lookups: IntCounterVec,
    pub llm_requests: IntCounterVec,
    pub llm_tokens: IntCounterVec,
    pub llm_atoms: IntCounterVec,
    pub redis_operations: IntCounterVec,
    /// A vector without labels, so that the series exists only where there is a Redis.
    pub redis_up: IntGaugeVec,
}

impl Metrics {
    pub fn register(registry: &Registry) -> prometheus::Result<Self> {
        let options = |name: &str, help: &str| Opts::new(name, help).namespace("context_codec");
        let gauge = |name, help| {
            let gauge = IntGauge::with_opts(options(name, help))?;
            registry.register(Box::new(gauge.clone())).map(|()| gauge)
        };
        let counters = |name, help, labels: &[&str]| {
            let counters = IntCounterVec::new(options(name, help), labels)?;
            registry.register(Box::new(counters.clone())).map(|()| counters)
        };
        let redis_up = IntGaugeVec::new(options("redis_up", "Whether Redis is answering."), &[])?;
        registry.register(Box::new(redis_up.clone()))?;
        Ok(Self {
            cache_bytes: gauge("state_cache_bytes", "Memory that the state cache holds.")?,
            cache_entries: gauge("state_cache_entries", "Conversations in the state cache.")?,
            cache_lookups: counters(
                "state_cache_lookups_total",
                "Requests that did or did not find their conversation in the state cache.",
                &["route", "result"],
            )?,
            llm_requests: counters(
                "llm_requests_total",
                "Calls to the extractor and the classifier, made or put off.",
                &["route", "task", "outcome"],
            )?,
            llm_tokens: counters(
                "llm_tokens_total",
                "Tokens that the extractor and the classifier used.",
                &["route", "kind"],
            )?,
            llm_atoms: counters(
                "llm_atoms_total",
                "Atoms that the LLM extractor proposed, by what became of them.",
                &["route", "verdict"],
            )?,
            redis_operations: counters(
                "redis_operations_total",
                "Exchanges with Redis.",
                &["operation", "outcome"],
            )?,
            redis_up,
        })
    }
}
