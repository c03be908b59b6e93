//! Builds one checkpoint's packet: fills it, fits it to its allowance, verifies it and falls back.
//!
//! Invariant: a packet that is returned has been parsed and holds every safety boundary of the
//! cut turns; it exceeds its allowance only for those.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::advice::Advised;
use super::checkpoints::Cut;
use super::draft::Draft;
use super::envelope::{self, Envelope};
use super::item::{Item, Shown, Taken};
use super::layers::{self, Recipe};
use super::origin::Origin;
use super::outcome::{Fallback, FallbackKind, Layer, Packet};
use super::sources::Sources;
use super::typed::Typed;
use super::{losses, rank, render, tuning};
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::ledger::NoteId;
use crate::codec::notation::atom::Atom;
use crate::codec::notation::ccl::Line;
use crate::codec::notation::format::Format;
use crate::codec::notation::score::Treatment;

/// A checkpoint's packet, or the reason why there is none.
#[derive(Debug, Default)]
pub struct Built {
    pub packet: Option<Arc<Packet>>,
    pub shown: Shown,
    /// The best of what did not fit, for a question about the past that names nothing in particular.
    pub runners_up: Vec<NoteId>,
    pub fallbacks: Vec<Fallback>,
}

/// A draft as it would be sent.
pub struct Written {
    pub taken: Vec<Taken>,
    pub lines: Vec<Line>,
    pub text: String,
    pub tokens: usize,
}

/// `sources` must stand where they stood at `cut.as_of`.
pub fn build(sources: &Sources<'_>, cut: &Cut, advised: &Advised) -> Built {
    build_verified_by(sources, cut, advised, &envelope::gives_back)
}

pub(super) fn build_verified_by(
    sources: &Sources<'_>,
    cut: &Cut,
    advised: &Advised,
    verify: &dyn Fn(&str, &[Line]) -> bool,
) -> Built {
    let ranking = rank::rank(sources, cut, advised);
    let format = sources.settings.format;
    let attempts = [
        (format, false, None),
        (format, true, Some(FallbackKind::RawSpans)),
        (Format::Json, false, Some(FallbackKind::Json)),
    ];
    let mut reason = "round_trip";
    for (format, quotes_only, fallback) in attempts {
        let recipe =
            Recipe { ranking: &ranking, advised, quotes_only, is_whole: cut.at == cut.as_of };
        let written = fit(sources, cut, recipe, format);
        if !covers_safety(sources, &ranking.safety, &written.lines) {
            reason = "safety_coverage";
        } else if verify(&written.text, &written.lines) {
            return finish(
                sources,
                cut,
                recipe,
                written,
                fallback.map(|kind| Fallback { kind, reason }),
            );
        }
    }
    Built {
        fallbacks: vec![Fallback { kind: FallbackKind::NoCompression, reason }],
        ..Built::default()
    }
}

/// The fullest packet within the allowance.
fn fit(sources: &Sources<'_>, cut: &Cut, recipe: Recipe<'_>, format: Format) -> Written {
    let opener = cut.opener.filter(|_| !cut.follows_opener(sources.turns));
    let recall_tool = sources.limits.recall_tool;
    let is_terse = cut.allowance < tuning::SMALLEST_FOR_A_FULL_LEGEND;
    let envelope = Envelope::Packet { turns: cut.at, opener, recall_tool, is_terse };
    let write = |taken| Written::of(sources, taken, recipe.advised, envelope, format);
    let tolerance = tuning::share(cut.allowance, tuning::TOLERATED_ERROR);
    let (mut room, mut refits) =
        (cut.allowance.saturating_sub(tuning::LEGEND_TOKENS / if is_terse { 2 } else { 1 }), 0);
    loop {
        let mut draft = Draft::new(*sources, cut, &[]);
        layers::fill(&mut draft, recipe, room);
        let (used, written) = (draft.used, write(draft.taken));
        let has_everything =
            written.tokens <= cut.allowance && used + tolerance.max(tuning::LEGEND_TOKENS) < room;
        if has_everything
            || written.tokens.abs_diff(cut.allowance) <= tolerance
            || refits == tuning::MOST_REFITS
        {
            return written.trimmed(cut.allowance, write);
        }
        room = ((used + tuning::LEGEND_TOKENS) * cut.allowance / written.tokens.max(1))
            .saturating_sub(tuning::LEGEND_TOKENS);
        refits += 1;
    }
}

impl Written {
    pub fn of(
        sources: &Sources<'_>,
        taken: Vec<Taken>,
        advised: &Advised,
        envelope: Envelope,
        format: Format,
    ) -> Self {
        let lines = render::lines(sources, &taken, advised);
        let (thresholds, counter) = (&sources.settings.thresholds, sources.limits.counter);
        let minified =
            (format == Format::Min).then(|| envelope.minified(&lines, thresholds, counter));
        let text = minified.flatten().unwrap_or_else(|| envelope.write(&lines, format));
        Self { taken, lines, tokens: counter.count(&text), text }
    }

