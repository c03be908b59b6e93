//! Reads the user's turn: each sentence's act, scope and normalized atoms.

use super::act::Act;
use super::context::frames;
use super::reply::Reaction;
use super::{REACH_OF_A_TASK, Reader};
use crate::codec::extract::normalize::{self, Reading};
use crate::codec::history::segment::{Segment, Voice};
use crate::codec::history::turn::Role;
use crate::codec::ledger::{Kind, Note, NoteId, level};
use crate::codec::notation::atom::AtomType;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

/// A note's state has one bit for each atom.
const MOST_ATOMS: usize = 31;
/// A message of up to this many sentences is about one thing.
const SHORT_MESSAGE: usize = 3;

/// What holds for all the sentences of one message.
pub(super) struct Message {
    pub first_note: NoteId,
    pub sets_work: bool,
    /// The questions that the message answers.
    answers: Vec<NoteId>,
    /// The note that asks for the work or the answer, if the message opens a task.
    request: Option<NoteId>,
    /// The first note that says something, if the message is short.
    subject: Option<NoteId>,
}

impl Reader<'_> {
    pub(super) fn read_user(&mut self, segments: Vec<Segment>) {
        if segments.is_empty() {
            return;
        }
        let segments = join_exceptions(&self.turn().text, segments);
        let Reaction { questions: answers, mut discussed } = self.settle_reply(&segments);
        let first_note = self.ledger.notes().len();
        let own = || {
            segments
                .iter()
                .enumerate()
                .filter(|(_, one)| one.voice == Voice::Own)
                .map(|(at, one)| (first_note + at, &one.sentence))
        };
        let find = |test: &dyn Fn(&Sentence) -> bool| {
            own().find(|(_, sentence)| test(sentence)).map(|(id, _)| id)
        };
        let work = find(&|sentence| {
            opens_task(sentence, !answers.is_empty()) && sentence.has(Cues::CREATE)
        });
        // "Your answer must be short" is about whatever else the message asks.
        let briefs_reply = find(&|sentence| {
            sentence.has(Cues::THIS_REPLY)
                && Act::of(sentence) == Act::Rule
                && !sentence.has(Cues::STANDING)
        });
        let briefed = briefs_reply.and_then(|_| {
            find(&|sentence| sentence.is_question).or_else(|| {
                find(&|sentence| !sentence.terms.is_empty() && !sentence.has(Cues::THIS_REPLY))
            })
        });
        let request = work
            .or(briefed)
            .or_else(|| find(&|sentence| opens_task(sentence, !answers.is_empty())));
        if request.is_some() || own().all(|(_, sentence)| sentence.is_question) {
            self.keep_open_question();
        }
        if request.is_some() {
            if self.ledger.dialogue.last_reply.is_some()
                && !self.turns[self.index - 1].joins_previous
                && answers.is_empty()
            {
                self.settle_requests();
            }
            self.ledger.dialogue.task = Some(self.index);
            self.ledger.dialogue.proposal = None;
        }
        let answers = if request.is_some() { Vec::new() } else { answers };
        let subject = request.or_else(|| {
            find(&|sentence| sentence.terms.len() > 1).filter(|_| segments.len() <= SHORT_MESSAGE)
        });
        let message = Message {
            first_note,
            sets_work: work.or(briefed).is_some(),
            answers,
            request,
            subject,
        };
        let agrees = segments.iter().take(2).any(|one| one.sentence.has(Cues::AFFIRM));
        let mut has_pasted = false;
        let frames = frames(&self.turn().text, &segments);
        for (position, segment) in segments.into_iter().enumerate() {
            let (mut note, mut criticality) = match segment.voice {
                Voice::Own | Voice::Doubtful => self.own_note(segment, frames[position], &message),
                Voice::Code => (
                    Note::new(self.index, Role::User, Kind::Code, segment.sentence),
                    level::SEARCHABLE,
                ),
                Voice::Pasted => {
                    // The opening words show later what was pasted.
                    let criticality = if std::mem::replace(&mut has_pasted, true) {
                        level::SEARCHABLE
                    } else {
                        level::MINOR
                    };
                    (Note::new(self.index, Role::User, Kind::Pasted, segment.sentence), criticality)
                }
            };
            let retracted = || {
                let is_own = note.kind == Kind::Statement;
                self.retracted_by(&note.sentence, position == 0).filter(|_| is_own)
            };
            if let Some((_, offer)) = discussed.take_if(|(at, _)| *at == position) {
                let is_specific = |&id: &NoteId| !self.note(id).sentence.specifics.is_empty();
                if agrees && offer.iter().any(is_specific) {
                    offer.iter().for_each(|&id| self.raise(id, level::BINDING));
                }
                criticality = criticality.max(level::WANTED);
                self.tie(&mut note, offer);
                note.needs.extend((position == 1).then_some(first_note));
            } else if let Some(id) = retracted() {
                criticality = criticality.max(self.note(id).state.criticality).max(level::WANTED);
                self.tie(&mut note, vec![id]);
            }
            self.add(note, criticality);
        }
        for id in first_note..self.ledger.notes().len() {
            for need in self.note(id).needs.clone() {
                self.raise(need, self.note(id).state.criticality);
            }
        }
        self.read_artifact(Role::User);
        self.ledger.dialogue.last_user_turn = Some(self.index);
        self.ledger.dialogue.last_reply = None;
    }

    fn own_note(&self, segment: Segment, frame: Option<usize>, message: &Message) -> (Note, u8) {
        let id = self.ledger.notes().len();
        let text = &self.turn().text[segment.sentence.span.clone()];
        if text.is_empty() {
            return (
                Note::new(self.index, Role::User, Kind::Statement, segment.sentence),
                level::SEARCHABLE,
            );
        }
        let act = Act::of(&segment.sentence);
        let mut criticality = act.criticality(&segment.sentence, message.sets_work);
        let is_goal = act == Act::Request && segment.sentence.has(Cues::CREATE);
        let kind = match act {
            Act::Question => Kind::Question,
            _ if is_goal && segment.voice == Voice::Own && message.answers.is_empty() => Kind::Goal,
            _ => Kind::Statement,
        };
        let mut note = Note::new(self.index, Role::User, kind, segment.sentence);
        let sentence = &note.sentence;

        let mut stands_alone = segment.voice == Voice::Own && !sentence.has(Cues::REFERENCE);
        if let Some(lead_in) = segment.lead_in.map(|at| message.first_note + at) {
            let header = self.note(lead_in);
            stands_alone &=
                !header.sentence.has(Cues::NEGATION | Cues::HYPOTHETICAL | Cues::HEARSAY)
                    && header.kind != Kind::Question;
            let floor =
                if header.sentence.has(Cues::RULE_LIST) { level::WANTED } else { level::USEFUL };
            criticality = criticality.max(header.state.criticality).max(floor);
            note.needs.push(lead_in);
        } else if sentence.has(Cues::REFERENCE)
            && sentence.topic().len() <= 3
            && id > message.first_note
            && !self.note(id - 1).sentence.terms.is_empty()
            && matches!(self.note(id - 1).kind, Kind::Statement | Kind::Goal)
        {
            note.needs.push(id - 1);
        } else if let Some(setting) = self.setting_of(sentence, message) {
            stands_alone = false;
            note.needs.push(setting);
        }
        if let Some(frame) = frame.map(|at| message.first_note + at) {
            stands_alone = false;
            note.needs.push(frame);
            // A fact that may be no one's must not crowd out the user's own.
            if matches!(act, Act::Personal | Act::Remark | Act::Aside) {
                criticality = criticality.min(level::USEFUL);
            }
        }
        let is_answer = !message.answers.is_empty()
            && act != Act::Question
            && is_short_answer(sentence, id == message.first_note || segment.item_indent.is_some());
        if is_answer {
            criticality = criticality.max(level::WANTED);
            note.needs.extend(&message.answers);
        }

        let may_normalize = stands_alone
            && !matches!(act, Act::Empty | Act::Aside | Act::Question)
            && criticality >= level::USEFUL;
        let reading = may_normalize.then(|| normalize::read(text, self.rules.lexicon)).flatten();
        // A wish or an order that the normalizer can only call a goal says more as a quote.
        let is_sound = |reading: &Reading| {
            reading.atoms.len() <= MOST_ATOMS
                && (kind == Kind::Goal
                    || reading.atoms.iter().all(|atom| atom.kind != AtomType::Goal))
        };
        if let Some(reading) = reading.filter(is_sound) {
            let binds = |kind| {
                matches!(kind, AtomType::Constraint | AtomType::Decision | AtomType::OutputContract)
            };
            if (act != Act::Remark || sentence.has(Cues::STANDING))
                && reading.atoms.iter().any(|atom| binds(atom.kind))
            {
                criticality =
                    criticality.max(if matches!(act, Act::Rule | Act::Choice | Act::Remark) {
                        level::BINDING
                    } else {
                        level::WANTED
                    });
            }
            (note.atoms, note.ambiguity) = (reading.atoms, reading.ambiguity);
        }

        note.safety = (segment.voice == Voice::Own && act.is_safety(sentence))
            || note.atoms.iter().any(|atom| atom.safety || atom.kind == AtomType::SafetyBoundary)
            || self.rules.safety_patterns.iter().any(|pattern| pattern.is_match(text))
            || self.rules.human_tags.iter().any(|tag| text.contains(tag.as_str()));
        if note.safety {
            return (note, level::STANDING);
        }
        note.task = self.task_of(sentence, act, message);
        if note.task.is_some() && criticality >= level::BINDING {
            note.needs.extend(message.request.filter(|&request| request != id));
        } else if act == Act::Rule && sentence.has(Cues::FORMAT) && !sentence.has(Cues::STANDING) {
            // Whether a limit on the form holds for good or for one answer shows in what came with it.
            note.needs.extend(message.subject.filter(|&subject| subject != id));
        }
        (note, criticality)
    }

    /// The piece of work that a sentence is limited to. A rule holds throughout unless it came with a request.
    fn task_of(&self, sentence: &Sentence, act: Act, message: &Message) -> Option<usize> {
        let task = self.ledger.dialogue.task?;
        if sentence.has(Cues::STANDING) || act == Act::Personal {
            return None;
        }
        let is_in_brief =
            task == self.index && act != Act::Choice && (message.sets_work || act != Act::Rule);
        let is_detail =
            !message.answers.is_empty() && self.index - task <= REACH_OF_A_TASK && act != Act::Rule;
        (is_in_brief || is_detail).then_some(task)
    }
}

