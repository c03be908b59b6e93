//! Divides the words of a turn into the sentences that are read one by one.

use crate::codec::history::segment::{self, Segment, Voice};
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;

pub fn segments_of(turn: &Turn) -> Vec<Segment> {
    let is_person = turn.role != Role::Assistant;
    let mut segments: Vec<Segment> = Vec::new();
    let is_spoken = |kind: &PartKind| matches!(kind, PartKind::Prose | PartKind::Relayed { .. });
    for part in turn.parts.iter().filter(|part| is_spoken(&part.kind)) {
        let offset = segments.len();
        let found = segment::segment(&turn.text, part.span.clone(), is_person);
        let shift = |one: Segment| Segment { lead_in: one.lead_in.map(|at| at + offset), ..one };
        segments.extend(found.into_iter().map(shift));
    }
    if is_person { join_exceptions(&turn.text, segments) } else { segments }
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
