//! Compares decoded atoms with gold ones: the paper's metrics, and a name for each error.
//!
//! Invariant: a gold atom is either kept or the subject of exactly one error, and any list is
//! free of errors against itself. Atoms are paired through hash maps, so time is linear.
//! It knows nothing of conversations or budgets.

mod classify;
mod error_kind;
mod normal;
mod pairing;
mod quotes;
#[cfg(test)]
mod tests;
mod tuning;

use serde::Serialize;

use super::extract::lexicon::Lexicon;
use super::notation::atom::{Atom, AtomType};
use super::notation::ccl::Annotated;
pub use error_kind::ErrorKind;
use pairing::Pairing;
use quotes::Quotes;

/// One error, with the atoms as their files gave them.
#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub kind: ErrorKind,
    pub subject: String,
    /// The packet says something that cannot hold together with the gold.
    pub conflict: bool,
    /// The gold atom is flagged for safety.
    pub safety: bool,
    pub expected: Option<Atom>,
    pub found: Option<Atom>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    /// Critical Atom Recall. Every gold atom is taken as critical, so it equals `atom_recall`.
    pub car: f64,
    /// Weighted Atom Recall.
    pub war: f64,
    /// Commitment density: kept atoms per token.
    pub cd: f64,
    /// Every gold atom has an equivalent in the packet.
    pub recoverable: bool,
    pub atom_precision: f64,
    pub atom_recall: f64,
    /// The three rates are errors per gold atom.
    pub conflict_rate: f64,
    pub polarity_error_rate: f64,
    pub count_error_rate: f64,
    pub gold_atoms: usize,
    pub kept_atoms: usize,
    /// Those of `kept_atoms` that only a quote keeps.
    pub kept_in_quotes: usize,
    pub packet_atoms: usize,
    /// Quotes in the packet that were not judged, because the gold holds none.
    pub unchecked_quotes: usize,
    pub tokens: usize,
    pub errors: Vec<Finding>,
    /// For each gold atom, whether it was kept.
    #[serde(skip)]
    pub kept: Vec<bool>,
}

/// `part / whole`, or `if_none` where there is nothing to divide.
pub fn share(part: usize, whole: usize, if_none: f64) -> f64 {
    if whole == 0 { if_none } else { part as f64 / whole as f64 }
}

/// The share of the gold's weight that is kept.
pub fn weighted_recall(gold: &[Annotated], kept: &[bool]) -> f64 {
    let total: f64 = gold.iter().map(|gold| gold.weight).sum();
    let weights = gold.iter().zip(kept).map(|(gold, kept)| if *kept { gold.weight } else { 0.0 });
    if total > 0.0 { weights.sum::<f64>() / total } else { 1.0 }
}

/// Scores the atoms of a packet of `tokens` tokens, after normalizing both sides with `lexicon`.
/// As in the paper, only an atom can keep an atom.
pub fn verify(gold: &[Annotated], packet: &[Atom], tokens: usize, lexicon: &Lexicon) -> Report {
    score(gold, packet, tokens, lexicon, false)
}

/// As [`verify`], but a commitment whose words the packet quotes is kept too.
pub fn verify_with_quotes(
    gold: &[Annotated],
    packet: &[Atom],
    tokens: usize,
    lexicon: &Lexicon,
) -> Report {
    score(gold, packet, tokens, lexicon, true)
}

fn score(
    gold: &[Annotated],
    packet: &[Atom],
    tokens: usize,
    lexicon: &Lexicon,
    reads_quotes: bool,
) -> Report {
    let is_quote = |atom: &Atom| {
        atom.kind == AtomType::VerbatimSnippet || reads_quotes && quotes::speaker(atom).is_some()
    };
    let judges_quotes = gold.iter().any(|gold| is_quote(&gold.atom));
    let judged: Vec<_> = packet.iter().filter(|atom| judges_quotes || !is_quote(atom)).collect();
    let expected: Vec<_> = gold.iter().map(|gold| &gold.atom).collect();
    let pairing = Pairing::of(&expected, &judged, lexicon);

    let mut kept = vec![true; gold.len()];
    let (mut errors, mut kept_in_quotes) = (Vec::new(), 0);
    let quotes = reads_quotes.then(|| Quotes::of(&expected, packet, lexicon));
    for fault in &pairing.faults {
        let missing = fault.gold.filter(|_| fault.found.is_none());
        if missing.zip(quotes.as_ref()).is_some_and(|(at, it)| it.keep(at, expected[at])) {
            kept_in_quotes += 1;
            continue;
        }
        if let Some(lost) = fault.gold.filter(|_| fault.is_loss) {
            kept[lost] = false;
        }
        let expected = fault.gold.map(|index| expected[index].clone());
        let found = fault.found.map(|index| judged[index].clone());
        let subject = expected.as_ref().or(found.as_ref()).map(|atom| atom.subject.clone());
        errors.push(Finding {
            kind: fault.kind,
            subject: subject.unwrap_or_default(),
            conflict: fault.conflict,
            safety: fault.gold.is_some_and(|index| pairing.gold[index].is_boundary()),
            expected,
            found,
        });
    }

    let kept_atoms = kept.iter().filter(|kept| **kept).count();
    let recall = share(kept_atoms, gold.len(), 1.0);
    let rate = |counts: fn(&Finding) -> bool| {
        share(errors.iter().filter(|error| counts(error)).count(), gold.len(), 0.0)
    };
    let wrong = errors.iter().filter(|error| error.found.is_some()).count();
    Report {
        car: recall,
        war: weighted_recall(gold, &kept),
        cd: share(kept_atoms, tokens, 0.0),
        recoverable: kept_atoms == gold.len(),
        atom_precision: share(judged.len().saturating_sub(wrong), judged.len(), 1.0),
        atom_recall: recall,
        conflict_rate: rate(|error| error.conflict),
        polarity_error_rate: rate(|error| error.kind == ErrorKind::PolarityFlip),
        count_error_rate: rate(|error| {
            error.expected.as_ref().zip(error.found.as_ref()).is_some_and(classify::is_miscount)
        }),
        gold_atoms: gold.len(),
        kept_atoms,
        kept_in_quotes,
        packet_atoms: packet.len(),
        unchecked_quotes: packet.len() - judged.len(),
        tokens,
        errors,
        kept,
    }
}
