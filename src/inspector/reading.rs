//! A captured request as the planner read it: who speaks, and which call each result answers.

use std::ops::Range;
use std::sync::Arc;

use super::capture::Capture;
use super::fates::{Account, Piece, Reason};
use crate::codec::history::Speakers;
use crate::codec::history::turn::{Part, PartKind, Turn};
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::notation::ccl;
use crate::codec::steps::{Step, Steps};

pub(super) struct Reading {
    pub capture: Arc<Capture>,
    speakers: Speakers,
    steps: Steps,
}

impl Reading {
    pub fn of(capture: Arc<Capture>) -> Self {
        let (mut speakers, mut steps) = (Speakers::default(), Steps::default());
        speakers.sync(&capture.content.turns, 0);
        speakers.turns().iter().enumerate().for_each(|(at, turn)| steps.push(at, turn));
        Self { capture, speakers, steps }
    }

    pub fn turns(&self) -> &[Arc<Turn>] {
        self.speakers.turns()
    }

    pub fn account(&self) -> Account<'_> {
        Account {
            turns: self.turns(),
            rewrite: self.capture.content.rewrite.as_ref(),
            dropped: self.capture.dropped_atoms(),
            is_refused: self.capture.budget_needed.is_some(),
        }
    }

    /// The step whose call or result is this part of the turn at `at`.
    pub fn step_of(&self, at: usize, part: &Part) -> Option<&Step> {
        let all = self.steps.before(usize::MAX);
        let mut later = all[self.steps.before(at).len()..].iter();
        match part.kind {
            PartKind::Call { .. } => later.find(|it| it.call_turn == at && it.call == part.span),
            PartKind::Result { .. } | PartKind::Cleared { .. } => later
                .take_while(|it| it.turn == at)
                .find(|it| (part.span.start..=part.span.end).contains(&it.result.start)),
            _ => None,
        }
    }

    /// The name and arguments of the call that this part is, or answers.
    pub fn call_of<'a>(&'a self, at: usize, part: &'a Part) -> Option<(&'a str, &'a str)> {
        let named = |turn: &'a Turn, part: &'a Part| match &part.kind {
            PartKind::Call { name, .. } => Some((name.as_str(), turn.text_of(part))),
            _ => None,
        };
        named(&self.turns()[at], part).or_else(|| {
            let step = self.step_of(at, part)?;
            let turn = &self.turns()[step.call_turn];
            turn.parts.iter().filter(|it| it.span == step.call).find_map(|it| named(turn, it))
        })
    }

    /// What the model got in place of those of a turn's `pieces` that were abridged.
    pub fn stand_ins(&self, at: usize, pieces: &[Piece]) -> Vec<String> {
        let is_abridged = |it: &&Piece| matches!(it.reason, Reason::Abridged | Reason::Listed);
        let meets_abridged = |span: &Range<usize>| {
            let mut abridged = pieces.iter().filter(is_abridged);
            abridged.any(|it| it.span.start < span.end && span.start < it.span.end)
        };
        let parts = self.turns()[at].parts.iter().filter(|part| meets_abridged(&part.span));
        let mut lines = Vec::new();
        for part in parts {
            let from_here = self.atoms_from(at, part.span.clone());
            let typed = from_here.filter(|(atom, span)| !is_quote(atom) && meets_abridged(span));
            let typed: Vec<_> = typed.map(|(atom, _)| ccl::one_line(atom)).collect();
            let line = self.step_of(at, part).and_then(|step| {
                let mut written = self.atoms_from(step.turn, step.result.clone());
                let line = written.find(|(atom, _)| atom.predicate == ccl::STEP);
                let line = line.and_then(|(atom, _)| atom.value.as_str());
                // A recall block keeps no atoms, but its line for a step opens with the title too.
                line.or(typed.is_empty().then_some(&step.title))
            });
            lines.extend(line.map(str::to_owned).into_iter().chain(typed));
        }
        lines
    }

    /// The packet's atoms whose source starts in `span` of the turn at `at`, and their sources.
    fn atoms_from(
        &self,
        at: usize,
        span: Range<usize>,
    ) -> impl Iterator<Item = (&Atom, &Range<usize>)> {
        let atoms = self.capture.packet().into_iter().flat_map(|packet| &packet.atoms);
        atoms.filter_map(move |atom| {
            let source = atom.evidence.as_ref().filter(|it| it.turn == at + 1)?;
            (span.start..=span.end).contains(&source.span.start).then_some((atom, &source.span))
        })
    }
}

/// Whether the atom is its speaker's words, under the label of their message.
pub(super) fn is_quote(atom: &Atom) -> bool {
    atom.kind == AtomType::VerbatimSnippet
        || atom.evidence.as_ref().is_some_and(|evidence| evidence.label() == atom.subject)
}
