//! The notations: renderers and parsers. `docs/notation.md` has the grammar.
//!
//! Invariant: in every format, decoding what was rendered gives the same commitments in the same
//! order, and no field's text can start a line or write a packet's tags. Tested in `tests.rs`.

mod cursor;
mod data;
mod entry;
mod envelope;
mod error;
mod min;
mod parse;
mod prose;
mod record;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub use error::SyntaxError;

use super::atom::{Atom, AtomType};
use super::format::Format;
use entry::Entry;

/// The most brackets that may be open at once, in any format.
pub const MAX_DEPTH: usize = 100;

/// Writes `atoms` in the given order, with the format's header and no final newline.
///
/// `Format::Min` shortens every atom that has a short form, except safety atoms and quotes;
/// `render_mixed` lets the caller choose.
pub fn render(atoms: &[Atom], format: Format) -> String {
    match format {
        Format::Core => render_mixed(atoms, &[]),
        Format::Min => write::listing(&entries(atoms, |_| true), true),
        Format::Json => data::write_json(atoms),
        Format::Yaml => data::write_yaml(atoms),
        Format::Prose => prose::write(atoms),
    }
}

/// CCL-Core, with the atoms marked in `minified` in CCL-Min where they have a short form.
pub fn render_mixed(atoms: &[Atom], minified: &[bool]) -> String {
    let entries = entries(atoms, |index| minified.get(index) == Some(&true));
    write::listing(&entries, entries.iter().any(|entry| entry.minified))
}

fn entries(atoms: &[Atom], wants_min: impl Fn(usize) -> bool) -> Vec<Entry<'_>> {
    let place = |(index, atom): (usize, _)| {
        let entry = Entry::of(atom);
        let is_protected = atom.safety
            || matches!(atom.kind, AtomType::SafetyBoundary | AtomType::VerbatimSnippet);
        Entry { minified: wants_min(index) && !is_protected && min::fits(&entry), ..entry }
    };
    atoms.iter().enumerate().map(place).collect()
}

/// What a reader must be told when a listing's header is `@CCL/1m`.
pub fn min_legend() -> &'static str {
    "Outside braces, x = required, x0 = ruled out, x5 = x is 5."
}

/// Roughly what `atom` adds to a CCL-Core listing, without its section or scope.
pub fn cost_text(atom: &Atom) -> String {
    let mut text = String::from(",");
    write::members(&mut text, &[Entry::of(atom)]);
    text
}

/// The atoms of a listing in any format, of a whole `<context-packet>`, or of `compress --json`.
pub fn decode(text: &str) -> Result<Vec<Atom>, SyntaxError> {
    Document::read(text).map(Document::into_atoms)
}

/// A listing as it was written: its atoms, and the section that each stood in.
#[derive(Clone, Debug, Default)]
pub struct Document {
    content: Content,
}

#[derive(Clone, Debug)]
enum Content {
    Sections(Vec<Entry<'static>>),
    Atoms(Vec<Annotated>),
}

impl Default for Content {
    fn default() -> Self {
        Self::Sections(Vec::new())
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

impl Document {
    pub fn read(text: &str) -> Result<Self, SyntaxError> {
        envelope::read(text).map(|content| Self { content })
    }

    pub fn into_atoms(self) -> Vec<Atom> {
        match self.content {
            Content::Sections(entries) => {
                entries.into_iter().filter_map(Entry::into_atom).collect()
            }
            Content::Atoms(atoms) => atoms.into_iter().map(|annotated| annotated.atom).collect(),
        }
    }

    pub fn into_annotated(self) -> Vec<Annotated> {
        match self.content {
            Content::Atoms(atoms) => atoms,
            Content::Sections(_) => self.into_atoms().into_iter().map(Annotated::from).collect(),
        }
    }
}
