//! The library's interface: one opaque packet, and what the paper does with it.
//!
//! Invariant: only text and the versioned formats cross it, so the codec's types stay free to change.

use std::fmt;
use std::sync::Arc;

use crate::codec::extract::lexicon::Lexicon;
use crate::codec::notation::ccl::{self, Annotated, Document};
use crate::codec::notation::format::Format;
use crate::codec::plan::{Conversation, Limits, Settings};
use crate::codec::text::tokens::Counter;
use crate::codec::verify::verify_with_quotes;
use crate::import;

/// Input that cannot be read. The message gives the place and a remedy, and may quote the input.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// A list of commitments. `Display` gives the text that a model reads.
#[derive(Clone, Debug)]
pub struct Packet {
    text: String,
    document: Document,
    dropped: usize,
}

/// How much of the gold a packet keeps.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// Critical Atom Recall, from 0 to 1.
    pub car: f64,
    /// Weighted Atom Recall, from 0 to 1.
    pub war: f64,
    /// Commitment density: kept atoms per token.
    pub cd: f64,
    /// Each error's name in the paper's taxonomy, such as `omission`, and its atom's subject.
    pub errors: Vec<(&'static str, String)>,
}

impl Packet {
    /// Encodes a whole conversation within `budget` tokens; only safety boundaries may exceed it.
    ///
    /// `conversation` is a request body, a JSON list of messages, a transcript or a prompt.
    pub fn compress(conversation: &str, budget: usize) -> Result<Self, Error> {
        let limits = Limits::with_budget(budget);
        let history = import::parse(without_mark(conversation), "conversation", limits.counter)
            .map_err(|error| Error(format!("{error:#}")))?;
        let mut conversation = Conversation::new(Arc::new(Settings::default()));
        conversation.sync(&history.turns);
        let packet = conversation.encode_whole(&limits);
        if packet.text.is_empty() {
            return Err(Error("no packet for this conversation passed verification".to_owned()));
        }
        let scored = |atom| Annotated { scored: true, ..Annotated::from(atom) };
        let document = Document::of(packet.atoms.into_iter().map(scored).collect());
        Ok(Self { text: packet.text, document, dropped: packet.dropped.len() })
    }

    /// Reads a whole `<context-packet>`, or a listing in any [`Format`].
    pub fn parse(text: &str) -> Result<Self, Error> {
        let text = without_mark(text);
        let document = Document::read(text).map_err(|error| Error(error.report("packet", text)))?;
        Ok(Self { text: text.to_owned(), document, dropped: 0 })
    }

    /// How many must-keep atoms [`compress`](Self::compress) had no room for.
    pub fn dropped(&self) -> usize {
        self.dropped
    }

    /// The atoms in `format`. JSON and YAML include their evidence and scores, where known.
    pub fn encode(&self, format: Format) -> String {
        self.document.clone().into_format(format)
    }

    /// The JSON Patch (RFC 6902) from this packet's record to that of `later`.
    pub fn diff(&self, later: &Self) -> String {
        serde_json::Value::from(ccl::diff(&self.document, &later.document)).to_string()
    }

    /// This packet with a JSON Patch applied to its record.
    pub fn apply(&self, patch: &str) -> Result<Self, Error> {
        let document = ccl::apply(&self.document, without_mark(patch))
            .map_err(|error| Error(error.to_string()))?;
        Ok(Self { text: document.listing(), document, dropped: 0 })
    }

    /// Both packets as one. Where they conflict, `later` wins.
    pub fn merge(&self, later: &Self) -> Result<Self, Error> {
        Self::parse(&ccl::merge(&self.document, &later.document).listing)
    }

    /// Compares the atoms with those of `gold`, after normalizing both with the built-in lexicons.
    pub fn verify(&self, gold: &Self) -> Verification {
        let report = verify_with_quotes(
            &gold.document.clone().into_annotated(),
            &self.document.clone().into_atoms(),
            Counter::default().count(self.text.trim()),
            &Lexicon::builtin(),
        );
        let errors = report.errors.into_iter().map(|error| (error.kind.name(), error.subject));
        Verification { car: report.car, war: report.war, cd: report.cd, errors: errors.collect() }
    }
}

impl fmt::Display for Packet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

/// `std::fs::read_to_string` leaves a byte order mark in place.
fn without_mark(text: &str) -> &str {
    text.trim_start_matches('\u{FEFF}')
}
