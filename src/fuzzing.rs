//! The oracles of the fuzz targets in `fuzz/`: each takes any bytes, and panics if a promise breaks.
//!
//! `cargo test` runs them on `fuzz/seeds`, which holds a starting corpus and every past finding.

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use serde_json::value::RawValue;

use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::notation::atom::{Atom, same_commitment};
use crate::codec::notation::ccl;
use crate::codec::notation::format::Format;
use crate::codec::plan::{Action, Advice, Conversation, Limits, Overflow, Plan, Settings};
use crate::codec::text::tokens::Counter;
use crate::wire::{self, Api, Split, SplitOptions, UsageReader};

const FORMATS: [Format; 5] = [Format::Core, Format::Min, Format::Json, Format::Yaml, Format::Prose];

static SETTINGS: LazyLock<Arc<Settings>> =
    LazyLock::new(|| Arc::new(Settings { overflow: Overflow::Trim, ..Settings::default() }));

/// Whatever parses is written in every format and read back unchanged.
pub fn notation(data: &[u8]) {
    let Ok(atoms) = ccl::decode(&String::from_utf8_lossy(data)) else { return };
    for format in FORMATS {
        assert_gives_back(&ccl::render(&atoms, format), &atoms);
    }
}

fn assert_gives_back(text: &str, atoms: &[Atom]) {
    let decoded = ccl::decode(text).unwrap_or_else(|error| panic!("{error} in {text}"));
    let is_same = decoded.iter().zip(atoms).all(|(read, written)| same_commitment(read, written));
    assert!(is_same && decoded.len() == atoms.len(), "{atoms:?} became {decoded:?} through {text}");
}

pub fn chat_body(data: &[u8]) {
    body(Api::Chat, data);
}

pub fn responses_body(data: &[u8]) {
    body(Api::Responses, data);
}

pub fn messages_body(data: &[u8]) {
    body(Api::Messages, data);
}

/// A body that splits is still a well-paired request after any cut that the planner may make, with
/// its system messages and its newest turn. An earlier split never changes the result.
fn body(api: Api, data: &[u8]) {
    let read = |body: Bytes, previous: Option<&Split>| {
        wire::split(api, body, &SplitOptions::default(), previous)
    };
    let Ok(original) = read(Bytes::copy_from_slice(data), None) else { return };
    let turns = original.turns();
    let is_json = |body: &[u8]| serde_json::from_slice::<&RawValue>(body).is_ok();
    let system_turns =
        |turns: &[Arc<Turn>]| turns.iter().filter(|turn| turn.role == Role::System).count();
    let check = |spliced: Bytes| {
        let shown = String::from_utf8_lossy(&spliced).into_owned();
        assert!(is_json(&spliced) || !is_json(data), "no longer JSON: {shown}");
        let again = read(spliced.clone(), None).unwrap_or_else(|why| panic!("{why}: {shown}"));
        let warm =
            read(spliced, Some(&original)).unwrap_or_else(|why| panic!("warm, {why}: {shown}"));
        assert_eq!(warm.turns(), again.turns());
        assert!(system_turns(again.turns()) >= system_turns(turns), "{shown}");
        again
    };
    if let Some(spliced) = original.splice_uncompressed() {
        check(spliced.body);
    }
    let limits = Limits {
        counter: original.counter(),
        mid_loop_cuts: original.allows_mid_loop_cuts(),
        ..Limits::with_budget(0)
    };
    let size: usize = turns.iter().map(|turn| turn.tokens).sum();
    for budget in [size / 8, size * 2 / 3] {
        let Action::Rewrite(rewrite) =
            plan(&mut conversation(turns), Limits { budget, ..limits }).action
        else {
            continue;
        };
        let forwarded = check(original.splice(&rewrite).body);
        let holds = |text: &str| forwarded.turns().iter().any(|turn| turn.text.contains(text));
        for turn in &turns[rewrite.cut..] {
            assert!(turn.parts.iter().all(|part| holds(turn.text_of(part))), "a kept turn changed");
        }
        assert!(holds(&rewrite.packet.text), "the packet is missing");
    }
}

