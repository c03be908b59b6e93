//! Finds the sentences of a message that turn each other's meaning.

use super::act::Act;
use super::said::{Kind, Said};
use super::tuning::{LONGEST_FRAGMENT, REACH_OF_A_SETTING, TERMS_OF_A_LEANING_SENTENCE};
use crate::codec::history::segment::{self, Segment, Voice};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

/// For each segment, the position of an earlier one on its line after which the words may not be
/// the speaker's own or true: "Imagine I get the job." or "Proofread this: I live in Berlin."
pub(super) fn frames(text: &str, segments: &[Segment]) -> Vec<Option<usize>> {
    let (mut frame, mut end) = (None, 0);
    let framed = segments.iter().enumerate().map(|(at, Segment { sentence, voice, .. })| {
        let gap = text.get(end..sentence.span.start).unwrap_or_default();
        let outer = frame.filter(|_| !gap.contains('\n'));
        let opens_case = sentence.has(Cues::HYPOTHETICAL) && sentence.has(Cues::BELOW);
        let opens = || *voice == Voice::Own && (opens_case || segment::opens_paste(text, sentence));
        (frame, end) = (outer.or_else(|| opens().then_some(at)), sentence.span.end);
        outer.filter(|&frame| !is_meant_within(&segments[frame].sentence, sentence))
    });
    framed.collect()
}

/// In "Imagine you are a poet. Always rhyme. What is rain?" the order and the question are real.
fn is_meant_within(frame: &Sentence, sentence: &Sentence) -> bool {
    let orders = sentence
        .has(Cues::CREATE | Cues::COMMAND | Cues::OBLIGATION | Cues::PROHIBITION | Cues::STANDING)
        && !sentence.has(Cues::PERSONAL);
    frame.has(Cues::HYPOTHETICAL) && (orders || sentence.is_question)
}

/// The sentence that an opening "it" or "them" points to.
pub(super) fn antecedent(sentence: &Sentence, before: &[Said]) -> Option<usize> {
    let last = before.last()?;
    let leans = sentence.has(Cues::REFERENCE)
        && sentence.topic().len() <= TERMS_OF_A_LEANING_SENTENCE
        && !last.sentence.terms.is_empty()
        && matches!(last.kind, Kind::Statement | Kind::Goal);
    leans.then(|| before.len() - 1)
}

/// An earlier sentence that may turn this one's meaning: "The hotel was awful." before "No wifi.",
/// or "Never do the following." before "Use globals."
pub(super) fn setting(sentence: &Sentence, before: &[Said], sets_work: bool) -> Option<usize> {
    let may_describe = !sets_work
        && sentence.words <= LONGEST_FRAGMENT
        && sentence.has(Cues::PROHIBITION)
        && !sentence.has(Cues::STANDING);
    (0..before.len()).rev().take(REACH_OF_A_SETTING).find(|&at| {
        let Said { sentence: earlier, kind, atoms, act, .. } = &before[at];
        let is_ban_of_a_list = earlier.has(Cues::PROHIBITION)
            && earlier.has(Cues::BELOW)
            && earlier.topic().len() <= 1;
        let narrates =
            atoms.is_empty() && matches!(act, Some(Act::Remark | Act::Personal | Act::Aside));
        *kind == Kind::Statement && (is_ban_of_a_list || (may_describe && narrates))
    })
}
