//! Enters a person's message: each sentence with its scope and the notes that it needs.

use super::clerk::{Clerk, report_new};
use super::criticality::{self, Event};
use super::note::{Note, NoteId, level};
use super::reaction::{self, Reaction};
use super::tuning::{LONGEST_BARE_NO, OPENING_SENTENCES, REACH_OF_A_NO, REACH_OF_A_TASK};
use super::{repeats, requests, supersede};
use crate::codec::extract::user::Purpose;
use crate::codec::extract::{self, Act, Guard, Kind, Said};
use crate::codec::history::segment::Voice;
use crate::codec::history::turn::Role;
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

pub(super) fn enter(clerk: &mut Clerk<'_>) {
    let turn = clerk.turn();
    let mut segments = extract::segments_of(turn);
    if segments.is_empty() {
        return;
    }
    let repeats = repeats::mark(clerk, &mut segments);
    let Reaction { questions, mut discussed } = reaction::settle(clerk, &segments);
    let (purpose, said) =
        extract::user::read(&turn.text, segments, !questions.is_empty(), clerk.rules);
    if purpose.request.is_some() || purpose.only_asks {
        requests::keep_open_question(clerk);
    }
    if purpose.request.is_some() {
        open_task(clerk, questions.is_empty());
    }
    let first = clerk.notes.next_id();
    let fresh = || said.iter().enumerate().filter(|(_, one)| one.voice != Voice::Repeated);
    let opening = fresh().next().map_or(0, |(at, _)| at);
    let agrees = fresh().take(OPENING_SENTENCES).any(|(_, one)| one.sentence.has(Cues::AFFIRM));
    let is_retry = fresh().next().is_none();
    let first_pasted = said.iter().position(|one| one.kind == Kind::Pasted);
    for (position, said) in said.into_iter().enumerate() {
        if let Some(old) = repeats[position] {
            let note = repeats::carry_over(clerk, old, said.sentence, is_retry);
            supersede::add_unchanged(clerk, note);
            continue;
        }
        let mut note = note_of(clerk, said, first, purpose, &questions);
        if Some(position) == first_pasted {
            report_new(&mut note, Event::OpensPaste);
        }
        if let Some((_, offer)) = discussed.take_if(|(at, _)| *at == position) {
            if agrees && offer.iter().any(|&id| clerk.notes[id].is_specific()) {
                offer.iter().for_each(|&id| clerk.report(id, Event::Agreed));
            }
            report_new(&mut note, Event::Discusses);
            tie(clerk, &mut note, &offer);
            note.needs.extend((position == opening + 1).then_some(first + opening));
        } else if let Some(id) = retracted_by(clerk, &note, position == opening) {
            report_new(&mut note, Event::Retracts(clerk.notes[id].state.criticality));
            tie(clerk, &mut note, &[id]);
        }
        supersede::add(clerk, note);
    }
    for id in first..clerk.notes.next_id() {
        for need in clerk.notes[id].needs.clone() {
            clerk.report(need, Event::TiedTo(clerk.notes[id].state.criticality));
        }
    }

    clerk.dialogue.last_user_turn = Some(clerk.now());
    clerk.dialogue.last_reply = None;
}

fn open_task(clerk: &mut Clerk<'_>, nothing_was_asked: bool) {
    if clerk.dialogue.last_reply.is_some()
        && !clerk.turns[clerk.now() - 1].joins_previous
        && nothing_was_asked
    {
        requests::settle(clerk);
    }
    clerk.dialogue.task = Some(clerk.now());
    clerk.dialogue.proposal = None;
}

