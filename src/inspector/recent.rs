//! The recent requests by conversation, bounded in bytes and in number.
//!
//! Requests of one conversation share their turns and packets, so each is counted once, for as
//! long as any capture holds it.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::capture::{Capture, Content};
use super::reading::Reading;
use super::thread::{Tally, Thread};
use super::tuning::MOST_CAPTURES;

pub(super) struct Recent {
    /// Oldest first, with consecutive ids.
    pub captures: VecDeque<Arc<Capture>>,
    /// By the id of their first request.
    pub threads: BTreeMap<u64, Thread>,
    pub bytes: usize,
    pub limit: usize,
    /// Of the request that was opened last. It goes when that request does.
    pub reading: Option<Arc<Reading>>,
    /// How many captures hold what is at each address.
    holders: FxHashMap<usize, usize>,
    next_id: u64,
}

impl Recent {
    pub fn new(limit: usize) -> Self {
        let (captures, threads, holders) = Default::default();
        Self { captures, threads, bytes: 0, limit, reading: None, holders, next_id: 1 }
    }

    pub fn push(&mut self, mut capture: Capture) {
        capture.id = self.next_id;
        self.next_id += 1;
        let claims = self
            .threads
            .values()
            .filter_map(|thread| Some((thread.claim_to(&capture)?, thread.latest().id, thread.id)));
        capture.thread = claims.max().map_or(capture.id, |(.., thread)| thread);
        let thread = self.threads.entry(capture.thread).or_insert_with_key(|id| Thread::new(*id));
        capture.content.before = thread.before(&capture);

        let alone = capture.own_bytes() + capture.shared().map(|it| it.bytes()).sum::<usize>();
        if alone > self.limit {
            (capture.content, capture.too_large) = (Content::default(), true);
        }
        self.bytes += capture.own_bytes();
        for part in capture.shared() {
            let holders = self.holders.entry(part.address()).or_default();
            if *holders == 0 {
                self.bytes += part.bytes();
            }
            *holders += 1;
        }
        let capture = Arc::new(capture);
        thread.captures.push(Arc::clone(&capture));
        self.captures.push_back(capture);
        while self.bytes > self.limit || self.captures.len() > MOST_CAPTURES {
            let Some(oldest) = self.captures.pop_front() else { break };
            self.forget(&oldest);
        }
    }

    pub fn get(&self, id: u64) -> Option<Arc<Capture>> {
        let index = id.checked_sub(self.captures.front()?.id)?;
        self.captures.get(usize::try_from(index).ok()?).cloned()
    }

