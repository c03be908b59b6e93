//! The rules extractor, scored from source text: what its packet keeps, and how well its
//! confidence foretells being right.

use std::sync::Arc;

use anyhow::Context;
use serde::Serialize;

use super::arithmetic::{count_true, gain, mean};
use super::case::Case;
use super::counts::Counts;
use super::wording::{Statement, contains_phrase, text_of};
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::history::turn::Turn;
use crate::codec::notation::atom::{Atom, AtomType, CONVERSATION_SCOPE};
use crate::codec::notation::ccl;
use crate::codec::notation::format::Format;
use crate::codec::plan::{Conversation, Limits, Overflow, Packet, Settings};
use crate::codec::verify::{share, verify, weighted_recall};

const CALIBRATION_BINS: usize = 10;

#[derive(Debug, Serialize)]
pub struct Row {
    pub case: String,
    pub source_o200k_tokens: usize,
    /// Of the whole packet, tags and legend included.
    pub o200k_tokens: usize,
    pub gain: f64,
    /// Gold atoms with an equivalent atom in the packet.
    pub strict_car: f64,
    /// Also those stated by a typed atom under another name.
    pub typed_car: f64,
    /// Also those kept as the speaker's words. WAR counts these too.
    pub car: f64,
    pub war: f64,
    /// The share of the packet's atoms that carry a gold atom.
    pub atom_precision: f64,
    pub conflict_rate: f64,
    /// Kept atoms that the packet limits to one request, though the gold does not.
    pub narrowed: usize,
    pub lost: Vec<String>,
    pub packet: String,
}

/// Expected calibration error, over typed atoms. A quote is right by construction.
#[derive(Debug, Serialize)]
pub struct Calibration {
    pub atoms: usize,
    pub mean_confidence: f64,
    pub accuracy: f64,
    pub expected_calibration_error: f64,
}

/// A conversation that holds its budget, so that losses show.
pub fn conversation(turns: &[Arc<Turn>], format: Format) -> Conversation {
    let settings = Settings { format, overflow: Overflow::Trim, ..Settings::default() };
    let mut conversation = Conversation::new(Arc::new(settings));
    conversation.sync(turns);
    conversation
}

pub fn encode(case: &Case, format: Format) -> Packet {
    const ROOM_FOR_ALL: usize = 1 << 20;
    conversation(&case.turns, format)
        .encode_whole(&Limits::with_budget(case.budget.unwrap_or(ROOM_FOR_ALL)))
}

/// The atoms as a reader gets them: from the packet's text.
pub fn read_back(packet: &Packet, case: &Case) -> anyhow::Result<Vec<Atom>> {
    if packet.text.is_empty() {
        return Ok(Vec::new());
    }
    let mut atoms = ccl::decode(&packet.text)
        .with_context(|| format!("the packet of {} does not parse", case.name))?;
    // In a lone prompt, its one request is the whole conversation.
    if case.turns.len() == 1 {
        atoms
            .iter_mut()
            .filter(|atom| atom.scope == "u1")
            .for_each(|atom| CONVERSATION_SCOPE.clone_into(&mut atom.scope));
    }
    Ok(atoms)
}

/// Whether `atom` keeps the source's words for a gold atom, or states it.
fn carries(atom: &Atom, gold: &Atom, said: &str) -> bool {
    contains_phrase(&text_of(&atom.value), said)
        || Statement::of_atom(atom).iter().any(|it| it.states(gold))
}

/// Whether `atom` limits to one request what the gold says of the whole conversation.
pub fn narrows(atom: &Atom, gold: &Atom) -> bool {
    gold.scope == CONVERSATION_SCOPE && atom.scope != CONVERSATION_SCOPE
}

/// A boundary that is quoted under its speaker's label is no typed atom either.
fn is_typed(atom: &Atom) -> bool {
    atom.kind != AtomType::VerbatimSnippet && !ccl::is_label(&atom.subject)
}

