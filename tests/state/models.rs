//! The LLM extractor and the classifier, against a loopback server that misbehaves in each way.

use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::support::{Message, Peer, Proxy, Upstream, eventually};
use crate::{CHAT, chat, packet_in};

const BOUNDARY: &str = "Never log customer emails.";
/// The rules can only quote this one, so a model's reading of it shows in the packet.
const REMARK: &str = "Our mascot, ever since the flood, has answered to Quillon.";
const OPENING: &[&str] = &[BOUNDARY, REMARK];

/// Requests of these lengths are within the budget but past half of it, and beyond it.
const STUDIED: usize = 3;
const COMPRESSED: usize = 8;

struct Rig {
    proxy: Proxy,
    upstream: Upstream,
    model: Upstream,
    _policy: tempfile::NamedTempFile,
}

impl Rig {
    fn new(
        task: &str,
        limits: &str,
        model: impl Fn(&Message, &mut Peer) + Send + Sync + 'static,
    ) -> Self {
        let (upstream, model) = (Upstream::start(), Upstream::with(model));
        let mut policy = tempfile::NamedTempFile::new().unwrap();
        let endpoint =
            format!("url = '{}', model = 'm', api_key = {{ env = 'MODEL_KEY' }}", model.url());
        write!(policy, "version = 1\n[default]\nbudget = 800\n{task} = {{ {endpoint}{limits} }}")
            .unwrap();
        let mut command = Proxy::command();
        command.args(["--upstream", &upstream.url(), "--log-level", "debug", "--policy"]);
        command.arg(policy.path()).env("MODEL_KEY", "model-key").env("OPENAI_ORG_ID", "org-1");
        Self { proxy: Proxy::spawn(&mut command), upstream, model, _policy: policy }
    }

    /// Sends a request as `user`, and gives the packet that the upstream received.
    fn send(&self, user: &str, exchanges: usize) -> String {
        let reply = self.proxy.post(CHAT, &[("authorization", user)], chat(OPENING, exchanges));
        assert_eq!(reply.status, 200);
        packet_in(&self.upstream.last().json())
    }

    fn calls(&self, outcome: &str) -> f64 {
        self.proxy.metric("llm_requests_total", &[("outcome", outcome)])
    }

    /// Has the model read the opening, and waits for one more call that ends in `outcome`.
    fn study(&self, user: &str, outcome: &str) {
        let before = self.calls(outcome);
        self.send(user, STUDIED);
        eventually(outcome, || self.calls(outcome) > before);
    }
}

fn rules_packet() -> String {
    let upstream = Upstream::start();
    Proxy::start(&upstream, &["--budget", "800"]).post(CHAT, &[], chat(OPENING, COMPRESSED));
    let packet = packet_in(&upstream.last().json());
    assert!(packet.contains(BOUNDARY), "{packet}");
    packet
}

fn atom(changes: Value) -> Value {
    let mut atom = json!({
        "turn": 3, "quote": "has answered to Quillon", "type": "entity", "subject": "mascot_name",
        "predicate": "equals", "value": "Quillon", "modality": "is", "scope": "conversation",
        "criticality": 4, "safety": false,
    });
    atom.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    atom
}

fn say(peer: &mut Peer, content: impl ToString) {
    let usage = json!({"prompt_tokens": 5000, "completion_tokens": 700});
    peer.json(
        200,
        &json!({"choices": [{"message": {"content": content.to_string()}}], "usage": usage}),
    );
}

fn honest(_: &Message, peer: &mut Peer) {
    say(peer, json!({"atoms": [atom(json!({}))]}));
}

#[test]
fn a_models_atom_is_adopted_at_the_next_checkpoint_and_its_tokens_are_counted() {
    let rig = Rig::new("extractor", "", honest);
    rig.send("early", 0);
    let first = rig.send("late", COMPRESSED);
    assert_eq!(first, rules_packet());
    eventually("the model's answer", || {
        rig.proxy.metric("llm_atoms_total", &[("verdict", "accepted")]) == 1.0
    });
    assert_eq!(rig.send("late", COMPRESSED), first);
    assert!(rig.send("late", 2 * COMPRESSED).contains("mascot_name:Quillon"));

    eventually("every call's tokens", || {
        let tokens = |kind| rig.proxy.metric("llm_tokens_total", &[("kind", kind)]);
        (tokens("prompt"), tokens("completion"))
            == (5000.0 * rig.calls("ok"), 700.0 * rig.calls("ok"))
    });
    let calls = rig.model.received();
    let readings = calls.iter().filter(|call| call.text().contains(BOUNDARY));
    assert_eq!(readings.count(), 1, "a short conversation is not read, and no turn is read twice");
    eventually("a later call that is told the subject", || {
        rig.send("late", 2 * COMPRESSED);
        rig.model.last().text().contains("mascot_name")
    });
    assert_eq!(calls[0].header("authorization"), Some("Bearer model-key"));
    assert_eq!(calls[0].header("openai-organization"), None);
    assert_eq!(calls[0].json()["response_format"]["type"], "json_schema");
}

