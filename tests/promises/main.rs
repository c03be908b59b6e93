//! The seven promises, as properties of generated conversations that pass through the real binary
//! with edits, retries, branches, evictions and restarts. A failure names its seed.

mod api;
mod body;
mod prompt_cache;
#[expect(dead_code, reason = "only the rules for refusing a request are used here")]
#[path = "../providers/provider/mod.rs"]
mod provider;
mod run;
mod story;
#[path = "../support/mod.rs"]
mod support;
#[path = "../providers/translate.rs"]
mod translate;

use std::collections::BTreeMap;
use std::io::Write;
use std::process::Stdio;

use serde_json::Value;

use api::Api;
use body::{
    Body, PACKET, RECALL, is_kept, is_system, own_text, text_of, without_binding, without_thinking,
};
use run::{ANSWER, KEY_PREFIX, RUN, Step};
use story::{Change, MARK, RULE_MARK, marks};

/// One of these marks a tool's result, where its role does not.
const RESULT_KEYS: [&str; 4] =
    ["tool_use_id", "function_call_output", "functionResponse", "toolResult"];

fn blocks_in(body: &Body) -> Vec<String> {
    [PACKET, RECALL].iter().flat_map(|tag| body.blocks(tag)).collect()
}

/// Runs a command of the binary on `input`, and reads its JSON.
#[track_caller]
fn command(arguments: &[&str], input: &str) -> Value {
    let mut command = support::binary();
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn the_stories_reach_every_case() {
    for change in [Change::Growth, Change::Retry, Change::Edit, Change::Branch, Change::Return] {
        assert!(RUN.compressed().any(|(step, _)| step.change == change), "no {change:?}");
    }
    assert!(RUN.compressed().count() * 3 > RUN.steps().count());
    for (api, thinks) in Api::ALL.into_iter().flat_map(|api| [(api, false), (api, true)]) {
        let is_it = |step: &Step| (step.api, step.thinks) == (api, thinks);
        assert!(RUN.compressed().any(|(step, _)| is_it(step)), "no {api:?}, thinking {thinks}");
    }
    let recalls = |step: &Step, body| !Body::read(step.api, body).blocks(RECALL).is_empty();
    for thinks in [false, true] {
        assert!(RUN.compressed().any(|(step, body)| step.thinks == thinks && recalls(step, body)));
    }
    assert!(
        RUN.restarts > 0 && RUN.evictions > 0 && RUN.warm_hits * 2.0 > RUN.steps().count() as f64
    );
}

#[test]
fn transparent() {
    for step in RUN.steps() {
        let Some(forwarded) = &step.warm.forwarded else { continue };
        assert_eq!(step.warm.reply.text(), ANSWER, "{step}");
        let is_over_budget = || Body::read(step.api, &step.sent).size() * 105 > step.budget * 100;
        let [sent, forwarded] = [&step.sent, forwarded].map(|body| {
            // The one other edit is the remedy for thinking that a rewrite has made stale.
            if step.thinks && is_over_budget() {
                without_thinking(&without_binding(body))
            } else {
                body.clone()
            }
        });
        if step.compressed().is_none() {
            assert_eq!(forwarded, sent, "{step}");
            continue;
        }
        let (sent, forwarded) = (Body::read(step.api, &sent), Body::read(step.api, &forwarded));
        assert_eq!(forwarded.frame, sent.frame, "{step}");
        let (blocks, mut originals) = (blocks_in(&forwarded), sent.items.iter());
        for item in forwarded.items.iter().filter(|item| !own_text(item, &blocks).is_empty()) {
            assert!(originals.any(|original| is_kept(original, item, &blocks)), "{step}: {item}");
        }
    }
}

#[test]
fn never_invalid() {
    for step in RUN.steps() {
        let Some(forwarded) = &step.warm.forwarded else {
            assert_eq!((step.overflow, step.warm.reply.status), ("reject", 400), "{step}");
            continue;
        };
        assert_eq!(step.warm.reply.status, 200, "{step}: {}", step.warm.reply.text());
        let (sent, forwarded) = (Body::read(step.api, &step.sent), Body::read(step.api, forwarded));
        assert_eq!(forwarded.system_items(), sent.system_items(), "{step}");
        let newest =
            |body: &Body| body.items.iter().rfind(|item| !is_system(item)).unwrap().to_string();
        assert!(is_kept(&newest(&sent), &newest(&forwarded), &blocks_in(&forwarded)), "{step}");
    }
}

#[test]
fn never_worse() {
    for (step, forwarded) in RUN.compressed() {
        let [before, after] = [&step.sent, forwarded].map(|body| Body::read(step.api, body).size());
        // The proxy's own count differs a little in how it joins a call's name and arguments.
        assert!(before * 105 > step.budget * 100, "{step}: {before} tokens were within the budget");
        assert!(after < before, "{step}: {before} tokens became {after}");
        let is_reported = ["over_budget", "larger_budget"]
            .iter()
            .any(|kind| step.header("x-codec-fallback").contains(kind));
        assert!(after * 100 <= step.budget * 105 || is_reported, "{step}: {after} tokens");
    }
}

#[test]
fn never_silent() {
    let mut decoded = BTreeMap::new();
    for (step, body) in RUN.compressed() {
        let (sent, forwarded) = (Body::read(step.api, &step.sent), Body::read(step.api, body));
        let spoken: String = sent.items.iter().map(|item| text_of(item) + "\n").collect();
        for block in blocks_in(&forwarded) {
            for mark in marks(&block, MARK) {
                assert!(
                    spoken.contains(mark),
                    "{step}: {mark} was never said, or has been edited away"
                );
            }
            let atoms =
                decoded.entry(block.clone()).or_insert_with(|| command(&["decode", "-"], &block));
            atoms.as_array().unwrap().iter().for_each(|atom| check_quote(step, &sent, atom));
        }
        let is_lost = |text: &String| marks(text, RULE_MARK).any(|rule| !body.contains(rule));
        let lost: Vec<String> =
            sent.items.iter().map(|item| text_of(item)).filter(is_lost).collect();
        let reported: usize = step.header("x-codec-dropped").parse().unwrap_or(0);
        let packet = forwarded.packet();
        assert!(
            lost.len() <= reported,
            "{step}: {reported} reported, but lost {lost:?} from {packet}"
        );
        assert!(reported == 0 || matches!(step.overflow, "trim" | "grow"), "{step}");
    }
}

fn speaker_of(item: &str) -> String {
    let value: Value = serde_json::from_str(item).unwrap();
    match value["role"].as_str() {
        _ if RESULT_KEYS.iter().any(|key| item.contains(key)) => "tool",
        Some("model") | None => "assistant",
        Some(role) => role,
    }
    .to_owned()
}

/// A quote labelled `u7` must stand in the seventh message, which must be the user's.
fn check_quote(step: &Step, sent: &Body, atom: &Value) {
    let label = atom["subject"].as_str().unwrap();
    // A step's line is the proxy's own words about a call.
    let is_quoted = label.starts_with(['u', 'a']) || atom["predicate"] == "output";
    let turn = label
        .strip_prefix(['u', 'a', 't'])
        .filter(|_| is_quoted)
        .and_then(|turn| turn.parse::<usize>().ok());
    let Some((turn, quote)) = turn.zip(atom["value"].as_str()) else { return };
    let item = sent.items[turn - 1];
    assert!(speaker_of(item).starts_with(&label[..1]), "{step}: {atom}");
    assert!(text_of(item).contains(quote), "{step}: {atom} is not in {item}");
}

#[test]
fn every_atom_points_to_its_source() {
    let is_readable = |step: &&Step| matches!(step.api, Api::Chat | Api::Responses | Api::Messages);
    for step in RUN.stories.iter().filter_map(|steps| steps.last()).filter(is_readable).take(6) {
        let result = command(&["compress", "-", "--json", "--budget", "1500"], &step.sent);
        let (sent, atoms) = (Body::read(step.api, &step.sent), result["atoms"].as_array().unwrap());
        assert!(!atoms.is_empty(), "{step}");
        for evidence in atoms.iter().map(|atom| &atom["evidence"]) {
            let source = text_of(sent.items[evidence["turn"].as_u64().unwrap() as usize - 1]);
            let (text, span) = (evidence["text"].as_str().unwrap(), &evidence["span"]);
            // A call's arguments are quoted as the client spelled them, which `text_of` does not keep.
            let plain = |text: &str| text.replace("\\u00e9", "é").replace(['\\', ' ', '\n'], "");
            assert!(plain(&source).contains(&plain(text)), "{step}: {evidence} is not in {source}");
            assert_eq!(
                span["end"].as_u64().unwrap() - span["start"].as_u64().unwrap(),
                text.len() as u64
            );
        }
    }
}

#[test]
fn repeatable() {
    for step in RUN.steps() {
        assert_eq!(step.warm.forwarded, step.cold.forwarded, "{step}");
        assert_eq!(step.warm.reply.text(), step.cold.reply.text(), "{step}");
        for name in ["outcome", "tokens-in", "tokens-out", "dropped", "fallback"] {
            let name = format!("x-codec-{name}");
            assert_eq!(
                step.warm.reply.header(&name),
                step.cold.reply.header(&name),
                "{step}: {name}"
            );
        }
    }
}

#[test]
fn private() {
    for (step, forwarded) in RUN.compressed() {
        for mark in marks(forwarded, MARK) {
            let seed = mark.trim_start_matches(char::is_alphabetic).split('x').next();
            assert_eq!(
                seed,
                Some(&*step.seed.to_string()),
                "{step}: {mark} is from another conversation"
            );
        }
    }
    assert_eq!(RUN.cold_hits, 0.0, "a new key found another's state");
    assert!(
        RUN.telemetry.contains("context_codec_requests_total")
            && RUN.telemetry.contains("tokens_in=")
    );
    for secret in [MARK, KEY_PREFIX, "weekly plan", "careful assistant"] {
        let leak = RUN.telemetry.lines().find(|line| line.contains(secret));
        assert_eq!(leak, None);
    }
}
