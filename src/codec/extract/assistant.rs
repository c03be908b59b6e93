//! Says what each sentence of the assistant's turn is.

use super::safety::Guard;
use super::said::{Kind, Said};
use super::tuning::{BRIEF_REPLY_TOKENS, SENTENCES_THAT_CAN_REFUSE};
use crate::codec::history::segment::{Segment, Voice};
use crate::codec::history::turn::Turn;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

pub fn is_brief(turn: &Turn) -> bool {
    turn.tokens <= BRIEF_REPLY_TOKENS
}

/// `is_working`: the assistant is calling tools, or has just had a result.
pub fn read(text: &str, segments: Vec<Segment>, is_working: bool) -> Vec<Said> {
    let read_one = |(position, segment): (usize, Segment)| {
        let sentence = &segment.sentence;
        let kind = if segment.voice == Voice::Code {
            Kind::Code
        } else if position < SENTENCES_THAT_CAN_REFUSE && refuses(text, sentence) {
            Kind::Refusal
        } else if sentence.is_question {
            Kind::Question
        } else if sentence.has(Cues::FINDING) && (is_working || sentence.has(Cues::PERSONAL)) {
            Kind::Finding
        } else {
            Kind::Statement
        };
        let guard = if kind == Kind::Refusal { Guard::Boundary } else { Guard::No };
        Said { guard, ..Said::quoted(segment, kind) }
    };
    segments.into_iter().enumerate().map(read_one).collect()
}

fn refuses(text: &str, sentence: &Sentence) -> bool {
    let declines = sentence.has(Cues::REFUSAL)
        || (sentence.has(Cues::UNWILLING) && sentence.has(Cues::SENSITIVE));
    // After a quotation mark the "I" may be a character's.
    let may_be_quoted = || {
        let marks = ['"', '“', '„', '«', '「'];
        text[..sentence.span.start].contains(marks)
            || text[sentence.span.clone()].starts_with(marks)
    };
    declines && !sentence.is_question && !may_be_quoted()
}