/// `first` is the message's first note, and `questions` are those that it may answer.
fn note_of(
    clerk: &Clerk<'_>,
    said: Said,
    first: NoteId,
    purpose: Purpose,
    questions: &[NoteId],
) -> Note {
    let Some(act) = said.act else { return Note::of(clerk.now(), Role::User, said) };
    let header = said.lead_in.map(|at| &clerk.notes[first + at]);
    let criticality = criticality::of_persons(&said, purpose.sets_work, header);
    let within = [said.lead_in, said.leans_on, said.frame];
    let mut needs: Vec<_> = within.into_iter().flatten().map(|at| first + at).collect();
    needs.extend(questions.iter().filter(|_| said.is_answer));
    let may_guard = said.guard != Guard::No;
    let mut note = Note { needs, ..Note::of(clerk.now(), Role::User, said) };
    note.state.criticality = criticality;
    // A typed "user" would not say which of several people it is.
    if clerk.turn().name.is_some() && note.sentence.has(Cues::PERSONAL) {
        note.atoms.clear();
    }
    if may_guard && !purpose.is_fiction || note.safety {
        return note;
    }
    let sentence = &note.sentence;
    note.task = task_of(clerk, sentence, act, purpose);
    let is_in_brief = note.task.is_some() && purpose.sets_work;
    // Whether it holds once or for good is for the reader to judge.
    if !sentence.has(Cues::STANDING) {
        if note.task.is_none() && sentence.has(Cues::THIS_REPLY) {
            note.atoms.clear();
        } else if !is_in_brief && note.atoms.iter().any(|atom| is_order(clerk, atom)) {
            let scope = format!("u{}", note.turn + 1);
            note.atoms.iter_mut().for_each(|atom| atom.scope.clone_from(&scope));
        }
    }
    let scope = if note.task.is_some() && criticality >= level::BINDING {
        purpose.request
    } else {
        // Whether a limit on the form holds for good or for one answer shows in what came with it.
        let limits_form =
            act == Act::Rule && sentence.has(Cues::FORMAT) && !sentence.has(Cues::STANDING);
        purpose.subject.filter(|_| limits_form)
    };
    note.needs.extend(scope.map(|at| first + at).filter(|&id| id != clerk.notes.next_id()));
    note
}

/// Whether the atom only says to do something, of which no lexicon knows.
fn is_order(clerk: &Clerk<'_>, atom: &Atom) -> bool {
    matches!(atom.kind, AtomType::Constraint | AtomType::OutputContract)
        && atom.value == true
        && atom.predicate != "allowed"
        && clerk.rules.lexicon.subject(&atom.subject).is_none()
}

/// The piece of work that a sentence is limited to. A rule holds throughout unless it came with a request.
fn task_of(clerk: &Clerk<'_>, sentence: &Sentence, act: Act, purpose: Purpose) -> Option<usize> {
    let task = clerk.dialogue.task?;
    if sentence.has(Cues::STANDING) || act == Act::Personal {
        return None;
    }
    let is_in_brief =
        task == clerk.now() && act != Act::Choice && (purpose.sets_work || act != Act::Rule);
    let is_detail = purpose.answers && clerk.now() - task <= REACH_OF_A_TASK && act != Act::Rule;
    (is_in_brief || is_detail).then_some(task)
}

/// Makes sure that neither `note`, which is added next, nor `earlier` is shown without the other.
fn tie(clerk: &mut Clerk<'_>, note: &mut Note, earlier: &[NoteId]) {
    let id = clerk.notes.next_id();
    earlier.iter().for_each(|&other| clerk.notes.follow(other, id));
    note.needs.extend(earlier);
}

/// What a bare "Actually, no." takes back: the last thing before it that mattered.
fn retracted_by(clerk: &Clerk<'_>, note: &Note, opens_message: bool) -> Option<NoteId> {
    let (notes, sentence) = (&*clerk.notes, &note.sentence);
    let is_bare_no = note.kind == Kind::Statement
        && sentence.has(Cues::DECLINE)
        && sentence.has(Cues::NEGATION)
        && sentence.words <= LONGEST_BARE_NO
        && sentence.specifics.is_empty()
        && sentence.topic().is_empty();
    let was_asked =
        || notes.of_any(clerk.dialogue.last_reply).any(|id| notes[id].kind == Kind::Question);
    if !is_bare_no || (opens_message && was_asked()) {
        return None;
    }
    (0..notes.next_id()).rev().take(REACH_OF_A_NO).find(|&id| {
        let note = &notes[id];
        note.is_live()
            && !note.sentence.terms.is_empty()
            && (note.state.criticality > level::SEARCHABLE || note.sentence.has(Cues::PROMISE))
    })
}
