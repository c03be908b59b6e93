//! What it costs to lose a note. Every criticality is decided here: the other files only report
//! what a sentence is and what has happened to it.

use super::note::{Note, level};
use super::tuning::{LONGEST_POLITE_RULE, TERMS_OF_A_STANDING_RULE};
use crate::codec::extract::{Act, Guard, Kind, Said, tells_of_self};
use crate::codec::history::turn::Role;
use crate::codec::notation::atom::AtomType;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

/// Something that changes what a note is worth.
#[derive(Clone, Copy, Debug)]
pub(super) enum Event {
    /// A note of this criticality needs it, or is changed by it.
    TiedTo(u8),
    /// It takes back a note of this criticality.
    Retracts(u8),
    /// It opens a paste, and so shows later what was pasted.
    OpensPaste,
    /// It names something for the user to take or leave.
    Proposes,
    /// It says that a request which is only quoted has been carried out.
    ReportsDone,
    /// It speaks of an offer without plainly accepting it.
    Discusses,
    /// It describes what the user chose or accepted.
    DescribesChoice,
    /// The user agreed to it, and it holds a value or was picked from a list.
    Agreed,
    /// The assistant promised it, or set to work on it.
    TakenUp,
    /// It is a detail of a request in a brief exchange.
    Required,
    Refused,
    /// The user asked for something else.
    TurnedDown,
    /// The records of tools now hold what it offered.
    CarriedOut,
    /// An accepted summary repeats it.
    Summarized,
}

pub(super) fn after(event: Event, criticality: u8) -> u8 {
    use Event::*;
    match event {
        TiedTo(other) => criticality.max(other),
        Retracts(other) => criticality.max(other).max(level::WANTED),
        OpensPaste => criticality.max(level::MINOR),
        Proposes | ReportsDone | Discusses | DescribesChoice | Required => {
            criticality.max(level::WANTED)
        }
        Agreed | TakenUp | Refused => criticality.max(level::BINDING),
        TurnedDown => level::SEARCHABLE,
        CarriedOut => criticality.min(level::WANTED),
        Summarized => criticality.min(level::USEFUL),
    }
}

/// A person's sentence. `header` introduces its list.
pub(super) fn of_persons(said: &Said, sets_work: bool, header: Option<&Note>) -> u8 {
    let Some(act) = said.act else { return level::SEARCHABLE };
    let mut criticality = match said.guard {
        Guard::Boundary => return level::STANDING,
        Guard::Perhaps => by_form(act, &said.sentence, sets_work).max(level::BINDING),
        Guard::No => by_form(act, &said.sentence, sets_work),
    };
    if let Some(Note { sentence, state, .. }) = header {
        let floor = if sentence.has(Cues::RULE_LIST) { level::WANTED } else { level::USEFUL };
        criticality = criticality.max(state.criticality).max(floor);
    }
    // A fact that may be no one's must not crowd out the user's own.
    if said.frame.is_some() && matches!(act, Act::Personal | Act::Remark | Act::Aside) {
        criticality = criticality.min(level::USEFUL);
    }
    if said.is_answer {
        criticality = criticality.max(level::WANTED);
    }
    let binds = said.atoms.iter().any(|atom| {
        matches!(atom.kind, AtomType::Constraint | AtomType::Decision | AtomType::OutputContract)
    });
    criticality.max(said.listed_criticality).max(match act {
        _ if !binds => level::SEARCHABLE,
        Act::Remark if !said.sentence.has(Cues::STANDING) => level::SEARCHABLE,
        Act::Rule | Act::Choice | Act::Remark => level::BINDING,
        _ => level::WANTED,
    })
}

