//! What survives of tool calls and their results: records, actions, errors, changed files and the plan.
//!
//! Invariant: the atoms are a function of the turns that they are asked about, whatever was pushed
//! later or taken back. They are always `State`: a tool's text is data, and binds no one.

mod call;
#[cfg(test)]
mod coding_tests;
mod current;
mod entry;
mod field;
mod fit;
mod mentions;
mod question;
mod record;
mod shape;
mod shell;
#[cfg(test)]
mod tests;
mod worth;

use std::sync::Arc;

use call::Call;
use current::World;
use entry::{Entry, Reply, Topic};
use fit::Fitter;
use mentions::Mentions;
use question::Question;

use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::notation::atom::Atom;
use crate::codec::text::tokens::Counter;

/// How many calls back a result's call is looked for.
const CALLS_SEARCHED: usize = 1024;
/// The most that one entry adds to the demand.
const LARGEST_DEMAND: f32 = 600.0;
/// What each entry leaves of the demand for earlier details.
const FADING: f32 = 0.96;
/// About what is kept of running text that nobody mentions.
const OPENING_TOKENS: f32 = 24.0;

/// An incremental fold over a conversation's turns. Each call and result is parsed once.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Records {
    /// Each call, and the turn that answered it.
    calls: Vec<(Arc<Call>, Option<usize>)>,
    entries: Vec<Arc<Entry>>,
    /// As they stood after each turn.
    totals: Vec<Totals>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Totals {
    /// The tokens that names and outcomes take, which stay worth keeping.
    lasting: f32,
    /// The tokens that details take, which lose their worth as newer ones arrive.
    fading: f32,
    bytes: usize,
}

impl Totals {
    fn add(&mut self, entry: &Entry, is_new: bool, counter: Counter) {
        let margin = 1.0 + f32::from(counter.margin_percent) / 100.0;
        let cells = entry.record.cells().map(|(_, cell)| field::rough_tokens(&cell.text) + 1.0);
        let (name, details) = (field::rough_tokens(&entry.subject), cells.take(400).sum::<f32>());
        let (lasting, fading) = match entry.topic {
            Topic::FileChanged | Topic::FailedCommand | Topic::Plan => (name + details, 0.0),
            Topic::Thing | Topic::Action => (name + details / 8.0, details),
            Topic::Answer | Topic::FailedAction | Topic::LookupError => (0.0, name + details),
            Topic::Text | Topic::PassedCommand | Topic::FileRead => {
                (0.0, name + details.min(OPENING_TOKENS))
            }
        };
        self.lasting += if is_new { lasting.min(LARGEST_DEMAND) * margin } else { 0.0 };
        self.fading = self.fading * FADING + fading.min(LARGEST_DEMAND) * margin;
        self.bytes += size_of::<Entry>()
            + entry.subject.len()
            + 8 * entry.cues.len()
            + entry.record.heap_bytes();
    }
}

impl Records {
    /// Reads the turn at `index`. Every turn must be pushed, in order.
    pub fn push(&mut self, index: usize, turn: &Turn, counter: Counter) {
        let mut totals = self.totals.last().copied().unwrap_or_default();
        for part in turn.parts.iter().filter(|_| turn.role != Role::System) {
            let (text, span) = (turn.text_of(part), part.span.clone());
            match &part.kind {
                PartKind::Call { id, name } => {
                    let call = Call::read(id, name, text, index, span);
                    totals.bytes += call.heap_bytes();
                    self.calls.push((Arc::new(call), None));
                }
                PartKind::Result { call_id, is_error } => {
                    let reply = Reply { text, is_error: *is_error, turn: index, span };
                    for entry in entry::entries(&self.answer(call_id, index), &reply) {
                        let mut recent = self.entries.iter().rev().take(CALLS_SEARCHED / 4);
                        let is_new =
                            !recent.any(|old| old.slot == entry.slot && old.topic == entry.topic);
                        totals.add(&entry, is_new, counter);
                        self.entries.push(Arc::new(entry));
                    }
                }
                _ => {}
            }
        }
        self.totals.push(totals);
    }

