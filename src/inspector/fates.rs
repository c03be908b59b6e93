//! What became of each piece of a turn, and why.
//!
//! Invariant: fates come from the planner's account and from who speaks, never from matching text.

use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::notation::atom::Atom;
use crate::codec::plan::{Excerpt, Layer, Rewrite, Treated};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Arrival {
    Whole,
    Recalled,
    Shortened,
    LeftOut,
}

impl Arrival {
    pub fn is_word_for_word(self) -> bool {
        matches!(self, Self::Whole | Self::Recalled)
    }
}

/// The page has a sentence for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Reason {
    Unchanged,
    System,
    Recent,
    Opener,
    Pinned,
    Repeated,
    Listed,
    Recalled,
    Abridged,
    /// It had to be kept, and did not fit.
    Dropped,
    Superseded,
    NoRoom,
    Attachment,
    Cleared,
    Boilerplate,
    Refused,
    #[serde(untagged)]
    Quoted(Layer),
}

impl Reason {
    fn of(excerpt: &Excerpt) -> Self {
        match (excerpt.treated, excerpt.layer) {
            (Treated::Quoted, Layer::Recall) => Self::Recalled,
            (Treated::Quoted, layer) => Self::Quoted(layer),
            (Treated::Listed, _) => Self::Listed,
            (Treated::Abridged, _) => Self::Abridged,
            (Treated::Repeated, _) => Self::Repeated,
            (Treated::Superseded, _) => Self::Superseded,
        }
    }

    pub fn arrival(self) -> Arrival {
        match self {
            Self::Unchanged | Self::System | Self::Recent | Self::Opener => Arrival::Whole,
            Self::Pinned | Self::Quoted(_) | Self::Repeated | Self::Listed => Arrival::Whole,
            Self::Recalled => Arrival::Recalled,
            Self::Abridged => Arrival::Shortened,
            Self::Dropped | Self::Superseded | Self::NoRoom | Self::Refused => Arrival::LeftOut,
            Self::Attachment | Self::Cleared | Self::Boilerplate => Arrival::LeftOut,
        }
    }

