//! Reads the assistant's turn. Most of it is only searchable; refusals, findings and the details
//! of a brief reply are kept.

use super::Reader;
use crate::codec::cues::Cues;
use crate::codec::ledger::{Kind, Note, level};
use crate::codec::segment::{Segment, Sentence, Voice};
use crate::codec::turn::{PartKind, Role, Turn};

/// A reply this short is a move in a dialogue, not a piece of writing.
const BRIEF_REPLY_TOKENS: usize = 80;
/// A refusal comes at the start of a reply; later, the same words belong to a story or an example.
const SENTENCES_THAT_CAN_REFUSE: usize = 3;

pub(super) fn is_brief(turn: &Turn) -> bool {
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
        let waits_for_answer = brief && segments.iter().any(asks);
        let (mut names_something, mut has_list) = (false, false);
        for (position, segment) in segments.into_iter().enumerate() {
            let sentence = segment.sentence;
            let (kind, criticality) = if segment.voice == Voice::Code {
                (Kind::Code, level::SEARCHABLE)
            } else if position < SENTENCES_THAT_CAN_REFUSE && sentence.has(Cues::REFUSAL) {
                (Kind::Refusal, level::STANDING)
            } else {
                weigh(&sentence, brief, is_working)
            };
            names_something |= brief && criticality == level::USEFUL;
            has_list |= segment.item_indent.is_some();
            let mut note = Note::new(self.index, Role::Assistant, kind, sentence);
            note.item_indent = segment.item_indent;
            if kind == Kind::Refusal {
                note.safety = true;
                // "I can't help with that" needs what was asked.
                let asked =
                    self.ledger.dialogue.last_user_turn.map(|turn| self.ledger.notes_of(turn));
                let asked = asked
                    .into_iter()
                    .flatten()
                    .filter(|&id| self.note(id).state.criticality > level::SEARCHABLE);
                note.needs.extend(asked.max_by_key(|&id| self.note(id).kind != Kind::Statement));
                for &id in &note.needs {
                    self.raise(id, level::BINDING);
                    self.ledger.update(id, |state| state.refused = true);
                }
            }
            self.add(note, criticality);
        }
        self.answer_last_request(has_words && !calls_tools(turn) && !waits_for_answer, brief);
        if has_words {
            self.read_artifact(Role::Assistant);
            let dialogue = &mut self.ledger.dialogue;
            dialogue.last_reply = Some(self.index);
            dialogue.last_list = has_list.then_some(self.index).or(dialogue.last_list);
            dialogue.proposal =
                dialogue.proposal.or(names_something.then_some(self.index)).filter(|_| brief);
        }
    }

    /// Marks what the user asked as answered, or as the work in hand while tools run.
    fn answer_last_request(&mut self, is_answer: bool, brief: bool) {
        let dialogue = self.ledger.dialogue;
        let Some(asked_in) = dialogue.last_user_turn else { return };
        let starts_work = calls_tools(self.turn());
        let is_first_reaction = self.index - asked_in <= 3;
        if !is_first_reaction
            && (!is_answer
                || dialogue.last_reply.is_some_and(|turn| !calls_tools(&self.turns[turn])))
        {
            return;
        }
        let task = dialogue.task.filter(|&task| task != asked_in && self.index - task <= 40);
        for id in task
            .into_iter()
            .chain([asked_in])
            .flat_map(|turn| self.ledger.notes_of(turn))
            .collect::<Vec<_>>()
        {
            let note = self.note(id);
            let (kind, is_specific) = (note.kind, !note.sentence.specifics.is_empty());
            let is_last = note.turn == asked_in
                && note.state.criticality > level::SEARCHABLE
                && kind != Kind::Pasted;
            if is_last && starts_work && kind == Kind::Goal {
                self.raise(id, level::BINDING);
            } else if is_last && (brief || starts_work) && (is_specific || kind == Kind::Goal) {
                // In a brief exchange, the details in a question are the user's requirements.
                self.raise(id, level::WANTED);
            }
            if is_answer && matches!(kind, Kind::Goal | Kind::Question) {
                self.ledger.update(id, |state| state.settled = true);
            }
        }
    }
}

fn weigh(sentence: &Sentence, brief: bool, is_working: bool) -> (Kind, u8) {
    let is_specific = !sentence.specifics.is_empty();
    if sentence.is_question {
        let proposes = brief && is_specific;
        (Kind::Question, if proposes { level::USEFUL } else { level::SEARCHABLE })
    } else if sentence.has(Cues::FINDING) && (is_working || sentence.has(Cues::PERSONAL)) {
        (Kind::Finding, level::BINDING)
    } else if sentence.has(Cues::COMPLETION) && is_specific && (brief || is_working) {
        (Kind::Statement, level::WANTED)
    } else if (brief && is_specific) || (sentence.has(Cues::IDENTITY) && sentence.specificity > 0.0)
    {
        (Kind::Statement, level::USEFUL)
    } else {
        (Kind::Statement, level::SEARCHABLE)
    }
}