    fn forget(&mut self, oldest: &Capture) {
        self.bytes -= oldest.own_bytes();
        for part in oldest.shared() {
            if let Entry::Occupied(mut holders) = self.holders.entry(part.address()) {
                *holders.get_mut() -= 1;
                if *holders.get() == 0 {
                    holders.remove();
                    self.bytes -= part.bytes();
                }
            }
        }
        self.reading.take_if(|reading| reading.capture.id == oldest.id);
        if let Some(thread) = self.threads.get_mut(&oldest.thread) {
            thread.captures.remove(0);
            thread.forgotten = thread.forgotten + Tally::of(oldest);
            if thread.captures.is_empty() {
                self.threads.remove(&oldest.thread);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::history::turn::{Role, Turn};
    use crate::codec::plan::{Packet, Rewrite};

    fn turn(role: Role, text: &str) -> Arc<Turn> {
        Arc::new(Turn { text: text.to_owned().into(), ..Turn::empty(role) })
    }

    fn sized(bytes: usize) -> Arc<Turn> {
        turn(Role::User, &"x".repeat(bytes))
    }

    fn holding(turns: Vec<Arc<Turn>>) -> Capture {
        Capture { content: Content { turns, ..Content::default() }, ..Capture::default() }
    }

    /// Each letter is a turn: the user's if it is a capital, and else the assistant's.
    fn spelled(letters: &str) -> Capture {
        let role = |letter: char| if letter.is_uppercase() { Role::User } else { Role::Assistant };
        holding(letters.chars().map(|letter| turn(role(letter), &letter.to_string())).collect())
    }

    fn ids(recent: &Recent) -> Vec<u64> {
        recent.captures.iter().map(|capture| capture.id).collect()
    }

    #[track_caller]
    fn check_threads(requests: &[&str], expected: &[u64]) {
        let mut recent = Recent::new(100_000);
        requests.iter().for_each(|letters| recent.push(spelled(letters)));
        assert_eq!(recent.captures.iter().map(|it| it.thread).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn requests_that_go_on_from_one_another_are_one_conversation() {
        check_threads(&["A", "B", "AaC", "BaC", "AaC", "", ""], &[1, 2, 1, 2, 1, 6, 6]);
    }

    #[test]
    fn an_edited_turn_stays_in_its_conversation() {
        check_threads(&["AaBbCcD", "AaE", "AaEbF", "AaEbG"], &[1, 1, 1, 1]);
    }

    #[test]
    fn conversations_that_open_alike_stay_apart() {
        check_threads(&["A", "AaB", "A", "AaC", "AaBbD", "AaCbD"], &[1, 1, 3, 3, 1, 3]);
        check_threads(&["gAaB", "gCaB"], &[1, 2]);
    }

    #[test]
    fn another_route_has_conversations_of_its_own() {
        let mut recent = Recent::new(100_000);
        recent.push(spelled("A"));
        recent.push(Capture { route: "other".into(), ..spelled("AaB") });
        assert_eq!(recent.threads.len(), 2);
    }

    #[test]
    fn the_oldest_requests_make_room_and_free_their_text() {
        let mut recent = Recent::new(100_000);
        let turns: Vec<_> = (0..5).map(|more| sized(30_000 + more)).collect();
        for turn in &turns {
            recent.push(holding(vec![Arc::clone(turn)]));
            recent.reading.get_or_insert(Arc::new(Reading::of(Arc::clone(&recent.captures[0]))));
        }
        assert_eq!(ids(&recent), [3, 4, 5]);
        assert!(turns[..2].iter().all(|turn| Arc::strong_count(turn) == 1));
        assert!(recent.get(2).is_none() && recent.get(6).is_none());
        assert_eq!(recent.threads.keys().collect::<Vec<_>>(), [&3, &4, &5]);
    }

    #[test]
    fn a_turn_that_requests_share_is_counted_once() {
        let mut recent = Recent::new(100_000);
        let shared = sized(60_000);
        (0..20).for_each(|_| recent.push(holding(vec![Arc::clone(&shared)])));
        assert_eq!(ids(&recent).len(), 20);
        recent.push(holding(vec![sized(60_000)]));
        assert_eq!(ids(&recent), [21]);
        assert_eq!(recent.threads[&1].tally().requests, 21, "the tally outlasts its requests");
    }

    #[test]
    fn a_request_larger_than_the_history_keeps_its_figures_and_evicts_nothing() {
        let mut recent = Recent::new(100_000);
        recent.push(holding(vec![sized(10)]));
        recent.push(Capture { tokens_in: 7, ..holding(vec![sized(200_000)]) });
        let large = recent.get(2).unwrap();
        assert!(large.too_large && large.content.turns.is_empty() && large.tokens_in == 7);
        assert_eq!(ids(&recent), [1, 2]);
    }

    #[test]
    fn a_request_is_compared_with_the_last_one_that_had_another_packet() {
        let mut recent = Recent::new(100_000);
        recent.push(spelled("AaB"));
        for (letters, text) in [("AaBbC", "one"), ("AaBbCcD", "one"), ("AaBbE", "two")] {
            let packet = Arc::new(Packet { text: text.to_owned(), ..Packet::default() });
            let mut capture = spelled(letters);
            capture.content.rewrite =
                Some(Rewrite { cut: 0, opener: None, made_at: 0, packet, recall: Vec::new() });
            recent.push(capture);
        }
        let before = |it: &Arc<Capture>| it.content.before.as_ref().map(|it| (it.id, it.turns));
        let expected = [None, Some((1, 3)), Some((1, 3)), Some((3, 4))];
        assert_eq!(recent.captures.iter().map(before).collect::<Vec<_>>(), expected);
    }
}
