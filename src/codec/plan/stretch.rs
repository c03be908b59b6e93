//! The requests between two checkpoints: one packet, and the recall blocks that its messages gained.
//!
//! Invariant: a block stays with its message, so each request begins with the whole of the one
//! before. When the blocks no longer fit, they all go together, which counts as a checkpoint.

use std::sync::Arc;

use super::block::{Block, Need};
use super::build::Built;
use super::checkpoints::{Cut, is_request};
use super::outcome::RecallBlock;
use super::sources::Sources;
use super::tuning;
use crate::codec::history::turn::{Role, Turn};

#[derive(Clone, Debug)]
pub struct Stretch {
    pub cut: Cut,
    pub built: Arc<Built>,
    /// How many turns the history had at the checkpoint.
    made_at: usize,
    /// Each request that gained a block or dropped the earlier ones.
    changes: Vec<Change>,
    /// Histories of up to this many turns have been considered.
    scanned: usize,
}

#[derive(Clone, Debug)]
struct Change {
    end: usize,
    drops_earlier: bool,
    block: Option<Arc<Block>>,
}

impl Stretch {
    pub fn new(made_at: usize, cut: Cut, built: Arc<Built>) -> Self {
        Self { cut, built, made_at, changes: Vec::new(), scanned: made_at - 1 }
    }

    pub fn is_for(&self, made_at: usize, cut: &Cut) -> bool {
        (self.made_at, &self.cut) == (made_at, cut)
    }

    /// Forgets what depended on the turns from `turns` on.
    pub fn truncate(&mut self, turns: usize) {
        self.scanned = self.scanned.min(turns).max(self.made_at - 1);
        self.changes.retain(|change| change.end <= self.scanned);
    }

    /// The requests that `turns` holds and that have not been considered, by their lengths.
    pub fn pending(&mut self, turns: &[Arc<Turn>]) -> Vec<usize> {
        // A history that was sent may not look like a request once more turns follow it.
        if (self.made_at..turns.len()).contains(&self.scanned) && !is_request(turns, self.scanned) {
            self.truncate(self.scanned - 1);
        }
        (self.scanned + 1..=turns.len()).filter(|&end| is_request(turns, end)).collect()
    }

    /// Takes the request that `sources` stand at into account.
    pub fn consider(&mut self, sources: &Sources<'_>) {
        let (end, cut) = (sources.turns.len(), &self.cut);
        self.scanned = end;
        let Some(packet) = &self.built.packet else { return };
        let now = sources.outline.before(end);
        let fixed = packet.tokens + tuning::CARRIER_TOKENS + sources.kept(cut.at, cut.opener, end);
        let room = cut.budget.min(now.tokens.saturating_sub(1)).saturating_sub(fixed);
        let standing: usize = self.blocks().map(|block| block.recalled.tokens).sum();
        let may_drop = sources.limits.mid_loop_cuts || !now.is_mid_loop;
        let mut drops_earlier = standing > room && may_drop;

        let asks =
            sources.limits.recall && sources.turns[end - 1].role == Role::User && !now.is_mid_loop;
        let block = asks.then(|| Need::of(sources)).and_then(|need| {
            let earlier = self.blocks().map(|block| &block.shown);
            let all: Vec<_> = [&self.built.shown].into_iter().chain(earlier).collect();
            let block = |elsewhere, room| need.block(sources, cut, &self.built, elsewhere, room);
            if !drops_earlier {
                let (wanted, left) = (block(&all, room)?, room.saturating_sub(standing));
                if wanted.recalled.tokens <= left {
                    return Some(wanted);
                } else if left >= tuning::share(wanted.recalled.tokens, tuning::SHORTER_BLOCK_SHARE)
                {
                    return block(&all, left);
                }
            }
            drops_earlier = true;
            block(&all[..1], room)
        });
        if drops_earlier || block.is_some() {
            self.changes.push(Change { end, drops_earlier, block: block.map(Arc::new) });
        }
    }

    fn blocks(&self) -> impl Iterator<Item = &Block> {
        let from = self.changes.iter().rposition(|change| change.drops_earlier).unwrap_or(0);
        self.changes[from..].iter().filter_map(|change| change.block.as_deref())
    }

    pub fn recall(&self) -> Vec<RecallBlock> {
        self.blocks().map(|block| block.recalled.clone()).collect()
    }

    /// How many turns the history had when the forwarded prefix last changed.
    pub fn changed_at(&self) -> usize {
        self.changes
            .iter()
            .rfind(|change| change.drops_earlier)
            .map_or(self.made_at, |change| change.end)
    }

    pub fn heap_bytes(&self) -> usize {
        let blocks = self.changes.iter().filter_map(|change| change.block.as_ref());
        let blocks: usize =
            blocks.map(|it| 2 * it.recalled.text.len() + it.shown.heap_bytes()).sum();
        blocks
            + self.built.shown.heap_bytes()
            + self.built.packet.as_ref().map_or(0, |it| it.heap_bytes())
    }
}
