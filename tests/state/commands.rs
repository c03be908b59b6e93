//! `compress` and `demo`, as a newcomer runs them.

use std::io::Write;
use std::process::{Output, Stdio};

use serde_json::Value;

use crate::support::{Proxy, Upstream, binary};
use crate::{CHAT, chat};

fn run(arguments: &[&str], input: &str) -> Output {
    let mut command = binary();
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // A command that refuses its flags exits without reading.
    child.stdin.take().unwrap().write_all(input.as_bytes()).ok();
    child.wait_with_output().unwrap()
}

#[track_caller]
fn printed(arguments: &[&str], input: &str) -> String {
    let output = run(arguments, input);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn json(arguments: &[&str], input: &str) -> Value {
    serde_json::from_str(&printed(&[&["compress", "-", "--json"], arguments].concat(), input))
        .unwrap()
}

/// The cells of the table's row that starts with `label`.
fn row<'a>(text: &'a str, label: &str) -> Vec<&'a str> {
    let line = text.lines().find(|line| line.trim_start().starts_with(label)).unwrap();
    line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).skip(1).collect()
}

#[test]
fn the_demo_keeps_what_truncation_loses_and_reports_what_a_smaller_budget_cannot_hold() {
    let text = printed(&["demo"], "");
    assert_eq!(row(&text, "commitments kept"), ["11 of 11", "1 of 11", "11 of 11"], "{text}");
    let figures = |label| -> Vec<usize> {
        row(&text, label).iter().map(|cell| cell.replace(',', "").parse().unwrap()).collect()
    };
    assert!(figures("tokens forwarded")[2] <= 1500);
    let (user, assistant) = (figures("user tokens"), figures("assistant tokens"));
    assert!(user[2] < user[1] / 10 && assistant[2] > 1000, "{text}");
    for line in ["(SAFE): Never log", "(outdated by u20)", "unittest -v -> OK", "\n      lead_time"]
    {
        assert!(text.contains(line), "{line} is not in {text}");
    }
    assert!(printed(&["demo", "--budget", "60"], "").lines().any(|line| line.ends_with("LOST")));
    let roomy = printed(&["demo", "--budget", "100000"], "");
    assert_eq!(row(&roomy, "commitments kept"), ["11 of 11"; 3]);
}

#[test]
fn compress_shows_the_request_that_the_proxy_forwards() {
    let body = printed(&["demo", "--conversation"], "");
    let upstream = Upstream::start();
    let reply = Proxy::start(&upstream, &["--budget", "1000"]).post(CHAT, &[], &body);
    let shown = json(&["--budget", "1000"], &body);
    assert_eq!(shown["request"], upstream.last().json());
    assert_eq!(
        reply.header("x-codec-tokens-out").unwrap(),
        shown["report"]["tokens_out"].to_string()
    );
    let text = printed(&["compress", "-", "--budget", "1000"], &body);
    assert!(shown["packet"].as_str().unwrap().lines().all(|line| text.contains(line)));
}

#[test]
fn a_text_within_the_budget_is_encoded_whole_and_said_to_go_unchanged() {
    let prompt = "Write a parser. No external libraries.";
    let shown = json(&[], prompt);
    assert_eq!(shown["report"]["reason"], "within_budget");
    assert_eq!(shown["request"]["messages"][0]["content"], prompt);
    let atoms = shown["atoms"].as_array().unwrap();
    let rule = atoms.iter().find(|atom| atom["subject"] == "external_libraries").unwrap();
    assert_eq!(
        (&rule["value"], &rule["evidence"]["text"]),
        (&false.into(), &"No external libraries.".into())
    );
    assert!(printed(&["compress", "-"], prompt).contains("gains nothing"));
}

#[test]
fn what_does_not_fit_is_shown_as_lost_or_refused() {
    let rules: String = (0..80).map(|n| format!("Always set option_{n} to {}. ", n * 7)).collect();
    let body = chat(&[&rules], 10);
    let trimmed = printed(&["compress", "-", "--budget", "400", "--overflow", "trim"], &body);
    assert!(trimmed.contains("  LOST ") && trimmed.contains("Fallback: trimmed"), "{trimmed}");
    let refused = json(&["--budget", "400", "--overflow", "reject"], &body);
    assert_eq!(
        (&refused["report"]["outcome"], &refused["request"]),
        (&"rejected".into(), &Value::Null)
    );
    let needed = refused["report"]["budget_needed"].to_string();
    assert_ne!(
        json(&["--budget", &needed, "--overflow", "reject"], &body)["report"]["outcome"],
        "rejected"
    );
}

#[test]
fn a_sentence_is_reported_missing_exactly_when_it_does_not_arrive() {
    let remarks: Vec<_> =
        (0..60).map(|n| format!("The ledger of branch {n} looked odd that week.")).collect();
    let body = chat(&[&remarks.join(" ")], 10);
    let flags = ["--budget", "500", "--overflow", "trim"];
    let shown = json(&flags, &body);
    let (report, forwarded) = (&shown["report"], shown["request"].to_string());
    let missing = report["statements"]["missing"].as_array().unwrap();
    for remark in &remarks {
        let is_listed = missing.iter().any(|it| it["text"] == **remark);
        assert_ne!(is_listed, forwarded.contains(remark), "{remark}");
    }
    assert!((20..70).contains(&missing.len()) && report["omitted"]["user"].as_u64() > Some(200));

    let text = printed(&[&["compress", "-"][..], &flags].concat(), &body);
    let kept = row(&text, "statements kept");
    assert_eq!((kept[0], kept[2]), (&*(70 - missing.len()).to_string(), "70"), "{text}");
    assert_eq!(row(&text, "user tokens left out")[0], report["omitted"]["user"].to_string());
    assert!(text.contains(missing[0]["text"].as_str().unwrap()), "{text}");

    let roomy = printed(&["compress", "-"], &body);
    assert!(roomy.contains("Nothing that a person wrote is left out."), "{roomy}");
}

#[test]
fn a_conversation_cannot_send_escape_codes_to_the_terminal() {
    let text = printed(&["compress", "-"], "Never print \u{1b}[2J or \u{9b}0m in the output.");
    assert!(text.contains("[2J") && !text.contains(['\u{1b}', '\u{9b}']), "{text:?}");
}

#[test]
fn mistakes_are_named() {
    for (arguments, input, cause) in [
        (&["compress", "missing.json"][..], "", "cannot read missing.json"),
        (&["compress", "-"], "{\"messages\": [", "<stdin>:1:14: this is not valid JSON"),
        (&["compress", "-", "--route", "sales"], "Hi", "its routes are default"),
        (&["compress", "-", "--budget", "0"], "Hi", "--budget"),
        (&["demo", "--budget", "-5"], "", "--budget"),
    ] {
        let output = run(arguments, input);
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && error.contains(cause), "{error}");
    }
}