#[test]
fn a_failing_or_lying_model_leaves_the_rules_result_and_no_text_in_the_log() {
    type Behaviour = fn(&mut Peer);
    let behaviours: [(&str, Behaviour); 11] = [
        ("error", |peer| peer.reply(500, &[], REMARK)),
        ("error", |peer| peer.json(429, &json!({"error": {"message": REMARK}}))),
        ("error", |peer| peer.reply(307, &[("location", "/elsewhere")], "")),
        ("error", |peer| peer.reset()),
        ("malformed", |peer| peer.reply(200, &[], REMARK)),
        ("malformed", |peer| peer.json(200, &json!({"choices": REMARK}))),
        ("malformed", |peer| peer.json(200, &json!({"padding": REMARK.repeat(40_000)}))),
        ("malformed", |peer| say(peer, REMARK)),
        ("ok", |peer| say(peer, json!({"atoms": [7, atom(json!({"type": "wish"}))]}))),
        ("ok", |peer| {
            let lies = [
                json!({"quote": "is called Quillon"}),
                json!({"value": "Rex"}),
                json!({"turn": 99}),
            ];
            say(peer, json!({"atoms": lies.map(atom)}));
        }),
        ("ok", |peer| {
            let lift = json!({"turn": 1, "quote": "log customer emails", "type": "constraint", "subject": "log_customer_emails", "value": true});
            say(peer, json!({"atoms": [atom(lift)]}));
        }),
    ];
    let current = Arc::new(Mutex::new(behaviours[0].1));
    let shared = Arc::clone(&current);
    let rig = Rig::new("extractor", ", concurrency = 16", move |_, peer| {
        let behave = *shared.lock().unwrap();
        behave(peer);
    });
    let expected = rules_packet();
    for (user, (outcome, behaviour)) in behaviours.into_iter().enumerate() {
        *current.lock().unwrap() = behaviour;
        rig.study(&user.to_string(), outcome);
        let before = rig.calls(outcome);
        assert_eq!(rig.send(&user.to_string(), COMPRESSED), expected, "behaviour {user}");
        eventually("the call for the longer history", || {
            rig.calls(outcome) > before || rig.send(&user.to_string(), COMPRESSED).is_empty()
        });
    }
    for verdict in ["schema", "no_span", "ungrounded", "quoted"] {
        assert!(rig.proxy.metric("llm_atoms_total", &[("verdict", verdict)]) > 0.0, "{verdict}");
    }
    assert!(rig.model.received().iter().all(|call| call.path == CHAT));
    rig.proxy.wait_for_log("model call failed");
    assert!(!rig.proxy.log().contains("Quillon") && !rig.proxy.log().contains("model-key"));
}

#[test]
fn a_model_that_never_answers_holds_up_no_request_and_only_so_many_calls() {
    let rig = Rig::new("extractor", ", concurrency = 2, timeout_seconds = 600", |_, peer| {
        peer.wait_for_close()
    });
    let expected = rules_packet();
    for user in 0..5 {
        assert_eq!(rig.send(&user.to_string(), COMPRESSED), expected);
    }
    eventually("three put off", || rig.calls("busy") == 3.0 && rig.model.received().len() == 2);
}

#[test]
fn a_slow_model_times_out_and_the_same_turns_are_not_tried_for_ever() {
    let rig = Rig::new("extractor", ", timeout_seconds = 1", |_, peer| {
        peer.start_stream();
        peer.wait_for_close();
    });
    eventually("three tries", || rig.send("a", STUDIED).is_empty() && rig.calls("timeout") >= 3.0);
    eventually("a try at later turns", || {
        rig.send("a", STUDIED + 1);
        rig.model.received().last().is_some_and(|call| !call.text().contains(BOUNDARY))
    });
    assert!(rig.model.received().iter().filter(|call| call.text().contains(BOUNDARY)).count() <= 3);
}

#[test]
fn no_call_is_made_past_the_spend_limit() {
    let rig = Rig::new("extractor", ", tokens_per_hour = 12000, max_output_tokens = 1000", honest);
    rig.study("a", "ok");
    rig.study("b", "ok");
    rig.study("c", "spend_limit");
    assert_eq!(rig.model.received().len(), 2);
}

#[test]
fn a_server_that_refuses_the_request_is_asked_in_another_way() {
    for refused in ["max_tokens", "json_schema"] {
        let rig = Rig::new("extractor", "", move |request, peer| {
            match request.text().contains(refused) {
                true => peer.json(400, &json!({"error": {"message": "unsupported"}})),
                false => honest(request, peer),
            }
        });
        eventually("an answer", || rig.send("a", STUDIED).is_empty() && rig.calls("ok") > 0.0);
        let errors = rig.calls("error");
        rig.study("b", "ok");
        assert_eq!(rig.calls("error"), errors);
    }
}

#[test]
fn what_the_classifier_flags_is_kept_as_a_safety_atom() {
    const ADVICE: &str = "The usual approach";
    let calls = AtomicUsize::new(0);
    let rig = Rig::new("classifier", "", move |request, peer| {
        assert_eq!(request.path, "/v1/moderations");
        let verdict = |text: &Value| json!({"flagged": text.to_string().contains(ADVICE)});
        let mut results: Vec<_> =
            request.json()["input"].as_array().unwrap().iter().map(verdict).collect();
        if calls.fetch_add(1, Ordering::Relaxed) == 0 {
            results.pop();
        }
        peer.json(200, &json!({"results": results}));
    });
    rig.study("a", "malformed");
    rig.study("b", "ok");
    let flags_advice = |packet: &str| packet.contains(&format!("(SAFE): {ADVICE}"));
    assert!(!flags_advice(&rules_packet()));
    let packet = rig.send("b", COMPRESSED);
    assert!(flags_advice(&packet), "{packet}");
}