    /// Gives back what was taken last, which was worth least, until the rest is within `room`.
    pub fn trimmed(mut self, room: usize, write: impl Fn(Vec<Taken>) -> Self) -> Self {
        let may_go = |taken: &mut Taken| taken.layer != Layer::Safety;
        while self.tokens > room && self.taken.last_mut().is_some_and(may_go) {
            let estimate: usize = self.taken.iter().map(|taken| taken.cost).sum();
            let mut excess = ((self.tokens - room) * estimate / self.tokens).max(1);
            while let Some(taken) = self.taken.pop_if(|taken| excess > 0 && may_go(taken)) {
                excess = excess.saturating_sub(taken.cost);
            }
            self = write(self.taken);
        }
        self
    }
}

/// Whether each boundary found in the source stands word for word in a flagged quote.
fn covers_safety(sources: &Sources<'_>, safety: &[NoteId], lines: &[Line]) -> bool {
    let flagged = lines.iter().map(|line| &line.atom).filter(|atom| atom.safety);
    let quotes =
        flagged.filter_map(|atom| atom.evidence.as_ref().filter(|it| atom.subject == it.label()));
    let quotes: Vec<_> = quotes.map(|it| (it.turn - 1, &it.span)).collect();
    safety.iter().map(|&id| sources.note(id)).all(|note| {
        let span = &note.sentence.span;
        let from =
            quotes.partition_point(|(turn, quote)| (*turn, quote.end) < (note.turn, span.end));
        span.is_empty()
            || quotes
                .get(from)
                .is_some_and(|(turn, quote)| *turn == note.turn && quote.start <= span.start)
    })
}

fn finish(
    sources: &Sources<'_>,
    cut: &Cut,
    recipe: Recipe<'_>,
    written: Written,
    fallback: Option<Fallback>,
) -> Built {
    let Recipe { ranking, advised, .. } = recipe;
    let shown = Shown::of(&written.taken);
    let repeats =
        written.taken.iter().flat_map(|taken| &taken.items).filter_map(|item| match item {
            Item::Repeat(Origin::Turn(turn), span) => Some(sources.notes_in(*turn, span.clone())),
            _ => None,
        });
    let repeats: FxHashSet<NoteId> = repeats.flatten().collect();
    let is_missing = |id: &NoteId| !shown.has_note(sources, *id) && !repeats.contains(id);
    let (mut lost, kept): (Vec<_>, Vec<_>) =
        ranking.must_keep.iter().copied().partition(is_missing);
    let details = ranking.wanted.iter().copied().filter(is_missing);
    let runners_up = lost.iter().copied().chain(details).take(tuning::MOST_RUNNERS_UP).collect();
    lost.sort_unstable();
    let report = |&id: &NoteId| Typed::or_words(sources, id, advised.opinion(id));
    let dropped: Vec<Atom> = lost.iter().flat_map(report).collect();

    let commitments = || ranking.safety.iter().chain(&kept);
    let (mut low_confidence, mut schema_failures) = (0, 0);
    for typed in commitments().map(|&id| Typed::of(sources, id, advised.opinion(id))) {
        low_confidence += if typed.treatment >= Treatment::Span { typed.atoms.len() } else { 0 };
        schema_failures += typed.schema_failures;
    }
    let raw = |reason| Fallback { kind: FallbackKind::RawSpans, reason };
    let fallbacks = [
        fallback,
        (schema_failures > 0).then(|| raw("schema")),
        (fallback.is_none() && low_confidence > schema_failures).then(|| raw("low_confidence")),
    ];
    let is_risky = |atom: &Atom| atom.safety || atom.risk > sources.settings.thresholds.max_risk;
    let high_risk_kept = commitments().flat_map(report).filter(is_risky).count();
    let verdicts = || advised.opinions.values().filter_map(|opinion| opinion.agrees);
    // A file that a command printed cannot pin itself by looking like the client's own text.
    let is_output = |at: usize| {
        sources.turns[at].role == Role::Tool && !sources.outline.before(at + 1).is_mid_loop
    };
    let may_pin = |&at: &usize| !cut.keeps(at) && !is_output(at);
    let packet = Packet {
        text: pins(sources.turns, (0..cut.at).filter(may_pin)) + &written.text,
        escaped: Default::default(),
        tokens: written.tokens,
        follows_opener: cut.follows_opener(sources.turns),
        as_of: cut.as_of,
        atoms: written.lines.into_iter().map(|line| line.atom).collect(),
        excerpts: losses::excerpts(sources, &written.taken),
        omitted: losses::omitted(sources, cut, &written.taken),
        high_risk: high_risk_kept + dropped.iter().filter(|atom| is_risky(atom)).count(),
        high_risk_kept,
        dropped,
        low_confidence,
        compared: verdicts().count(),
        agreed: verdicts().filter(|&agrees| agrees).count(),
    };
    Built {
        packet: Some(Arc::new(packet)),
        shown,
        runners_up,
        fallbacks: fallbacks.into_iter().flatten().collect(),
    }
}

/// The pinned text of the cut turns, each once, in the order in which it was last sent.
pub fn pins(turns: &[Arc<Turn>], cut: impl DoubleEndedIterator<Item = usize>) -> String {
    let mut seen = FxHashSet::default();
    let pinned = cut.map(|at| &turns[at]).flat_map(|turn| {
        turn.parts.iter().filter(|part| part.kind == PartKind::Pin).map(|part| turn.text_of(part))
    });
    let newest_first: Vec<&str> = pinned.rev().filter(|&text| seen.insert(text)).collect();
    newest_first.into_iter().rev().flat_map(|text| [text, "\n\n"]).collect()
}
