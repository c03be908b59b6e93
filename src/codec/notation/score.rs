//! The paper's formulas: confidence, risk, the fallback rule and the rank.

use super::atom::Atom;
use super::weights::{ConfidenceWeights, RankWeights, RiskWeights, Thresholds};

const HIGHEST_CRITICALITY: f64 = 5.0;

/// The evidence for an atom, each from 0 to 1.
#[derive(Clone, Copy, Debug)]
pub struct Signals {
    pub span: f64,
    /// Absent when only one extractor has read the span.
    pub agreement: Option<f64>,
    pub round_trip: f64,
    pub schema: f64,
    pub anchor: f64,
}

fn weighted_mean(terms: &[(f64, f64)]) -> f64 {
    let total: f64 = terms.iter().map(|(weight, _)| weight).sum();
    let mean = if total > 0.0 {
        terms.iter().map(|(weight, value)| weight * value).sum::<f64>() / total
    } else {
        0.0
    };
    (mean * 100.0).round() / 100.0
}

/// The weights are shared out over the signals that exist.
pub fn confidence(signals: Signals, weights: &ConfidenceWeights) -> f64 {
    weighted_mean(&[
        (weights.span, signals.span),
        signals.agreement.map_or((0.0, 0.0), |agreement| (weights.agreement, agreement)),
        (weights.round_trip, signals.round_trip),
        (weights.schema, signals.schema),
        (weights.anchor, signals.anchor),
    ])
}

pub fn risk(atom: &Atom, ambiguity: f64, weights: &RiskWeights) -> f64 {
    weighted_mean(&[
        (weights.criticality, f64::from(atom.criticality) / HIGHEST_CRITICALITY),
        (weights.safety, f64::from(u8::from(atom.safety))),
        (weights.uncertainty, 1.0 - atom.confidence),
        (weights.ambiguity, ambiguity),
    ])
}

/// How an atom is written, from the least careful way to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Treatment {
    MayMinify,
    Core,
    AtomAndSpan,
    Span,
    Message,
}

pub fn treatment(atom: &Atom, thresholds: &Thresholds) -> Treatment {
    if atom.safety {
        // A boundary that may have been misread is safer as the user's words alone.
        if atom.confidence < thresholds.span_confidence {
            Treatment::Span
        } else {
            Treatment::AtomAndSpan
        }
    } else if atom.confidence < thresholds.low_confidence && atom.criticality >= 3 {
        Treatment::Message
    } else if atom.confidence < thresholds.span_confidence {
        Treatment::Span
    } else if atom.risk < thresholds.min_risk && atom.criticality <= 2 {
        Treatment::MayMinify
    } else if atom.risk > thresholds.max_risk {
        Treatment::AtomAndSpan
    } else {
        Treatment::Core
    }
}

/// What decides a commitment's place under a tight budget. All but `criticality` run from 0 to 1.
#[derive(Clone, Copy, Debug)]
pub struct Standing {
    pub relevance: f64,
    pub recency: f64,
    pub specificity: f64,
    pub criticality: u8,
    pub safety: bool,
    pub dependency: f64,
    pub doubt: f64,
}

pub fn rank(standing: Standing, weights: &RankWeights) -> f64 {
    weights.relevance * standing.relevance
        + weights.recency * standing.recency
        + weights.specificity * standing.specificity
        + weights.criticality * f64::from(standing.criticality) / HIGHEST_CRITICALITY
        + weights.safety * f64::from(u8::from(standing.safety))
        + weights.dependency * standing.dependency
        - weights.confidence_penalty * standing.doubt
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::notation::atom::AtomType;

    #[test]
    fn confidence_is_the_papers_sum_and_is_rescaled_without_a_second_extractor() {
        let signals =
            Signals { span: 1.0, agreement: Some(0.0), round_trip: 1.0, schema: 1.0, anchor: 0.0 };
        let weights = ConfidenceWeights::default();
        assert_eq!(confidence(signals, &weights), 0.65);
        assert_eq!(confidence(Signals { agreement: None, ..signals }, &weights), 0.87);
    }

    #[test]
    fn each_branch_of_the_fallback_rule_is_reached() {
        let check = |safety, confidence, risk, criticality| {
            let atom = Atom {
                safety,
                confidence,
                risk,
                criticality,
                ..Atom::new(AtomType::Constraint, "x", false)
            };
            treatment(&atom, &Thresholds::default())
        };
        assert_eq!(check(true, 0.9, 0.1, 1), Treatment::AtomAndSpan);
        assert_eq!(check(false, 0.4, 0.5, 3), Treatment::Message);
        assert_eq!(check(false, 0.4, 0.5, 2), Treatment::Span);
        assert_eq!(check(false, 0.9, 0.2, 2), Treatment::MayMinify);
        assert_eq!(check(false, 0.9, 0.8, 4), Treatment::AtomAndSpan);
        assert_eq!(check(false, 0.9, 0.2, 3), Treatment::Core);
    }
}
