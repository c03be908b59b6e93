//! The recent requests, bounded in bytes and in number.
//!
//! Requests of one conversation share their turns and packets, so each is counted once, for as
//! long as any record holds it.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::codec::history::turn::{Part, Turn};
use crate::codec::notation::atom::Atom;
use crate::codec::plan::{Action, Fallback, Packet, Plan, Rewrite};

const MOST_RECORDS: usize = 500;
/// For what is too small to count one by one: names, allocation headers, map slots.
const OVERHEAD: usize = 160;

#[derive(Default)]
pub(super) struct Record {
    pub id: u64,
    /// Since the Unix epoch.
    pub time: Duration,
    pub route: Arc<str>,
    pub conversation: Option<u64>,
    pub model: String,
    pub outcome: &'static str,
    pub reason: Option<&'static str>,
    pub fallbacks: Vec<Fallback>,
    pub tokens_in: usize,
    pub tokens_out: usize,
    pub budget: usize,
    pub new_checkpoint: bool,
    /// How many must-keep atoms the packet left out.
    pub dropped: usize,
    pub turns: Vec<Arc<Turn>>,
    pub rewrite: Option<Rewrite>,
    /// The conversation's packet before this one, if the history saw it.
    pub previous: Option<Arc<Packet>>,
    /// For a refused request: what would have been lost, and the budget that would do.
    pub refusal: Option<(Vec<Atom>, usize)>,
    /// The text did not fit the history, so only the figures are kept.
    pub too_large: bool,
}

impl Record {
    pub fn of(plan: Option<Plan>) -> Self {
        let Some(Plan { action, tokens_in, tokens_out, budget, new_checkpoint, .. }) = plan else {
            return Self::default();
        };
        let record = Self { tokens_in, tokens_out, budget, new_checkpoint, ..Self::default() };
        match action {
            Action::Keep => record,
            Action::Rewrite(rewrite) => {
                Self { dropped: rewrite.packet.dropped.len(), rewrite: Some(rewrite), ..record }
            }
            Action::Reject { lost, budget_needed } => {
                Self { refusal: Some((lost, budget_needed)), ..record }
            }
        }
    }

    pub fn packet(&self) -> Option<&Arc<Packet>> {
        self.rewrite.as_ref().map(|rewrite| &rewrite.packet)
    }

    pub fn dropped_atoms(&self) -> &[Atom] {
        let refused = self.refusal.as_ref().map(|(lost, _)| lost);
        refused.or(self.packet().map(|packet| &packet.dropped)).map_or(&[], Vec::as_slice)
    }

    fn own_bytes(&self) -> usize {
        let recall = self.rewrite.as_ref().and_then(Rewrite::recalled);
        size_of::<Self>()
            + OVERHEAD
            + self.turns.capacity() * size_of::<Arc<Turn>>()
            + recall.map_or(0, |text| text.len())
            + self.refusal.iter().flat_map(|(lost, _)| lost).map(atom_bytes).sum::<usize>()
    }

    fn shared(&self) -> impl Iterator<Item = Shared<'_>> {
        let packets = self.packet().into_iter().chain(&self.previous);
        self.turns.iter().map(Shared::Turn).chain(packets.map(Shared::Packet))
    }
}

enum Shared<'a> {
    Turn(&'a Arc<Turn>),
    Packet(&'a Arc<Packet>),
}

impl Shared<'_> {
    fn address(&self) -> usize {
        match self {
            Self::Turn(turn) => Arc::as_ptr(turn).addr(),
            Self::Packet(packet) => Arc::as_ptr(packet).addr(),
        }
    }

    fn bytes(&self) -> usize {
        OVERHEAD
            + match self {
                Self::Turn(turn) => {
                    turn.text.capacity() + turn.parts.capacity() * (size_of::<Part>() + OVERHEAD)
                }
                Self::Packet(packet) => {
                    let atoms = packet.atoms.iter().chain(&packet.dropped);
                    packet.text.capacity() + atoms.map(atom_bytes).sum::<usize>()
                }
            }
    }
}

/// A value is taken from its evidence, so it is counted as that text again.
fn atom_bytes(atom: &Atom) -> usize {
    let evidence = atom.evidence.as_ref().map_or(0, |evidence| evidence.text.len());
    size_of::<Atom>() + OVERHEAD + atom.subject.len() + 2 * evidence
}

#[derive(Clone, Copy)]
pub(super) struct Usage {
    pub bytes: usize,
    pub limit: usize,
}

pub(super) struct History {
    /// Oldest first, with consecutive ids.
    records: VecDeque<Arc<Record>>,
    /// How many records hold the turn or packet at each address.
    holders: FxHashMap<usize, usize>,
    usage: Usage,
    next_id: u64,
}

impl History {
    pub fn new(limit: usize) -> Self {
        let usage = Usage { bytes: 0, limit };
        Self { records: VecDeque::new(), holders: FxHashMap::default(), usage, next_id: 1 }
    }

