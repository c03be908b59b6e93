use fastrand::Rng;
use regex::Regex;

use super::*;
use crate::codec::history::turn::Role;

fn split_after(api: Api, history: Value, previous: &Split) -> Split {
    split(api, request(api, history).to_string().into(), &SplitOptions::default(), Some(previous))
        .unwrap()
}

#[test]
fn turns_are_shared_with_the_previous_request() {
    let mut marked = text("two");
    marked["cache_control"] = json!({"type": "ephemeral"});
    let (one, reply) = (say("user", "one"), say("assistant", "ok"));
    let first = split_history(Api::Messages, json!([one, reply, reply, say("user", [marked])]));
    let longer =
        split_after(Api::Messages, json!([one, reply, reply, say("user", "two"), reply]), &first);
    assert!(first.turns().iter().zip(longer.turns()).all(|(old, new)| Arc::ptr_eq(old, new)));
    let shifted = split_after(Api::Messages, json!([say("user", "two")]), &longer);
    assert!(Arc::ptr_eq(&shifted.turns()[0], &first.turns()[3]));
}

#[test]
fn a_speakers_name_is_part_of_the_turn() {
    let named = |name| json!([{"role": "user", "name": name, "content": "Ship it."}]);
    let nameless = split_history(Api::Chat, named(""));
    let ana = split_after(Api::Chat, named("ana"), &nameless);
    let bob = split_after(Api::Chat, named("bob"), &ana);
    let names = [&nameless, &ana, &bob].map(|split| split.turns()[0].name.as_deref());
    assert_eq!(names, [None, Some("ana"), Some("bob")]);
    assert_eq!(ana.turns()[0].tokens, nameless.turns()[0].tokens + 1);
}

/// A body made of pieces from every API, sometimes damaged.
fn random_body(rng: &mut Rng, api: Api) -> Vec<u8> {
    let mut marked = text("pin one");
    marked["cache_control"] = json!({});
    let groups = [
        json!([say("user", "pin two")]),
        json!([say("user", "")]),
        json!([say("user", Value::Null)]),
        json!([say("user", [marked.clone()])]),
        json!([say("system", [marked.clone()])]),
        json!([say("assistant", [thinking()])]),
        json!([say("assistant", [marked, thinking()])]),
        json!([say("assistant", [thinking(), tool_use("a")]), say("user", [tool_result("a")])]),
        json!([say("assistant", "é")]),
        json!([{"role": "assistant", "thinking_blocks": [thinking()]}]),
    ];
    let (said, point) = (json!({"text": "pin"}), json!({"cachePoint": {}}));
    let blocks =
        |role: &str, blocks: Value| json!({"role": role, "content": blocks, "parts": blocks});
    let reply = if api == Api::Gemini { "model" } else { "assistant" };
    let untyped = [
        json!([blocks("user", json!([]))]),
        json!([blocks("user", json!([said, point]))]),
        json!([blocks("user", json!([said]))]),
        json!([blocks(reply, json!([{"reasoningContent": {}}, {"reasoningContent": {}}]))]),
        json!([
            blocks(reply, json!([{"toolUse": {}}])),
            blocks("user", json!([{"toolResult": {}}]))
        ]),
        json!([
            blocks(reply, json!([{"functionCall": {}}])),
            blocks("user", json!([{"functionResponse": {}}]))
        ]),
    ];
    let groups = if matches!(api, Api::Gemini | Api::Converse) { &untyped[..] } else { &groups };
    let history: Vec<_> = (0..rng.usize(1..7))
        .flat_map(|_| rng.choice(groups).unwrap().as_array().unwrap().clone())
        .collect();
    let mut body = json!({"messages": history, "input": history, "contents": history, "anthropic_version": "", "tools": rng.choice([json!(1), json!(12), json!(["t"])])});
    body["model"] = json!(rng.choice(["gpt-4o", "gpt-4o", "gpt-4", "claude", "claude-5"]));
    body["thinking"] = rng.choice([json!(null), json!({"type": "adaptive"})]).unwrap();
    let mut bytes = body.to_string().into_bytes();
    if rng.u8(..4) == 0 {
        let at = rng.usize(..bytes.len());
        bytes[at] = rng.choice(*b"\"\\{}[],: x\xFF").unwrap();
    }
    bytes
}

fn random_split(rng: &mut Rng, previous: Option<&Split>) -> Result<Split, Opaque> {
    use Api::*;
    let api = rng
        .choice([Chat, Responses, Messages, Messages, Ollama, Gemini, Bedrock, Converse])
        .unwrap();
    let pins = if rng.u8(..8) == 0 { vec![Regex::new("pin").unwrap()] } else { Vec::new() };
    split(
        api,
        random_body(rng, api).into(),
        &SplitOptions { pins, ..SplitOptions::default() },
        previous,
    )
}

#[test]
fn an_earlier_split_never_changes_the_result() {
    let outcome = |split: &Result<Split, Opaque>| {
        split.clone().map(|split| {
            (split.turns().to_vec(), split.fixed_tokens(), split.splice(&rewrite(1, None)))
        })
    };
    let mut previous = None;
    for seed in 0..3000 {
        let cold = random_split(&mut Rng::with_seed(seed), None);
        let warm = random_split(&mut Rng::with_seed(seed), previous.as_ref());
        assert_eq!(outcome(&warm), outcome(&cold), "seed {seed}");
        previous = warm.ok().or(previous);
    }
}

#[test]
fn every_allowed_cut_gives_a_body_that_splits_again() {
    let mut spliced_bodies = 0;
    for seed in 0..2000 {
        let Ok(original) = random_split(&mut Rng::with_seed(seed), None) else { continue };
        let turns = original.turns();
        for cut in (1..turns.len()).filter(|&cut| !turns[cut].joins_previous) {
            let opener = turns[..cut].iter().rposition(|turn| turn.role == Role::User);
            let opener = opener.filter(|_| turns[cut].role != Role::User);
            let newest_user = turns.iter().rposition(|turn| turn.role == Role::User);
            let recall = newest_user.map_or_else(Vec::new, |turn| recall(turn, "R"));
            let body = original.splice(&Rewrite { recall, ..rewrite(cut, opener) }).body;
            let again = split(original.reading.api, body.clone(), &SplitOptions::default(), None);
            assert!(again.is_ok(), "seed {seed}, cut {cut}: {body:?}");
            spliced_bodies += 1;
        }
    }
    assert!(spliced_bodies > 1000, "{spliced_bodies}");
}
