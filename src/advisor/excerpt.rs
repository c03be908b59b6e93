//! The parts of a conversation that a model is shown.
//!
//! Invariant: only what the user and the assistant said leaves the proxy. System messages, pins,
//! tool calls and tool output never do.

use std::ops::Range;
use std::sync::Arc;

use crate::codec::history::turn::{PartKind, Role, Turn};

/// A longer turn is shown by its two ends, where people put instructions around what they paste.
const LONGEST_TURN: usize = 8000;

/// With the prompt and a reply, a batch fits a context window of 8,192 tokens.
const BATCH_BYTES: usize = 8000;
const BATCH_TURNS: usize = 16;
const EARLIER_BYTES: usize = 1500;

/// One turn, as a model sees it.
#[derive(Clone, Debug)]
pub struct ShownTurn {
    /// The turn's place in its conversation, from 0.
    pub index: usize,
    pub turn: Arc<Turn>,
    /// The stretches of the turn's text that are shown.
    pub spans: Vec<Range<usize>>,
}

impl ShownTurn {
    /// `None` if the turn has nothing that a model may read.
    pub fn of(turns: &[Arc<Turn>], index: usize) -> Option<Self> {
        let turn =
            turns.get(index).filter(|turn| matches!(turn.role, Role::User | Role::Assistant))?;
        let prose = turn.parts.iter().filter(|part| part.kind == PartKind::Prose);
        let spans: Vec<_> = prose
            .filter(|part| !turn.text_of(part).trim().is_empty())
            .map(|part| part.span.clone())
            .collect();
        let shown_turn = Self { index, turn: Arc::clone(turn), spans };
        (!shown_turn.spans.is_empty()).then(|| shown_turn.within(LONGEST_TURN))
    }

    /// The same, with at most `bytes` of its text: half from each end.
    fn within(mut self, bytes: usize) -> Self {
        let total = self.len();
        if total <= bytes {
            return self;
        }
        let (text, mut seen, mut kept) = (&self.turn.text, 0, Vec::new());
        for span in &self.spans {
            let offset = |shown: usize| span.start + shown.saturating_sub(seen).min(span.len());
            kept.push(span.start..text.floor_char_boundary(offset(bytes / 2)));
            kept.push(text.ceil_char_boundary(offset(total - bytes / 2))..span.end);
            seen += span.len();
        }
        kept.retain(|span| !span.is_empty());
        self.spans = kept;
        self
    }

    fn len(&self) -> usize {
        self.spans.iter().map(Range::len).sum()
    }

    pub fn text(&self) -> String {
        let pieces: Vec<&str> = self.spans.iter().map(|at| &self.turn.text[at.clone()]).collect();
        pieces.join("\n[...]\n")
    }
}

/// What one call is about.
pub struct Excerpt {
    /// What was said just before, which the first turn may be answering.
    pub earlier: Option<ShownTurn>,
    pub shown: Vec<ShownTurn>,
    /// Names that the model gave in earlier turns, for it to use again when a value changes.
    pub subjects: Vec<String>,
}

impl Excerpt {
    pub fn new(turns: &[Arc<Turn>], shown: &[ShownTurn], subjects: Vec<String>) -> Self {
        let start = shown.first().map_or(0, |first| first.index);
        let earlier = (0..start).rev().find_map(|index| ShownTurn::of(turns, index));
        Self {
            earlier: earlier.map(|it| it.within(EARLIER_BYTES)),
            shown: shown.to_vec(),
            subjects,
        }
    }
}

/// How many of the first `shown` go into one call: one at least.
pub fn batch_length(shown: &[ShownTurn]) -> usize {
    let mut bytes = 0;
    let fitting = shown.iter().take(BATCH_TURNS).take_while(|shown_turn| {
        bytes += shown_turn.len();
        bytes <= BATCH_BYTES
    });
    fitting.count().max(1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::text::tokens::Counter;

    #[test]
    fn only_speech_is_shown() {
        let mut user = Turn::prose(Role::User, "said", Counter::default());
        user.push(PartKind::Pin, "pinned", Counter::default());
        let others =
            [Role::System, Role::Tool].map(|role| Turn::prose(role, "x", Counter::default()));
        let turns: Vec<_> = others.into_iter().chain([user]).map(Arc::new).collect();
        let shown: Vec<_> =
            (0..3).filter_map(|at| Some(ShownTurn::of(&turns, at)?.text())).collect();
        assert_eq!(shown, ["said"]);
    }

    #[test]
    fn a_long_turn_keeps_both_ends_in_whole_characters() {
        let mut turn = Turn::prose(Role::User, "ab", Counter::default());
        turn.push(PartKind::Prose, "céééééd", Counter::default());
        let shown_turn = ShownTurn::of(&[Arc::new(turn)], 0).unwrap().within(8);
        assert_eq!(shown_turn.text(), "ab\n[...]\nc\n[...]\néd");
    }
}
