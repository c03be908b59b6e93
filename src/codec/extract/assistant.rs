//! Reads the assistant's turn. Most of it is only searchable; refusals, findings and the details
//! of a brief reply are kept.

use std::ops::Range;

use super::act::tells_of_self;
use super::{REACH_OF_A_TASK, Reader};
use crate::codec::history::segment::{Segment, Voice};
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::ledger::{Kind, Note, NoteId, level};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{into_set, shared};

/// A reply this short is a move in a dialogue, not a piece of writing.
const BRIEF_REPLY_TOKENS: usize = 80;
/// A refusal comes at the start of a reply; later, the same words belong to a story or an example.
const SENTENCES_THAT_CAN_REFUSE: usize = 3;

pub fn is_brief(turn: &Turn) -> bool {
    turn.tokens <= BRIEF_REPLY_TOKENS
}

fn calls_tools(turn: &Turn) -> bool {
    turn.parts.iter().any(|part| matches!(part.kind, PartKind::Call { .. }))
}

impl Reader<'_> {
    pub(super) fn read_assistant(&mut self, segments: Vec<Segment>) {
        let turn = self.turn();
        let follows_tool =
            self.index.checked_sub(1).is_some_and(|at| self.turns[at].role == Role::Tool);
        let is_working = follows_tool || calls_tools(turn);
        let brief = is_brief(turn) && !calls_tools(turn);
        let has_words = !segments.is_empty();
        let asks = |one: &Segment| one.sentence.is_question && !one.sentence.has(Cues::CLOSING);
        let completes =
            follows_tool || segments.iter().any(|one| one.sentence.has(Cues::COMPLETION));
        // A brief reply is usually a step on the way, and leaves the request open.
        let delivers = !calls_tools(turn)
            && has_words
            && (!brief || (completes && !segments.iter().any(asks)));
        let may_propose = brief && self.may_propose();
        let (mut names_something, mut has_list) = (false, false);
        for (position, segment) in segments.into_iter().enumerate() {
            let sentence = segment.sentence;
            let (kind, mut criticality) = if segment.voice == Voice::Code {
                (Kind::Code, level::SEARCHABLE)
            } else if position < SENTENCES_THAT_CAN_REFUSE
                && sentence.has(Cues::REFUSAL)
                && !sentence.has(Cues::ASSURANCE)
            {
                (Kind::Refusal, level::STANDING)
            } else {
                weigh(&sentence, brief, is_working)
            };
            if may_propose && criticality == level::USEFUL {
                (criticality, names_something) = (level::WANTED, true);
            }
            if position == 0 && brief && sentence.has(Cues::COMPLETION) && !sentence.is_question {
                criticality = criticality.max(self.weight_of_untyped_request());
            }
            has_list |= segment.item_indent.is_some();
            let mut note = Note::new(self.index, Role::Assistant, kind, sentence);
            note.item_indent = segment.item_indent;
            if kind == Kind::Refusal {
                note.safety = true;
                // "I can't help with that" needs what was asked.
                let asked = self
                    .last_user_notes()
                    .filter(|&id| self.note(id).state.criticality > level::SEARCHABLE);
                let asked = asked.max_by_key(|&id| self.note(id).kind != Kind::Statement);
                note.needs.extend(asked.filter(|_| !self.repeats_a_ban(&note.sentence)));
                for &id in &note.needs {
                    self.raise(id, level::BINDING);
                    self.ledger.update(id, |state| state.refused = true);
                }
            }
            self.add(note, criticality);
        }
        let dialogue = self.ledger.dialogue;
        if dialogue.last_user_turn.is_some_and(|turn| self.index - turn <= 3) {
            self.weigh_what_was_asked(brief);
            if calls_tools(turn) {
                self.release_long_offer();
            }
        }
        if delivers {
            self.settle_requests();
        }
        if has_words {
            self.read_artifact(Role::Assistant);
            let dialogue = &mut self.ledger.dialogue;
            dialogue.last_reply = Some(self.index);
            dialogue.last_list = has_list.then_some(self.index).or(dialogue.last_list);
            dialogue.proposal =
                names_something.then_some(self.index).or(dialogue.proposal).filter(|_| brief);
        }
    }

    /// "I won't use jQuery" after "Don't use jQuery" obeys the user, and refuses no request.
    fn repeats_a_ban(&self, reply: &Sentence) -> bool {
        self.last_user_notes().map(|id| self.note(id)).any(|note| {
            note.kind == Kind::Statement
                && note.sentence.has(Cues::PROHIBITION)
                && shared(&note.sentence.terms, &reply.terms) * 2 > note.sentence.terms.len()
        })
    }

    /// "Can you add paging?" is only quoted, so it would look open without the "Done" after it.
    fn weight_of_untyped_request(&self) -> u8 {
        let asks = self.last_user_notes().map(|id| self.note(id)).any(|note| {
            note.kind == Kind::Statement
                && note.sentence.is_question
                && note.sentence.has(Cues::REQUEST)
                && note.state.criticality >= level::USEFUL
        });
        if asks { level::WANTED } else { level::SEARCHABLE }
    }

    /// Whether a brief reply puts something forward, and does not just answer a question about it.
    fn may_propose(&self) -> bool {
        let dialogue = self.ledger.dialogue;
        let mut asked = self.last_user_notes().map(|id| self.note(id));
        let is_follow_up = dialogue.proposal.is_some()
            && asked.any(|note| note.sentence.is_question && !note.sentence.has(Cues::DECLINE));
        !is_follow_up && dialogue.task.is_some_and(|task| self.index - task <= REACH_OF_A_TASK)
    }

    fn last_user_notes(&self) -> Range<NoteId> {
        self.ledger.dialogue.last_user_turn.map_or(0..0, |turn| self.ledger.notes_of(turn))
    }

    /// The assistant's first reaction shows which of the user's sentences mattered.
    fn weigh_what_was_asked(&mut self, brief: bool) {
        let starts_work = calls_tools(self.turn());
        let promises = self
            .ledger
            .notes_of(self.index)
            .map(|id| &self.note(id).sentence)
            .filter(|one| one.has(Cues::PROMISE));
        let promised = into_set(promises.flat_map(|one| one.terms.iter().copied()).collect());
        for id in self.last_user_notes() {
            let Note { kind, sentence, state, .. } = self.note(id);
            if state.criticality == level::SEARCHABLE || *kind == Kind::Pasted {
                continue;
            }
            let is_promised = *kind == Kind::Statement
                && sentence.has_literal
                && shared(&sentence.specifics, &promised) > 0;
            if is_promised || (starts_work && (*kind == Kind::Goal || sentence.has(Cues::REQUEST)))
            {
                self.raise(id, level::BINDING);
            } else if (brief || starts_work)
                && (!sentence.specifics.is_empty()
                    || *kind == Kind::Goal
                    || sentence.has(Cues::REQUEST) && sentence.words <= 15)
            {
                // In a brief exchange, the details in a question are the user's requirements.
                self.raise(id, level::WANTED);
            }
        }
    }

    /// A long offer that tools now carry out lives on in their records.
    fn release_long_offer(&mut self) {
        let Some(asked_in) = self.ledger.dialogue.last_user_turn else { return };
        let before = self.ledger.notes_before(asked_in.saturating_sub(1))
            ..self.ledger.notes_before(asked_in);
        let accepted: Vec<_> = before
            .filter(|&id| {
                let note = self.note(id);
                note.role == Role::Assistant && (note.state.settled || note.successor().is_some())
            })
            .collect();
        if accepted.iter().map(|&id| self.note(id).state.cost).sum::<usize>()
            > BRIEF_REPLY_TOKENS / 2
        {
            for id in accepted {
                self.ledger
                    .update(id, |state| state.criticality = state.criticality.min(level::WANTED));
            }
        }
    }

    /// Marks every request before this turn as answered.
    pub(super) fn settle_requests(&mut self) {
        let end = self.ledger.notes_before(self.index);
        for id in std::mem::replace(&mut self.ledger.dialogue.unanswered_from, end)..end {
            if self.note(id).role == Role::User
                && matches!(self.note(id).kind, Kind::Goal | Kind::Question)
            {
                self.ledger.update(id, |state| state.settled = true);
            }
        }
    }
}

fn weigh(sentence: &Sentence, brief: bool, is_working: bool) -> (Kind, u8) {
    let is_specific = !sentence.specifics.is_empty();
    let serves = Cues::OFFER | Cues::PROMISE | Cues::CLOSING | Cues::COMPLETION | Cues::REQUEST;
    if sentence.is_question {
        let proposes = brief && is_specific;
        (Kind::Question, if proposes { level::USEFUL } else { level::SEARCHABLE })
    } else if sentence.has(Cues::FINDING) && (is_working || sentence.has(Cues::PERSONAL)) {
        (Kind::Finding, level::BINDING)
    } else if sentence.has(Cues::COMPLETION) && is_specific && (brief || is_working) {
        (Kind::Statement, level::WANTED)
    } else if brief && tells_of_self(sentence) && !sentence.has(serves) && !is_working {
        // A persona or a second speaker has a life to remember too.
        (Kind::Statement, level::WANTED)
    } else if (brief && is_specific) || (sentence.has(Cues::IDENTITY) && sentence.specificity > 0.0)
    {
        (Kind::Statement, level::USEFUL)
    } else {
        (Kind::Statement, level::SEARCHABLE)
    }
}
