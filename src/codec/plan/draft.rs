//! What has been chosen for a packet or a recall block so far, and what it is estimated to cost.
//!
//! Invariant: an offer is taken whole or not at all, and a sentence is never taken without the
//! later one that changed it.

use std::ops::Range;

use super::checkpoints::Cut;
use super::item::{Item, Shown, Taken};
use super::origin::{Origin, author_of, line_of, text_of, turn_of, unnumbered};
use super::outcome::Layer;
use super::repeats::{Author, Repeats};
use super::sources::Sources;
use super::spans::Spans;
use super::tuning;
use crate::codec::history::passages::without_number;
use crate::codec::ledger::NoteId;
use crate::codec::notation::ccl;
use crate::codec::steps::Step;

pub struct Draft<'a> {
    pub sources: Sources<'a>,
    pub cut: &'a Cut,
    /// What the model reads elsewhere in the request, besides the kept turns.
    elsewhere: &'a [&'a Shown],
    pub shown: Shown,
    pub taken: Vec<Taken>,
    pub repeats: Repeats,
    pub used: usize,
    layer: Layer,
    limit: usize,
}

impl<'a> Draft<'a> {
    pub fn new(sources: Sources<'a>, cut: &'a Cut, elsewhere: &'a [&'a Shown]) -> Self {
        Self {
            sources,
            cut,
            elsewhere,
            shown: Shown::default(),
            taken: Vec::new(),
            repeats: Repeats::default(),
            used: 0,
            layer: Layer::Safety,
            limit: usize::MAX,
        }
    }

    /// From now on offers go to `layer`, and are taken while the draft stays within `limit` tokens.
    pub fn open(&mut self, layer: Layer, limit: usize) {
        (self.layer, self.limit) = (layer, limit);
    }

    /// Lets `offers` take at most `room` of what the open layer has left.
    pub fn within(&mut self, room: usize, offers: impl FnOnce(&mut Self)) {
        let limit = self.limit;
        self.limit = limit.min(self.used.saturating_add(room));
        if !self.is_full() {
            offers(self);
        }
        self.limit = limit;
    }

    /// The tokens that the open layer can still take.
    pub fn left(&self) -> usize {
        self.limit.saturating_sub(self.used)
    }

    pub fn is_full(&self) -> bool {
        self.left() <= tuning::LABEL_TOKENS
    }

    /// The steps whose turns are cut.
    pub fn steps(&self) -> &'a [Step] {
        self.sources.steps.before(self.cut.at)
    }

    pub fn text_of(&self, origin: Origin) -> &'a str {
        text_of(&self.sources, origin)
    }

    pub fn author_of(&self, origin: Origin, at: usize) -> Author<'a> {
        author_of(&self.sources, origin, at)
    }

    /// Whether the model reads this note, here or elsewhere.
    pub fn has_note(&self, id: NoteId) -> bool {
        self.cut.keeps(self.sources.note(id).turn)
            || self
                .elsewhere
                .iter()
                .copied()
                .chain([&self.shown])
                .any(|it| it.has_note(&self.sources, id))
    }

    /// Whether the model reads all of `span`, here or in one other place.
    pub fn has_text(&self, origin: Origin, span: Range<usize>) -> bool {
        let text = self.text_of(origin);
        let is_blank = |gap: &Range<usize>| {
            *gap != span && text[gap.clone()].trim().len() <= tuning::SHORTEST_GAP
        };
        let mut places = self.elsewhere.iter().copied().chain([&self.shown]);
        self.cut.keeps(turn_of(&self.sources, origin))
            || places.any(|shown| shown.missing(origin, span.clone()).iter().all(is_blank))
    }

    pub fn missing_bytes(&self, origin: Origin, span: Range<usize>) -> usize {
        self.shown.missing(origin, span).iter().map(Range::len).sum()
    }

    pub fn cost_of(&self, items: &[Item]) -> usize {
        items.iter().filter_map(|item| self.cost(item, &Shown::default(), usize::MAX)).sum()
    }

    /// Takes `items` if they fit, and says whether the draft now has them.
    pub fn offer(&mut self, items: Vec<Item>) -> bool {
        let (mut new, mut cost) = (Vec::new(), 0);
        let mut pending = Shown::default();
        for item in items.into_iter().flat_map(with_its_step) {
            let missing = match item {
                Item::Quote(origin, span) => {
                    let missing = self.shown.missing(origin, span).into_iter();
                    let missing = missing.flat_map(|span| pending.missing(origin, span));
                    missing.map(|span| Item::Quote(origin, span)).collect()
                }
                Item::Step(step) if self.shown.has_step(step) || pending.has_step(step) => continue,
                item => vec![item],
            };
            for item in missing {
                let room = self.left().saturating_sub(cost);
                let Some(more) = self.cost(&item, &pending, room) else { return false };
                cost += more;
                pending.add(&item);
                new.push(item);
            }
        }
        for item in &new {
            self.shown.add(item);
            if let Item::Quote(origin, span) = item {
                self.repeats
                    .add(self.author_of(*origin, span.start), &self.text_of(*origin)[span.clone()]);
            }
        }
        self.used += cost;
        self.taken.extend((!new.is_empty()).then_some(Taken {
            layer: self.layer,
            items: new,
            cost,
        }));
        true
    }

    /// Offers a note with the notes that it needs and those that changed it.
    pub fn offer_note(&mut self, id: NoteId) -> bool {
        let least = self.sources.note(id).sentence.span.len() / MOST_BYTES_PER_TOKEN;
        self.has_note(id)
            || (least <= self.left()
                && self.with_context(vec![id]).is_some_and(|it| self.offer(it)))
    }

    /// Offers a text but for what the model reads elsewhere, with the sentences that it needs.
    pub fn offer_text(
        &mut self,
        origin: Origin,
        spans: impl IntoIterator<Item = Range<usize>>,
    ) -> bool {
        let mut items = Vec::new();
        for span in spans {
            // What is mostly repeated can fit where its whole length would not.
            if span.len() / MOST_BYTES_PER_TOKEN > 4 * self.left() {
                return false;
            }
            let (author, text) = (self.author_of(origin, span.start), self.text_of(origin));
            let missing = self.shown.missing(origin, span).into_iter();
            for missing in missing.filter(|it| !text[it.clone()].trim().is_empty()) {
                let mut known = Spans::default();
                for run in self.repeats.within(author, text, missing.clone()) {
                    known.add(run.clone());
                    items.push(Item::Repeat(origin, run));
                }
                let fresh = known.missing(missing.clone()).into_iter();
                items.extend(
                    fresh
                        .filter(|it| *it == missing || has_substance(author, &text[it.clone()]))
                        .map(|it| Item::Quote(origin, it)),
                );
            }
        }
        self.offer_with_context(items)
    }

    /// Offers `items` with the sentences that those among them need.
    pub fn offer_with_context(&mut self, mut items: Vec<Item>) -> bool {
        let mut hanging = Vec::new();
        for item in &items {
            if let Item::Quote(Origin::Turn(turn), span) = item {
                let notes =
                    self.sources.notes_in(*turn, span.clone()).map(|id| self.sources.note(id));
                hanging.extend(
                    notes.flat_map(|note| note.needs.iter().copied().chain(note.successor())),
                );
            }
        }
        for id in hanging {
            let Some(context) = self.with_context(vec![id]) else { return false };
            items.extend(context);
        }
        self.offer(items)
    }

    /// The quotes of those of `group`, and of what they hang on, that the model would not read.
    fn with_context(&self, mut group: Vec<NoteId>) -> Option<Vec<Item>> {
        group.retain(|&id| !self.has_note(id));
        let mut next = 0;
        while let Some(&id) = group.get(next) {
            if group.len() > tuning::LARGEST_GROUP {
                return (self.layer == Layer::Safety).then(|| self.quotes_of(&group));
            }
            let note = self.sources.note(id);
            let needs =
                note.needs.iter().copied().filter(|&need| !self.sources.note(need).is_ended());
            for other in needs.chain(note.successor()) {
                if !self.has_note(other) && !group.contains(&other) {
                    group.push(other);
                }
            }
            next += 1;
        }
        Some(self.quotes_of(&group))
    }

    fn quotes_of(&self, notes: &[NoteId]) -> Vec<Item> {
        let notes = notes.iter().map(|&id| self.sources.note(id));
        notes.map(|note| Item::Quote(Origin::Turn(note.turn), note.sentence.span.clone())).collect()
    }

    /// What `item` would add, unless that is more than `room`.
    fn cost(&self, item: &Item, pending: &Shown, room: usize) -> Option<usize> {
        let cost = match item {
            Item::Quote(_, span) if span.len() / MOST_BYTES_PER_TOKEN > room => return None,
            Item::Quote(origin, span) => {
                let text = &self.text_of(*origin)[span.clone()];
                let spans = [&self.shown, pending].into_iter().filter_map(|it| it.spans(*origin));
                let is_joined =
                    spans.into_iter().any(|it| it.neighbours(span, tuning::SHORTEST_GAP) > 0);
                let is_fenced = !matches!(origin, Origin::Turn(_)) || text.trim().contains('\n');
                let frame = tuning::LABEL_TOKENS + if is_fenced { tuning::FENCE_TOKENS } else { 0 };
                let unnumbered = unnumbered(&self.sources, *origin, text);
                self.sources.count(unnumbered.as_ref().map_or(text, |(_, text)| text))
                    + if is_joined { 0 } else { frame }
            }
            Item::Step(step) => {
                self.sources.count(&line_of(&self.sources.steps.before(usize::MAX)[*step]))
                    + tuning::LABEL_TOKENS
                    - 1
            }
            Item::Value(..) | Item::Repeat(..) | Item::Superseded(..) => 0,
            Item::Label => tuning::LABEL_TOKENS + tuning::FENCE_TOKENS,
            Item::Name(_, name) => self.sources.count(name) + 1,
            Item::Atom(atom, _) => self.sources.count(&ccl::cost_text(atom)) + 2,
        };
        (cost <= room).then_some(cost)
    }
}

/// Hardly any text has longer tokens, and this needs no count.
const MOST_BYTES_PER_TOKEN: usize = 10;

/// Whether what is left between two repeats is worth a quote. A closing brace is not.
fn has_substance(author: Author<'_>, text: &str) -> bool {
    let shortest = if author == Author::TOOL { tuning::SHORTEST_TELLING_LINE } else { 1 };
    text.lines().any(|line| without_number(line).1.trim().len() >= shortest)
}

/// A step's text is never shown without the step's line.
fn with_its_step(item: Item) -> impl Iterator<Item = Item> {
    let step = match &item {
        Item::Quote(Origin::Input { step, .. } | Origin::Output { step }, _)
        | Item::Name(Origin::Output { step }, _) => Some(*step),
        _ => None,
    };
    step.map(Item::Step).into_iter().chain([item])
}
