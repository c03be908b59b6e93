//! A conversation as its user knows it: the requests that go on from one another, edits included.

use std::ops::Add;
use std::sync::{Arc, OnceLock};

use serde::Serialize;

use super::capture::{Before, Capture};
use super::tuning::{LONGEST_TITLE, TURNS_SEARCHED_FOR_A_TITLE};
use crate::codec::history::Speakers;
use crate::codec::history::turn::{PartKind, Role, Turn};

#[derive(Clone)]
pub(super) struct Thread {
    pub id: u64,
    /// Oldest first, and never empty.
    pub captures: Vec<Arc<Capture>>,
    /// Of the requests that have made room for others.
    pub forgotten: Tally,
    title: Arc<OnceLock<String>>,
}

/// What some requests come to.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(super) struct Tally {
    pub requests: usize,
    pub failed: usize,
    /// Of the requests that were answered.
    pub tokens_in: usize,
    pub tokens_out: usize,
    /// Their histories in US dollars, without the proxy and with it, where the price is known.
    pub direct: f64,
    pub codec: f64,
}

impl Tally {
    pub fn of(capture: &Capture) -> Self {
        let receipt = capture.receipt.get();
        let failed = usize::from(receipt.is_some_and(|receipt| receipt.has_failed()));
        let tally = Self { requests: 1, failed, ..Self::default() };
        let Some(bill) = receipt.and_then(|receipt| receipt.bill) else { return tally };
        let price = capture.price.unwrap_or(0.0);
        Self {
            tokens_in: capture.tokens_in,
            tokens_out: capture.tokens_out,
            direct: bill.direct * price,
            codec: bill.codec * price,
            ..tally
        }
    }
}

impl Add for Tally {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            requests: self.requests + other.requests,
            failed: self.failed + other.failed,
            tokens_in: self.tokens_in + other.tokens_in,
            tokens_out: self.tokens_out + other.tokens_out,
            direct: self.direct + other.direct,
            codec: self.codec + other.codec,
        }
    }
}

impl Thread {
    pub fn new(id: u64) -> Self {
        Self { id, captures: Vec::new(), forgotten: Tally::default(), title: Arc::default() }
    }

    pub fn latest(&self) -> &Arc<Capture> {
        &self.captures[self.captures.len() - 1]
    }

    pub fn tally(&self) -> Tally {
        self.captures.iter().map(|capture| Tally::of(capture)).fold(self.forgotten, Add::add)
    }

    /// The first words of a person, if the history holds any.
    pub fn title(&self) -> Option<&str> {
        if self.title.get().is_none() {
            let words = opening_words(&self.latest().content.turns)?;
            self.title.get_or_init(|| words);
        }
        self.title.get().map(String::as_str)
    }

    /// How surely `next` belongs here, if it can. Of several threads, the greatest takes it.
    pub fn claim_to(&self, next: &Capture) -> Option<(usize, bool)> {
        let latest = self.latest();
        if latest.route != next.route || latest.client != next.client {
            return None;
        }
        let (earlier, later) = (&latest.content.turns, &next.content.turns);
        if next.memory.is_some() && next.memory == latest.memory {
            return Some((usize::MAX, true));
        } else if earlier.is_empty() || later.is_empty() {
            // Requests that were not read as conversations are listed together.
            return (earlier.len() == later.len() && !latest.too_large).then_some((0, false));
        }
        let shared = common_turns(earlier, later);
        if shared == earlier.len() {
            // The reply, which the latest request cannot hold, counts as shared.
            return Some((shared + 1, true));
        }
        // Many conversations open alike. One that was edited has kept at least a reply.
        let mut from_a_person = earlier[..shared].iter().skip_while(|turn| turn.role != Role::User);
        from_a_person.any(|turn| turn.role == Role::Assistant).then_some((shared, false))
    }

    /// What the model had before the packet that `next` carries.
    pub fn before(&self, next: &Capture) -> Option<Before> {
        let rewrite = next.content.rewrite.as_ref()?;
        let was_sent = |it: &&Arc<Capture>| it.budget_needed.is_none() && !it.too_large;
        let last = self.captures.iter().rfind(was_sent)?;
        let turns = common_turns(&last.content.turns, &next.content.turns);
        if last.packet().is_some_and(|packet| packet.text == rewrite.packet.text) {
            let before = last.content.before.clone()?;
            return Some(Before { turns: turns.min(before.turns), ..before });
        }
        Some(Before { id: last.id, rewrite: last.content.rewrite.clone(), turns })
    }
}

/// Sizes are not compared, since another model counts the same words differently.
fn common_turns(earlier: &[Arc<Turn>], later: &[Arc<Turn>]) -> usize {
    earlier.iter().zip(later).take_while(|(a, b)| a.role == b.role && a.text == b.text).count()
}

fn opening_words(turns: &[Arc<Turn>]) -> Option<String> {
    let mut speakers = Speakers::default();
    speakers.sync(&turns[..turns.len().min(TURNS_SEARCHED_FOR_A_TITLE)], 0);
    let people = speakers.turns().iter().filter(|turn| turn.role == Role::User);
    let mut texts = people.flat_map(|turn| {
        let words =
            turn.parts.iter().filter(|it| matches!(it.kind, PartKind::Prose | PartKind::Pin));
        words.map(|part| turn.text_of(part).trim())
    });
    let text = texts.find(|text| !text.is_empty())?;
    Some(text[..text.floor_char_boundary(LONGEST_TITLE)].to_owned())
}
