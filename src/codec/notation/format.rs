//! The renderings that a packet can take.

use serde::{Deserialize, Serialize};

/// A way of writing atoms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "proxy", derive(clap::ValueEnum))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Format {
    /// CCL-Core
    #[default]
    Core,
    /// CCL-Min, for the atoms that may be minified
    Min,
    /// Canonical JSON atoms
    Json,
    /// The same atoms as YAML
    Yaml,
    /// Structured prose
    Prose,
}
