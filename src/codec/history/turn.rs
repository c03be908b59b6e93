//! One message of a conversation, in a form that no API owns.

use std::ops::Range;
use std::sync::Arc;

use crate::codec::notation::atom::Evidence;
pub use crate::codec::notation::role::Role;
use crate::codec::text::tokens::Counter;

/// What providers add to each message beyond its text.
pub const MESSAGE_OVERHEAD: usize = 3;

/// What a stretch of a turn's text is. Only [`Speakers`](super::Speakers) makes the kinds after `Pin`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PartKind {
    /// The speaker's words. In a `Tool` turn, text that the user sent along with the results.
    Prose,
    /// A tool call; the text is its arguments.
    Call { id: String, name: String },
    /// A tool's output.
    Result { call_id: String, is_error: bool },
    /// An image, file or recording; the text is a short description such as `file report.pdf`.
    Attachment,
    /// Text that the policy keeps word for word, outside the budget.
    Pin,
    /// A person's words that arrived inside a tool's result. `via` says how: "rejecting a call".
    Relayed { via: &'static str },
    /// An instruction file or skill, whether the client sent it or the agent read it.
    /// `source` is its path or name.
    Instructions { source: String },
    /// What the client tells the model, which holds until the next notice with the same topic.
    Notice { topic: String },
    /// A result that the client has cleared and replaced with a placeholder.
    Cleared { call_id: String },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub kind: PartKind,
    pub span: Range<usize>,
}

/// One message. Equal turns mean the same to the codec, however their JSON was spelled.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Turn {
    pub role: Role,
    /// The person who wrote it, where a group chat names them.
    pub name: Option<String>,
    /// Every part's text, joined by newlines. Evidence spans point into it.
    pub text: Arc<String>,
    pub parts: Vec<Part>,
    /// What the message takes from the budget: nothing for `System` turns and pins.
    pub tokens: usize,
    /// The provider would refuse a history that is cut just before this turn.
    pub joins_previous: bool,
}

impl Turn {
    /// A turn with no parts yet.
    pub fn empty(role: Role) -> Self {
        Self {
            role,
            name: None,
            text: Arc::default(),
            parts: Vec::new(),
            tokens: if role == Role::System { 0 } else { MESSAGE_OVERHEAD },
            joins_previous: role == Role::Tool,
        }
    }

    /// A turn of plain words.
    #[cfg(test)]
    pub fn prose(role: Role, text: &str, counter: Counter) -> Self {
        let mut turn = Self::empty(role);
        turn.push(PartKind::Prose, text, counter);
        turn
    }

    /// Appends a part and counts its text. The caller adds an attachment's estimate to `tokens`.
    pub fn push(&mut self, kind: PartKind, text: &str, counter: Counter) {
        if self.role != Role::System {
            self.tokens += match &kind {
                PartKind::Call { name, .. } => counter.count(name) + counter.count(text) + 1,
                PartKind::Attachment | PartKind::Pin => 0,
                _ => counter.count(text),
            };
        }
        let whole = Arc::make_mut(&mut self.text);
        if !self.parts.is_empty() {
            whole.push('\n');
        }
        let start = whole.len();
        whole.push_str(text);
        self.parts.push(Part { kind, span: start..whole.len() });
    }

    pub fn text_of(&self, part: &Part) -> &str {
        &self.text[part.span.clone()]
    }

    /// Evidence for `span` of this turn, which stands at `index` (from 0) in its conversation.
    pub fn evidence(&self, index: usize, span: Range<usize>) -> Evidence {
        Evidence {
            role: self.role,
            turn: index + 1,
            text: self.text[span.clone()].to_owned(),
            span,
        }
    }
}