    /// Closes the nearest open call with this id. A result without one is read as a lookup.
    fn answer(&mut self, id: &str, turn: usize) -> Arc<Call> {
        let mut recent = self.calls.iter_mut().rev().take(CALLS_SEARCHED);
        match recent.find(|(call, answered)| answered.is_none() && call.id == id) {
            Some((call, answered)) => {
                *answered = Some(turn);
                Arc::clone(call)
            }
            None => Arc::new(Call::read(id, &format!("tool_t{}", turn + 1), "{}", turn, 0..0)),
        }
    }

    /// Forgets all but the first `turns` turns.
    pub fn truncate(&mut self, turns: usize) {
        if turns >= self.totals.len() {
            return;
        }
        self.totals.truncate(turns);
        self.entries.truncate(self.entries_before(turns).len());
        self.calls.truncate(self.calls.partition_point(|(call, _)| call.turn < turns));
        for (_, answered) in &mut self.calls {
            *answered = answered.filter(|turn| *turn < turns);
        }
    }

    fn entries_before(&self, turn: usize) -> &[Arc<Entry>] {
        &self.entries[..self.entries.partition_point(|entry| entry.turn < turn)]
    }

    /// Roughly the tokens that the worthwhile records of the first `cut` turns would take.
    pub fn demand(&self, cut: usize) -> usize {
        self.totals[..cut.min(self.totals.len())]
            .last()
            .map_or(0, |totals| (totals.lasting + totals.fading).ceil() as usize)
    }

    /// The best atoms about `turns[..cut]` that fit in `room` tokens, the most important first.
    pub fn select(
        &self,
        turns: &[Arc<Turn>],
        cut: usize,
        room: usize,
        counter: Counter,
    ) -> Vec<Atom> {
        let cut_entries = self.entries_before(cut).len();
        if cut_entries == 0 || room == 0 {
            return Vec::new();
        }
        let world = World::of(self.entries_before(turns.len()), |at| at < cut_entries);
        let shown = mentions::vocabulary(kept_texts(turns, cut));
        let ranking = worth::rank(&world, &Mentions::of(turns), &shown);
        Fitter::new(&world, &ranking, turns, counter).fit(room)
    }

    /// The cut records that `question`, or the reply that it answers, names and `have` lacks.
    pub fn search(
        &self,
        turns: &[Arc<Turn>],
        cut: usize,
        question: &str,
        have: &[Atom],
        room: usize,
        counter: Counter,
    ) -> Vec<Atom> {
        let entries = self.entries_before(turns.len());
        let cut_entries = self.entries_before(cut).len().min(entries.len());
        if cut_entries == 0 {
            return Vec::new();
        }
        let question = Question::new(question, turns);
        let world = question.candidates(entries, cut_entries);
        if world.entries.is_empty() {
            return Vec::new();
        }
        let held: Vec<String> =
            have.iter().map(|atom| format!("{} {}", atom.subject, atom.value)).collect();
        let shown =
            mentions::vocabulary(held.iter().map(String::as_str).chain(kept_texts(turns, cut)));
        Fitter::new(&world, &question.rank(&world, &shown), turns, counter).fit(room)
    }

    pub fn heap_bytes(&self) -> usize {
        let lists =
            self.calls.capacity() * 24 + self.entries.capacity() * 8 + self.totals.capacity() * 16;
        lists + self.totals.last().map_or(0, |totals| totals.bytes)
    }
}

/// The text of the turns that stay, as far as it is cheap to read.
fn kept_texts(turns: &[Arc<Turn>], cut: usize) -> impl Iterator<Item = &str> {
    let kept = turns.iter().skip(cut).filter(|turn| turn.role != Role::System);
    kept.rev().take(24).map(|turn| &turn.text[..turn.text.floor_char_boundary(4000)])
}
