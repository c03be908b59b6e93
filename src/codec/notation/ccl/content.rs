//! What a parser finds in a file, whatever its format.

use super::entry::Entry;
use crate::codec::notation::atom::Atom;

#[derive(Clone, Debug)]
pub(super) enum Content {
    Sections(Vec<Entry<'static>>),
    Atoms(Vec<Annotated>),
}

impl Content {
    pub fn into_atoms(self) -> Vec<Atom> {
        match self {
            Self::Sections(entries) => entries.into_iter().filter_map(Entry::into_atom).collect(),
            Self::Atoms(atoms) => atoms.into_iter().map(|annotated| annotated.atom).collect(),
        }
    }
}

/// An atom, and what its file said of its importance.
#[derive(Clone, Debug)]
pub struct Annotated {
    pub atom: Atom,
    /// Its weight in WAR: the stated `weight`, or else the criticality.
    pub weight: f64,
    /// The file gave a criticality, a confidence or a risk, so those are not mere defaults.
    pub scored: bool,
}

impl From<Atom> for Annotated {
    fn from(atom: Atom) -> Self {
        Self { weight: f64::from(atom.criticality), scored: false, atom }
    }
}
