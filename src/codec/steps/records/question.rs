//! Finds the cut records that the newest question is about, for the recall block.
//!
//! Invariant: only what was named and cannot be seen elsewhere in the request comes back, since the
//! block is paid for in full on every request.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::current::World;
use super::entry::Entry;
use super::field::Kind;
use super::mentions::{Mentions, each_word};
use super::worth::{self, Pick, Ranking};
use crate::codec::history::turn::{Role, Turn};

/// How surely a row must be named to come back.
const NAMED: f32 = 0.45;
/// How many of the entries that share most words with a question are looked into.
const ENTRIES_SEARCHED: usize = 16;

pub struct Question {
    asked: Mentions,
    /// With the reply before it: "yes, that one" names whatever the assistant has just offered.
    implied: Mentions,
}

impl Question {
    pub fn new(text: &str, turns: &[Arc<Turn>]) -> Self {
        let (mut asked, mut implied) = (Mentions::default(), Mentions::default());
        asked.add(text, 1.0);
        implied.add(text, 1.0);
        let previous = turns.iter().rev().filter(|turn| turn.role != Role::System).nth(1);
        if let Some(offer) = previous.filter(|turn| turn.role == Role::Assistant) {
            implied.add(&offer.text, 0.85);
        }
        Self { asked, implied }
    }

    /// The current ones among the first `cut` entries that share most words with the question.
    pub fn candidates<'a>(&self, entries: &'a [Arc<Entry>], cut: usize) -> World<'a> {
        let heats = entries[..cut].iter().map(|entry| self.implied.of_sorted_words(&entry.cues));
        let mut named: Vec<(usize, f32)> =
            heats.enumerate().filter(|(_, heat)| *heat > 0.0).collect();
        named.sort_by(|a, b| b.1.total_cmp(&a.1).then(b.0.cmp(&a.0)));
        named.truncate(ENTRIES_SEARCHED);
        let oldest = named.iter().map(|(position, _)| *position).min().unwrap_or(entries.len());
        World::of(&entries[oldest..], |at| {
            named.iter().any(|(position, _)| *position == oldest + at)
        })
    }

    /// The picks that the question needs and the words `shown` do not cover.
    pub fn rank(&self, world: &World, shown: &FxHashSet<u64>) -> Ranking {
        let Ranking { mut picks, anchors } = worth::rank(world, &self.implied, shown);
        picks.retain(|pick| {
            let anchor = &anchors[pick.entry][pick.table][pick.row];
            self.needs(world.entries[pick.entry].entry, pick, anchor, shown)
        });
        Ranking { picks, anchors }
    }

    fn needs(&self, entry: &Entry, pick: &Pick, anchor: &[usize], shown: &FxHashSet<u64>) -> bool {
        let table = &entry.record.tables[pick.table];
        let text = |column: &usize| table.cell(pick.row, *column).map(|cell| &*cell.text);
        let is_new = |text: &str| {
            let mut is_new = false;
            each_word(text, |word, _| is_new |= !shown.contains(&word));
            is_new
        };
        let id =
            if pick.table == 0 { entry.id.as_deref() } else { table.id.as_ref().and_then(text) };
        let is_row_new = id.map_or_else(|| anchor.iter().filter_map(text).any(is_new), is_new);
        let own = if pick.columns.is_empty() { anchor } else { &pick.columns };
        let is_new = is_row_new || own.iter().filter_map(text).any(is_new);

        let is_cited = id.is_some_and(|id| self.asked.of_value(id, Kind::Id) > 0.0);
        let is_key_asked = |column: &usize| self.asked.of_any(&table.columns[*column].words) > 0.0;
        let is_field_asked =
            pick.columns.iter().any(is_key_asked) && (pick.focus >= NAMED || pick.table == 0);
        let is_list_asked = pick.columns.is_empty()
            && table.rows.len() <= 8
            && self.asked.of_any(&table.words) > 0.0
            && table.parent == Some((0, 0))
            && entry.id.is_some();
        is_new && (is_cited || is_field_asked || is_list_asked || is_row_new && pick.focus >= NAMED)
    }
}
