//! What one of the user's sentences does.

use super::tuning::{RAMBLING, TERMS_OF_A_PERSONAL_FACT, TERMS_OF_PERSONAL_NEWS};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Act {
    /// Small talk, or a bare yes or no.
    Empty,
    /// A hypothetical, or what someone else thinks. Never the user's constraint.
    Aside,
    Question,
    /// Asks for a piece of work.
    Request,
    /// Says how things must or must not be.
    Rule,
    /// Chooses, changes or withdraws something.
    Choice,
    /// Says who the user is or what they like.
    Personal,
    Remark,
}

impl Act {
    pub fn of(sentence: &Sentence) -> Self {
        let has = |cues| sentence.has(cues);
        let is_specific = !sentence.specifics.is_empty();
        let directs = has(Cues::COMMAND | Cues::OBLIGATION | Cues::PROHIBITION);
        if sentence.terms.is_empty() {
            Self::Empty
        } else if has(Cues::HYPOTHETICAL | Cues::HEARSAY) && !has(Cues::CREATE) {
            Self::Aside
        } else if sentence.is_question && !has(Cues::REQUEST) {
            Self::Question
        } else if has(Cues::STANDING)
            && (directs
                || has(Cues::CREATE | Cues::FORMAT | Cues::REQUEST)
                || sentence.opens_as_standing)
        {
            Self::Rule
        } else if has(Cues::CHANGE | Cues::REPLACES | Cues::WITHDRAW)
            && (directs || is_specific || has(Cues::WITHDRAW | Cues::DECISION))
        {
            Self::Choice
        } else if has(Cues::CREATE) || (has(Cues::REQUEST) && sentence.is_question) {
            Self::Request
        } else if has(Cues::PREFERENCE) {
            Self::Personal
        } else if directs || (has(Cues::LIMIT) && sentence.has_number) {
            Self::Rule
        } else if has(Cues::DECISION) {
            Self::Choice
        } else if has(Cues::REQUEST) {
            Self::Request
        } else if sentence.opens_personally
            && sentence.words <= RAMBLING
            && sentence.terms.len() >= TERMS_OF_A_PERSONAL_FACT
        {
            Self::Personal
        } else {
            Self::Remark
        }
    }

    /// Whether the sentence is too long for its cue words to be trusted.
    pub fn rambles(sentence: &Sentence) -> bool {
        sentence.words > RAMBLING
    }
}

/// Whether the speaker tells something of their own life, as in "A fox got into my shed."
pub fn tells_of_self(sentence: &Sentence) -> bool {
    sentence.has(Cues::PERSONAL) && sentence.terms.len() >= TERMS_OF_PERSONAL_NEWS
}
