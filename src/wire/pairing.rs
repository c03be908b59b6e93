//! Finds the call that each result answers, in the APIs where ids are optional.
//!
//! Invariant: a result is matched by the items before it alone: by its id, else with the first
//! unanswered call of its tool, else with the first unanswered call.

use std::collections::VecDeque;
use std::sync::Arc;

use super::item::Item;
use crate::codec::history::turn::{PartKind, Role, Turn};

/// A reply with more calls than this has its results matched among the first so many that wait.
const LONGEST_SEARCH: usize = 256;

/// The items' turns, in which each result that has a call names that call's id.
pub fn paired(items: &[Arc<Item>]) -> Vec<Arc<Turn>> {
    let mut open: VecDeque<(&str, &str)> = VecDeque::new();
    let mut turns: Vec<Arc<Turn>> = Vec::with_capacity(items.len());
    for item in items {
        let continues_reply = turns.last().is_some_and(|turn| turn.role == Role::Assistant);
        if item.turn.role == Role::User || item.turn.role == Role::Assistant && !continues_reply {
            open.clear();
        }
        let (mut turn, mut names) = (item.turn.clone(), item.ties.result_names.iter());
        for (index, part) in item.turn.parts.iter().enumerate() {
            match &part.kind {
                PartKind::Call { id, name } => open.push_back((id, name)),
                PartKind::Result { call_id, is_error } => {
                    let tool = names.next().map_or("", String::as_str);
                    let waiting = || open.iter().take(LONGEST_SEARCH);
                    let by_id = waiting().position(|(id, _)| id == call_id);
                    let found = by_id.or_else(|| waiting().position(|(_, name)| *name == tool));
                    let call = open.remove(found.unwrap_or(0));
                    if let Some((id, _)) = call.filter(|(id, _)| id != call_id) {
                        Arc::make_mut(&mut turn).parts[index].kind =
                            PartKind::Result { call_id: id.into(), is_error: *is_error };
                    }
                }
                _ => {}
            }
        }
        turns.push(turn);
    }
    turns
}