    pub fn push(&mut self, mut record: Record) {
        record.id = self.next_id;
        self.next_id += 1;
        record.previous = self.previous_packet(&record);
        let alone = record.own_bytes() + record.shared().map(|part| part.bytes()).sum::<usize>();
        if alone > self.usage.limit {
            let (rewrite, previous, refusal) = (None, None, None);
            record =
                Record { turns: Vec::new(), rewrite, previous, refusal, too_large: true, ..record };
        }
        self.usage.bytes += record.own_bytes();
        for part in record.shared() {
            let holders = self.holders.entry(part.address()).or_default();
            if *holders == 0 {
                self.usage.bytes += part.bytes();
            }
            *holders += 1;
        }
        self.records.push_back(Arc::new(record));
        while self.usage.bytes > self.usage.limit || self.records.len() > MOST_RECORDS {
            let Some(oldest) = self.records.pop_front() else { break };
            self.release(&oldest);
        }
    }

    pub fn get(&self, id: u64) -> Option<Arc<Record>> {
        let index = id.checked_sub(self.records.front()?.id)?;
        self.records.get(usize::try_from(index).ok()?).cloned()
    }

    pub fn snapshot(&self) -> (Vec<Arc<Record>>, Usage) {
        (self.records.iter().cloned().collect(), self.usage)
    }

    fn previous_packet(&self, record: &Record) -> Option<Arc<Packet>> {
        let (packet, conversation) = (record.packet()?, record.conversation?);
        let earlier = self.records.iter().rev().filter(|other| other.route == record.route);
        let mut earlier = earlier.filter(|other| other.conversation == Some(conversation));
        let (last, last_packet) = earlier.find_map(|other| Some((other, other.packet()?)))?;
        let is_same = Arc::ptr_eq(last_packet, packet) || last_packet.text == packet.text;
        if is_same { last.previous.clone() } else { Some(Arc::clone(last_packet)) }
    }

    fn release(&mut self, record: &Record) {
        self.usage.bytes -= record.own_bytes();
        for part in record.shared() {
            if let Entry::Occupied(mut holders) = self.holders.entry(part.address()) {
                *holders.get_mut() -= 1;
                if *holders.get() == 0 {
                    holders.remove();
                    self.usage.bytes -= part.bytes();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::history::turn::Role;

    fn turn(bytes: usize) -> Arc<Turn> {
        Arc::new(Turn { text: "x".repeat(bytes).into(), ..Turn::empty(Role::User) })
    }

    fn holding(turn: &Arc<Turn>) -> Record {
        Record { turns: vec![Arc::clone(turn)], ..Record::default() }
    }

    fn with_packet(conversation: u64, text: &str) -> Record {
        let packet = Arc::new(Packet { text: text.to_owned(), ..Packet::default() });
        let rewrite = Rewrite { cut: 0, opener: None, made_at: 0, packet, recall: Vec::new() };
        Record { conversation: Some(conversation), rewrite: Some(rewrite), ..Record::default() }
    }

    fn ids(history: &History) -> Vec<u64> {
        history.records.iter().map(|record| record.id).collect()
    }

    #[test]
    fn the_oldest_requests_make_room_and_free_their_text() {
        let mut history = History::new(100_000);
        let turns: Vec<_> = (0..5).map(|_| turn(30_000)).collect();
        turns.iter().for_each(|turn| history.push(holding(turn)));
        assert_eq!(ids(&history), [3, 4, 5]);
        assert_eq!(turns.iter().map(Arc::strong_count).collect::<Vec<_>>(), [1, 1, 2, 2, 2]);
        assert!(history.get(2).is_none() && history.get(6).is_none());
        assert_eq!(history.get(4).unwrap().id, 4);
    }

    #[test]
    fn a_turn_that_requests_share_is_counted_once() {
        let mut history = History::new(100_000);
        let shared = turn(60_000);
        (0..20).for_each(|_| history.push(holding(&shared)));
        assert_eq!(ids(&history).len(), 20);
        history.push(holding(&turn(60_000)));
        assert_eq!(ids(&history), [21]);
    }

    #[test]
    fn a_request_larger_than_the_history_keeps_its_figures_and_evicts_nothing() {
        let mut history = History::new(100_000);
        history.push(holding(&turn(10)));
        history.push(Record { tokens_in: 7, ..holding(&turn(200_000)) });
        let large = history.get(2).unwrap();
        assert!(large.too_large && large.turns.is_empty());
        assert_eq!((ids(&history), large.tokens_in), (vec![1, 2], 7));
    }

    #[test]
    fn small_requests_are_bounded_in_number() {
        let mut history = History::new(usize::MAX);
        (0..MOST_RECORDS + 5).for_each(|_| history.push(Record::default()));
        assert_eq!(history.records.len(), MOST_RECORDS);
    }

    #[test]
    fn the_previous_packet_is_the_last_different_one_of_the_same_conversation() {
        let mut history = History::new(100_000);
        for (conversation, text) in [(1, "a"), (2, "other"), (1, "b"), (1, "b"), (1, "c")] {
            history.push(with_packet(conversation, text));
        }
        let previous = history.records.iter().map(|record| record.previous.as_ref());
        let texts: Vec<_> = previous.map(|packet| packet.map(|packet| &*packet.text)).collect();
        assert_eq!(texts, [None, None, Some("a"), Some("a"), Some("b")]);
    }
}
