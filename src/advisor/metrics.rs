//! The series of the models' calls. Every label comes from a small fixed set.

use prometheus::{IntCounterVec, Registry};

use crate::store::metrics::counters;

pub struct Metrics {
    pub requests: IntCounterVec,
    pub tokens: IntCounterVec,
    pub atoms: IntCounterVec,
}

impl Metrics {
    pub fn register(registry: &Registry) -> prometheus::Result<Self> {
        Ok(Self {
            requests: counters(
                registry,
                "llm_requests_total",
                "Calls to the extractor and the classifier, made or put off.",
                &["route", "task", "outcome"],
            )?,
            tokens: counters(
                registry,
                "llm_tokens_total",
                "Tokens that the extractor and the classifier used.",
                &["route", "kind"],
            )?,
            atoms: counters(
                registry,
                "llm_atoms_total",
                "Atoms that the LLM extractor proposed, by what became of them.",
                &["route", "verdict"],
            )?,
        })
    }
}
