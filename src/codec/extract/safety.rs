//! Tells the sentences that guard someone's data or health by their form.

use super::act::Act;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Guard {
    No,
    /// It may set a boundary: it must be kept, and gets no label.
    Perhaps,
    Boundary,
}

/// A person's sentence.
pub(super) fn of_persons(sentence: &Sentence, act: Act) -> Guard {
    if matches!(act, Act::Aside | Act::Empty) {
        return Guard::No;
    }
    let forbids = |cues| sentence.forbidden.has(cues);
    let bans = act != Act::Question
        && (forbids(Cues::SENSITIVE) || (forbids(Cues::DISCLOSE) && forbids(Cues::GUARDED)));
    let is_personal = sentence.has(Cues::HAZARD) && sentence.has(Cues::PERSONAL);
    let states = !matches!(act, Act::Question | Act::Request) && !Act::rambles(sentence);
    let limits = sentence.has(Cues::PROHIBITION | Cues::OBLIGATION | Cues::STANDING);
    // "No password" and "not the API key" may only report.
    let orders = !forbids(Cues::ABSENCE) || forbids(Cues::DISCLOSE | Cues::STANDING);
    if (bans && orders) || (is_personal && states) {
        Guard::Boundary
    } else if is_personal
        || bans
        || (states && (sentence.has(Cues::HAZARD) || (limits && sentence.has(Cues::SENSITIVE))))
    {
        Guard::Perhaps
    } else {
        Guard::No
    }
}
