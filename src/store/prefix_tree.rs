//! A crit-bit tree: among many long byte strings, finds the one that shares the longest prefix
//! with another, reading only the bytes at which the stored ones part.
//!
//! Invariant: along any path, the forks' positions increase. The tree never compares two keys
//! itself, so the one long comparison that an insertion needs can be made outside a lock.

/// A value that carries its key.
pub trait Keyed {
    fn key(&self) -> &[u8];
}

/// The first bit at which two keys differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Parting {
    byte: usize,
    /// Leading zeros of the bit's mask, so that earlier bits order first.
    bit: u32,
}

impl Parting {
    /// Where `a` and `b` part, given the length of their common prefix. `None` if they are equal.
    pub fn after(common: usize, a: &[u8], b: &[u8]) -> Option<Self> {
        let difference = symbol(a, common) ^ symbol(b, common);
        (difference != 0).then(|| Self { byte: common, bit: difference.leading_zeros() })
    }

    fn side(self, key: &[u8]) -> usize {
        usize::from(symbol(key, self.byte) & (0x8000 >> self.bit) != 0)
    }
}

/// A ninth bit tells a zero byte from the end of the key.
fn symbol(key: &[u8], at: usize) -> u16 {
    key.get(at).map_or(0, |byte| 0x100 | u16::from(*byte))
}

enum Node<T> {
    Leaf(T),
    Fork(Parting, [usize; 2]),
    Free,
}

/// Nodes live in a vector, the root first, so that no operation recurses however deep the tree.
pub struct PrefixTree<T> {
    nodes: Vec<Node<T>>,
    free: Vec<usize>,
}

impl<T> Default for PrefixTree<T> {
    fn default() -> Self {
        Self { nodes: Vec::new(), free: Vec::new() }
    }
}

impl<T: Keyed> PrefixTree<T> {
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// A value whose key shares at least as long a prefix with `key` as any other's.
    pub fn nearest(&self, key: &[u8]) -> Option<&T> {
        match self.nodes.get(self.descend(key, None).0)? {
            Node::Leaf(value) => Some(value),
            _ => None,
        }
    }

    /// Adds `value`, whose key parts from that of `nearest` at `parting`. With no parting it
    /// takes the nearest one's place, which is returned.
    pub fn insert(&mut self, value: T, parting: Option<Parting>) -> Option<T> {
        if self.is_empty() {
            self.nodes.push(Node::Leaf(value));
            return None;
        }
        let (at, _) = self.descend(value.key(), parting);
        let displaced = std::mem::replace(&mut self.nodes[at], Node::Free);
        let Some(parting) = parting else {
            self.nodes[at] = Node::Leaf(value);
            return displaced.into_value();
        };
        let side = parting.side(value.key());
        let mut children = [self.allocate(displaced); 2];
        children[side] = self.allocate(Node::Leaf(value));
        self.nodes[at] = Node::Fork(parting, children);
        None
    }

    /// Removes the value nearest to `key`, if `is_wanted` says that it is the one.
    pub fn remove(&mut self, key: &[u8], is_wanted: impl FnOnce(&T) -> bool) -> Option<T> {
        if !self.nearest(key).is_some_and(is_wanted) {
            return None;
        }
        let (at, family) = self.descend(key, None);
        let leaf = self.release(at);
        match family {
            Some((parent, sibling)) => self.nodes[parent] = self.release(sibling),
            None => *self = Self::default(),
        }
        leaf.into_value()
    }

    /// Follows `key` through the forks before `limit`. Gives the node, its parent and its sibling.
    fn descend(&self, key: &[u8], limit: Option<Parting>) -> (usize, Option<(usize, usize)>) {
        let (mut at, mut family) = (0, None);
        while let Some(Node::Fork(parting, children)) = self.nodes.get(at)
            && limit.is_none_or(|limit| *parting < limit)
        {
            let side = parting.side(key);
            family = Some((at, children[1 - side]));
            at = children[side];
        }
        (at, family)
    }

    fn allocate(&mut self, node: Node<T>) -> usize {
        let at = self.free.pop().unwrap_or_else(|| {
            self.nodes.push(Node::Free);
            self.nodes.len() - 1
        });
        self.nodes[at] = node;
        at
    }

    fn release(&mut self, at: usize) -> Node<T> {
        self.free.push(at);
        std::mem::replace(&mut self.nodes[at], Node::Free)
    }
}

impl<T> Node<T> {
    fn into_value(self) -> Option<T> {
        match self {
            Self::Leaf(value) => Some(value),
            _ => None,
        }
    }
}

/// Blocks this long compare at the speed of `memcmp`.
const BLOCK: usize = 512;

pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let blocks = a.chunks_exact(BLOCK).zip(b.chunks_exact(BLOCK));
    let whole = blocks.take_while(|(a, b)| a == b).count() * BLOCK;
    whole + a[whole..].iter().zip(&b[whole..]).take_while(|(a, b)| a == b).count()
}

pub fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    let blocks = a.rchunks_exact(BLOCK).zip(b.rchunks_exact(BLOCK));
    let whole = blocks.take_while(|(a, b)| a == b).count() * BLOCK;
    let (a, b) = (&a[..a.len() - whole], &b[..b.len() - whole]);
    whole + a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    impl Keyed for Vec<u8> {
        fn key(&self) -> &[u8] {
            self
        }
    }

    #[test]
    fn the_nearest_key_shares_the_longest_prefix_through_insertions_and_removals() {
        let mut random = fastrand::Rng::with_seed(7);
        let mut tree = PrefixTree::<Vec<u8>>::default();
        let mut keys = BTreeSet::<Vec<u8>>::new();
        for _ in 0..5000 {
            let length = random.usize(..7);
            let key: Vec<u8> = (0..length).map(|_| [0, 1, 255][random.usize(..3)]).collect();
            let nearest = tree.nearest(&key).cloned();
            let common = nearest.as_ref().map(|nearest| common_prefix(nearest, &key));
            assert_eq!(common, keys.iter().map(|other| common_prefix(other, &key)).max());
            if random.bool() {
                assert_eq!(tree.remove(&key, |found| *found == key), keys.take(&key));
            } else {
                let parting = nearest.and_then(|other| Parting::after(common?, &other, &key));
                assert_eq!(tree.insert(key.clone(), parting), keys.replace(key));
            }
        }
        for key in &keys {
            assert_eq!(tree.remove(key, |_| true).as_ref(), Some(key));
        }
        assert!(tree.is_empty());
    }

    #[test]
    fn common_ends_are_exact_around_block_boundaries() {
        let text = vec![7; 3 * BLOCK + 5];
        for at in [0, 1, BLOCK - 1, BLOCK, BLOCK + 5, 3 * BLOCK, 3 * BLOCK + 4] {
            let mut changed = text.clone();
            changed[at] = 8;
            assert_eq!(common_prefix(&text, &changed), at);
            assert_eq!(common_suffix(&text, &changed), text.len() - at - 1);
            assert_eq!(common_prefix(&text, &text[..at]), at);
            assert_eq!(common_suffix(&text[..at], &text), at);
        }
    }
}