fn opens_task(sentence: &Sentence, answers_a_question: bool) -> bool {
    Act::of(sentence) == Act::Request
        && !sentence.has(Cues::REFERENCE | Cues::AFFIRM | Cues::DECLINE)
        && (!answers_a_question || (sentence.has(Cues::CREATE) && sentence.words >= 10))
}

/// Whether the sentence says too little to be understood without its question.
fn is_short_answer(sentence: &Sentence, comes_first: bool) -> bool {
    let is_yes_or_no = sentence.has(Cues::AFFIRM | Cues::DECLINE);
    if sentence.terms.is_empty() {
        return comes_first && is_yes_or_no;
    }
    let is_bare_value = sentence.topic().is_empty() && sentence.specifics.len() <= 2;
    (comes_first && (sentence.has(Cues::REFERENCE) || sentence.words <= 5))
        || (is_bare_value && (comes_first || !sentence.specifics.is_empty()))
}

/// Joins "Unless it is urgent." or "Me too." to the sentence before it.
fn join_exceptions(text: &str, mut segments: Vec<Segment>) -> Vec<Segment> {
    for at in 1..segments.len() {
        let (rule, next) = (&segments[at - 1], &segments[at]);
        let are_own =
            rule.voice == Voice::Own && next.voice == Voice::Own && next.item_indent.is_none();
        if are_own && next.sentence.has(Cues::EXCEPTION) && !rule.sentence.span.is_empty() {
            let (start, end) = (rule.sentence.span.start, next.sentence.span.end);
            let cues = rule.sentence.cues;
            segments[at - 1].sentence = Sentence::read(text, start..end);
            segments[at - 1].sentence.cues |= cues;
            // The empty sentence keeps the positions that `lead_in` counts on.
            segments[at].sentence = Sentence { span: end..end, ..Sentence::default() };
        }
    }
    segments
}
