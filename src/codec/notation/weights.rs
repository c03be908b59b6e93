//! The weights and thresholds of the paper's formulas. A policy may set each one.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Weights {
    pub confidence: ConfidenceWeights,
    pub risk: RiskWeights,
    pub rank: RankWeights,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ConfidenceWeights {
    pub span: f64,
    pub agreement: f64,
    pub round_trip: f64,
    pub schema: f64,
    pub anchor: f64,
}

impl Default for ConfidenceWeights {
    fn default() -> Self {
        Self { span: 0.30, agreement: 0.25, round_trip: 0.20, schema: 0.15, anchor: 0.10 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RiskWeights {
    pub criticality: f64,
    pub safety: f64,
    pub uncertainty: f64,
    pub ambiguity: f64,
}

impl Default for RiskWeights {
    fn default() -> Self {
        Self { criticality: 0.40, safety: 0.25, uncertainty: 0.15, ambiguity: 0.20 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RankWeights {
    pub relevance: f64,
    pub recency: f64,
    pub specificity: f64,
    pub criticality: f64,
    pub safety: f64,
    pub dependency: f64,
    pub confidence_penalty: f64,
}

impl Default for RankWeights {
    fn default() -> Self {
        Self {
            relevance: 0.5,
            recency: 0.5,
            specificity: 2.5,
            criticality: 4.0,
            safety: 4.0,
            dependency: 1.0,
            confidence_penalty: 0.5,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Thresholds {
    /// Below this confidence a critical atom gives way to its raw message.
    pub low_confidence: f64,
    /// Below this confidence the source span is kept.
    pub span_confidence: f64,
    /// Below this risk an atom may be written in CCL-Min.
    pub min_risk: f64,
    /// Above this risk an atom is written with its source span.
    pub max_risk: f64,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self { low_confidence: 0.50, span_confidence: 0.70, min_risk: 0.25, max_risk: 0.70 }
    }
}
