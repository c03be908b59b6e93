//! A recall block: the passages that the newest message needs and the request does not show.
//!
//! Invariant: a block depends only on the history up to its message, and a changed value never
//! comes back without what changed it.

use std::ops::Range;

use super::advice::Advised;
use super::build::{Built, Written};
use super::checkpoints::Cut;
use super::draft::{Draft, Item, Origin, Shown};
use super::envelope::{self, Envelope};
use super::outcome::{Layer, Omitted, RecallBlock};
use super::repeats::{Author, Repeats};
use super::sources::Sources;
use super::{losses, tuning};
use crate::codec::extract::Kind;
use crate::codec::history::passages;
use crate::codec::history::turn::{PartKind, Role};
use crate::codec::recall::{self, Hit, Passage, Place, Query};
use crate::codec::text::boundaries;
use crate::codec::text::words::{into_set, shared};

#[derive(Debug)]
pub struct Block {
    pub recalled: RecallBlock,
    pub shown: Shown,
}

/// What the newest message asks about.
pub struct Need {
    query: Query,
    hits: Vec<Hit>,
    least_coverage: f64,
}

impl Need {
    /// `sources` must end on a person's message.
    pub fn of(sources: &Sources<'_>) -> Self {
        let newest = sources.turns.len() - 1;
        // What an application adds to every message says nothing about this one.
        let (mut habit, person) = (Repeats::default(), Author { role: Role::User, name: None });
        if let Some(earlier) = sources.outline.before(newest).last_spoken {
            sources
                .words_of(earlier)
                .for_each(|span| habit.add(person, sources.text(earlier, span)));
        }
        let notes = sources.ledger.notes_of(newest).map(|id| sources.note(id));
        let own: Vec<_> =
            notes.filter(|note| !matches!(note.kind, Kind::Pasted | Kind::Code)).collect();
        let texts = own.iter().map(|note| sources.text(newest, note.sentence.span.clone()));
        let is_all_habit = texts.clone().all(|text| habit.holds(person, text));
        let query = Query::of(texts.filter(|text| is_all_habit || !habit.holds(person, text)));

        let is_short = query.terms.len() <= tuning::TERMS_OF_A_SHORT_QUESTION;
        let asks = own.iter().any(|note| note.sentence.is_question || note.sentence.lacks_cue_file);
        let query = Query {
            points_back: query.points_back && query.terms.len() <= tuning::TERMS_OF_A_POINTER,
            ..query
        };
        let least_coverage = match () {
            () if query.points_back => tuning::LEAST_COVERAGE_POINTING,
            () if is_short && asks => tuning::LEAST_COVERAGE_ASKING,
            () => tuning::LEAST_COVERAGE,
        };
        let mut hits = sources.index.search(&query, newest);
        hits.truncate(tuning::MOST_HITS);
        Self { query, hits, least_coverage }
    }

    /// The verified block within `room` tokens, unless the model reads what it needs `elsewhere`.
    pub fn block(
        &self,
        sources: &Sources<'_>,
        cut: &Cut,
        built: &Built,
        elsewhere: &[&Shown],
        room: usize,
    ) -> Option<Block> {
        let (share, least_score) = match self.query.points_back {
            true => (tuning::BLOCK_SHARE_POINTING, tuning::LEAST_SCORE_POINTING),
            false => (tuning::BLOCK_SHARE, tuning::LEAST_SCORE),
        };
        let room = room.min(tuning::share(cut.budget, share).max(tuning::SMALLEST_BLOCK_ROOM));
        let mut draft = Draft::new(*sources, cut, elsewhere);
        draft.open(Layer::Recall, room.checked_sub(tuning::BLOCK_LEGEND_TOKENS)?);

        let best = self.hits.first().map_or(0.0, |hit| hit.score);
        let strong = self.hits.iter().take_while(|hit| hit.score >= best * least_score);
        let coverage = strong.clone().map(|hit| hit.coverage).fold(0.0, f64::max);
        let unseen = strong.map(|hit| (hit, unseen(&draft, sources.index.passage(hit.passage))));
        let unseen: Vec<_> = unseen.filter(|(_, texts)| !texts.is_empty()).collect();
        let rivalry =
            if self.query.points_back { tuning::RIVALRY_POINTING } else { tuning::RIVALRY };
        let is_needed = coverage >= self.least_coverage
            && unseen.first().is_some_and(|(hit, _)| hit.score >= best * rivalry);
        let is_vague = self.query.points_back && coverage < tuning::VAGUE_COVERAGE;
        for (rank, (_, texts)) in unseen.into_iter().enumerate().filter(|_| is_needed) {
            let whole = texts.iter().map(|(origin, span)| Item::Quote(*origin, span.clone()));
            if !draft.offer_with_context(whole.collect()) && rank < tuning::HITS_THAT_STEP_DOWN {
                draft.within(draft.left() / 2, |draft| self.offer_best_of(draft, &texts));
            }
        }
        if is_vague {
            draft.within(tuning::ROOM_FOR_RUNNERS_UP, |draft| {
                for &id in &built.runners_up {
                    draft.offer_note(id);
                }
            });
        }
        if draft.taken.is_empty() {
            return None;
        }

        let write = |taken| {
            Written::of(
                sources,
                taken,
                &Advised::default(),
                Envelope::Recall,
                sources.settings.format,
            )
        };
        // One token is for the blank line before it.
        let written = write(draft.taken).trimmed(room - 1, write);
        (!written.lines.is_empty() && envelope::gives_back(&written.text, &written.lines)).then(
            || Block {
                shown: Shown::of(&written.taken),
                recalled: RecallBlock {
                    turn: sources.turns.len() - 1,
                    text: written.text.into(),
                    tokens: written.tokens + 1,
                    excerpts: losses::excerpts(sources, &written.taken).into(),
                    restored: restored(sources, elsewhere, &written.taken),
                },
            },
        )
    }