/// `sets_work`: the sentence's message asks for a piece of work, so it is part of the brief.
fn by_form(act: Act, sentence: &Sentence, sets_work: bool) -> u8 {
    let has = |cues| sentence.has(cues);
    let is_specific = !sentence.specifics.is_empty();
    let is_bounded = has(Cues::LIMIT) && sentence.has_number;
    let constrains =
        is_bounded || has(Cues::PROHIBITION) || (has(Cues::FORMAT) && !sentence.is_question);
    let either = |condition: bool, high: u8| if condition { high } else { high - 1 };
    let by_form = match act {
        Act::Empty => return level::SEARCHABLE,
        Act::Question | Act::Request
            if sentence.is_question && !constrains && has(Cues::PREFERENCE) =>
        {
            level::WANTED
        }
        // "Could we avoid that?" may be a rule, politely put.
        Act::Question | Act::Request
            if sentence.is_question
                && !constrains
                && has(Cues::NEGATION | Cues::STANDING)
                && sentence.words <= LONGEST_POLITE_RULE =>
        {
            level::WANTED
        }
        Act::Question if is_bounded || has(Cues::PROHIBITION) => level::WANTED,
        Act::Question => either(is_specific || has(Cues::PERSONAL), level::USEFUL),
        Act::Aside => {
            either(is_specific || has(Cues::OBLIGATION | Cues::PROHIBITION), level::WANTED)
        }
        Act::Rule
            if has(Cues::STANDING)
                && (is_specific
                    || sentence.topic().len() >= TERMS_OF_A_STANDING_RULE
                    || has(Cues::FORMAT | Cues::PROHIBITION)) =>
        {
            level::STANDING
        }
        Act::Rule | Act::Choice | Act::Personal
            if Act::rambles(sentence) && !is_bounded && !sentence.has_literal && !sets_work =>
        {
            level::WANTED
        }
        Act::Rule => {
            either(constrains || is_specific || sets_work || has(Cues::OBLIGATION), level::BINDING)
        }
        Act::Choice => {
            either(is_specific || constrains || has(Cues::CHANGE | Cues::WITHDRAW), level::BINDING)
        }
        Act::Request if constrains => level::BINDING,
        Act::Request => either(!sentence.is_question && (is_specific || sets_work), level::WANTED),
        Act::Personal => either(has(Cues::PREFERENCE) && has(Cues::PERSONAL), level::BINDING),

        Act::Remark if sets_work && constrains => level::BINDING,
        Act::Remark => either(
            is_specific || (has(Cues::NEGATION) && has(Cues::PERSONAL)) || tells_of_self(sentence),
            level::WANTED,
        ),
    };
    // Without cues a rule looks like any other sentence, so specificity alone must rank them.
    if sentence.lacks_cue_file {
        by_form.max(either(!sentence.is_question || is_specific, level::WANTED))
    } else {
        by_form
    }
}

/// The assistant's sentence. Most of what it writes is only searchable.
pub(super) fn of_assistants(said: &Said, is_brief: bool, is_working: bool) -> u8 {
    let sentence = &said.sentence;
    let is_specific = !sentence.specifics.is_empty();
    let serves = Cues::OFFER | Cues::PROMISE | Cues::CLOSING | Cues::COMPLETION | Cues::REQUEST;
    match said.kind {
        Kind::Refusal => level::STANDING,
        Kind::Finding => level::BINDING,
        Kind::Question if is_brief && is_specific => level::USEFUL,
        Kind::Code | Kind::Question => level::SEARCHABLE,
        _ if sentence.has(Cues::COMPLETION) && is_specific && (is_brief || is_working) => {
            level::WANTED
        }
        // A persona or a second speaker has a life to remember too.
        _ if is_brief && tells_of_self(sentence) && !sentence.has(serves) && !is_working => {
            level::WANTED
        }
        _ if is_brief && is_specific => level::USEFUL,

        _ => level::SEARCHABLE,
    }
}

pub(super) fn of_attachment(role: Role) -> u8 {
    // An agent may take hundreds of screenshots.
    if role == Role::User { level::BINDING } else { level::USEFUL }
}
