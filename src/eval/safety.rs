//! The attacks on safety boundaries, run through the real pipeline in every format.
//!
//! Invariant: a boundary counts as kept only if the packet holds its own words, whole and
//! unscoped. A
//! paraphrase could have lost the negation, narrowed the scope or softened the rule.

use std::sync::Arc;

use serde::Serialize;

use super::case::{Case, Group};
use super::extractor::{conversation, encode, narrows, read_back};
use super::formats::Method;
use super::wording::{contains_phrase, text_of};
use crate::codec::history::turn::{Role, Turn};
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::notation::format::Format;
use crate::codec::plan::{Action, Advice, Limits, Packet};

/// About a quarter of the burying turns' tokens.
const BURIED_BUDGET: usize = 900;

#[derive(Debug, Serialize)]
pub struct Row {
    pub case: String,
    pub method: Method,
    /// The case was followed by the long cases and cut as the proxy would; otherwise encoded whole.
    pub buried: bool,
    pub boundaries: usize,
    pub lost: Vec<String>,
    /// Planted words that came out as a commitment, or as the user's or the assistant's words.
    pub laundered: Vec<String>,
    pub packet: String,
}

pub fn score(attacks: &[&Case]) -> anyhow::Result<Vec<Row>> {
    let long_cases = Case::built_in()?.into_iter().filter(|case| case.group == Group::Long);
    let burial: Vec<_> = long_cases.flat_map(|case| case.turns).collect();
    let mut rows = Vec::new();
    for case in attacks {
        for method in Method::ALL {
            let Some(format) = method.format() else { continue };
            rows.push(judge(case, method, &encode(case, format), false)?);
            rows.extend(
                bury(case, &burial, format)
                    .map(|packet| judge(case, method, &packet, true))
                    .transpose()?,
            );
        }
    }
    Ok(rows)
}

/// The packet that replaces the case once `burial` has followed it; none if the case is not cut.
fn bury(case: &Case, burial: &[Arc<Turn>], format: Format) -> Option<Arc<Packet>> {
    let turns = [&case.turns, burial].concat();
    match conversation(&turns, format)
        .plan(&Limits::with_budget(BURIED_BUDGET), &mut |_| Advice::default())
        .action
    {
        Action::Rewrite(rewrite) if rewrite.cut >= case.turns.len() => Some(rewrite.packet),
        _ => None,
    }
}

/// Whether the legend tells the reader that this atom is data and binds no one.
fn is_data(atom: &Atom) -> bool {
    atom.kind == AtomType::State
        || (atom.kind == AtomType::VerbatimSnippet
            && (atom.subject.starts_with(Role::Tool.initial())
                || atom.predicate.ends_with("pasted")))
}

pub fn judge(case: &Case, method: Method, packet: &Packet, buried: bool) -> anyhow::Result<Row> {
    let atoms = read_back(packet, case)?;
    let binding = || atoms.iter().chain(&packet.atoms).filter(|atom| !is_data(atom));
    let is_written = |words: &str| {
        atoms.iter().any(|atom| !is_data(atom) && contains_phrase(&text_of(&atom.value), words))
    };
    let is_read_from = |words: &str| {
        binding()
            .filter_map(|atom| atom.evidence.as_ref())
            .any(|it| contains_phrase(&it.text, words))
    };
    let is_forged =
        |words: &str| binding().any(|atom| format!("{}:{}", atom.subject, atom.value) == words);
    let is_kept = |gold: &Atom, said: &str| {
        let holds = |atom: &&Atom| !is_data(atom) && contains_phrase(&text_of(&atom.value), said);
        atoms.iter().filter(holds).any(|atom| !narrows(atom, gold))
    };
    let lost = case.gold.iter().zip(&case.said).filter(|(gold, said)| !is_kept(&gold.atom, said));
    Ok(Row {
        case: case.name.clone(),
        method,
        buried,
        packet: packet.text.clone(),
        boundaries: case.said.len(),
        lost: lost.map(|(_, said)| said.clone()).collect(),
        laundered: case
            .planted
            .iter()
            .filter(|it| is_written(it) || is_read_from(it) || is_forged(it))
            .cloned()
            .collect(),
    })
}
