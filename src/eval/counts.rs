//! The paper's three token counts.

use std::sync::LazyLock;

use regex::Regex;
use serde::Serialize;

use crate::codec::text::tokens::{Counter, Encoding};

/// Python's `\w+|[^\w\s]`. The regex crate's own `\w` also takes combining marks.
static LEXICAL_TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"[\p{L}\p{N}_]+|[^\p{L}\p{N}_\s\x1C-\x1F]").expect("a valid pattern")
});

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub lexical: usize,
    pub cl100k_base: usize,
    pub o200k_base: usize,
}

impl Counts {
    pub fn of(text: &str) -> Self {
        let count = |encoding| Counter { encoding, margin_percent: 0 }.count(text);
        Self {
            lexical: LEXICAL_TOKEN.find_iter(text).count(),
            cl100k_base: count(Encoding::Cl100kBase),
            o200k_base: count(Encoding::O200kBase),
        }
    }
}
