//! Builds one checkpoint's packet: steps 5 to 8 of the codec.
//!
//! Invariant: a packet that is returned has been parsed and holds every safety boundary of the
//! cut turns; it exceeds its allowance only for those.

use std::cell::RefCell;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::advice::Advised;
use super::envelope::{self, Envelope};
use super::outcome::{Fallback, FallbackKind, Packet};
use super::schedule::{Cut, History};
use super::select::{self, Choice, Ranking};
use super::settings::Overflow;
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::ledger::{Note, NoteId};
use crate::codec::notation::atom::Atom;
use crate::codec::notation::ccl;
use crate::codec::notation::format::Format;
use crate::codec::plan::encode::{Encoded, Encoder, Opinion};
use crate::codec::text::cues::Cues;

/// A first guess at the legend and the tags.
const ENVELOPE_TOKENS: usize = 50;
/// Estimates are corrected against the real count this many times.
const REFITS: usize = 3;
/// The share of a tight packet, in percent, that tool records can count on.
const TOOL_SHARE: usize = 55;
const MOST_RUNNERS_UP: usize = 64;

/// A checkpoint's packet, or the reason why there is none.
#[derive(Debug)]
pub struct Built {
    pub packet: Option<Arc<Packet>>,
    pub notes: FxHashSet<NoteId>,
    /// The best of what did not fit, for a question about the past that names nothing in particular.
    pub runners_up: Vec<NoteId>,
    pub fallbacks: Vec<Fallback>,
}

/// A way of writing the packet. Each is tried when the one before fails verification.
#[derive(Clone, Copy)]
struct Attempt {
    format: Format,
    quotes_only: bool,
    fallback: Option<FallbackKind>,
}

struct Draft {
    notes: FxHashSet<NoteId>,
    encoded: Encoded,
    text: String,
    tokens: usize,
    /// The estimate that `tokens` corrects.
    estimate: usize,
    is_complete: bool,
}

struct Builder<'a> {
    history: &'a History<'a>,
    cut: &'a Cut,
    advised: Advised,
    ranking: Ranking,
    boundary: NoteId,
    last_records: RefCell<Option<(usize, Vec<Atom>)>>,
}

/// The ledger must stand where it stood at `cut.made_at`.
pub fn build(history: &History<'_>, cut: &Cut, advised: Advised) -> Built {
    build_verified_by(history, cut, advised, &envelope::gives_back)
}

pub(super) fn build_verified_by(
    history: &History<'_>,
    cut: &Cut,
    advised: Advised,
    verify: &dyn Fn(&str, &[Atom]) -> bool,
) -> Built {
    let boundary = history.ledger.notes_before(cut.at);
    let mut ranking = select::rank(history, boundary, cut.opener);
    ranking.safety.extend(
        advised.flagged.iter().filter(|&&id| Some(history.ledger.notes()[id].turn) != cut.opener),
    );
    let builder =
        Builder { history, cut, advised, ranking, boundary, last_records: RefCell::default() };
    let format = history.settings.format;
    let attempts = [
        Attempt { format, quotes_only: false, fallback: None },
        Attempt { format, quotes_only: true, fallback: Some(FallbackKind::RawSpans) },
        Attempt { format: Format::Json, quotes_only: false, fallback: Some(FallbackKind::Json) },
    ];
    let mut reason = "round_trip";
    for attempt in attempts {
        let draft = builder.fit(attempt);
        if !builder.covers_safety(&draft) {
            reason = "safety_coverage";
        } else if verify(&draft.text, &draft.encoded.atoms) {
            return builder.finish(draft, attempt.fallback.map(|kind| Fallback { kind, reason }));
        }
    }
    let fallback = Fallback { kind: FallbackKind::NoCompression, reason };
    Built {
        packet: None,
        runners_up: Vec::new(),
        notes: FxHashSet::default(),
        fallbacks: vec![fallback],
    }
}