    /// Steps a passage down to the paragraphs, and then the sentences, that hold most of the query.
    fn offer_best_of(&self, draft: &mut Draft<'_>, texts: &[(Origin, Range<usize>)]) {
        type Divide = fn(&str, Range<usize>) -> Vec<Range<usize>>;
        for divide in [passages::of_prose as Divide, boundaries::sentences] {
            let mut pieces = Vec::new();
            for (origin, span) in texts {
                let text = draft.text_of(*origin);
                let matched = |span: &Range<usize>| {
                    shared(&into_set(recall::terms(&text[span.clone()])), &self.query.terms)
                };
                pieces.extend(
                    divide(text, span.clone())
                        .into_iter()
                        .map(|span| (matched(&span), *origin, span)),
                );
            }
            pieces.sort_by_key(|(matched, ..)| std::cmp::Reverse(*matched));
            let most = pieces.first().map_or(0, |(matched, ..)| *matched);
            for (_, origin, span) in
                pieces.into_iter().take_while(|(matched, ..)| *matched * 2 > most)
            {
                draft.offer_with_context(vec![Item::Quote(origin, span)]);
            }
        }
    }
}

/// The texts of a passage that the model would not read.
pub fn unseen(draft: &Draft<'_>, passage: &Passage) -> Vec<(Origin, Range<usize>)> {
    let turns = draft.sources.turns;
    let mut texts = match passage.place.clone() {
        Place::Text { turn, span } => vec![(Origin::Turn(turn), span)],
        Place::Output { step, span } => vec![(Origin::Output { step }, span)],
        Place::Input { step, input, span } => vec![(Origin::Input { step, input }, span)],
        Place::Exchange => {
            let parts = passage
                .exchange
                .clone()
                .flat_map(|at| turns[at].parts.iter().map(move |part| (at, part)));
            let said = parts.filter(|(_, part)| {
                matches!(
                    part.kind,
                    PartKind::Prose | PartKind::Relayed { .. } | PartKind::Instructions { .. }
                )
            });
            said.map(|(at, part)| (Origin::Turn(at), part.span.clone())).collect()
        }
    };
    texts.retain(|(origin, span)| !draft.has_text(*origin, span.clone()));
    texts
}

/// The tokens that a block brings back of those that were omitted.
fn restored(sources: &Sources<'_>, elsewhere: &[&Shown], taken: &[super::draft::Taken]) -> Omitted {
    let mut restored = Omitted::default();
    for item in taken.iter().flat_map(|taken| &taken.items) {
        let Item::Quote(origin, span) = item else { continue };
        let new = elsewhere.iter().fold(vec![span.clone()], |spans, shown| {
            spans.into_iter().flat_map(|span| shown.missing(*origin, span)).collect()
        });
        let text = super::draft::text_of(sources, *origin);
        let speaker = match (origin, super::draft::author_of(sources, *origin, span.start).role) {
            (Origin::Input { .. }, _) | (_, Role::Assistant) => &mut restored.assistant,
            (_, Role::User) => &mut restored.user,
            _ => &mut restored.tool,
        };
        *speaker += new.into_iter().map(|span| sources.count(text[span].trim())).sum::<usize>();
    }
    restored
}
