//! Replays generated agent conversations through the real binary to a provider that enforces each
//! API's rejection rules.

mod agent;
mod dialect;
mod provider;
mod refusals;
mod script;
#[path = "../support/mod.rs"]
mod support;
mod translate;

use std::ops::Range;

use serde_json::{Value, json};

use agent::Agent;
use dialect::Dialect;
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

    /// Sends the agent's request again with the first part of a long reply, as after a pause.
    fn resume(&self, agent: &Agent, paused: &Value, budget: usize) {
        let mut request: Value = serde_json::from_str(&agent.body()).unwrap();
        let partial = json!({"role": "assistant", "content": "So far, so good. ".repeat(60)});
        request["messages"].as_array_mut().unwrap().push(partial.clone());
        request["resumption"]["token"] = paused["token"].clone();
        let budget = budget.to_string();
        let headers = [agent.dialect.headers(), vec![("x-codec-budget", &*budget)]].concat();
        let reply = self.proxy.post(agent.dialect.path(), &headers, request.to_string());
        assert_eq!(reply.status, 200, "{}", reply.text());
        assert!(self.provider.last_body().contains(&partial.to_string()));
    }

    /// Plays a script request by request, with a bypass and a fallback midway if `is_disturbed`.
    fn replay(&self, dialect: Dialect, seed: u64, budget: usize, is_disturbed: bool) {
        let mut agent = Agent::new(dialect);
        let (mut compressed, mut checkpoints, mut kept_reasoning) = (0, 0, 0);
        let (mut packet, mut last_sizes) = (String::new(), [0; 2]);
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
            // In Converse only the packet takes the marker of a cut message.
            let is_converse = dialect == Dialect::Converse;
            let has_placeholders = forwarded.contains("[turns omitted]");
            let found = forwarded.matches("cache_control").count()
                + forwarded.matches("cachePoint").count();
            assert!(
                found == markers
                    || (has_placeholders || is_converse) && (3..=markers).contains(&found),
                "{found} markers in {context}"
            );
            if reply.header("x-codec-outcome") == Some("compressed") {
                let newest = packet_in(&forwarded);
                compressed += 1;
                checkpoints += usize::from(newest != packet);
                kept_reasoning += usize::from(reply.json()["valid_thinking"].as_u64() > Some(0));
                packet = newest.to_owned();
            }
            if dialect == Dialect::ClaudeResuming {
                self.resume(&agent, &reply.json(), budget);
            }
            if number + 1 == STEPS {
                last_sizes = [agent.body().len(), forwarded.len()];
            }
            agent.after(step, &reply.json());
        }
        assert!(
            last_sizes[1] * 2 < last_sizes[0],
            "{dialect:?} stopped cutting: {last_sizes:?} bytes"
        );
        let summary =
            format!("{dialect:?} at {budget}: {compressed} compressed, {checkpoints} checkpoints");
        assert!(compressed > STEPS / 2 && checkpoints >= 2, "{summary}");
        assert!(checkpoints < compressed / 2, "{summary}");
        if dialect.is_claude() || dialect == Dialect::Gateway {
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
        // The same text makes 30% more tokens for newer Claude models.
        let budget = if dialect.is_claude() { budget * 13 / 10 } else { budget };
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
fn asynchronous_results_keep_their_calls() {
    Rig::start("").replay(Dialect::ClaudeAsync, 8, 2000, true);
}

#[test]
fn a_resumption_repeats_what_was_forwarded() {
    Rig::start("").replay(Dialect::ClaudeResuming, 9, 2000, false);
}

#[test]
fn a_threads_continuation_goes_as_it_is() {
    let rig = Rig::start("");
    let mut request = play_direct(Dialect::ClaudeThinking, &script(6, 80)).1;
    for (kind, is_untouched) in [("continue", true), ("create", false)] {
        request["thread"] = json!({"type": kind});
        let sent = request.to_string();
        rig.proxy.post("/v1/messages", &[("x-codec-budget", "2000")], sent.clone());
        assert_eq!(rig.provider.last_body() == sent, is_untouched, "{kind}");
    }
}

#[test]
fn thinking_that_cannot_be_dropped_on_request_is_never_refused() {
    let rig = Rig::start("");
    for dialect in [Dialect::ClaudeBetweenTools, Dialect::Gateway] {
        rig.replay(dialect, 5, 3000, false);
        // A conversation that has gone straight to the provider so far.
        let steps = script(6, 120);
        let exchange = (1..steps.len()).rfind(|&it| steps[it - 1].calls.is_empty()).unwrap();
        let reply =
            rig.send(&play_direct(dialect, &steps[..=exchange]).0, "", ("x-codec-budget", "3000"));
        assert_eq!(reply.header("x-codec-outcome"), Some("compressed"), "{dialect:?}");
    }
}

#[test]
fn the_clouds_never_refuse() {
    let rig = Rig::start("");
    for dialect in [Dialect::GeminiNative, Dialect::Vertex, Dialect::Bedrock, Dialect::Converse] {
        rig.replay(dialect, 10, 2000, true);
    }
}

#[test]
fn ollamas_window_holds_the_prompt_whatever_the_budget() {
    Rig::start("").replay(Dialect::Ollama, 11, 100_000, false);
}

#[test]
fn a_signed_request_goes_as_it_is() {
    let (rig, agent) = (Rig::start(""), play_direct(Dialect::Converse, &script(6, 80)).0);
    let signature = ("authorization", "AWS4-HMAC-SHA256 Credential=test, Signature=00");
    rig.proxy.post(agent.dialect.path(), &[signature, ("x-codec-budget", "2000")], agent.body());
    assert_eq!(rig.provider.last_body(), agent.body());
}

#[test]
fn stripped_thinking_is_never_refused() {
    Rig::start("thinking = 'strip'").replay(Dialect::ClaudeThinking, 5, 3000, false);
}

#[test]
fn one_conversation_keeps_the_same_commitments_in_every_api() {
    let rig = Rig::start("token_margin_percent = 0");
    for dialect in Dialect::ONE_OF_EACH_API {
        let agent = play_direct(dialect, &script(6, 80)).0;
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
fn play_direct(dialect: Dialect, steps: &[Step]) -> (Agent, Value) {
    let mut agent = Agent::new(dialect);
    let (last, earlier) = steps.split_last().unwrap();
    for step in earlier {
        agent.before(step);
        let mut request: Value = serde_json::from_str(&agent.body()).unwrap();
        // Without the proxy, Ollama's window would soon be full.
        request.as_object_mut().unwrap().remove("options");
        let reply = judge(dialect.path(), "", &request);
        agent.after(step, &reply.expect("the agent's own requests are valid"));
    }
    agent.before(last);
    let request = serde_json::from_str(&agent.body()).unwrap();
    (agent, request)
}
