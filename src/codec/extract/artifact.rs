//! Follows a document or program through its revisions, so that its latest version can stay whole.

use std::ops::Range;

use super::Reader;
use super::assistant::is_brief;
use crate::codec::history::turn::Role;
use crate::codec::ledger::{Kind, Note, NoteId, level};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{into_set, shared};

const FEWEST_TERMS: usize = 8;
/// The share of its terms, in percent, that a new version has in common with the one before.
const OVERLAP_UNASKED: usize = 75;
const OVERLAP_WHEN_ASKED: usize = 45;

impl Reader<'_> {
    pub(super) fn read_artifact(&mut self, role: Role) {
        let Some(body) = self.body(role) else { return };
        let terms = into_set(
            body.clone().flat_map(|id| self.note(id).sentence.terms.iter().copied()).collect(),
        );
        let asked = self
            .ledger
            .dialogue
            .last_user_turn
            .into_iter()
            .flat_map(|turn| self.ledger.notes_of(turn));
        let was_asked = role == Role::Assistant
            && asked.take(8).any(|id| self.note(id).sentence.has(Cues::REVISE));
        if terms.len() < FEWEST_TERMS
            || (role == Role::Assistant
                && is_brief(self.turn())
                && !was_asked
                && terms.len() < 2 * FEWEST_TERMS)
        {
            return;
        }
        let needed = if was_asked { OVERLAP_WHEN_ASKED } else { OVERLAP_UNASKED };
        let mut artifacts = self.ledger.dialogue.artifacts;
        let previous = artifacts.iter().position(|artifact| {
            artifact.is_some_and(|(id, _)| {
                let old = &self.note(id).sentence.terms;
                let (smaller, larger) = (old.len().min(terms.len()), old.len().max(terms.len()));
                let against = if was_asked { smaller.max(larger / 3) } else { larger };
                shared(old, &terms) * 100 >= against * needed
            })
        });
        let mut versions = 1;
        if let Some((old, count)) = previous.and_then(|at| artifacts[at]) {
            versions += count;
            self.end_version(old);
        }
        let span =
            self.note(body.start).sentence.span.start..self.note(body.end - 1).sentence.span.end;
        let text = &self.turn().text;
        // From the start of its line, so that it keeps its indentation, bullet and opening word.
        let span = text[..span.start].rfind('\n').map_or(0, |at| at + 1)..span.end;
        let sentence = Sentence { span, terms, specificity: 0.5, ..Sentence::default() };
        let criticality = match versions {
            1 => level::SEARCHABLE,
            2 if !was_asked => level::USEFUL,
            _ => level::WANTED,
        };
        let id = self.add(Note::new(self.index, role, Kind::Artifact, sentence), criticality);
        artifacts[..=previous.unwrap_or(3)].rotate_right(1);
        artifacts[0] = Some((id, versions));
        // Work that has moved on twice is no longer being revised.
        let mut revised =
            artifacts.into_iter().flatten().filter(|&(_, versions)| versions > 1).skip(1);
        let dropped = self.ledger.dialogue.artifacts[3].filter(|_| previous.is_none());
        if let Some((older, _)) = revised.next().or(dropped.filter(|&(_, versions)| versions == 2))
        {
            self.ledger
                .update(older, |state| state.criticality = state.criticality.min(level::USEFUL));
        }
        self.ledger.dialogue.artifacts = artifacts;
    }

    /// The notes of this turn that make up its document or program.
    fn body(&self, role: Role) -> Option<Range<NoteId>> {
        let notes = self.ledger.notes_of(self.index);
        let is_set_off = |&id: &NoteId| matches!(self.note(id).kind, Kind::Code | Kind::Pasted);
        let bytes =
            |notes: Range<NoteId>| notes.map(|id| self.note(id).sentence.span.len()).sum::<usize>();
        let first = notes.clone().find(is_set_off);
        let set_off =
            first.zip(notes.clone().rfind(is_set_off)).map(|(first, last)| first..last + 1);
        let set_off = set_off
            .filter(|code| role == Role::User || bytes(code.clone()) * 4 >= bytes(notes.clone()));
        set_off.or_else(|| (role == Role::Assistant && !notes.is_empty()).then_some(notes))
    }

    /// Ends an outdated version, and with it its sentences, so that recall cannot revive them.
    fn end_version(&mut self, artifact: NoteId) {
        let (turn, span) = (self.note(artifact).turn, self.note(artifact).sentence.span.clone());
        for id in self.ledger.notes_of(turn) {
            let note = self.note(id);
            let is_inside = span.contains(&note.sentence.span.start);
            if id == artifact || (is_inside && note.state.criticality <= level::MINOR) {
                self.ledger.end(id);
            }
        }
    }
}
