//! Ties items into the groups that a cut must not divide.
//!
//! Invariant: whether a turn joins the one before depends only on the items up to it, so a longer
//! history keeps the shorter one's cuts. Ids may repeat: a result answers a call that is still open.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::item::Item;
use super::pairing::paired;
use super::{Api, Opaque};
use crate::codec::history::turn::{PartKind, Role, Turn};

/// A call that stayed open after its first result. Cuts pass it, and a splice keeps its group for
/// as long as a result of it is kept or may still come.
#[derive(Clone, Debug)]
pub struct Background {
    pub group: Range<usize>,
    /// The items with its later results.
    pub results: Vec<usize>,
    pub is_open: bool,
}

/// The items' turns with `joins_previous` set. A turn of `earlier` is reused where it is the same.
///
/// Claude merges a user message into the results before it, so its tool loop goes on.
/// `shows_merging` makes such a message a `Tool` turn, for a history that must not be cut mid-loop.
pub fn link(
    api: Api,
    shows_merging: bool,
    items: &[Arc<Item>],
    earlier: &[Arc<Turn>],
) -> Result<(Vec<Arc<Turn>>, Vec<Background>), Opaque> {
    let mut turns = match api {
        Api::Ollama | Api::Gemini => paired(items),
        _ => items.iter().map(|item| item.turn.clone()).collect(),
    };
    let mut is_in_loop = false;
    for turn in turns.iter_mut().filter(|turn| shows_merging && turn.role != Role::System) {
        if is_in_loop && turn.role == Role::User {
            Arc::make_mut(turn).role = Role::Tool;
        }
        is_in_loop = turn.role == Role::Tool;
    }
    let (mut joins, mut background) = joins(api, items, &turns)?;
    for call in &mut background {
        call.group.end += joins[call.group.end..].iter().take_while(|&&joined| joined).count();
    }
    let mut stays = vec![false; items.len()];
    let (mut start, mut prefix_end) = (0, 0);
    for group in joins.chunk_by(|_, &joined| joined) {
        let range = start..start + group.len();
        start = range.end;
        let group = &items[range.clone()];
        // An item that always stays needs the reasoning that led to it.
        let is_reasoned = group
            .windows(2)
            .any(|pair| pair[0].ties.is_reasoning && pair[1].turn.role == Role::System);
        if is_reasoned || group.iter().any(|item| item.ties.holds_state) {
            stays[range].fill(true);
        }
        if group.iter().any(|item| item.ties.ends_prefix) {
            prefix_end = start;
        }
    }
    if let Some(barrier) = items.iter().position(|item| item.ties.is_barrier) {
        joins[barrier + 1..].fill(true);
    }

    let turns = turns.into_iter().enumerate().map(|(index, turn)| {
        let joins_previous = joins[index];
        if stays[index] || index < prefix_end {
            return Arc::new(Turn { joins_previous, ..Turn::empty(Role::System) });
        }
        if turn.joins_previous == joins_previous && Arc::ptr_eq(&turn, &items[index].turn) {
            return turn;
        }
        let is_same = |known: &&Arc<Turn>| {
            (known.joins_previous, known.role, known.tokens)
                == (joins_previous, turn.role, turn.tokens)
                && (&known.name, &known.text, &known.parts) == (&turn.name, &turn.text, &turn.parts)
        };
        let known = earlier.get(index).filter(is_same).cloned();
        known.unwrap_or_else(|| Arc::new(Turn { joins_previous, ..Arc::unwrap_or_clone(turn) }))
    });
    Ok((turns.collect(), background))
}

fn joins(
    api: Api,
    items: &[Arc<Item>],
    turns: &[Arc<Turn>],
) -> Result<(Vec<bool>, Vec<Background>), Opaque> {
    let mut background: Vec<Background> = Vec::new();
    let mut running: HashMap<&String, usize> = HashMap::new();
    let mut group_start = 0;
    let mut joins = Vec::with_capacity(items.len());
    let (mut calls, mut hosted_calls) = (OpenCalls::default(), OpenCalls::default());
    let mut before: Option<&Item> = None;
    for (index, (item, turn)) in items.iter().zip(turns).enumerate() {
        let role = turn.role;
        let may_be_in_reply =
            role == Role::Assistant || role == Role::System && api == Api::Responses;
        let continues_reply =
            may_be_in_reply && before.is_some_and(|item| item.turn.role == Role::Assistant);
        // Only Responses lets other items come between a call and its result.
        let may_interrupt =
            api == Api::Responses || role == Role::Tool || api != Api::Chat && continues_reply;
        if !calls.is_empty() && !may_interrupt {
            return Err(Opaque::Mispaired);
        }
        if role == Role::User {
            // The user has moved on from whatever the provider left unanswered.
            hosted_calls = OpenCalls::default();
        }
        joins.push(
            role == Role::Tool
                || !calls.is_empty()
                || !hosted_calls.is_empty()
                || item.ties.needs_previous
                || before.is_some_and(|item| item.ties.is_reasoning)
                || continues_reply && api != Api::Chat,
        );
        if !joins[index] {
            group_start = index;
        }

        // Ollama takes calls without results, and results without calls.
        for part in turn.parts.iter().filter(|_| api != Api::Ollama) {
            match &part.kind {
                // A user message may be kept without its neighbours, so it must not hold a call.
                PartKind::Call { .. } if matches!(role, Role::User | Role::Tool) => {
                    return Err(Opaque::Mispaired);
                }
                PartKind::Call { id, .. } => calls.open(id),
                // Responses takes output that no call asked for, such as a notification.
                PartKind::Result { call_id, .. } if call_id.is_empty() && api == Api::Responses => {
                }
                PartKind::Result { call_id, .. } => {
                    let is_open = item.ties.running.contains(call_id);
                    if calls.close(call_id).is_none() {
                        let call =
                            &mut background[*running.get(call_id).ok_or(Opaque::Mispaired)?];
                        call.results.push(index);
                        call.is_open &= is_open;
                    } else if is_open {
                        running.insert(call_id, background.len());
                        let (group, results) = (group_start..index + 1, Vec::new());
                        background.push(Background { group, results, is_open });
                    }
                }
                _ => {}
            }
        }
        item.ties.hosted_calls.iter().for_each(|id| hosted_calls.open(id));
        for id in &item.ties.hosted_results {
            hosted_calls.close(id).ok_or(Opaque::Mispaired)?;
        }
        // An item that is always kept can stand in the middle of a reply without ending it.
        if role != Role::System || api != Api::Responses {
            before = Some(item);
        }
    }
    if calls.is_empty() { Ok((joins, background)) } else { Err(Opaque::Mispaired) }
}

/// How many calls with each id await their result.
#[derive(Default)]
struct OpenCalls<'a>(HashMap<&'a str, usize>);

impl<'a> OpenCalls<'a> {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn open(&mut self, id: &'a str) {
        *self.0.entry(id).or_default() += 1;
    }

    fn close(&mut self, id: &'a str) -> Option<()> {
        let open = self.0.remove(id)?;
        if open > 1 {
            self.0.insert(id, open - 1);
        }
        Some(())
    }
}
