//! One sentence, and what the extractor made of it.

use super::act::Act;
use super::safety::Guard;
use crate::codec::history::segment::{Segment, Voice};
use crate::codec::notation::atom::Atom;
use crate::codec::text::Sentence;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Statement,
    Question,
    /// A request for a piece of work.
    Goal,
    /// Text that the user passed on, which binds no one.
    Pasted,
    Code,

    /// An image or file.
    Attachment,
    /// The assistant declined something or limited its help.
    Refusal,
    /// The assistant tried an approach, ruled one out or found a cause.
    Finding,
}

/// Positions count the sentences of the same message.
#[derive(Clone, Debug)]
pub struct Said {
    pub sentence: Sentence,
    pub voice: Voice,
    pub kind: Kind,
    /// What it does, if it is a person's own.
    pub act: Option<Act>,
    /// It starts a list item at this indentation.
    pub item_indent: Option<usize>,
    /// The sentence that introduces its list.
    pub lead_in: Option<usize>,
    /// The sentence that it leans on, or that turns its meaning.
    pub leans_on: Option<usize>,
    /// The sentence after which the words may not be true, or not the speaker's own.
    pub frame: Option<usize>,
    /// It says too little to be understood without the question that it answers.
    pub is_answer: bool,
    /// Its normalized reading; empty if only the words themselves will do.
    pub atoms: Vec<Atom>,
    pub ambiguity: f64,
    /// The least criticality that a lexicon gives one of its atoms' subjects.
    pub listed_criticality: u8,
    pub guard: Guard,
    /// It may be part of a paste or of a made-up case, so it changes nothing for certain.
    pub is_doubtful: bool,
}

impl Said {
    /// Words that are only quoted.
    pub(super) fn quoted(segment: Segment, kind: Kind) -> Self {
        let Segment { sentence, voice, item_indent, lead_in } = segment;
        Self {
            sentence,
            voice,
            kind,
            act: None,
            item_indent,
            lead_in,
            leans_on: None,
            frame: None,
            is_answer: false,
            atoms: Vec::new(),
            ambiguity: 0.0,
            listed_criticality: 0,
            guard: Guard::No,
            is_doubtful: false,
        }
    }
}
