//! Enters the assistant's turn, and what it shows about the request before it.

use super::clerk::{Clerk, report_new};
use super::criticality::{self, Event};
use super::note::{Note, NoteId, level};
use super::tuning::{LONG_OFFER_TOKENS, LONGEST_REQUIREMENT, REACH_OF_A_REACTION, REACH_OF_A_TASK};
use super::{requests, supersede};
use crate::codec::extract::{self, Kind, Said, is_brief};
use crate::codec::history::turn::{PartKind, Role};
use crate::codec::text::cues::Cues;
use crate::codec::text::words::shared;

pub(super) fn enter(clerk: &mut Clerk<'_>) {
    let (turn, now) = (clerk.turn(), clerk.now());
    let calls_tools = turn.parts.iter().any(|part| matches!(part.kind, PartKind::Call { .. }));
    let follows_tool = now.checked_sub(1).is_some_and(|at| clerk.turns[at].role == Role::Tool);
    let (is_working, brief) = (follows_tool || calls_tools, is_brief(turn) && !calls_tools);
    let said = extract::assistant::read(&turn.text, extract::segments_of(turn), is_working);
    let has_words = !said.is_empty();
    let has_list = said.iter().any(|one| one.item_indent.is_some());
    let asks = |one: &Said| one.sentence.is_question && !one.sentence.has(Cues::CLOSING);
    let completes = follows_tool || said.iter().any(|one| one.sentence.has(Cues::COMPLETION));
    // A brief reply is usually a step on the way, and leaves the request open.
    let delivers = !calls_tools && has_words && (!brief || (completes && !said.iter().any(asks)));
    let may_propose = brief && may_propose(clerk);
    let mut proposes = false;
    for (position, said) in said.into_iter().enumerate() {
        let criticality = criticality::of_assistants(&said, brief, is_working);
        let mut note = Note::of(now, Role::Assistant, said);
        note.state.criticality = criticality;
        if may_propose && criticality == level::USEFUL {
            report_new(&mut note, Event::Proposes);
            proposes = true;
        }
        let is_done = note.sentence.has(Cues::COMPLETION) && !note.sentence.is_question;
        if position == 0 && brief && is_done && request_is_only_quoted(clerk) {
            report_new(&mut note, Event::ReportsDone);
        }
        if let Some((id, is_sure)) = refused_by(clerk, &note) {
            note.needs.push(id);
            clerk.report(id, Event::Refused);
            clerk.notes.update(id, |state| state.refused |= is_sure);
        }
        supersede::add(clerk, note);
    }
    if let Some(asked) = clerk.dialogue.last_user_turn.filter(|at| now - at <= REACH_OF_A_REACTION)
    {
        take_up(clerk, asked, brief, calls_tools);
        if calls_tools {
            release_long_offer(clerk, asked);
        }
    }
    if delivers {
        requests::settle(clerk);
    }
    if has_words {
        let dialogue = &mut clerk.dialogue;
        dialogue.last_reply = Some(now);
        dialogue.last_list = has_list.then_some(now).or(dialogue.last_list);
        dialogue.proposal = proposes.then_some(now).or(dialogue.proposal).filter(|_| brief);
    }
}

fn last_said<'a>(clerk: &'a Clerk<'_>) -> impl Iterator<Item = &'a Note> {
    clerk.notes.all()[clerk.notes.of_any(clerk.dialogue.last_user_turn)].iter()
}

/// What "I can't help with that" declines, and whether there is no doubt of that.
fn refused_by(clerk: &Clerk<'_>, reply: &Note) -> Option<(NoteId, bool)> {
    // "I won't use jQuery" after "Don't use jQuery" obeys the user.
    let is_obeyed = |note: &Note| {
        note.kind == Kind::Statement
            && note.sentence.has(Cues::PROHIBITION)
            && shared(&note.sentence.terms, &reply.sentence.terms) * 2 > note.sentence.terms.len()
    };
    if reply.kind != Kind::Refusal || last_said(clerk).any(is_obeyed) {
        return None;
    }
    let notes = &*clerk.notes;
    let said = notes
        .of_any(clerk.dialogue.last_user_turn)
        .filter(|&id| notes[id].state.criticality > level::SEARCHABLE);
    let asks = |id: NoteId| {
        let note = &notes[id];
        matches!(note.kind, Kind::Goal | Kind::Question) || note.sentence.has(Cues::REQUEST)
    };
    let overlap = |id: NoteId| shared(&notes[id].sentence.terms, &reply.sentence.terms);
    let id = said.clone().max_by_key(|&id| (asks(id), overlap(id)))?;
    let is_the_only_one = said.filter(|&other| asks(other) || !asks(id)).count() == 1;
    Some((id, is_the_only_one && reply.sentence.has(Cues::REFUSAL)))
}

/// "Can you add paging?" is only quoted, so it would look open without the "Done" after it.
fn request_is_only_quoted(clerk: &Clerk<'_>) -> bool {
    last_said(clerk).any(|note| {
        note.kind == Kind::Statement
            && note.sentence.is_question
            && note.sentence.has(Cues::REQUEST)
            && note.state.criticality >= level::USEFUL
    })
}

/// Whether a brief reply puts something forward, and does not just answer a question about it.
fn may_propose(clerk: &Clerk<'_>) -> bool {
    let is_follow_up = clerk.dialogue.proposal.is_some()
        && last_said(clerk)
            .any(|note| note.sentence.is_question && !note.sentence.has(Cues::DECLINE));
    !is_follow_up && clerk.dialogue.task.is_some_and(|task| clerk.now() - task <= REACH_OF_A_TASK)
}

/// The assistant's first reaction shows which sentences of the turn `asked` mattered.
fn take_up(clerk: &mut Clerk<'_>, asked: usize, brief: bool, starts_work: bool) {
    let notes = &*clerk.notes;
    let promises = notes.of(clerk.now()).filter(|&id| notes[id].sentence.has(Cues::PROMISE));
    let promised = notes.terms_of(promises);
    for id in notes.of(asked) {
        let Note { kind, sentence, state, .. } = &clerk.notes[id];
        if state.criticality == level::SEARCHABLE || *kind == Kind::Pasted {
            continue;
        }
        let is_promised = *kind == Kind::Statement
            && sentence.has_literal
            && shared(&sentence.specifics, &promised) > 0;
        let is_request = |longest| {
            *kind == Kind::Goal || (sentence.has(Cues::REQUEST) && sentence.words <= longest)
        };
        if is_promised || (starts_work && is_request(usize::MAX)) {
            clerk.report(id, Event::TakenUp);
        } else if (brief || starts_work)
            && (!sentence.specifics.is_empty() || is_request(LONGEST_REQUIREMENT))
        {
            clerk.report(id, Event::Required);
        }
    }
}

/// A long offer that tools now carry out lives on in their records.
fn release_long_offer(clerk: &mut Clerk<'_>, asked: usize) {
    let notes = &*clerk.notes;
    let accepted: Vec<_> = notes
        .of_any(asked.checked_sub(1))
        .filter(|&id| {
            let note = &notes[id];
            note.role == Role::Assistant && (note.state.settled || note.successor().is_some())
        })
        .collect();
    if accepted.iter().map(|&id| notes[id].state.cost).sum::<usize>() > LONG_OFFER_TOKENS {
        accepted.into_iter().for_each(|id| clerk.report(id, Event::CarriedOut));
    }
}
