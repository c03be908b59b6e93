//! A checkpoint's packet and atoms, as replicas share them.
//!
//! Replicas of one release build the same packet anyway. During an upgrade they may not, and a
//! conversation that alternated between two packets would miss the provider's cache every time.
//!
//! Invariant: the first packet stored for a checkpoint is the one forwarded, unless it would take
//! a request over its budget.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::codec::notation::atom::Atom;
use crate::codec::plan::{Action, Limits, Packet, Plan, Rewrite};
use crate::store::address::{Address, Chain};

#[derive(Serialize, Deserialize)]
struct Stored {
    text: String,
    tokens: usize,
    atoms: Vec<Atom>,
    dropped: Vec<Atom>,
}

/// Another replica's packet for the current checkpoint, if it differs from this one's.
#[derive(Clone, Default)]
pub struct SharedPacket(Option<Arc<Packet>>);

impl SharedPacket {
    /// At a new checkpoint, puts the packet to `offer`, which gives the JSON that stands. Then
    /// makes `plan` use the packet that stands.
    pub fn reconcile(
        &mut self,
        plan: &mut Plan,
        chain: &Chain,
        limits: &Limits,
        offer: impl FnOnce(Address, Vec<u8>) -> Arc<[u8]>,
    ) {
        let Action::Rewrite(rewrite) = &mut plan.action else {
            self.0 = None;
            return;
        };
        if plan.new_checkpoint {
            self.0 = exchange(rewrite, chain, limits, offer).map(Arc::new);
        }
        let Some(packet) = &self.0 else { return };
        let tokens_out = plan.tokens_out - rewrite.packet.tokens + packet.tokens;
        if tokens_out <= plan.budget.min(plan.tokens_in - 1).max(plan.tokens_out) {
            (rewrite.packet, plan.tokens_out) = (Arc::clone(packet), tokens_out);
        }
    }

    pub fn heap_bytes(&self) -> usize {
        let bytes = |it: &Arc<Packet>| 4 * it.text.len() + 2 * size_of_val(it.atoms.as_slice());
        self.0.as_ref().map_or(0, bytes)
    }
}

fn exchange(
    rewrite: &Rewrite,
    chain: &Chain,
    limits: &Limits,
    offer: impl FnOnce(Address, Vec<u8>) -> Arc<[u8]>,
) -> Option<Packet> {
    let address = chain
        .get(rewrite.packet.as_of.checked_sub(1)?)?
        .child("packet", rewrite.cut)
        .child("opener", rewrite.opener.unwrap_or(rewrite.cut))
        .child("budget", limits.budget)
        .child("encoding", limits.counter.encoding as usize)
        .child("margin", limits.counter.margin_percent.into());
    // A legend must not name a tool that the request lacks.
    let address = limits.recall_tool.map_or(address, |name| address.child(name.as_str(), 0));
    let own = &*rewrite.packet;
    let Packet { text, tokens, atoms, dropped, .. } = own.clone();
    let json = serde_json::to_vec(&Stored { text, tokens, atoms, dropped }).ok()?;
    let Stored { text, tokens, atoms, dropped } =
        serde_json::from_slice(&offer(address, json)).ok()?;
    // A packet that loses more than this replica's would is not worth a warm cache.
    let is_wanted = text != own.text && dropped.len() <= own.dropped.len();
    is_wanted.then(|| Packet { text, tokens, atoms, dropped, ..own.clone() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::history::turn::{Role, Turn};
    use crate::codec::text::tokens::Counter;
    use crate::store::scope::Scope;

    fn plan(text: &str, tokens: usize, kept: usize, new_checkpoint: bool) -> Plan {
        let packet = Arc::new(Packet { text: text.into(), tokens, as_of: 2, ..Packet::default() });
        Plan {
            action: Action::Rewrite(Rewrite {
                cut: 1,
                opener: None,
                made_at: 2,
                packet,
                recall: Vec::new(),
            }),
            tokens_in: 500,
            tokens_out: tokens + kept,
            budget: 100,
            fallbacks: Vec::new(),
            new_checkpoint,
        }
    }

    #[test]
    fn the_packet_of_an_earlier_release_opens_whole() {
        for entry in include_str!("../../tests/released/files/redis-packets.jsonl").lines() {
            let read = serde_json::to_value(serde_json::from_str::<Stored>(entry).unwrap());
            assert_eq!(read.unwrap(), serde_json::from_str::<serde_json::Value>(entry).unwrap());
        }
    }

    #[test]
    fn the_first_packet_stands_for_as_long_as_it_fits() {
        let turn = Arc::new(Turn::prose(Role::User, "Hi", Counter::default()));
        let (mut chain, limits) = (Chain::default(), Limits::with_budget(100));
        chain.sync(Scope([0; 32]), &[turn.clone(), turn], 0);
        let mut first: Option<Arc<[u8]>> = None;
        let mut reconciled = |shared: &mut SharedPacket, mut plan: Plan| {
            shared.reconcile(&mut plan, &chain, &limits, |_, json| {
                first.get_or_insert(Arc::from(json)).clone()
            });
            plan
        };
        let (old, new) = (&mut SharedPacket::default(), &mut SharedPacket::default());
        assert_eq!(reconciled(old, plan("old", 30, 10, true)), plan("old", 30, 10, true));
        assert_eq!(reconciled(new, plan("new", 20, 10, true)), plan("old", 30, 10, true));
        assert_eq!(reconciled(new, plan("new", 20, 70, false)), plan("old", 30, 70, false));
        assert_eq!(reconciled(new, plan("new", 20, 71, false)), plan("new", 20, 71, false));
    }
}
