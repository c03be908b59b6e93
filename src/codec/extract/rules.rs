//! What the extractor is told by the policy.

use regex::Regex;

use super::lexicon::Lexicon;
use crate::codec::text::tokens::Counter;

#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub lexicon: &'a Lexicon,
    pub safety_patterns: &'a [Regex],
    pub human_tags: &'a [String],
    pub counter: Counter,
}

impl Rules<'_> {
    /// Whether the operator's patterns or a person's tag make `text` a safety boundary.
    pub(super) fn flag(&self, text: &str) -> bool {
        self.safety_patterns.iter().any(|pattern| pattern.is_match(text))
            || self.human_tags.iter().any(|tag| text.contains(tag.as_str()))
    }
}
