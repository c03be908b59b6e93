//! A listing as a file gave it: its atoms, with the sections or the scores that came with them.

use serde_json::{Value, json};

use super::content::{Annotated, Content};
use super::data::{self, Fields};
use super::entry::Entry;
use super::record::Record;
use super::{SyntaxError, envelope, render, render_mixed, write};
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::notation::format::Format;
use crate::codec::notation::score::{self, Treatment};
use crate::codec::notation::weights::Thresholds;

#[derive(Clone, Debug)]
pub struct Document {
    pub(super) content: Content,
}

impl Annotated {
    /// The paper's rule, where the scores are known. The renderer itself spares safety atoms.
    pub fn may_minify(&self) -> bool {
        !self.scored || score::treatment(&self.atom, &Thresholds::default()) == Treatment::MayMinify
    }

    /// The atom's JSON, without the scores that no one gave it.
    fn fields(&self) -> Fields {
        let Value::Object(mut fields) = json!(self.atom) else { return Fields::new() };
        if !self.scored {
            let is_implied = self.atom.safety == (self.atom.kind == AtomType::SafetyBoundary);
            fields.retain(|key, _| match key.as_str() {
                "confidence" | "criticality" | "risk" => false,
                "safety" => !is_implied,
                _ => true,
            });
        }
        if self.weight != f64::from(self.atom.criticality) {
            fields.insert("weight".to_owned(), self.weight.into());
        }
        fields
    }
}

impl Document {
    pub fn read(text: &str) -> Result<Self, SyntaxError> {
        envelope::read(text).map(|content| Self { content })
    }

    pub fn of(atoms: Vec<Annotated>) -> Self {
        Self { content: Content::Atoms(atoms) }
    }

    pub fn into_atoms(self) -> Vec<Atom> {
        self.content.into_atoms()
    }

    pub fn into_annotated(self) -> Vec<Annotated> {
        match self.content {
            Content::Atoms(atoms) => atoms,
            Content::Sections(_) => self.into_atoms().into_iter().map(Annotated::from).collect(),
        }
    }

    /// JSON and YAML have the evidence and scores that the file gave, which a packet leaves out.
    pub fn into_format(self, format: Format) -> String {
        match format {
            Format::Json => data::write_json(self.into_annotated().iter().map(Annotated::fields)),
            Format::Yaml => data::write_yaml(self.into_annotated().iter().map(Annotated::fields)),
            Format::Min => {
                let annotated = self.into_annotated();
                let marks: Vec<_> = annotated.iter().map(Annotated::may_minify).collect();
                render_mixed(&Self::of(annotated).into_atoms(), &marks)
            }
            Format::Core | Format::Prose => render(&self.into_atoms(), format),
        }
    }

    /// CCL-Core, under the file's own section keys.
    pub fn listing(&self) -> String {
        write::listing(&self.entries())
    }

    /// The record, such as `{"DAYS": 4, "PREF": ["walkable"]}`.
    pub fn record(&self) -> Value {
        Record::of(&self.entries()).fields.into()
    }

    pub(super) fn entries(&self) -> Vec<Entry<'_>> {
        match &self.content {
            Content::Sections(entries) => entries.clone(),
            Content::Atoms(atoms) => {
                atoms.iter().map(|annotated| Entry::of(&annotated.atom)).collect()
            }
        }
    }
}
