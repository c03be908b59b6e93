//! Conversations in, readings out.

mod clients;
mod imitations;
mod properties;
mod protocols;
mod results;

use super::*;
use crate::codec::text::tokens::Counter;

/// Each turn is its role's letter and its blocks, with `|` between them. A block is prose, or
/// starts with `call NAME `, `result `, `error ` or `pin `. A result answers the latest call.
fn turns(script: &[&str]) -> Vec<Arc<Turn>> {
    let mut calls = 0;
    let turn = |line: &&str| {
        let roles = [Role::System, Role::User, Role::Assistant, Role::Tool];
        let role = roles.into_iter().find(|role| line.starts_with(role.initial())).unwrap();
        let mut turn = Turn::empty(role);
        for block in line[2..].split('|') {
            let (word, rest) = block.split_once(' ').unwrap_or_default();
            let (kind, text) = match word {
                "call" => {
                    calls += 1;
                    let (name, arguments) = rest.split_once(' ').unwrap();
                    (PartKind::Call { id: calls.to_string(), name: name.into() }, arguments)
                }
                "result" | "error" => {
                    let (call_id, is_error) = (calls.to_string(), word == "error");
                    (PartKind::Result { call_id, is_error }, rest)
                }
                "pin" => (PartKind::Pin, rest),
                _ => (PartKind::Prose, block),
            };
            turn.push(kind, text, Counter::default());
        }
        Arc::new(turn)
    };
    script.iter().map(turn).collect()
}

fn describe(turn: &Turn) -> String {
    let parts = turn.parts.iter().map(|part| {
        let kind = match &part.kind {
            PartKind::Prose => String::new(),
            PartKind::Call { name, .. } => format!("call {name} "),
            PartKind::Result { call_id, .. } if call_id.is_empty() => "output ".into(),
            PartKind::Result { is_error, .. } => {
                if *is_error { "error " } else { "result " }.into()
            }
            PartKind::Attachment => "attachment ".into(),
            PartKind::Pin => "pin ".into(),
            PartKind::Relayed { via } => format!("relayed({via}) "),
            PartKind::Instructions { source } => format!("instructions({source}) "),
            PartKind::Notice { topic } => format!("notice({topic}) "),
            PartKind::Cleared { .. } => "cleared ".into(),
        };
        kind + turn.text_of(part)
    });
    format!("{} {}", turn.role.initial(), parts.collect::<Vec<_>>().join("|"))
}

fn read(turns: &[Arc<Turn>]) -> Speakers {
    let mut speakers = Speakers::default();
    speakers.sync(turns, 0);
    speakers
}

/// `expected` is how the last turns are read, written as the script is.
#[track_caller]
fn check(script: &[&str], expected: &[&str]) {
    let found: Vec<_> = read(&turns(script)).turns().iter().map(|turn| describe(turn)).collect();
    assert_eq!(found[found.len() - expected.len()..], *expected, "script: {script:#?}");
}

/// Every turn is read as the script gives it, with nothing taken off.
#[track_caller]
fn check_unchanged(script: &[&str]) {
    check(script, script);
}
