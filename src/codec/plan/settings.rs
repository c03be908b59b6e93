//! What a route and a request may decide about compression.

use std::sync::Arc;

use regex::Regex;
use serde::{Deserialize, Serialize};

use crate::codec::extract::Rules;
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::notation::format::Format;
use crate::codec::notation::weights::{Thresholds, Weights};
use crate::codec::text::tokens::Counter;

/// What to do when the atoms that must be kept do not fit the budget.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Overflow {
    #[default]
    Grow,
    Trim,
    Passthrough,
    Reject,
}

/// The settings that hold for every request of a route.
#[derive(Clone, Debug)]
pub struct Settings {
    pub overflow: Overflow,
    /// The share of the budget that is in use just after a checkpoint. `None` is the default,
    /// which differs between tool loops and chats.
    pub fill: Option<f64>,
    /// Messages that a checkpoint keeps word for word, as far as they fit the budget.
    pub recent_turns: usize,
    /// `Format::Min` is CCL-Core, with CCL-Min for eligible atoms under budget pressure.
    pub format: Format,
    pub weights: Weights,
    pub thresholds: Thresholds,
    /// A user's sentence that matches one of these is a safety boundary.
    pub safety_patterns: Vec<Regex>,
    /// Markers, such as `[SAFETY]`, with which a person makes a sentence a safety boundary.
    pub human_tags: Vec<String>,
    pub lexicon: Arc<Lexicon>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            overflow: Overflow::default(),
            fill: None,
            recent_turns: super::tuning::RECENT_TURNS,
            format: Format::default(),
            weights: Weights::default(),
            thresholds: Thresholds::default(),
            safety_patterns: Vec::new(),
            human_tags: vec!["[SAFETY]".to_owned(), "#safety".to_owned()],
            lexicon: Lexicon::builtin(),
        }
    }
}

impl Settings {
    pub(super) fn rules(&self, counter: Counter) -> Rules<'_> {
        let Self { lexicon, safety_patterns, human_tags, .. } = self;
        Rules { lexicon, safety_patterns, human_tags, counter }
    }
}

/// The part of the settings that may differ from one request to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Limits {
    pub budget: usize,
    /// The most that `Overflow::Grow` may raise the budget to.
    pub ceiling: usize,
    pub counter: Counter,
    pub recall: bool,
    /// False where the provider cannot take a cut inside a tool loop.
    pub mid_loop_cuts: bool,
    /// The name under which the request declares the recall tool.
    pub recall_tool: Option<ToolName>,
}

/// A name that is safe to write in a legend. It is held in place, so that `Limits` can be copied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ToolName([u8; Self::LONGEST]);

impl ToolName {
    /// No provider allows a longer one.
    const LONGEST: usize = 128;

    pub fn new(name: &str) -> Option<Self> {
        let mut bytes = [0; Self::LONGEST];
        bytes.get_mut(..name.len())?.copy_from_slice(name.as_bytes());
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"_-.:/".contains(&byte);
        name.bytes().all(is_plain).then_some(Self(bytes))
    }

    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default().trim_end_matches('\0')
    }
}

impl Limits {
    pub fn with_budget(budget: usize) -> Self {
        Self {
            budget,
            ceiling: budget.saturating_mul(2),
            counter: Counter::default(),
            recall: true,
            mid_loop_cuts: true,
            recall_tool: None,
        }
    }
}
