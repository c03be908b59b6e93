use futures_util::FutureExt;
use prometheus::Registry;
use serde_json::{Value, json};

use super::super::memory::Memory;
use super::super::{Compressor, Options};
use super::*;
use crate::policy::{Overrides, Policy};
use crate::wire::Api;

const TOOL: &str = "mcp__codec__context_recall";
const PLACEHOLDER: &str = "No proxy answered.";

/// A call, by its tool and arguments, and its result.
type Step = (&'static str, Value, String);

fn read(number: usize) -> Step {
    let line = |line| format!("Row {line} of the sheet was checked by hand.\n");
    let rows: String = (0..30).map(line).collect();
    let text = format!("{rows}The vault of depot{number} opens with {}.\n{rows}", 7000 + number);
    ("read", json!({"path": format!("sheet{number}.txt")}), text)
}

fn ask(depot: usize) -> Step {
    (TOOL, json!({"query": format!("depot{depot}")}), PLACEHOLDER.to_owned())
}

fn messages(api: Api, id: &str, (name, input, text): &Step) -> [Value; 2] {
    let arguments = input.to_string();
    match api {
        Api::Chat => [
            json!({"role": "assistant", "tool_calls": [{"id": id, "function": {"name": name, "arguments": arguments}}]}),
            json!({"role": "tool", "tool_call_id": id, "content": text}),
        ],
        Api::Responses => [
            json!({"type": "function_call", "call_id": id, "name": name, "arguments": arguments}),
            json!({"type": "function_call_output", "call_id": id, "output": text}),
        ],
        Api::Ollama => [
            json!({"role": "assistant", "tool_calls": [{"function": {"name": name, "arguments": input}}]}),
            json!({"role": "tool", "content": text}),
        ],
        Api::Gemini => [
            json!({"role": "model", "parts": [{"functionCall": {"name": name, "args": input}}]}),
            json!({"role": "user", "parts": [{"functionResponse": {"name": name, "response": {"output": text}}}]}),
        ],
        Api::Converse => [
            json!({"role": "assistant", "content": [{"toolUse": {"toolUseId": id, "name": name, "input": input}}]}),
            json!({"role": "user", "content": [{"toolResult": {"toolUseId": id, "content": [{"text": text}]}}]}),
        ],
        _ => [
            json!({"role": "assistant", "content": [
                {"type": "thinking", "thinking": "Hm.", "signature": "c2ln"},
                {"type": "tool_use", "id": id, "name": name, "input": input},
            ]}),
            json!({"role": "user", "content": [{"type": "tool_result", "tool_use_id": id, "content": text}]}),
        ],
    }
}

fn request(policy: &str, api: Api, steps: &[Step], budget: usize) -> Request {
    let task = "Read every sheet.";
    let mut history = vec![match api {
        Api::Gemini => json!({"role": "user", "parts": [{"text": task}]}),
        Api::Converse => json!({"role": "user", "content": [{"text": task}]}),
        _ => json!({"role": "user", "content": task}),
    }];
    history
        .extend(steps.iter().enumerate().flat_map(|(at, it)| messages(api, &format!("c{at}"), it)));
    let key = match api {
        Api::Responses => "input",
        Api::Gemini => "contents",
        _ => "messages",
    };
    let body = json!({
        "model": if api == Api::Messages { "claude-opus-5-5" } else { "gpt-4o" },
        "anthropic_version": "1",
        "options": {"num_ctx": 100_000},
        "tools": [{"name": TOOL}],
        key: history,
    });
    let policy = Policy::load(policy, &Overrides::default()).unwrap();
    let route = Arc::clone(policy.routes().last().unwrap());
    Request { budget: Some(budget), ..Request::new(api, route, body.to_string().into()) }
}

fn compressor(cache_mb: u32) -> Compressor {
    Compressor::new(&Options { cache_mb, ..Options::default() }, &Registry::new()).unwrap()
}

fn sent_on(outcome: &Outcome) -> &str {
    outcome.spliced.as_ref().map_or("", |it| str::from_utf8(&it.body).unwrap())
}

fn newest(outcome: &Outcome) -> &str {
    &outcome.split.as_ref().unwrap().turns().last().unwrap().text
}

#[tokio::test]
async fn every_api_gets_the_same_answer_over_and_under_the_budget() {
    use Api::{Bedrock, Chat, Converse, Gemini, Messages, Ollama, Responses, Vertex};
    let steps: Vec<Step> = (0..12).map(read).chain([ask(1)]).collect();
    let (compressor, mut answers) = (compressor(64), Vec::new());
    for api in [Chat, Responses, Messages, Vertex, Bedrock, Ollama, Gemini, Converse] {
        for (budget, passthrough) in [(2500, None), (50_000, Some("within_budget"))] {
            let outcome = compressor.compress(request("default", api, &steps, budget)).await;
            let (body, plan) = (sent_on(&outcome), outcome.plan.as_ref().unwrap());
            assert_eq!(outcome.passthrough, passthrough, "{api:?}");
            assert!(plan.tokens_out <= budget && !body.contains(PLACEHOLDER), "{api:?}");
            assert!(body.contains(&Value::from(newest(&outcome)).to_string()), "{api:?}");
            assert_eq!(body.contains(&format!("back with {TOOL},")), passthrough.is_none());
            answers.push(newest(&outcome).to_owned());
        }
    }
    answers.dedup();
    assert!(
        matches!(&answers[..], [only] if only.contains("depot1 opens with 7001")),
        "{answers:?}"
    );
}

#[tokio::test]
async fn a_warm_answer_is_the_cold_one_through_edits_and_retries() {
    let (warm, cold) = (compressor(64), compressor(0));
    let (mut steps, mut random) = (vec![read(0), ask(0)], fastrand::Rng::with_seed(5));
    for round in 1..40 {
        let at = random.usize(..steps.len());
        match random.u8(..8) {
            0 => steps[at] = read(random.usize(..round)),
            1 => steps.truncate(steps.len().max(3) - 1),
            2 | 3 => steps.push(ask(random.usize(..round))),
            4 => {}
            _ => steps.push(read(round)),
        }
        let request = request("default", Api::Chat, &steps, 3000);
        let found = warm.compress(request.clone()).await;
        assert_eq!(found.spliced, cold.compress(request).await.spliced, "{round}");
    }
}

#[tokio::test]
async fn an_answer_keeps_its_bytes_and_is_not_searched_for_again() {
    let (compressor, mut steps) = (compressor(64), vec![read(0), ask(0)]);
    let first = compressor.compress(request("default", Api::Chat, &steps, 50_000)).await;
    steps.push(read(0));
    // A search would have to wait for the pool.
    let second = compressor.compress(request("default", Api::Chat, &steps, 50_000)).now_or_never();
    assert!(sent_on(&second.unwrap()).starts_with(sent_on(&first).strip_suffix("]}").unwrap()));
}

#[tokio::test]
async fn a_placeholder_that_comes_back_has_its_thinking_settled_but_not_in_shadow_mode() {
    let (compressor, steps) = (compressor(64), [read(0), ask(0), read(1)]);
    let plain = request("default", Api::Messages, &steps, 50_000);
    let answered = compressor.compress(plain.clone()).await;
    let bypassed = compressor.compress(Request { bypass: true, ..plain.clone() }).await;
    let memory = Memory::new(0, &plain.route.settings);
    let faulted = memory.recover(&plain, &plain.split(None).unwrap(), "codec_fault");
    for (outcome, has_placeholder) in [(answered, false), (bypassed, true), (faulted, true)] {
        let body = sent_on(&outcome);
        assert!(body.contains("drop_block") && body.contains(PLACEHOLDER) == has_placeholder);
    }
    let shadowed = compressor.compress(request("shadow", Api::Messages, &steps, 50_000)).await;
    assert_eq!(shadowed.spliced, None);
}
