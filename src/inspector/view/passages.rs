//! Passages from all over a request: those that a search finds, and those that a checkpoint changed.

use std::ops::Range;

use serde_json::{Value, json};

use super::commitments::beside_source;
use super::turns::{call, speaker, spelled};
use super::{around, by_its_ends};
use crate::inspector::changes::{self, Shift};
use crate::inspector::fates::{self, Account, Overall};
use crate::inspector::reading::Reading;
use crate::inspector::search::Sought;
use crate::inspector::thread::Thread;
use crate::inspector::tuning::MOST_HITS;

/// The places of `query` in this request. If there are none, the conversations that have it.
pub fn search(reading: &Reading, query: &str, threads: &[Thread]) -> Value {
    let sought = Sought::new(query);
    let places = sought.as_ref().map(|it| it.places(reading.turns())).unwrap_or_default();
    let (mut hits, mut seen) = (Vec::new(), 0);
    for places in places.chunk_by(|a, b| a.0 == b.0) {
        let (at, account) = (places[0].0, reading.account());
        let (turn, of_turn) = (&reading.turns()[at], account.pieces(at));
        for (_, span) in places {
            let pieces = fates::within(&of_turn, span);
            let overall = Overall::of(&pieces);
            let is_seen = overall.share == 1.0;
            seen += usize::from(is_seen);
            // However many there are, one that the model saw is among those shown.
            if hits.len() < MOST_HITS || (is_seen && seen == 1) {
                let (before, after) = around(&turn.text, span);
                hits.push(json!({
                    "place": place(reading, at, span),
                    "before": before,
                    "pieces": spelled(turn, &pieces),
                    "after": after,
                    "stand_ins": if is_seen { Vec::new() } else { reading.stand_ins(at, &pieces) },
                    "overall": overall,
                }));
            }
        }
    }
    let has_it = |thread: &&Thread| {
        let turns = &thread.latest().content.turns;
        places.is_empty() && sought.as_ref().is_some_and(|it| !it.places(turns).is_empty())
    };
    let elsewhere: Vec<_> = threads.iter().filter(has_it).map(|thread| thread.id).collect();
    json!({ "found": places.len(), "seen": seen, "hits": hits, "elsewhere": elsewhere })
}

/// This request against the last one that had another packet, or none.
pub fn changes(reading: &Reading) -> Value {
    let Some((before, packet)) =
        reading.capture.content.before.as_ref().zip(reading.capture.packet())
    else {
        return json!({ "since": null, "changed": [], "removed": [], "added": [] });
    };
    let earlier = before.rewrite.as_ref();
    let account = Account {
        turns: &reading.turns()[..before.turns],
        rewrite: earlier,
        dropped: &[],
        is_refused: false,
    };
    let shifts = changes::shifts(account, reading.account());
    let shift = |Shift { turn, span, was, now }: &Shift| {
        json!({
            "place": place(reading, *turn, span),
            "text": by_its_ends(reading.turns()[*turn].text[span.clone()].trim()),
            "was": was,
            "fate": now.arrival(),
            "reason": now,
        })
    };
    let revised = changes::revised(earlier.map_or(&[], |it| &it.packet.atoms), &packet.atoms);
    let changed = revised.into_iter().map(|(old, new)| {
        json!({ "before": beside_source(reading, old), "after": beside_source(reading, new) })
    });
    json!({
        "since": before.id,
        "changed": changed.collect::<Value>(),
        "removed": shifts.removed.iter().map(shift).collect::<Value>(),
        "added": shifts.added.iter().map(shift).collect::<Value>(),
    })
}

fn place(reading: &Reading, at: usize, span: &Range<usize>) -> Value {
    let turn = &reading.turns()[at];
    let part = turn.parts.iter().find(|it| it.span.start < span.end && span.start < it.span.end);
    json!({
        "number": at + 1,
        "role": turn.role,
        "speaker": speaker(turn, part),
        "calls": part.and_then(|part| call(reading, at, part)).as_slice(),
    })
}
