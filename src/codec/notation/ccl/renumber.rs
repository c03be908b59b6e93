//! Moves a packet's turn labels, such as `u7`, so that in a merge each names one turn.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::entry::{Entry, Slot};
use crate::codec::notation::atom::AtomType;

/// Bytes. Two conversations may well share a "Yes, please." at the same turn.
const SHORTEST_TELLING_QUOTE: usize = 16;

/// Where a label stands. Each pattern has the text before the turn's number, and the number.
struct Places {
    whole: Regex,
    /// The record of a call that was made more than once, or an offer that was accepted.
    name: Regex,
    /// A quote's remark on what changed it.
    remark: Regex,
}

static PLACES: LazyLock<Places> = LazyLock::new(|| {
    let place = |before: &str, after: &str| {
        Regex::new(&format!("({before})([0-9]{{1,9}})({after})$")).expect("the pattern is valid")
    };
    Places {
        whole: place("^[uat]", ""),
        name: place("^accepted[_ ]a| t", r"(?:\.[0-9]+)?"),
        remark: place("outdated by [uat]", "(?:,.*)?"),
    }
});

/// Renumbers `later` to follow `earlier`, unless it does already or both are of one conversation.
pub fn to_follow(earlier: &[Entry], later: &mut [Entry]) {
    let last = earlier.iter().flat_map(turns).max().unwrap_or(0);
    let overlaps = later.iter().flat_map(turns).any(|turn| turn <= last);
    if !overlaps || are_of_one_conversation(earlier, later) {
        return;
    }
    for (place, text) in later.iter_mut().flat_map(labelled) {
        let moved = |label: &Captures| format!("{}{}{}", &label[1], last + turn(label), &label[3]);
        *text = place.replace(text, moved).into_owned().into();
    }
}

/// They are if a turn has the same words in both, or if `later` says nothing new of any turn.
fn are_of_one_conversation(earlier: &[Entry], later: &[Entry]) -> bool {
    let words = |entry: &Entry| entry.value.as_str().map_or(entry.value.to_string(), str::to_owned);
    let mut by_turn: HashMap<usize, Vec<String>> = HashMap::new();
    for entry in earlier {
        by_turn.entry(turns(entry).first().copied().unwrap_or(0)).or_default().push(words(entry));
    }
    let mut is_all_known = true;
    for entry in later {
        let Some(turn) = turns(entry).first().copied() else { continue };
        let (new, known) = (words(entry), by_turn.get(&turn).map_or(&[][..], Vec::as_slice));
        let holds = |a: &str, b: &str| b.len() >= SHORTEST_TELLING_QUOTE && a.contains(b);
        if known.iter().any(|old| holds(old, &new) || holds(&new, old)) {
            return true;
        }
        is_all_known &= known.contains(&new);
    }
    is_all_known
}

fn turn(label: &Captures) -> usize {
    label[2].parse().unwrap_or(0)
}

fn turns(entry: &Entry) -> Vec<usize> {
    let mut entry = entry.clone();
    let texts = labelled(&mut entry).into_iter();
    texts.filter_map(|(place, text)| place.captures(text).as_ref().map(turn)).collect()
}

/// The entry's texts that may hold a label. Elsewhere a name such as `t3` is the user's own.
fn labelled<'e, 'a>(entry: &'e mut Entry<'a>) -> Vec<(&'static Regex, &'e mut Cow<'a, str>)> {
    let kind = entry.head.kind();
    let is_quote = entry.value.is_string()
        && matches!(kind, Some(AtomType::VerbatimSnippet | AtomType::SafetyBoundary));
    let is_record = matches!(kind, Some(AtomType::State | AtomType::Decision));
    let (name, remark) = match &mut entry.slot {
        Slot::Related(name, remark) => (Some(name), Some(remark)),
        Slot::Named(name) => (Some(name), None),
        _ => (None, None),
    };
    let place = if is_quote { &PLACES.whole } else { &PLACES.name };
    let name = name.filter(|_| is_quote || is_record).map(|name| (place, name));
    let remark = remark.filter(|_| is_quote).map(|remark| (&PLACES.remark, remark));
    name.into_iter().chain(remark).chain([(&PLACES.whole, &mut entry.head.scope)]).collect()
}
