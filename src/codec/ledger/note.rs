//! One sentence of the conversation, and what the extractor made of it.

use crate::codec::extract::{Guard, Kind, Said};
use crate::codec::history::turn::Role;
use crate::codec::notation::atom::Atom;
use crate::codec::text::Sentence;

/// A note's position in the ledger. Later words have higher ids.
pub type NoteId = usize;

/// Criticality: what it costs to lose a note.
pub mod level {
    /// Never in a packet; a later question can still recall it.
    pub const SEARCHABLE: u8 = 0;
    pub const MINOR: u8 = 1;
    /// Kept while the packet is small.
    pub const USEFUL: u8 = 2;
    /// Facts and details: the packet grows for them.
    pub const WANTED: u8 = 3;
    /// Constraints, decisions and output contracts: losing one is an overflow.
    pub const BINDING: u8 = 4;
    /// Rules for the whole conversation, and safety boundaries.
    pub const STANDING: u8 = 5;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Fate {
    #[default]
    Live,
    /// That note may say otherwise, so this one is never shown without it.
    Followed(NoteId),
    /// That note changed part of this one.
    Revised(NoteId),
    /// That note replaced or withdrew all of this one.
    Ended(NoteId),
    /// That note says the same in the same words, and stands for both.
    Restated(NoteId),
}

impl Fate {
    pub fn is_live(self) -> bool {
        !matches!(self, Self::Ended(_) | Self::Restated(_))
    }
}

/// The part of a note that later turns can change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct State {
    pub criticality: u8,
    /// Estimated tokens in a packet; known from `level::MINOR` up.
    pub cost: usize,
    pub fate: Fate,
    /// One bit for each of the note's atoms that a later note has changed, or put in doubt.
    pub ended_atoms: u32,
    /// A goal or question has had its answer; an offer has been accepted.
    pub settled: bool,
    /// The assistant declined this request.
    pub refused: bool,
}

#[derive(Clone, Debug)]
pub struct Note {
    /// The turn's index, from 0.
    pub turn: usize,
    pub role: Role,
    pub kind: Kind,
    pub sentence: Sentence,
    /// Its normalized reading; empty if only the words themselves will do.
    pub atoms: Vec<Atom>,
    pub ambiguity: f64,
    /// How many of its terms the conversation had hardly used before. Small talk has few.
    pub novelty: usize,
    /// The turn that opened the piece of work that it belongs to; `None` if it holds throughout.
    pub task: Option<usize>,
    /// The notes without which it means nothing, such as the question that it answers.
    pub needs: Vec<NoteId>,
    pub safety: bool,
    /// It may be part of a paste or of a made-up case, so it changes nothing for certain.
    pub is_doubtful: bool,
    /// It starts a list item at this indentation.
    pub item_indent: Option<usize>,
    pub state: State,
}

impl Note {
    pub fn new(turn: usize, role: Role, kind: Kind, sentence: Sentence) -> Self {
        Self {
            turn,
            role,
            kind,
            sentence,
            atoms: Vec::new(),
            ambiguity: 0.0,
            novelty: 0,
            task: None,
            needs: Vec::new(),
            safety: false,
            is_doubtful: false,
            item_indent: None,
            state: State::default(),
        }
    }

    pub(super) fn of(turn: usize, role: Role, said: Said) -> Self {
        let Said { sentence, kind, atoms, ambiguity, guard, is_doubtful, item_indent, .. } = said;
        let safety = guard == Guard::Boundary;
        // Only the assistant's items can be picked.
        let item_indent = item_indent.filter(|_| role == Role::Assistant);
        Self {
            atoms,
            ambiguity,
            safety,
            is_doubtful,
            item_indent,
            ..Self::new(turn, role, kind, sentence)
        }
    }

    /// Whether it holds a number, a name or another value.
    pub(super) fn is_specific(&self) -> bool {
        !self.sentence.specifics.is_empty()
    }

    pub fn is_ended(&self) -> bool {
        matches!(self.state.fate, Fate::Ended(_))
    }

    /// It is neither ended nor said again later.
    pub fn is_live(&self) -> bool {
        self.state.fate.is_live()
    }

    /// The later note that must be shown with this one, because it changes it or may do so.
    pub fn successor(&self) -> Option<NoteId> {
        match self.state.fate {
            Fate::Followed(id) | Fate::Revised(id) | Fate::Ended(id) => Some(id),
            Fate::Live | Fate::Restated(_) => None,
        }
    }

    /// Its atoms that still hold, with their positions.
    pub fn live_atoms(&self) -> impl Iterator<Item = (usize, &Atom)> {
        self.atoms.iter().enumerate().filter(|(at, _)| self.state.ended_atoms & (1 << at) == 0)
    }

    pub fn heap_bytes(&self) -> usize {
        /// An atom with its strings and its value.
        const ATOM_BYTES: usize = size_of::<Atom>() + 160;
        let Sentence { terms, specifics, .. } = &self.sentence;
        // A term stands once here and about twice in the indexes, whose lists have room to spare.
        size_of::<Self>() * 2
            + (terms.capacity() * 4 + specifics.capacity() + 8) * 4
            + self.atoms.capacity() * ATOM_BYTES
    }
}
