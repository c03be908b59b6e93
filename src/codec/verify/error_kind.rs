//! The names of the errors.

use serde::Serialize;

/// The paper's taxonomy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Omission,
    Weakening,
    Mutation,
    PolarityFlip,
    ScopeError,
    TemporalError,
    Hallucination,
    SafetyErasure,
}

impl ErrorKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Omission => "omission",
            Self::Weakening => "weakening",
            Self::Mutation => "mutation",
            Self::PolarityFlip => "polarity_flip",
            Self::ScopeError => "scope_error",
            Self::TemporalError => "temporal_error",
            Self::Hallucination => "hallucination",
            Self::SafetyErasure => "safety_erasure",
        }
    }
}

impl Serialize for ErrorKind {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
