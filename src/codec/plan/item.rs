//! The things that a packet or a recall block can hold, and a set of them.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::origin::Origin;
use super::outcome::Layer;
use super::sources::Sources;
use super::spans::Spans;
use crate::codec::ledger::NoteId;
use crate::codec::notation::atom::Atom;

#[derive(Clone, Debug)]
pub enum Item {
    Quote(Origin, Range<usize>),
    /// A step's line.
    Step(usize),
    /// A name on the line of the step, or the reply, that had it.
    Name(Origin, String),
    /// The label that a reply's names stand under.
    Label,
    /// A typed commitment or a record. `Some` names the note whose words it stands in for.
    Atom(Box<Atom>, Option<NoteId>),
    /// A value that a record of the same offer holds.
    Value(Origin, Range<usize>),
    /// Text that is passed over because the model reads it in another place.
    Repeat(Origin, Range<usize>),
    /// Text that is passed over because there is a later version of it.
    Superseded(Origin, Range<usize>),
}

/// One offer that was taken.
#[derive(Clone, Debug)]
pub struct Taken {
    pub layer: Layer,
    pub items: Vec<Item>,
    pub cost: usize,
}

/// The text that a packet or a block holds.
#[derive(Clone, Debug, Default)]
pub struct Shown {
    quotes: FxHashMap<Origin, Spans>,
    steps: FxHashSet<usize>,
    typed: FxHashSet<NoteId>,
}

impl Shown {
    pub fn of(taken: &[Taken]) -> Self {
        let mut shown = Self::default();
        taken.iter().flat_map(|taken| &taken.items).for_each(|item| shown.add(item));
        shown
    }

    pub fn add(&mut self, item: &Item) {
        match item {
            Item::Quote(origin, span) => self.quotes.entry(*origin).or_default().add(span.clone()),
            Item::Step(step) => drop(self.steps.insert(*step)),
            Item::Atom(_, note) => self.typed.extend(note),
            Item::Name(..)
            | Item::Label
            | Item::Value(..)
            | Item::Repeat(..)
            | Item::Superseded(..) => {}
        }
    }

    pub fn spans(&self, origin: Origin) -> Option<&Spans> {
        self.quotes.get(&origin)
    }

    pub fn missing(&self, origin: Origin, span: Range<usize>) -> Vec<Range<usize>> {
        self.spans(origin).map_or_else(|| vec![span.clone()], |spans| spans.missing(span.clone()))
    }

    pub fn has_step(&self, step: usize) -> bool {
        self.steps.contains(&step)
    }

    pub fn is_typed(&self, id: NoteId) -> bool {
        self.typed.contains(&id)
    }

    pub fn has_note(&self, sources: &Sources<'_>, id: NoteId) -> bool {
        let note = sources.note(id);
        note.sentence.span.is_empty()
            || self.typed.contains(&id)
            || self.missing(Origin::Turn(note.turn), note.sentence.span.clone()).is_empty()
    }

    pub fn heap_bytes(&self) -> usize {
        96 * self.quotes.len() + 16 * (self.steps.len() + self.typed.len())
    }
}