/// Where the chunks divide a reply makes no difference to its usage.
pub fn usage(data: &[u8]) {
    for api in [Api::Chat, Api::Messages, Api::Ollama, Api::Gemini, Api::Bedrock] {
        for is_sse in [false, true] {
            let read = |chunk_size: usize| {
                let mut reader = UsageReader::new(api, is_sse);
                data.chunks(chunk_size).for_each(|chunk| reader.feed(chunk));
                reader.finish()
            };
            assert_eq!([read(1), read(2 + data.len() % 61)], [read(usize::MAX); 2]);
        }
    }
}

/// Any conversation gives a packet that reads back, whose atoms quote their sources exactly, and
/// the same plan whether it arrives at once, turn by turn or after an edit.
pub fn extractor(data: &[u8]) {
    let turns = transcript(&String::from_utf8_lossy(data));
    let packet = conversation(&turns).encode_whole(&Limits::with_budget(2000));
    if !packet.atoms.is_empty() {
        assert_gives_back(&packet.text, &packet.atoms);
    }
    for evidence in packet.atoms.iter().map(|atom| atom.evidence.as_ref().expect("evidence")) {
        let turn = &turns[evidence.turn - 1];
        assert_eq!(
            (turn.role, turn.text.get(evidence.span.clone())),
            (evidence.role, Some(&*evidence.text))
        );
    }

    let limits = Limits::with_budget(turns.iter().map(|turn| turn.tokens).sum::<usize>() * 2 / 3);
    let cold = plan(&mut conversation(&turns), limits);
    assert!(cold.tokens_out <= cold.tokens_in);
    let is_fault = |reason| matches!(reason, "round_trip" | "safety_coverage");
    assert!(
        !cold.fallbacks.iter().any(|fallback| is_fault(fallback.reason)),
        "{:?}",
        cold.fallbacks
    );
    let (front, back) = turns.split_at(turns.len() / 2);
    let mut warm = conversation(&[front, &turns].concat());
    plan(&mut warm, limits);
    for history in [&turns[..front.len() + back.len() / 2], &turns] {
        warm.sync(history);
        plan(&mut warm, limits);
    }
    assert_eq!(plan(&mut warm, limits).action, cold.action);
}

/// Turns are separated by a line that starts with `@`: `@u` user, `@a` assistant, `@c NAME ARGUMENTS`
/// a call, `@r` its result, `@e` its error.
fn transcript(text: &str) -> Vec<Arc<Turn>> {
    let turn = |piece: &str| {
        let (tag, text) = piece.split_once(' ').unwrap_or(("", piece));
        let (name, arguments) = text.split_once(' ').unwrap_or((text, ""));
        let (role, kind, text) = match tag {
            "a" => (Role::Assistant, PartKind::Prose, text),
            "c" => (
                Role::Assistant,
                PartKind::Call { id: String::new(), name: name.into() },
                arguments,
            ),
            "r" | "e" => (
                Role::Tool,
                PartKind::Result { call_id: String::new(), is_error: tag == "e" },
                text,
            ),
            _ => (Role::User, PartKind::Prose, text),
        };
        let mut turn = Turn::empty(role);
        turn.push(kind, text, Counter::default());
        Arc::new(turn)
    };
    text.trim_start_matches('@').split("\n@").map(turn).collect()
}

fn conversation(turns: &[Arc<Turn>]) -> Conversation {
    let mut conversation = Conversation::new(Arc::clone(&SETTINGS));
    conversation.sync(turns);
    conversation
}

fn plan(conversation: &mut Conversation, limits: Limits) -> Plan {
    conversation.plan(&limits, &mut |_| Advice::default())
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    #[track_caller]
    fn replay(target: &str, oracle: fn(&[u8])) {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/seeds").join(target);
        let seeds: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
        assert!(!seeds.is_empty());
        for path in seeds {
            println!("{}", path.display());
            oracle(&std::fs::read(path).unwrap());
        }
    }

    #[test]
    fn the_notation_holds_on_its_seeds() {
        replay("notation", notation);
    }

    #[test]
    fn the_splitters_hold_on_their_seeds() {
        replay("chat_body", chat_body);
        replay("responses_body", responses_body);
        replay("messages_body", messages_body);
    }

    #[test]
    fn the_usage_reader_holds_on_its_seeds() {
        replay("usage", usage);
    }

    #[test]
    fn the_extractor_holds_on_its_seeds() {
        replay("extractor", extractor);
    }
}