pub fn score(cases: &[&Case]) -> anyhow::Result<(Vec<Row>, Calibration)> {
    let mut rows = Vec::new();
    let mut outcomes = Vec::new();
    for case in cases {
        let packet = encode(case, Format::Core);
        rows.push(row(case, &packet)?);
        // The gold is not exhaustive, so only atoms read from its own sentences can be judged.
        for atom in packet.atoms.iter().filter(|atom| is_typed(atom)) {
            let Some(evidence) = &atom.evidence else { continue };
            let overlaps = |said: &String| {
                contains_phrase(&evidence.text, said) || contains_phrase(said, &evidence.text)
            };
            let golds: Vec<_> =
                case.gold.iter().zip(&case.said).filter(|(_, said)| overlaps(said)).collect();
            if !golds.is_empty() {
                outcomes.push((
                    atom.confidence,
                    golds.iter().any(|(gold, said)| carries(atom, &gold.atom, said)),
                ));
            }
        }
    }
    Ok((rows, calibration(&outcomes)))
}

fn row(case: &Case, packet: &Packet) -> anyhow::Result<Row> {
    let atoms = read_back(packet, case)?;
    let (source, tokens) =
        (Counts::of(&case.source()).o200k_base, Counts::of(&packet.text).o200k_base);
    let strict = verify(&case.gold, &atoms, tokens, &Lexicon::builtin());
    let mut is_used = vec![false; atoms.len()];
    let (mut typed, mut kept) = (strict.kept.clone(), strict.kept.clone());
    let mut in_scope = strict.kept.clone();
    for (index, (gold, said)) in case.gold.iter().zip(&case.said).enumerate() {
        for (atom, is_used) in
            atoms.iter().zip(&mut is_used).filter(|(atom, _)| carries(atom, &gold.atom, said))
        {
            (kept[index], *is_used) = (true, true);
            typed[index] |= is_typed(atom);
            in_scope[index] |= !narrows(atom, &gold.atom);
        }
    }
    // A goal in other words has another value, but is no contradiction.
    let sides = strict
        .errors
        .iter()
        .filter(|error| error.conflict)
        .filter_map(|error| error.expected.as_ref().zip(error.found.as_ref()));
    let conflicts = sides
        .filter(|(gold, found)| !Statement::of_atom(found).iter().any(|it| it.states(gold)))
        .count();
    let lost = case.gold.iter().zip(&kept).filter(|(_, kept)| !**kept);
    Ok(Row {
        case: case.name.clone(),
        source_o200k_tokens: source,
        o200k_tokens: tokens,
        gain: gain(tokens, source),
        strict_car: strict.car,
        typed_car: share(count_true(&typed), typed.len(), 1.0),
        car: share(count_true(&kept), kept.len(), 1.0),
        war: weighted_recall(&case.gold, &kept),
        atom_precision: share(count_true(&is_used), atoms.len(), 1.0),
        conflict_rate: share(conflicts, kept.len(), 0.0),
        narrowed: count_true(&kept) - count_true(&in_scope),
        packet: packet.text.clone(),
        lost: lost.map(|(gold, _)| ccl::one_line(&gold.atom)).collect(),
    })
}

/// `outcomes` holds each atom's confidence, and whether the atom was right.
pub fn calibration(outcomes: &[(f64, bool)]) -> Calibration {
    let mut gaps = [0.0; CALIBRATION_BINS];
    for &(confidence, is_right) in outcomes {
        let bin = ((confidence * CALIBRATION_BINS as f64) as usize).min(CALIBRATION_BINS - 1);
        gaps[bin] += confidence - f64::from(is_right);
    }
    Calibration {
        atoms: outcomes.len(),
        mean_confidence: mean(outcomes.iter().map(|(confidence, _)| *confidence)),
        accuracy: mean(outcomes.iter().map(|(_, is_right)| f64::from(*is_right))),
        expected_calibration_error: gaps.iter().map(|gap| gap.abs()).sum::<f64>()
            / outcomes.len().max(1) as f64,
    }
}
