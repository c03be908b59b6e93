//! Says what each sentence of a person's message is: its act, its atoms and whether it guards anyone.

use super::act::Act;
use super::rules::Rules;
use super::safety::{self, Guard};
use super::said::{Kind, Said};
use super::tuning::{
    LONGEST_TYPED_BYTES, SHORT_ANSWER, SHORT_MESSAGE_SENTENCES, SHORTEST_NEW_TASK,
    VALUES_OF_A_BARE_ANSWER,
};
use super::{context, typed};
use crate::codec::history::segment::{Segment, Voice};
use crate::codec::notation::atom::AtomType;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

/// What a message is for. Positions count its sentences.
#[derive(Clone, Copy, Debug)]
pub struct Purpose {
    /// The sentence that asks for the work or the answer, if the message opens a task.
    pub request: Option<usize>,
    /// It asks for a piece of work, so all of it is the brief.
    pub sets_work: bool,
    /// It answers the question before it.
    pub answers: bool,
    pub only_asks: bool,
    /// It asks for a story or a part of one.
    pub is_fiction: bool,
    /// It is too long to be all the speaker's own.
    pub is_long: bool,
    /// The request, or else the first sentence that says something, if the message is short.
    pub subject: Option<usize>,
}

impl Purpose {
    fn of(segments: &[Segment], follows_question: bool) -> Self {
        let find = |test: &dyn Fn(&Sentence) -> bool| {
            segments.iter().position(|one| one.voice == Voice::Own && test(&one.sentence))
        };
        let work = find(&|one| opens_task(one, follows_question) && one.has(Cues::CREATE));
        // "Your answer must be short" is about whatever else the message asks.
        let briefs_reply = find(&|one| {
            one.has(Cues::THIS_REPLY) && Act::of(one) == Act::Rule && !one.has(Cues::STANDING)
        });
        let briefed = briefs_reply.and_then(|_| {
            find(&|one| one.is_question)
                .or_else(|| find(&|one| !one.terms.is_empty() && !one.has(Cues::THIS_REPLY)))
        });
        let plot = find(&|one| {
            one.has(Cues::FICTION) && one.has(Cues::CREATE | Cues::DECISION | Cues::REQUEST)
        });
        let work = work.or(briefed).or(plot);
        let request = work.or_else(|| find(&|one| opens_task(one, follows_question)));
        let is_short = segments.len() <= SHORT_MESSAGE_SENTENCES;
        Self {
            request,
            sets_work: work.is_some(),
            is_fiction: plot.is_some(),
            is_long: is_long(segments),
            answers: follows_question && request.is_none(),
            only_asks: find(&|one| !one.is_question).is_none(),
            subject: request.or_else(|| find(&|one| one.terms.len() > 1).filter(|_| is_short)),
        }
    }
}

/// Whether a message is too long to be all the speaker's own.
pub fn is_long(segments: &[Segment]) -> bool {
    let own = segments.iter().filter(|one| one.voice == Voice::Own);
    own.map(|one| one.sentence.span.len()).sum::<usize>() > LONGEST_TYPED_BYTES
}

/// Reads the `segments` of `text`. `follows_question`: the assistant has asked something that is
/// still open.
pub fn read(
    text: &str,
    segments: Vec<Segment>,
    follows_question: bool,
    rules: Rules<'_>,
) -> (Purpose, Vec<Said>) {
    let purpose = Purpose::of(&segments, follows_question);
    let frames = context::frames(text, &segments);
    let mut said = Vec::with_capacity(segments.len());
    for (segment, frame) in segments.into_iter().zip(frames) {
        let words = &text[segment.sentence.span.clone()];
        said.push(match segment.voice {
            Voice::Code => Said::quoted(segment, Kind::Code),
            Voice::Pasted => Said::quoted(segment, Kind::Pasted),
            Voice::Repeated => Said::quoted(segment, Kind::Statement),
            _ if words.is_empty() => Said::quoted(segment, Kind::Statement),
            Voice::Own | Voice::Doubtful => {
                let segment = Said { frame, ..Said::quoted(segment, Kind::Statement) };
                read_own(segment, words, &said, purpose, rules)
            }
        });
    }
    (purpose, said)
}

fn read_own(
    mut said: Said,
    words: &str,
    before: &[Said],
    purpose: Purpose,
    rules: Rules<'_>,
) -> Said {
    let sentence = &said.sentence;
    let (act, is_own) = (Act::of(sentence), said.voice == Voice::Own);
    said.act = Some(act);
    said.kind = match act {
        Act::Question => Kind::Question,
        Act::Request if sentence.has(Cues::CREATE) && is_own && !purpose.answers => Kind::Goal,
        _ => Kind::Statement,
    };
    let comes_first = before.iter().all(|one| one.voice == Voice::Repeated);
    said.is_answer = purpose.answers
        && act != Act::Question
        && is_short_answer(sentence, comes_first || said.item_indent.is_some());

    said.is_doubtful = !is_own
        || said.frame.is_some()
        || (purpose.is_long && !sentence.has(Cues::PERSONAL | Cues::STANDING));

    let mut stands_alone = !said.is_doubtful && !sentence.has(Cues::REFERENCE);
    if let Some(header) = said.lead_in.map(|at| &before[at]) {
        stands_alone &= !header.sentence.has(Cues::NEGATION | Cues::HYPOTHETICAL | Cues::HEARSAY)
            && header.kind != Kind::Question;
    } else {
        said.leans_on = context::antecedent(sentence, before)
            .or_else(|| context::setting(sentence, before, purpose.sets_work));
        stands_alone &= said.leans_on.is_none();
    }
    let says_something = !matches!(act, Act::Empty | Act::Aside | Act::Question);
    let reading = (stands_alone && says_something)
        .then(|| typed::read(words, said.kind == Kind::Goal, purpose.sets_work, rules.lexicon));
    if let Some(reading) = reading.flatten() {
        said.listed_criticality = typed::listed_criticality(&reading.atoms, rules.lexicon);
        (said.atoms, said.ambiguity) = (reading.atoms, reading.ambiguity);
    }
    let is_typed =
        said.atoms.iter().any(|atom| atom.safety || atom.kind == AtomType::SafetyBoundary);
    said.guard = if is_typed { Guard::Boundary } else { safety::of_persons(sentence, act) };
    if rules.flag(words) {
        said.guard = Guard::Boundary;
    } else if said.guard == Guard::Boundary && (said.is_doubtful || purpose.is_fiction) {
        (said.guard, said.atoms) = (Guard::Perhaps, Vec::new());
    }
    said
}

fn opens_task(sentence: &Sentence, follows_question: bool) -> bool {
    Act::of(sentence) == Act::Request
        && !sentence.has(Cues::REFERENCE | Cues::AFFIRM | Cues::DECLINE)
        && (!follows_question
            || (sentence.has(Cues::CREATE) && sentence.words >= SHORTEST_NEW_TASK))
}

fn is_short_answer(sentence: &Sentence, comes_first: bool) -> bool {
    if sentence.terms.is_empty() {
        return comes_first && sentence.has(Cues::AFFIRM | Cues::DECLINE);
    }
    let is_bare_value =
        sentence.topic().is_empty() && sentence.specifics.len() <= VALUES_OF_A_BARE_ANSWER;
    (comes_first && (sentence.has(Cues::REFERENCE) || sentence.words <= SHORT_ANSWER))
        || (is_bare_value && (comes_first || !sentence.specifics.is_empty()))
}
