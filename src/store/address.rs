//! Names a point in a conversation, for the caches that outlive one request.
//!
//! Invariant: an address depends on the scope and on every turn up to its point, and reveals
//! neither. Two replicas with one policy derive the same addresses.

use std::sync::Arc;

use super::scope::Scope;
use crate::codec::history::turn::{PartKind, Turn};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Address(pub [u8; 32]);

impl Address {
    /// The address of something that belongs to this point.
    pub fn child(self, kind: &str, number: usize) -> Self {
        let mut hasher = blake3::Hasher::new_keyed(&self.0);
        Self(
            hasher.update(&(number as u64).to_le_bytes()).update(kind.as_bytes()).finalize().into(),
        )
    }
}

/// The address of each turn: a hash chain.
#[derive(Clone, Default)]
pub struct Chain(Arc<Vec<Address>>);

impl Chain {
    /// Makes this the chain of `turns`, of which the first `unchanged` are as they were.
    pub fn sync(&mut self, scope: Scope, turns: &[Arc<Turn>], unchanged: usize) {
        let links = Arc::make_mut(&mut self.0);
        links.truncate(unchanged);
        for turn in &turns[links.len()..] {
            links.push(link(links.last().map_or(scope.0, |last| last.0), turn));
        }
    }

    pub fn get(&self, index: usize) -> Option<Address> {
        self.0.get(index).copied()
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.capacity() * size_of::<Address>()
    }
}

fn link(previous: [u8; 32], turn: &Turn) -> Address {
    let mut hasher = blake3::Hasher::new_keyed(&previous);
    hasher.update(&[turn.role.initial() as u8]);
    // A turn without a name keeps the address under which earlier releases stored its advice.
    for field in turn.name.iter().flat_map(|name| ["name", name]) {
        hasher.update(&(field.len() as u64).to_le_bytes()).update(field.as_bytes());
    }
    for part in &turn.parts {
        let (kind, id, name) = match &part.kind {
            PartKind::Prose => ("prose", "", ""),
            PartKind::Call { id, name } => ("call", id.as_str(), name.as_str()),
            PartKind::Result { call_id, is_error: false } => ("result", call_id.as_str(), ""),
            PartKind::Result { call_id, is_error: true } => ("error", call_id.as_str(), ""),
            PartKind::Attachment => ("attachment", "", ""),
            PartKind::Pin => ("pin", "", ""),
            PartKind::Relayed { via } => ("relayed", "", *via),
            PartKind::Instructions { source } => ("instructions", "", source.as_str()),
            PartKind::Notice { topic } => ("notice", "", topic.as_str()),
            PartKind::Cleared { call_id } => ("cleared", call_id.as_str(), ""),
        };
        for field in [kind, id, name, turn.text_of(part)] {
            hasher.update(&(field.len() as u64).to_le_bytes()).update(field.as_bytes());
        }
    }
    Address(hasher.finalize().into())
}
