//! The notations: renderers and parsers. `docs/notation.md` has the grammar.
//!
//! Invariant: in every format, decoding what was rendered gives the same commitments in the same
//! order, and no field's text can start a line or write a packet's tags. Tested in `tests.rs`.

mod content;
mod cursor;
mod data;
mod document;
mod entry;
mod envelope;
mod error;
mod merge;
mod min;
mod parse;
mod patch;
mod prose;
mod record;
#[cfg(test)]
pub mod tests;
mod text;
mod write;

pub use content::Annotated;
pub use document::Document;
pub use error::SyntaxError;
pub use merge::merge;
pub use patch::{apply, diff};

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
        Format::Min => render_mixed(atoms, &vec![true; atoms.len()]),
        Format::Json => data::write_json(atoms.iter().map(data::commitment_fields)),
        Format::Yaml => data::write_yaml(atoms.iter().map(data::commitment_fields)),
        Format::Prose => prose::write(atoms),
    }
}

/// CCL-Core, with the atoms marked in `minified` in CCL-Min where they have a short form.
pub fn render_mixed(atoms: &[Atom], minified: &[bool]) -> String {
    let place = |(index, atom): (usize, _)| {
        let entry = Entry::of(atom);
        let is_protected = atom.safety
            || matches!(atom.kind, AtomType::SafetyBoundary | AtomType::VerbatimSnippet);
        let is_marked = minified.get(index) == Some(&true);
        Entry { minified: is_marked && !is_protected && min::fits(&entry), ..entry }
    };
    write::listing(&atoms.iter().enumerate().map(place).collect::<Vec<_>>())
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

/// One atom in CCL-Core with its scope and section, for a message.
pub fn one_line(atom: &Atom) -> String {
    let listing = write::listing(&[Entry::of(atom)]);
    listing.lines().last().unwrap_or_default().to_owned()
}

/// The atoms of a listing in any format, of a whole `<context-packet>`, or of `compress --json`.
pub fn decode(text: &str) -> Result<Vec<Atom>, SyntaxError> {
    Document::read(text).map(Document::into_atoms)
}
