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
mod renumber;
#[cfg(test)]
pub mod tests;
mod text;
mod transcript;
mod write;

pub use content::Annotated;
pub use document::Document;
pub use error::SyntaxError;
pub use merge::merge;
pub use patch::{apply, diff};
pub use transcript::{GAP, Line, STEP, is_label, remark};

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
    let entries = atoms.iter().enumerate().map(|(at, atom)| placed(atom, minified.get(at)));
    write::listing(&entries.collect::<Vec<_>>())
}

/// `@CCL/2`: as `render_mixed`, with each quote on lines of its own.
pub fn render_packet(lines: &[Line], minified: &[bool]) -> String {
    let is_section = |line: &Line| transcript::text_of(&line.atom).is_none();
    let (mut body, mut is_min, mut marks) = (String::new(), false, minified.iter());
    for group in
        lines.chunk_by(|a, b| (is_section(a) && is_section(b)) || transcript::continues(a, b))
    {
        let marks: Vec<_> = group.iter().map(|_| marks.next()).collect();
        if is_section(&group[0]) {
            let entries = group.iter().zip(marks).map(|(line, mark)| placed(&line.atom, mark));
            let entries: Vec<_> = entries.collect();
            is_min |= entries.iter().any(|entry| entry.minified);
            write::lines(&mut body, &entries);
        } else {
            body.push('\n');
            transcript::write(&mut body, group);
        }
    }
    format!("{}{}{body}", parse::HEADER, if is_min { "2m" } else { "2" })
}

fn placed<'a>(atom: &'a Atom, is_marked: Option<&bool>) -> Entry<'a> {
    let entry = Entry::of(atom);
    let is_protected =
        atom.safety || matches!(atom.kind, AtomType::SafetyBoundary | AtomType::VerbatimSnippet);
    Entry { minified: is_marked == Some(&true) && !is_protected && min::fits(&entry), ..entry }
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
