//! Replays generated agent conversations through the real binary to a provider that enforces each
//! API's rejection rules.

mod agent;
mod provider;
mod script;
#[path = "../support/mod.rs"]
mod support;

use std::ops::Range;

use serde_json::{Value, json};

use agent::{Agent, Dialect};
use provider::{Provider, judge};
use script::{COMMITMENTS, RULES_FILE, Step, script};
use support::{Message, Proxy};

const STEPS: usize = 200;
/// The requests that ask not to be compressed, and those that the proxy fails to compress.
const BYPASSED: Range<usize> = 90..93;
const FALLEN_BACK: Range<usize> = 140..143;

const POLICY: &str = r#"
version = 1

[[route]]
name = "fallback"
match = { path_prefix = "/fallback" }
overflow = "passthrough"
"#;

struct Rig {
    provider: Provider,
    proxy: Proxy,
    _folder: tempfile::TempDir,
}

impl Rig {
    fn start(default_settings: &str) -> Self {
        let (provider, folder) = (Provider::start(), tempfile::tempdir().unwrap());
        let policy = folder.path().join("policy.toml");
        std::fs::write(&policy, format!("{POLICY}\n[default]\n{default_settings}")).unwrap();
        let proxy = Proxy::start(&provider.upstream, &["--policy", policy.to_str().unwrap()]);
        Self { provider, proxy, _folder: folder }
    }

    /// Sends the agent's history, and fails the test if the provider refuses it.
    #[track_caller]
    fn send(&self, agent: &Agent, prefix: &str, header: (&str, &str)) -> Message {
        let mut headers = agent.dialect.headers();
        headers.push(header);
        let reply =
            self.proxy.post(&format!("{prefix}{}", agent.dialect.path()), &headers, agent.body());
        assert_eq!(reply.status, 200, "{:?} with {header:?}: {}", agent.dialect, reply.text());
        reply
    }

