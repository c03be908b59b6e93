//! What one of the user's sentences does, and how much it would cost to lose it.

use crate::codec::ledger::level;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

/// In a longer sentence a "should" or a "don't want" is usually talk, not an order.
const RAMBLING_WORDS: usize = 30;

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
        } else if has(Cues::COMMENTARY) && !is_specific && !has(Cues::STANDING | Cues::LIMIT) {
            Self::Remark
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
        } else if has(Cues::NORM) && sentence.has_literal && !has(Cues::COMMENTARY) {
            Self::Rule
        } else if has(Cues::PREFERENCE) {
            Self::Personal
        } else if directs || (has(Cues::LIMIT) && sentence.has_number) {
            Self::Rule
        } else if has(Cues::DECISION) {
            Self::Choice
        } else if has(Cues::REQUEST) {
            Self::Request
        } else if has(Cues::IDENTITY)
            || (has(Cues::SELF_FIRST)
                && sentence.words <= RAMBLING_WORDS
                && sentence.terms.len() >= 2)
        {
            Self::Personal
        } else {
            Self::Remark
        }
    }

    /// `sets_work`: the sentence's message asks for a piece of work, so it is part of the brief.
    pub fn criticality(self, sentence: &Sentence, sets_work: bool) -> u8 {
        let has = |cues| sentence.has(cues);
        let is_specific = !sentence.specifics.is_empty();
        let is_bounded = has(Cues::LIMIT) && sentence.has_number;
        let constrains =
            is_bounded || has(Cues::PROHIBITION) || (has(Cues::FORMAT) && !sentence.is_question);
        let either = |condition: bool, high: u8| if condition { high } else { high - 1 };
        let by_form = match self {
            Self::Empty => return level::SEARCHABLE,
            Self::Question | Self::Request
                if sentence.is_question
                    && !constrains
                    && has(Cues::IDENTITY | Cues::PREFERENCE) =>
            {
                level::WANTED
            }
            // "Could we avoid that?" may be a rule, politely put.
            Self::Question | Self::Request
                if sentence.is_question
                    && !constrains
                    && has(Cues::NEGATION | Cues::STANDING)
                    && sentence.words <= RAMBLING_WORDS / 2 =>
            {
                level::WANTED
            }
            Self::Question if is_bounded || has(Cues::PROHIBITION) => level::WANTED,
            Self::Question => either(is_specific || has(Cues::PERSONAL), level::USEFUL),
            Self::Aside => {
                either(is_specific || has(Cues::OBLIGATION | Cues::PROHIBITION), level::WANTED)
            }
            Self::Rule
                if has(Cues::STANDING)
                    && (is_specific
                        || sentence.topic().len() >= 2
                        || has(Cues::FORMAT | Cues::PROHIBITION)) =>
            {
                level::STANDING
            }
            Self::Rule | Self::Choice | Self::Personal
                if sentence.words > RAMBLING_WORDS
                    && !is_bounded
                    && !sentence.has_literal
                    && !sets_work =>
            {
                level::WANTED
            }
            Self::Rule => either(
                constrains || is_specific || sets_work || has(Cues::OBLIGATION),
                level::BINDING,
            ),
            Self::Choice => either(
                is_specific || constrains || has(Cues::CHANGE | Cues::WITHDRAW),
                level::BINDING,
            ),
            Self::Request if constrains => level::BINDING,
            Self::Request => {
                either(!sentence.is_question && (is_specific || sets_work), level::WANTED)
            }
            Self::Personal => either(has(Cues::PREFERENCE) && has(Cues::PERSONAL), level::BINDING),
            Self::Remark if has(Cues::COMMENTARY) && !is_specific => level::MINOR,
            Self::Remark if sets_work && constrains => level::BINDING,
            Self::Remark => either(
                is_specific
                    || has(Cues::UNDECIDED)
                    || (has(Cues::NEGATION) && has(Cues::PERSONAL))
                    || tells_of_self(sentence),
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

    /// Whether the rules extractor labels the sentence a safety boundary.
    pub fn is_safety(self, sentence: &Sentence) -> bool {
        let limits = sentence.has(Cues::PROHIBITION | Cues::OBLIGATION | Cues::STANDING);
        let is_meant = !matches!(self, Self::Aside | Self::Question | Self::Empty)
            && (sentence.words <= RAMBLING_WORDS
                || sentence.has(Cues::STANDING | Cues::PROHIBITION));
        let guards_data = sentence.has(Cues::PROHIBITION)
            && sentence.has(Cues::DISCLOSE)
            && sentence.has(Cues::GUARDED);
        (is_meant && (guards_data || (limits && sentence.has(Cues::SENSITIVE))))
            || (sentence.has(Cues::HAZARD)
                && (sentence.has(Cues::PERSONAL) || is_meant && self != Self::Request)
                && !sentence.has(Cues::HYPOTHETICAL))
    }
}

/// Whether the speaker tells something of their own life, as in "A fox got into my shed."
pub fn tells_of_self(sentence: &Sentence) -> bool {
    sentence.has(Cues::PERSONAL) && sentence.terms.len() >= 3 && !sentence.has(Cues::COMMENTARY)
}