    /// Where reasons overlap, the highest holds.
    fn precedence(self) -> u8 {
        match self {
            Self::Pinned | Self::Quoted(_) => 7,
            Self::Recalled => 6,
            Self::Repeated => 5,
            Self::Listed => 4,
            Self::Abridged => 3,
            Self::Dropped => 2,
            Self::Superseded => 1,
            _ => 0,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Piece {
    pub span: Range<usize>,
    pub reason: Reason,
}

/// The fates of one request's turns.
#[derive(Clone, Copy)]
pub(super) struct Account<'a> {
    /// With their true speakers.
    pub turns: &'a [Arc<Turn>],
    pub rewrite: Option<&'a Rewrite>,
    pub dropped: &'a [Atom],
    pub is_refused: bool,
}

impl Account<'_> {
    /// Why the turn at `at` is forwarded as it is, if it is.
    pub fn why_forwarded(&self, at: usize) -> Option<Reason> {
        match self.rewrite {
            _ if self.is_refused => None,
            _ if self.turns[at].role == Role::System => Some(Reason::System),
            None => Some(Reason::Unchanged),
            Some(rewrite) if rewrite.opener == Some(at) => Some(Reason::Opener),
            Some(rewrite) => (at >= rewrite.cut).then_some(Reason::Recent),
        }
    }

    /// All of the turn's text, in order. There is at least one piece.
    pub fn pieces(&self, at: usize) -> Vec<Piece> {
        let turn = &self.turns[at];
        let whole = 0..turn.text.len();
        if let Some(reason) = self.why_forwarded(at) {
            return vec![Piece { span: whole, reason }];
        }
        let sources = self.dropped.iter().flat_map(|atom| &atom.evidence);
        let dropped = sources.filter(|source| source.turn == at + 1);
        let mut coats: Vec<_> = dropped.map(|it| (it.span.clone(), Reason::Dropped)).collect();
        let Some(rewrite) = self.rewrite else { return paint(&turn.text, Reason::Refused, coats) };

        coats.extend(turn.parts.iter().map(|part| {
            let reason = match part.kind {
                PartKind::Pin => Reason::Pinned,
                PartKind::Attachment => Reason::Attachment,
                PartKind::Cleared { .. } => Reason::Cleared,
                _ => Reason::NoRoom,
            };
            (part.span.clone(), reason)
        }));
        let blocks = rewrite.recall.iter().map(|block| &*block.excerpts);
        for excerpts in blocks.chain([rewrite.packet.excerpts.as_slice()]) {
            let from = excerpts.partition_point(|it| it.turn < at);
            let here = excerpts[from..].iter().take_while(|it| it.turn == at);
            coats.extend(here.map(|it| (it.span.clone(), Reason::of(it))));
        }
        // A packet may name an attachment, but never carries it.
        let attachments = turn.parts.iter().filter(|part| part.kind == PartKind::Attachment);
        for part in attachments {
            coats.retain(|(span, reason)| *span != part.span || *reason == Reason::Attachment);
        }
        paint(
            &turn.text,
            if turn.text.is_empty() { Reason::NoRoom } else { Reason::Boilerplate },
            coats,
        )
    }
}

/// Lays `coats` over a text that is all `ground`. Blank space goes with the piece before it.
fn paint(text: &str, ground: Reason, mut coats: Vec<(Range<usize>, Reason)>) -> Vec<Piece> {
    coats.retain(|(span, _)| text.get(span.clone()).is_some_and(|it| !it.is_empty()));
    coats.sort_by_key(|(span, _)| span.start);
    let ends = coats.iter().flat_map(|(span, _)| [span.start, span.end]);
    let mut edges: Vec<usize> = ends.chain([0, text.len()]).collect();
    edges.sort_unstable();
    edges.dedup();

    let (mut pieces, mut open) = (Vec::<Piece>::new(), Vec::new());
    let mut coats = coats.into_iter().peekable();
    for span in edges.windows(2).map(|pair| pair[0]..pair[1]) {
        open.extend(std::iter::from_fn(|| coats.next_if(|(it, _)| it.start <= span.start)));
        open.retain(|(it, _)| it.end > span.start);
        let top = open.iter().map(|(_, reason)| *reason).max_by_key(|it| it.precedence());
        let (reason, is_blank) = (top.unwrap_or(ground), text[span.clone()].trim().is_empty());
        match pieces.last_mut() {
            Some(last) if is_blank || last.reason == reason => last.span.end = span.end,
            Some(_) => pieces.push(Piece { span, reason }),
            None if is_blank => {}
            None => pieces.push(Piece { span: 0..span.end, reason }),
        }
    }
    if pieces.is_empty() {
        pieces.push(Piece { span: 0..text.len(), reason: ground });
    }
    pieces
}

/// The parts of `pieces` that lie in `span`.
pub(super) fn within(pieces: &[Piece], span: &Range<usize>) -> Vec<Piece> {
    let from = pieces.partition_point(|piece| piece.span.end <= span.start);
    let near = pieces[from..].iter().take_while(|piece| piece.span.start < span.end);
    let clipped = |it: &Piece| it.span.start.max(span.start)..it.span.end.min(span.end);
    near.map(|piece| Piece { span: clipped(piece), reason: piece.reason }).collect()
}

/// What became of some text as a whole.
#[derive(Debug, PartialEq, Serialize)]
pub(super) struct Overall {
    pub fate: Arrival,
    /// The main reason for what arrived word for word, then the main reason for the rest.
    pub reasons: Vec<Reason>,
    /// The share of its bytes that arrived word for word.
    pub share: f64,
}

impl Overall {
    pub fn of(pieces: &[Piece]) -> Self {
        // A message is whole without the client's wrapping.
        let is_all_wrapping = pieces.iter().all(|it| it.reason == Reason::Boilerplate);
        let mut sizes: Vec<(Reason, usize)> = Vec::new();
        for piece in pieces.iter().filter(|it| is_all_wrapping || it.reason != Reason::Boilerplate)
        {
            match sizes.iter_mut().find(|(reason, _)| *reason == piece.reason) {
                Some((_, size)) => *size += piece.span.len(),
                None => sizes.push((piece.reason, piece.span.len().max(1))),
            }
        }
        // However short they are, these are what a reader is looking for.
        let is_notable = |reason| matches!(reason, Reason::Recalled | Reason::Dropped);
        sizes.sort_by_key(|&(reason, size)| std::cmp::Reverse((is_notable(reason), size)));
        let (kept, lost): (Vec<_>, Vec<_>) =
            sizes.iter().copied().partition(|(reason, _)| reason.arrival().is_word_for_word());
        let has = |arrival| sizes.iter().any(|(reason, _)| reason.arrival() == arrival);
        let fate = match (kept.is_empty(), lost.is_empty()) {
            _ if has(Arrival::Recalled) => Arrival::Recalled,
            (false, true) => Arrival::Whole,
            (true, _) if !has(Arrival::Shortened) => Arrival::LeftOut,
            _ => Arrival::Shortened,
        };
        let bytes = |sizes: &[(Reason, usize)]| sizes.iter().map(|it| it.1).sum::<usize>() as f64;
        Self {
            fate,
            reasons: kept.first().into_iter().chain(lost.first()).map(|it| it.0).collect(),
            share: bytes(&kept) / bytes(&sizes).max(1.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Reason::{Abridged, Boilerplate, Dropped, Listed, NoRoom, Recalled, Superseded};
    use super::*;

    const QUOTED: Reason = Reason::Quoted(Layer::People);

    #[track_caller]
    fn check(text: &str, coats: &[(Range<usize>, Reason)], expected: &[(&str, Reason)]) -> Overall {
        let pieces = paint(text, Boilerplate, coats.to_vec());
        let spelled: Vec<_> = pieces.iter().map(|it| (&text[it.span.clone()], it.reason)).collect();
        assert_eq!(spelled, expected);
        Overall::of(&pieces)
    }

    #[test]
    fn only_the_values_that_a_record_holds_count_as_kept() {
        let overall = check(
            "id=7 size=9",
            &[(0..11, NoRoom), (0..11, Abridged), (3..4, Listed)],
            &[("id=", Abridged), ("7", Listed), (" size=9", Abridged)],
        );
        assert_eq!((overall.fate, overall.reasons), (Arrival::Shortened, vec![Listed, Abridged]));
    }

    #[test]
    fn what_recall_brings_back_is_no_longer_dropped() {
        let coats = [(0..9, NoRoom), (5..9, Dropped), (0..4, QUOTED), (0..9, Recalled)];
        let overall = check("One. Two.", &coats, &[("One. ", QUOTED), ("Two.", Recalled)]);
        assert_eq!((overall.fate, overall.share), (Arrival::Recalled, 1.0));
    }

    #[test]
    fn a_message_is_whole_without_its_wrapping() {
        let expected = [(" <a>", Boilerplate), ("Hi", QUOTED), ("</a>", Boilerplate)];
        assert_eq!(check(" <a>Hi</a>", &[(4..6, QUOTED)], &expected).fate, Arrival::Whole);
    }

    #[test]
    fn stray_spans_lose_no_text() {
        let coats = [(0..5, Superseded), (0..4, QUOTED), (40..50, QUOTED)];
        assert_eq!(check("café", &coats, &[("café", Superseded)]).fate, Arrival::LeftOut);
        check("", &[], &[("", Boilerplate)]);
    }
}