impl Builder<'_> {
    fn note(&self, id: NoteId) -> &Note {
        &self.history.ledger.notes()[id]
    }

    /// The fullest draft within the allowance.
    fn fit(&self, attempt: Attempt) -> Draft {
        let allowance = self.cut.allowance;
        let mut room = allowance.saturating_sub(ENVELOPE_TOKENS);
        let mut best: Option<Draft> = None;
        for round in 0.. {
            let draft = self.draft(room, attempt);
            let fits = draft.tokens <= allowance;
            let corrected =
                (draft.estimate + ENVELOPE_TOKENS).saturating_mul(allowance) / draft.tokens.max(1);
            let corrected = corrected.saturating_sub(ENVELOPE_TOKENS + allowance / 100);
            if fits && (draft.is_complete || round >= REFITS || corrected <= room + allowance / 50)
                || (!fits && room == 0)
            {
                return draft;
            }
            if fits {
                (room, best) = (corrected, Some(draft));
            } else if let Some(best) = best.take_if(|_| round >= REFITS - 1) {
                return best;
            } else {
                room = corrected.min(room.saturating_sub(1 << (2 * round).min(30)));
            }
        }
        unreachable!("the room shrinks to nothing")
    }

    fn draft(&self, room: usize, attempt: Attempt) -> Draft {
        let History { ledger, records, limits, settings, .. } = *self.history;
        let is_visible =
            |id: NoteId| id >= self.boundary || Some(self.note(id).turn) == self.cut.opener;
        let cost_of = |id: NoteId| self.note(id).state.cost.max(select::least_cost(self.note(id)));
        let mut choice = Choice::new(ledger, &is_visible, &cost_of);
        choice.fill(&self.ranking.safety, usize::MAX);
        // Without its identifiers an agent cannot act, so they go before what the assistant said.
        let is_users = |id: &NoteId| self.note(*id).role == Role::User;
        let (users, adopted): (Vec<_>, Vec<_>) =
            self.ranking.must_keep.iter().copied().partition(is_users);
        let tool_demand = records.demand(self.cut.at);
        if tool_demand > 0 && settings.overflow == Overflow::Trim {
            choice.fill(&users, room);
            choice.fill(&adopted, room - tool_demand.min(room * TOOL_SHARE / 100));
        } else {
            choice.fill(&self.ranking.must_keep, room);
        }

        let left = room.saturating_sub(choice.cost);
        let wanted: usize = self.ranking.wanted.iter().map(|&id| cost_of(id)).sum();
        let tool_room = left - wanted.min(left / 5);
        let mut others = self.tool_records(tool_room);
        let cost = |atom: &Atom| limits.counter.count(&ccl::cost_text(atom)) + 1;
        choice.cost += others.iter().map(cost).sum::<usize>();
        choice.fill(&adopted, room);
        choice.fill(&self.advised.noticed, room);
        choice.fill(&self.ranking.wanted, room);
        for (id, atom) in self.advised.extra.iter().filter(|_| !attempt.quotes_only) {
            // A model's reading stands beside the words that it read, never in their place.
            if choice.chosen.contains(id) && choice.cost + cost(atom) <= room {
                choice.cost += cost(atom);
                others.push(atom.clone());
            }
        }
        let has_all = |ids: &[NoteId]| ids.iter().all(|id| choice.chosen.contains(id));
        let is_complete = has_all(&self.ranking.must_keep)
            && has_all(&self.ranking.wanted)
            && tool_demand <= tool_room;
        choice.fill(&self.ranking.useful, room.min(self.cut.useful_allowance));
        choice.fill(&self.ranking.minor, room.min(self.cut.minor_allowance));

        let mut encoded = self.encode(&choice.in_order(), attempt.quotes_only);
        encoded.atoms.append(&mut others);
        encoded.atoms.sort_by_key(|atom| atom.evidence.as_ref().map(|evidence| evidence.turn));
        let envelope = Envelope::Packet { turns: self.cut.at };
        let text = (attempt.format == Format::Min && !is_complete)
            .then(|| envelope.minified(&encoded.atoms, &settings.thresholds, limits.counter))
            .flatten()
            .unwrap_or_else(|| envelope.write(&encoded.atoms, attempt.format));
        Draft {
            tokens: limits.counter.count(&text),
            text,
            encoded,
            estimate: choice.cost,
            notes: choice.chosen,
            is_complete,
        }
    }

    /// Choosing records is the costly part of a draft, so a refit keeps them if their room barely moved.
    fn tool_records(&self, room: usize) -> Vec<Atom> {
        let mut last = self.last_records.borrow_mut();
        match &*last {
            Some((last_room, atoms)) if last_room.abs_diff(room) <= room / 16 => atoms.clone(),
            _ => {
                let History { records, turns, limits, .. } = *self.history;
                last.insert((room, records.select(turns, self.cut.at, room, limits.counter)))
                    .1
                    .clone()
            }
        }
    }

    fn encode(&self, ids: &[NoteId], quotes_only: bool) -> Encoded {
        let History { ledger, turns, settings, .. } = *self.history;
        let encoder =
            Encoder { ledger, turns, weights: &settings.weights, thresholds: &settings.thresholds };
        let mut encoded = Encoded::default();
        for &id in ids {
            encoder.append(
                id,
                Opinion { failed_round_trip: quotes_only, ..self.advised.opinion(id) },
                &mut encoded,
            );
        }
        encoded
    }

    /// Whether each boundary found in the source stands word for word in a flagged atom.
    fn covers_safety(&self, draft: &Draft) -> bool {
        let flagged = draft.encoded.atoms.iter().filter(|atom| atom.safety);
        let quoted: Vec<_> = flagged
            .filter_map(|atom| {
                atom.evidence.as_ref().filter(|source| atom.value == source.text.as_str())
            })
            .collect();
        self.ranking.safety.iter().map(|&id| self.note(id)).all(|note| {
            let span = &note.sentence.span;
            let of_turn =
                quoted[quoted.partition_point(|source| source.turn <= note.turn)..].iter();
            let mut of_turn = of_turn.take_while(|source| source.turn == note.turn + 1);
            of_turn.any(|source| source.span.start <= span.start && span.end <= source.span.end)
        })
    }

    fn finish(&self, draft: Draft, fallback: Option<Fallback>) -> Built {
        let missing = |ids: &[NoteId]| {
            ids.iter().copied().filter(|id| !draft.notes.contains(id)).collect::<Vec<_>>()
        };
        let mut lost = missing(&self.ranking.must_keep);
        let runners_up = lost
            .iter()
            .copied()
            .chain(missing(&self.ranking.wanted))
            .take(MOST_RUNNERS_UP)
            .collect();
        lost.sort_unstable();
        let dropped = self.encode(&lost, false).atoms;
        let is_residue = |&id: &NoteId| {
            let note = self.note(id);
            note.role == Role::User
                && (note.sentence.has(Cues::NEGATION) || !note.sentence.specifics.is_empty())
        };
        let omitted = [&self.ranking.wanted, &self.ranking.useful, &self.ranking.minor]
            .into_iter()
            .flat_map(|ids| missing(ids))
            .filter(is_residue)
            .count();
        let max_risk = self.history.settings.thresholds.max_risk;
        let high_risk = |atoms: &[Atom]| {
            atoms.iter().filter(|atom| atom.safety || atom.risk > max_risk).count()
        };
        let verdicts = || self.advised.opinions.values().filter_map(|opinion| opinion.agrees);
        let Encoded { atoms, low_confidence, schema_failures } = draft.encoded;
        let raw = |reason| Fallback { kind: FallbackKind::RawSpans, reason };
        let fallbacks = [
            fallback,
            (schema_failures > 0).then(|| raw("schema")),
            (fallback.is_none() && low_confidence > schema_failures).then(|| raw("low_confidence")),
        ];
        let packet = Packet {
            text: pins(self.history.turns, self.cut.at, self.cut.opener) + &draft.text,
            escaped: Default::default(),
            tokens: draft.tokens,
            high_risk: high_risk(&atoms) + high_risk(&dropped),
            high_risk_kept: high_risk(&atoms),
            atoms,
            dropped,
            omitted,
            low_confidence,
            compared: verdicts().count(),
            agreed: verdicts().filter(|&agrees| agrees).count(),
        };
        Built {
            packet: Some(Arc::new(packet)),
            runners_up,
            notes: draft.notes,
            fallbacks: fallbacks.into_iter().flatten().collect(),
        }
    }
}

/// The pinned text of the cut turns, each once, in the order in which it was last sent.
pub fn pins(turns: &[Arc<Turn>], cut: usize, opener: Option<usize>) -> String {
    let mut seen = FxHashSet::default();
    let cut_turns = turns[..cut].iter().enumerate().filter(|&(at, _)| Some(at) != opener);
    let pinned = cut_turns.flat_map(|(_, turn)| {
        turn.parts.iter().filter(|part| part.kind == PartKind::Pin).map(|part| turn.text_of(part))
    });
    let newest_first: Vec<&str> = pinned.rev().filter(|&text| seen.insert(text)).collect();
    newest_first.into_iter().rev().flat_map(|text| [text, "\n\n"]).collect()
}
