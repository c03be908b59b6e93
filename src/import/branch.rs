//! Finds the live branch of a conversation that is saved as a tree.
//!
//! An edited question or a regenerated reply stays in such a file, but the model never saw it again.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::dialogue::Dialogue;

/// The nodes from the root down to `leaf`, or else to the last node. `parent_key` names the member
/// that holds the id of a node's parent. A broken file may have a cycle, which ends the branch.
pub fn live<'a>(
    nodes: &[(&'a str, &'a Value)],
    leaf: &Value,
    parent_key: &str,
    dialogue: &mut Dialogue,
) -> Vec<&'a Value> {
    let by_id: HashMap<_, _> = nodes.iter().copied().collect();
    let find = |id: &Value| by_id.get_key_value(id.as_str()?).map(|(id, node)| (*id, *node));
    let mut seen = HashSet::new();
    let upwards = std::iter::successors(find(leaf).or(nodes.last().copied()), |(_, node)| {
        find(&node[parent_key])
    });
    let mut branch: Vec<_> =
        upwards.take_while(|(id, _)| seen.insert(*id)).map(|(_, node)| node).collect();
    branch.reverse();
    dialogue.left_out(nodes.len() - branch.len(), "of abandoned branches");
    branch
}
