//! What a packet loses of a conversation, beside what plain truncation would.
//!
//! Invariant: every sentence that a person wrote is counted, whatever the extractor made of it, and
//! it is kept only if the planner's account covers all of it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::view;
use crate::codec::extract::segments_of;
use crate::codec::history::Speakers;
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::notation::atom::Evidence;
use crate::codec::plan::{Conversation, Omitted, Packet, Rewrite, Treated};

pub struct Losses {
    /// The first turn that truncation keeps.
    pub truncation_cut: usize,
    /// Each speaker's tokens in the whole conversation, and those that do not arrive.
    written: Omitted,
    pub omitted: Omitted,
    pub omitted_by_truncation: Omitted,
    /// In the order said.
    pub statements: Vec<Statement>,
}

/// A person's sentence, block of code or attachment, or another speaker's lost commitment.
pub struct Statement {
    pub source: Evidence,
    pub fate: Fate,
    pub is_kept_by_truncation: bool,
}

/// The worst comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    /// It had to be kept, and did not fit.
    Lost,
    LeftOut,
    Shortened,
    /// As its own words, or as atoms that say all of it.
    Kept,
}

/// Stretches of text, by the index of their turn.
type Stretches = BTreeMap<usize, Vec<Range<usize>>>;

impl Losses {
    /// With no `rewrite`, `packet` stands for all of `sent`.
    pub fn of(
        conversation: &mut Conversation,
        sent: &[Arc<Turn>],
        budget: usize,
        rewrite: Option<&Rewrite>,
        packet: &Packet,
    ) -> Self {
        let truncation_cut = view::truncation_cut(sent, budget);
        let mut speakers = Speakers::default();
        speakers.sync(sent, 0);
        let arrived = arrived(rewrite, packet);
        let mut dropped = Stretches::new();
        for source in packet.dropped.iter().flat_map(|atom| &atom.evidence) {
            dropped.entry(source.turn.saturating_sub(1)).or_default().push(source.span.clone());
        }

        let mut statements = Vec::new();
        for (at, turn) in speakers.turns().iter().enumerate() {
            let is_forwarded = rewrite.is_some_and(|it| at >= it.cut || it.opener == Some(at));
            let arrived = arrived.get(&at).map_or(&[][..], Vec::as_slice);
            let mut dropped = dropped.remove(&at).unwrap_or_default();
            dropped.dedup();
            let (role, spans) = match turn.role {
                Role::System => continue,
                Role::Assistant => (Role::Assistant, dropped.clone()),
                _ => (Role::User, sentences(turn)),
            };
            let words = spans.into_iter().map(|span| match fate(&turn.text, &span, arrived) {
                Fate::Kept => (span, Fate::Kept),
                _ if dropped.iter().any(|it| overlap(it, &span)) => (span, Fate::Lost),
                fate => (span, fate),
            });
            // A packet may name an attachment, but never carries it.
            let attachments = turn.parts.iter().filter(|part| part.kind == PartKind::Attachment);
            let attachments = attachments.filter(|_| turn.role == Role::User);
            let all = words.chain(attachments.map(|part| (part.span.clone(), Fate::LeftOut)));
            statements.extend(all.map(|(span, fate)| Statement {
                source: Evidence { role, ..turn.evidence(at, span) },
                fate: if is_forwarded { Fate::Kept } else { fate },
                is_kept_by_truncation: at >= truncation_cut,
            }));
        }
        Self {
            truncation_cut,
            written: conversation.omitted_by_truncation(sent.len()),
            omitted: rewrite.map_or(packet.omitted, Rewrite::omitted),
            omitted_by_truncation: conversation.omitted_by_truncation(truncation_cut),
            statements,
        }
    }

    /// The statements that do not arrive whole, in the order said.
    pub fn missing(&self) -> impl Iterator<Item = &Statement> {
        self.statements.iter().filter(|it| it.fate != Fate::Kept)
    }

    /// For each speaker that has any: its tokens, those that the codec omits, and truncation's.
    pub fn by_speaker(&self) -> impl Iterator<Item = (String, [usize; 3])> {
        let [all, codec, truncation] = [self.written, self.omitted, self.omitted_by_truncation];
        let rows = [
            ("user", [all.user, codec.user, truncation.user]),
            ("assistant", [all.assistant, codec.assistant, truncation.assistant]),
            ("tool", [all.tool, codec.tool, truncation.tool]),
        ];
        let present = rows.into_iter().filter(|(_, [all, ..])| *all > 0);
        present.map(|(speaker, tokens)| (format!("{speaker} tokens left out"), tokens))
    }

    pub fn kept(&self) -> usize {
        self.statements.len() - self.missing().count()
    }

    pub fn kept_by_truncation(&self) -> usize {
        self.statements.iter().filter(|it| it.is_kept_by_truncation).count()
    }
}

/// The words that the model reads, or reads atoms for. Each turn's are sorted by their start.
fn arrived(rewrite: Option<&Rewrite>, packet: &Packet) -> Stretches {
    let recalled = rewrite.into_iter().flat_map(|it| &it.recall).flat_map(|it| it.excerpts.iter());
    let excerpts = packet.excerpts.iter().chain(recalled);
    let quoted = excerpts.filter(|it| matches!(it.treated, Treated::Quoted | Treated::Repeated));
    // A step's line points into a result, but does not stand for a person's words there.
    let sources = packet.atoms.iter().flat_map(|atom| &atom.evidence);
    let sources = sources.filter(|it| it.role != Role::Tool && it.turn > 0);
    let mut arrived = Stretches::new();
    for (turn, span) in
        quoted.map(|it| (it.turn, &it.span)).chain(sources.map(|it| (it.turn - 1, &it.span)))
    {
        arrived.entry(turn).or_default().push(span.clone());
    }
    arrived.values_mut().for_each(|spans| spans.sort_by_key(|span| span.start));
    arrived
}

fn sentences(turn: &Turn) -> Vec<Range<usize>> {
    let spans = segments_of(turn).into_iter().map(|segment| segment.sentence.span);
    spans.filter(|span| !turn.text[span.clone()].trim().is_empty()).collect()
}

fn overlap(one: &Range<usize>, other: &Range<usize>) -> bool {
    one.start < other.end && other.start < one.end
}

fn fate(text: &str, span: &Range<usize>, arrived: &[Range<usize>]) -> Fate {
    let is_blank = |from, to| from >= to || text[from..to].trim().is_empty();
    let (mut reached, mut has_gap) = (span.start, false);
    for held in arrived.iter().filter(|held| overlap(held, span)) {
        has_gap |= !is_blank(reached, held.start);
        reached = reached.max(held.end);
    }
    match reached {
        _ if reached == span.start => Fate::LeftOut,
        _ if has_gap || !is_blank(reached, span.end) => Fate::Shortened,
        _ => Fate::Kept,
    }
}
