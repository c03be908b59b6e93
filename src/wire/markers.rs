//! Finds new places for the cache markers of cut messages.
//!
//! Invariant: the markers keep their order, because Anthropic wants long lifetimes before short
//! ones, and their number, as far as the kept messages have room.

use std::ops::Range;

use super::positions::Content;
use super::{Api, Split};
use crate::codec::history::turn::Role;

/// Where a marker can stand.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Slot {
    Packet,
    /// In place of a marker that an item has, at this range of the item.
    Marked(usize, Range<usize>),
    /// On an item's last block.
    Last(usize),
}

/// The marker for each slot, or nothing if no marker is cut. The packet precedes item `packet_at`.
pub fn place<'a>(split: &'a Split, kept: &[usize], packet_at: usize) -> Vec<(Slot, &'a [u8])> {
    let count = |index: usize| split.items[index].positions.markers.len();
    let all: usize = (0..split.items.len()).map(count).sum();
    let mut homeless = all - kept.iter().map(|&index| count(index)).sum::<usize>();
    if homeless == 0 {
        return Vec::new();
    }
    homeless -= 1;

    let mut slots = Vec::new();
    for &index in kept {
        let positions = &split.items[index].positions;
        slots.extend((index == packet_at).then_some(Slot::Packet));
        slots.extend(positions.markers.iter().map(|marker| Slot::Marked(index, marker.clone())));
        let is_text = matches!(&positions.content, Content::Text(range) if range.len() > 2);
        // The other APIs take markers on some roles only.
        let has_room =
            split.format() == Api::Messages && (is_text || positions.unmarked_block.is_some());
        if homeless > 0 && has_room && split.items[index].turn.role != Role::System {
            slots.push(Slot::Last(index));
            homeless -= 1;
        }
    }

    let markers = split.items.iter().zip(&split.layout.items).flat_map(|(item, range)| {
        let bytes = &split.body()[range.clone()];
        item.positions.markers.iter().map(move |marker| &bytes[marker.clone()])
    });
    // Where some must go, the earliest do, so that the newest markers stay as they were.
    slots.into_iter().zip(markers.skip(homeless)).collect()
}
