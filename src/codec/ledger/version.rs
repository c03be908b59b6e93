//! Follows a document or program through its revisions, so that its latest version can stay whole.

use std::ops::Range;

use super::clerk::Clerk;
use super::criticality::{self, Event};
use super::journal::Journal;
use super::note::{Fate, Note, NoteId, level};
use super::supersede;
use super::tuning::{
    ARTIFACT_SPECIFICITY, ARTIFACTS_FOLLOWED, CODE_PERCENT, GROWTH_OF_A_VERSION,
    OVERLAP_UNASKED_PERCENT, OVERLAP_WHEN_ASKED_PERCENT, SENTENCES_THAT_ASK_FOR_A_VERSION,
    TERMS_OF_A_BRIEF_ARTIFACT, TERMS_OF_AN_ARTIFACT,
};
use crate::codec::extract::{Kind, is_brief};
use crate::codec::history::turn::Role;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::shared;

pub(super) fn enter(clerk: &mut Clerk<'_>, role: Role) {
    let notes = &*clerk.notes;
    let Some(body) = body(notes, role) else { return };
    let terms = notes.terms_of(body.clone());
    let mut asked =
        notes.of_any(clerk.dialogue.last_user_turn).take(SENTENCES_THAT_ASK_FOR_A_VERSION);
    let was_asked = role == Role::Assistant && asked.any(|id| notes[id].sentence.has(Cues::REVISE));
    let is_remark = role == Role::Assistant && is_brief(clerk.turn()) && !was_asked;
    if terms.len() < if is_remark { TERMS_OF_A_BRIEF_ARTIFACT } else { TERMS_OF_AN_ARTIFACT } {
        return;
    }
    let needed = if was_asked { OVERLAP_WHEN_ASKED_PERCENT } else { OVERLAP_UNASKED_PERCENT };
    let mut artifacts = clerk.dialogue.artifacts;
    let previous = artifacts.iter().position(|artifact| {
        artifact.is_some_and(|(id, _)| {
            let old = &notes[id].sentence.terms;
            let (smaller, larger) = (old.len().min(terms.len()), old.len().max(terms.len()));
            let against =
                if was_asked { smaller.max(larger / GROWTH_OF_A_VERSION) } else { larger };
            shared(old, &terms) * 100 >= against * needed
        })
    });
    // From the start of its line, so that it keeps its indentation, bullet and opening word.
    let before = &clerk.turn().text[..notes[body.start].sentence.span.start];
    let span = before.rfind('\n').map_or(0, |at| at + 1)..notes[body.end - 1].sentence.span.end;
    let mut version = 1;
    if let Some((old, count)) = previous.and_then(|at| artifacts[at]) {
        version += count;
        end_version(clerk.notes, old);
    }
    let sentence =
        Sentence { span, terms, specificity: ARTIFACT_SPECIFICITY, ..Sentence::default() };
    let mut note = Note::new(clerk.now(), role, Kind::Artifact, sentence);
    note.state.criticality = criticality::of_version(version, was_asked);
    let id = supersede::add(clerk, note);
    let oldest = ARTIFACTS_FOLLOWED - 1;
    let dropped = artifacts[oldest].filter(|&(_, version)| previous.is_none() && version == 2);
    artifacts[..=previous.unwrap_or(oldest)].rotate_right(1);
    artifacts[0] = Some((id, version));
    // Work that has moved on twice is no longer being revised.
    let mut revised = artifacts.into_iter().flatten().filter(|&(_, version)| version > 1);
    if let Some((older, _)) = revised.nth(1).or(dropped) {
        clerk.report(older, Event::LeftBehind);
    }
    clerk.dialogue.artifacts = artifacts;
}

/// The notes of this turn that make up its document or program.
fn body(notes: &Journal, role: Role) -> Option<Range<NoteId>> {
    let all = notes.of(notes.turns());
    let is_set_off = |&id: &NoteId| matches!(notes[id].kind, Kind::Code | Kind::Pasted);
    let bytes = |ids: Range<NoteId>| ids.map(|id| notes[id].sentence.span.len()).sum::<usize>();
    let ends = all.clone().find(is_set_off).zip(all.clone().rfind(is_set_off));
    let set_off = ends.map(|(first, last)| first..last + 1).filter(|code| {
        role == Role::User || bytes(code.clone()) * 100 >= bytes(all.clone()) * CODE_PERCENT
    });
    set_off.or_else(|| (role == Role::Assistant && !all.is_empty()).then_some(all))
}

/// Ends an outdated version, and with it its sentences, so that recall cannot revive them.
fn end_version(notes: &mut Journal, artifact: NoteId) {
    let span = notes[artifact].sentence.span.clone();
    for id in notes.of(notes[artifact].turn) {
        let is_inside = span.contains(&notes[id].sentence.span.start);
        if id == artifact || (is_inside && notes[id].state.criticality <= level::MINOR) {
            let next = notes.next_id();
            notes.update(id, |state| state.fate = Fate::Restated(next));
        }
    }
}