    /// Plays a script request by request, with a bypass and a fallback midway if `is_disturbed`.
    fn replay(&self, dialect: Dialect, seed: u64, budget: usize, is_disturbed: bool) {
        let mut agent = Agent::new(dialect);
        let (mut compressed, mut checkpoints, mut kept_reasoning) = (0, 0, 0);
        let mut packet = String::new();
        for (number, step) in script(seed, STEPS).iter().enumerate() {
            agent.before(step);
            let context = format!("{dialect:?}, seed {seed}, budget {budget}, step {number}");
            let reply = if is_disturbed && BYPASSED.contains(&number) {
                let reply = self.send(&agent, "", ("x-codec-bypass", "true"));
                assert_eq!(reply.header("x-codec-outcome"), Some("passthrough"), "{context}");
                reply
            } else if is_disturbed && FALLEN_BACK.contains(&number) {
                let reply = self.send(&agent, "/fallback", ("x-codec-budget", "40"));
                assert_eq!(reply.header("x-codec-outcome"), Some("passthrough"), "{context}");
                assert!(reply.header("x-codec-fallback").is_some(), "{context}");
                reply
            } else {
                self.send(&agent, "", ("x-codec-budget", &budget.to_string()))
            };

            let forwarded = self.provider.last_body();
            for (text, sent) in agent.lasting_texts() {
                assert_eq!(forwarded.matches(text).count(), sent, "{text} in {context}");
            }
            // There is room for a marker on the system prompt, the packet and each kept message.
            let spoken = [r#""role":"user""#, r#""role":"assistant""#]
                .map(|role| forwarded.matches(role).count());
            let markers = agent.markers().min(2 + spoken[0] + spoken[1]);
            let has_placeholders = forwarded.contains("[turns omitted]");
            let found = forwarded.matches("cache_control").count();
            assert!(
                found == markers || has_placeholders && (3..=markers).contains(&found),
                "{found} markers in {context}"
            );
            if reply.header("x-codec-outcome") == Some("compressed") {
                let newest = packet_in(&forwarded);
                compressed += 1;
                checkpoints += usize::from(newest != packet);
                kept_reasoning += usize::from(reply.json()["valid_thinking"].as_u64() > Some(0));
                packet = newest.to_owned();
            }
            agent.after(step, &reply.json());
        }
        let summary =
            format!("{dialect:?} at {budget}: {compressed} compressed, {checkpoints} checkpoints");
        assert!(compressed > STEPS / 2 && (2..compressed / 2).contains(&checkpoints), "{summary}");
        if dialect == Dialect::ClaudeThinking {
            assert!(kept_reasoning > compressed / 3, "{summary}, {kept_reasoning} with reasoning");
        }
    }
}

fn packet_in(body: &str) -> &str {
    let start = body.find("<context-packet>").expect("a compressed request has a packet");
    &body[start..start + body[start..].find("</context-packet>").expect("the packet ends")]
}

fn replay_at_several_budgets(dialect: Dialect) {
    let rig = Rig::start("");
    for (seed, budget) in [(1, 1200), (2, 2500), (3, 5000)] {
        rig.replay(dialect, seed, budget, true);
    }
}

#[test]
fn chat_completions_are_never_refused() {
    replay_at_several_budgets(Dialect::Chat);
}

#[test]
fn responses_are_never_refused() {
    replay_at_several_budgets(Dialect::Responses);
}

#[test]
fn messages_with_thinking_are_never_refused() {
    replay_at_several_budgets(Dialect::ClaudeThinking);
}

#[test]
fn other_upstreams_never_refuse() {
    let rig = Rig::start("");
    for dialect in
        [Dialect::StrictTemplate, Dialect::Gemini, Dialect::DeepSeek, Dialect::ClaudeDefault]
    {
        rig.replay(dialect, 4, 2000, true);
    }
}

#[test]
fn stripped_thinking_is_never_refused() {
    Rig::start("thinking = 'strip'").replay(Dialect::ClaudeThinking, 5, 3000, false);
}

#[test]
fn one_conversation_keeps_the_same_commitments_in_all_three_apis() {
    let rig = Rig::start("token_margin_percent = 0");
    for dialect in [Dialect::Chat, Dialect::Responses, Dialect::ClaudeThinking] {
        let agent = converse(dialect, &script(6, 80)).0;
        rig.send(&agent, "", ("x-codec-budget", "2000"));
        let forwarded = rig.provider.last_body();
        assert_eq!(forwarded.matches(RULES_FILE).count(), 1, "{dialect:?}");
        for (said, term) in COMMITMENTS {
            assert!(agent.body().contains(said), "the script says {said}");
            assert!(
                packet_in(&forwarded).contains(term),
                "{dialect:?} lost {term}: {}",
                packet_in(&forwarded)
            );
        }
    }
}

/// Plays `steps` straight to the provider. Gives the agent as it sends the last request, and that request.
fn converse(dialect: Dialect, steps: &[Step]) -> (Agent, Value) {
    let mut agent = Agent::new(dialect);
    let (last, earlier) = steps.split_last().unwrap();
    for step in earlier {
        agent.before(step);
        let reply = judge(dialect.path(), "", &serde_json::from_str(&agent.body()).unwrap());
        agent.after(step, &reply.expect("the agent's own requests are valid"));
    }
    agent.before(last);
    let request = serde_json::from_str(&agent.body()).unwrap();
    (agent, request)
}

/// Asserts that between them, the edits of a valid request earn every one of these refusals.
#[track_caller]
fn check_refusals(dialect: Dialect, edit: impl Fn(&mut Vec<Value>, usize), expected: &[&str]) {
    let request = converse(dialect, &script(7, 40)).1;
    let key = if dialect == Dialect::Responses { "input" } else { "messages" };
    let refusals = (2..request[key].as_array().unwrap().len() - 1).filter_map(|index| {
        let mut request = request.clone();
        edit(request[key].as_array_mut().unwrap(), index);
        judge(dialect.path(), "", &request).err()
    });
    let refusals: Vec<_> = refusals.collect();
    for reason in expected {
        assert!(
            refusals.iter().any(|refusal| refusal.contains(reason)),
            "{dialect:?} never said {reason}: {refusals:?}"
        );
    }
}

#[test]
fn the_provider_refuses_naive_truncation() {
    let keep_newest = |history: &mut Vec<Value>, index| drop(history.drain(..index));
    check_refusals(Dialect::Chat, keep_newest, &["result without its call"]);
    check_refusals(Dialect::StrictTemplate, keep_newest, &["must alternate"]);
    check_refusals(
        Dialect::Responses,
        keep_newest,
        &["output without its call", "without its reasoning"],
    );
    let expected =
        ["must start with a user", "result without its call", "bound to a different conversation"];
    check_refusals(Dialect::ClaudeThinking, keep_newest, &expected);
    check_refusals(Dialect::ClaudeDefault, keep_newest, &["bound to a different conversation"]);
}

#[test]
fn the_provider_refuses_careless_edits() {
    let remove = |history: &mut Vec<Value>, index| drop(history.remove(index));
    check_refusals(Dialect::Chat, remove, &["call without its result"]);
    check_refusals(
        Dialect::Responses,
        remove,
        &["call without its output", "without its following item"],
    );
    let without = |key: &'static str| {
        move |history: &mut Vec<Value>, index: usize| history[index][key] = json!(null)
    };
    check_refusals(Dialect::DeepSeek, without("reasoning_content"), &["reasoning_content"]);
    check_refusals(
        Dialect::Responses,
        without("encrypted_content"),
        &["invalid_encrypted_content"],
    );
    let unsign = |history: &mut Vec<Value>, index: usize| {
        history.truncate(index + 1);
        let calls = history
            .iter_mut()
            .filter_map(|message| message.pointer_mut("/tool_calls/0/extra_content"));
        calls.for_each(|extra| *extra = json!(null));
    };
    check_refusals(Dialect::Gemini, unsign, &["thought_signature"]);

    let unthink = |history: &mut Vec<Value>, index: usize| {
        let blocks = history[index]["content"].as_array_mut();
        blocks.into_iter().for_each(|blocks| blocks.retain(|block| block["type"] != "thinking"));
    };
    check_refusals(Dialect::ClaudeThinking, unthink, &["bound to a different conversation"]);
    let add_system = |history: &mut Vec<Value>, index| {
        history.insert(index, json!({"role": "system", "content": "x"}))
    };
    check_refusals(Dialect::ClaudeThinking, add_system, &["system message"]);
}
