//! A recall block: the passages that the newest message needs and the request does not show.
//!
//! Invariant: a block depends only on the history up to its message, and a changed value never
//! comes back without what changed it.

use std::ops::Range;

use super::advice::Advised;
use super::build::{Built, Written};
use super::checkpoints::Cut;
use super::draft::Draft;
use super::envelope::{self, Envelope};
use super::item::{Item, Shown};
use super::origin::Origin;
use super::outcome::{Layer, Omitted, RecallBlock};
use super::repeats::{Author, Repeats};
use super::sources::Sources;
use super::{losses, tuning};
use crate::codec::extract::Kind;
use crate::codec::history::passages;
use crate::codec::history::turn::{PartKind, Role};
use crate::codec::recall::{Hit, Passage, Place, Query};
use crate::codec::text::boundaries;
use crate::codec::text::cues::Cues;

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
        let mut own: Vec<_> =
            notes.filter(|note| !matches!(note.kind, Kind::Pasted | Kind::Code)).collect();
        // What follows a question says how to answer it, not what to look for.
        if let Some(last) = own.iter().rposition(|note| note.sentence.is_question) {
            own.truncate(last + 1);
        }
        let texts = own.iter().map(|note| sources.text(newest, note.sentence.span.clone()));
        let is_all_habit = texts.clone().all(|text| habit.holds(person, text));
        let query = Query::of(texts.filter(|text| is_all_habit || !habit.holds(person, text)));

        let is_short = query.words <= tuning::WORDS_OF_A_SHORT_QUESTION;
        let asks = own.iter().any(|note| note.sentence.is_question || note.sentence.lacks_cue_file);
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
        let room = room.min(
            tuning::share(cut.budget, share)
                .clamp(tuning::SMALLEST_BLOCK_ROOM, tuning::LARGEST_BLOCK_ROOM),
        );
        let mut draft = Draft::new(*sources, cut, elsewhere);
        draft.open(Layer::Recall, room.checked_sub(tuning::BLOCK_LEGEND_TOKENS)?);

        let best = self.hits.first().map_or(0.0, |hit| hit.score);
        let reaches = |hit: &Hit, share: f64| hit.score >= best * share;
        let strong = self.hits.iter().take_while(|hit| reaches(hit, least_score));
        let coverage = strong.map(|hit| hit.coverage).fold(0.0, f64::max);
        let hits =
            self.hits.iter().take_while(|hit| reaches(hit, tuning::LEAST_SCORE_OF_A_SENTENCE));
        let hits = hits.map(|hit| (hit, unseen(&draft, sources.index.passage(hit.passage))));
        let hits: Vec<_> = hits.filter(|(_, texts)| !texts.is_empty()).collect();
        let rivalry =
            if self.query.points_back { tuning::RIVALRY_POINTING } else { tuning::RIVALRY };
        if coverage >= self.least_coverage
            && hits.first().is_some_and(|(hit, _)| reaches(hit, rivalry))
        {
            let strong = hits.iter().take_while(|(hit, _)| reaches(hit, least_score)).count();
            let passages: Vec<_> = hits.into_iter().map(|(_, texts)| texts).collect();
            self.offer_passages(&mut draft, &passages, strong);
        }
        if self.query.points_back && coverage < tuning::VAGUE_COVERAGE {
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

    /// Offers the `strong` first of `passages` whole, and single sentences from all of them.
    fn offer_passages(
        &self,
        draft: &mut Draft<'_>,
        passages: &[Vec<(Origin, Range<usize>)>],
        strong: usize,
    ) {
        let room = draft.left();
        let first = tuning::share(room, tuning::FIRST_STEP_DOWN_SHARE);
        let is_whole =
            passages[..strong].first().is_some_and(|texts| self.offer_passage(draft, texts, first));
        if !is_whole && self.query.points_back {
            offer_advice(draft, passages.iter().take(tuning::HITS_THAT_STEP_DOWN).flatten());
        }
        // A fact that was given in passing takes one sentence, so many passages can be asked for one.
        let is_brief = |(origin, span): &&(Origin, Range<usize>)| match draft
            .author_of(*origin, span.start)
            .role
        {
            Role::Assistant => {
                !is_whole || span.len() <= tuning::BYTES_PER_TOKEN * tuning::BRIEF_REPLY_TOKENS
            }
            role => role == Role::User,
        };
        let said: Vec<_> = passages.iter().flatten().filter(is_brief).cloned().collect();
        draft.within(tuning::ROOM_FOR_SENTENCES, |draft| {
            self.offer_best_of(draft, &said, boundaries::sentences)
        });
        for (rank, texts) in passages[..strong].iter().enumerate().skip(1) {
            self.offer_passage(
                draft,
                texts,
                if rank < tuning::HITS_THAT_STEP_DOWN { room } else { 0 },
            );
        }
    }

    /// Whether the passage fitted whole. If not, its best paragraphs or sentences may take `room`.
    fn offer_passage(
        &self,
        draft: &mut Draft<'_>,
        texts: &[(Origin, Range<usize>)],
        room: usize,
    ) -> bool {
        let whole = texts.iter().map(|(origin, span)| Item::Quote(*origin, span.clone()));
        let is_whole = draft.offer_with_context(whole.collect());
        draft.within(if is_whole { 0 } else { room }, |draft| {
            self.offer_best_of(draft, texts, passages::of_prose);
            self.offer_best_of(draft, texts, boundaries::sentences);
        });
        is_whole
    }

    /// Offers the pieces of `texts` that hold most of the query.
    fn offer_best_of(
        &self,
        draft: &mut Draft<'_>,
        texts: &[(Origin, Range<usize>)],
        divide: fn(&str, Range<usize>) -> Vec<Range<usize>>,
    ) {
        let (index, newest) = (draft.sources.index, draft.sources.turns.len() - 1);
        let mut pieces = Vec::new();
        for (origin, span) in texts {
            let text = draft.text_of(*origin);
            let scored = |span: Range<usize>| {
                (index.coverage(&self.query, newest, &text[span.clone()]), *origin, span)
            };
            pieces.extend(divide(text, span.clone()).into_iter().map(scored));
        }
        pieces.sort_by(|a, b| b.0.total_cmp(&a.0));
        let least = pieces.first().map_or(0.0, |(best, ..)| best * tuning::LEAST_SHARE_OF_A_PIECE);
        for (_, origin, span) in pieces.into_iter().take_while(|(coverage, ..)| *coverage > least) {
            if !draft.has_text(origin, span.clone()) {
                draft.offer_with_context(vec![Item::Quote(origin, span)]);
            }
        }
    }
}

