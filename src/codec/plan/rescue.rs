//! The rewrite of last resort, for when the codec has failed and the history is too long to forward.
//!
//! It uses no extractor: it quotes the user's turns, the first and then the newest that fit.

use std::sync::Arc;

use super::build::pins;
use super::envelope::{self, Envelope};
use super::outcome::{
    Action, Excerpt, Fallback, FallbackKind, Layer, Omitted, Packet, Plan, Rewrite, Treated,
};
use super::settings::Limits;
use super::tuning::CARRIER_TOKENS;
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::notation::atom::Atom;
use crate::codec::notation::ccl::Line;
use crate::codec::notation::format::Format;

/// A quote's label and escapes.
const QUOTE_OVERHEAD: usize = 8;

pub fn rescue(turns: &[Arc<Turn>], limits: &Limits) -> Plan {
    let size = |turns: &[Arc<Turn>]| turns.iter().map(|turn| turn.tokens).sum::<usize>();
    let tokens_in = size(turns);
    let mut plan = Plan::keep(tokens_in, limits.budget);
    let may_cut = |&at: &usize| {
        !turns[at].joins_previous && matches!(turns[at].role, Role::User | Role::Assistant)
    };
    let Some(cut) = (1..turns.len()).rev().find(may_cut) else { return plan };
    let is_users = |&at: &usize| turns[at].role == Role::User;
    let opener = (0..=cut).rev().find(is_users).filter(|&at| at != cut);
    let kept = size(&turns[cut..]) + opener.map_or(0, |at| turns[at].tokens) + CARRIER_TOKENS;
    let allowance = limits.budget.checked_sub(kept).unwrap_or(limits.budget / 2);
    let spoken: Vec<_> = (0..opener.unwrap_or(cut)).filter(is_users).collect();
    let mut room = allowance;
    loop {
        let (mut atoms, mut dropped, mut left) = (Vec::new(), Vec::new(), room);
        for &at in spoken.iter().take(1).chain(spoken.iter().skip(1).rev()) {
            let prose = turns[at].parts.iter().filter(|part| part.kind == PartKind::Prose);
            let quotes = prose.map(|part| Atom::quote(turns[at].evidence(at, part.span.clone())));
            match left.checked_sub(turns[at].tokens + QUOTE_OVERHEAD) {
                Some(rest) => {
                    left = rest;
                    atoms.extend(quotes);
                }
                None => dropped.extend(quotes),
            }
        }
        atoms.sort_by_key(|atom| atom.evidence.as_ref().map(|evidence| evidence.turn));
        let lines: Vec<Line> = atoms.iter().cloned().map(Line::from).collect();
        let text = Envelope::Packet { turns: cut, opener, recall_tool: None, is_terse: false }
            .write(&lines, Format::Core);
        let tokens = limits.counter.count(&text);
        if tokens > allowance && room > 0 {
            room = room * 3 / 4;
            continue;
        }
        if envelope::gives_back(&text, &lines) && tokens + kept < tokens_in {
            let of = |role: Role| {
                turns[..cut].iter().filter(|it| it.role == role).map(|it| it.tokens).sum()
            };
            let lost = dropped.iter().filter_map(|atom: &Atom| atom.value.as_str());
            let user = lost.map(|text| limits.counter.count(text)).sum();
            let excerpts = atoms.iter().flat_map(|atom| &atom.evidence).map(|it| Excerpt {
                turn: it.turn - 1,
                span: it.span.clone(),
                layer: Layer::People,
                treated: Treated::Quoted,
            });
            let packet = Packet {
                excerpts: excerpts.collect(),
                omitted: Omitted { user, assistant: of(Role::Assistant), tool: of(Role::Tool) },
                as_of: turns.len(),
                text: pins(turns, (0..cut).filter(|&at| Some(at) != opener)) + &text,
                tokens,
                atoms,
                dropped,
                ..Packet::default()
            };
            plan.action = Action::Rewrite(Rewrite {
                cut,
                opener,
                made_at: turns.len(),
                packet: Arc::new(packet),
                recall: Vec::new(),
            });
            plan.tokens_out = tokens + kept;
            plan.fallbacks
                .push(Fallback { kind: FallbackKind::Rescue, reason: "quoted_user_turns" });
        }
        return plan;
    }
}
