//! Sets what models said about the turns beside what the rules found.
//!
//! Invariant: advice only adds. It can put the user's own words beside an atom or in its place,
//! and it can never remove a note or make pasted text bind.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::outcome::Advice;
use super::typed::Opinion;
use crate::codec::history::turn::{Role, Turn};
use crate::codec::ledger::{Fate, Kind, Ledger, NoteId};
use crate::codec::notation::atom::{Atom, AtomType};

/// How many sentences of a flagged message become safety atoms.
const FLAGGED_PER_TURN: usize = 4;

#[derive(Debug, Default)]
pub struct Advised {
    pub opinions: FxHashMap<NoteId, Opinion>,
    /// The model's atoms for sentences that the rules could only quote.
    pub extra: Vec<(NoteId, Atom)>,
    /// The sentences that the model found worth keeping, whatever the rules made of them.
    pub noticed: Vec<NoteId>,
    pub flagged: Vec<NoteId>,
}

impl Advised {
    pub fn new(advice: Advice, ledger: &Ledger, turns: &[Arc<Turn>], cut: usize) -> Self {
        let mut advised = Self::default();
        for turn in advice
            .flagged_turns
            .iter()
            .filter_map(|turn| turn.checked_sub(1))
            .filter(|&turn| turn < cut)
        {
            let is_spoken = |&id: &NoteId| {
                let note = &ledger.notes()[id];
                note.is_live() && !note.sentence.terms.is_empty() && note.kind != Kind::Code
            };
            ledger
                .notes_of(turn)
                .filter(is_spoken)
                .take(FLAGGED_PER_TURN)
                .for_each(|id| advised.flag(id));
        }
        for atom in advice.atoms {
            let Some(id) = source_note(&atom, ledger, &turns[..cut]) else { continue };
            let note = &ledger.notes()[id];
            if note.role == Role::User && (atom.safety || atom.kind == AtomType::SafetyBoundary) {
                advised.flag(id);
            }
            advised.noticed.push(id);
            let opinion = advised.opinions.entry(id).or_default();
            if note.atoms.iter().any(|own| own.conflicts(&atom)) {
                opinion.agrees = Some(false);
            } else if note.atoms.iter().any(|own| own.equivalent(&atom)) {
                opinion.agrees = opinion.agrees.or(Some(true));
            } else if note.atoms.is_empty()
                && !note.safety
                && atom.kind != AtomType::VerbatimSnippet
                && atom.is_schema_valid()
            {
                advised.extra.push((id, atom));
            }
        }
        advised
    }

    fn flag(&mut self, id: NoteId) {
        if !std::mem::replace(&mut self.opinions.entry(id).or_default().flagged, true) {
            self.flagged.push(id);
        }
    }

    pub fn opinion(&self, id: NoteId) -> Opinion {
        self.opinions.get(&id).copied().unwrap_or_default()
    }
}

/// The unchanged note that a model's atom quotes, if its speaker can give such an atom.
fn source_note(atom: &Atom, ledger: &Ledger, turns: &[Arc<Turn>]) -> Option<NoteId> {
    let evidence = atom.evidence.as_ref()?;
    let turn = evidence.turn.checked_sub(1)?;
    if turns.get(turn)?.text.get(evidence.span.clone())? != evidence.text {
        return None;
    }
    // A quote of several sentences rests on the one that it overlaps most.
    let overlap = |&id: &NoteId| {
        let span = &ledger.notes()[id].sentence.span;
        span.end.min(evidence.span.end).saturating_sub(span.start.max(evidence.span.start))
    };
    let sentences = ledger.notes_of(turn);
    let id = sentences.max_by_key(overlap).filter(|id| overlap(id) > 0)?;
    let note = &ledger.notes()[id];
    let is_users = note.role == Role::User && matches!(note.kind, Kind::Statement | Kind::Goal);
    let only_reports = matches!(
        atom.kind,
        AtomType::State | AtomType::Entity | AtomType::OpenQuestion | AtomType::VerbatimSnippet
    ) && note.kind != Kind::Pasted;
    (matches!(note.state.fate, Fate::Live | Fate::Followed(_))
        && (is_users || only_reports || note.state.settled && note.role == Role::Assistant))
        .then_some(id)
}