/// The sentence that recommends something seldom repeats the words of the need that it meets.
fn offer_advice<'a>(
    draft: &mut Draft<'_>,
    texts: impl Iterator<Item = &'a (Origin, Range<usize>)>,
) {
    let sources = draft.sources;
    for (origin, span) in texts {
        let Origin::Turn(turn) = *origin else { continue };
        let advises = |&id: &usize| {
            let note = sources.note(id);
            (note.role, note.kind) == (Role::Assistant, Kind::Statement)
                && note.sentence.has(Cues::OFFER)
        };
        for id in
            sources.notes_in(turn, span.clone()).filter(advises).take(tuning::ADVICE_OF_A_REPLY)
        {
            draft.offer_note(id);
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
            // In a brisk dialogue the next message answers what this reply asked.
            let Range { start, end } = passage.exchange;
            let is_brisk = end + 1 < turns.len()
                && turns[end].role == Role::User
                && turns[end - 1].tokens.max(turns[end].tokens) <= tuning::BRIEF_REPLY_TOKENS;
            let parts = (start..end + usize::from(is_brisk))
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
fn restored(sources: &Sources<'_>, elsewhere: &[&Shown], taken: &[super::item::Taken]) -> Omitted {
    let mut restored = Omitted::default();
    for item in taken.iter().flat_map(|taken| &taken.items) {
        let Item::Quote(origin, span) = item else { continue };
        let new = elsewhere.iter().fold(vec![span.clone()], |spans, shown| {
            spans.into_iter().flat_map(|span| shown.missing(*origin, span)).collect()
        });
        let text = super::origin::text_of(sources, *origin);
        let speaker = match (origin, super::origin::author_of(sources, *origin, span.start).role) {
            (Origin::Input { .. }, _) | (_, Role::Assistant) => &mut restored.assistant,
            (_, Role::User) => &mut restored.user,
            _ => &mut restored.tool,
        };
        *speaker += new.into_iter().map(|span| sources.count(text[span].trim())).sum::<usize>();
    }
    restored
}
