//! Commands, flags, variables, built-in policies, routes, headers and metrics keep their names.

use std::io::Write;
use std::net::TcpListener;

use serde_json::{Value, json};

use crate::support::{Proxy, Upstream, eventually};
use crate::{file, run};

const CHAT: &str = "/v1/chat/completions";

/// A request of about 1,500 tokens, with its messages under `key`.
fn history(key: &str) -> String {
    let reply = "Read the records in order, and check each one before you go on. ".repeat(10);
    let mut messages = vec![json!({"role": "user", "content": "Never log customer emails."})];
    for part in 0..10 {
        messages.push(json!({"role": "assistant", "content": reply}));
        messages.push(json!({"role": "user", "content": format!("What about part {part}?")}));
    }
    json!({"model": "gpt-4o", key: Value::from(messages)}).to_string()
}

/// A request that no cut can bring within its budget.
fn one_long_message() -> String {
    let messages = [json!({"role": "user", "content": "word ".repeat(3000)})];
    json!({"model": "gpt-4o", "messages": messages}).to_string()
}

#[test]
fn every_command_has_its_flags_variables_and_values() {
    for line in file("commands.txt").lines() {
        let (command, names) = line.split_once(':').unwrap();
        let help = run(&format!("{command} --help"));
        let listed: Vec<_> =
            help.split(|c: char| !c.is_alphanumeric() && !"-_".contains(c)).collect();
        for name in names.split_whitespace() {
            assert!(listed.contains(&name), "`{command}` has lost {name}");
        }
    }
}

#[test]
fn every_built_in_policy_is_there() {
    for name in ["default", "coding-agent", "support", "small-local-model", "high-stakes", "shadow"]
    {
        assert!(run(&format!("check {name}")).contains("The policy is valid"), "{name}");
    }
}

#[test]
fn every_api_takes_and_gives_its_headers() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--overflow", "trim"]);
    let budget = ("x-codec-budget", "800");
    for (path, key) in
        [(CHAT, "messages"), ("/v1/responses", "input"), ("/v1/messages", "messages")]
    {
        let reply = proxy.post(path, &[budget], history(key));
        let count = |name| reply.header(name).and_then(|it| it.parse::<usize>().ok()).expect(name);
        assert_eq!(reply.header("x-codec-outcome"), Some("compressed"), "{path}");
        assert_eq!(reply.header("x-codec-route"), Some("default"));
        assert!(count("x-codec-tokens-out") <= 800 && count("x-codec-tokens-in") > 800);
        assert_eq!(count("x-codec-dropped"), 0);

        let reply = proxy.post(path, &[budget, ("x-codec-bypass", "true")], history(key));
        assert_eq!(reply.header("x-codec-outcome"), Some("passthrough"), "{path}");
    }
    let reply = proxy.post(CHAT, &[budget], one_long_message());
    assert!(reply.header("x-codec-fallback").is_some());
}

#[test]
fn the_admin_port_has_its_routes() {
    let upstream = Upstream::start();
    let mut command = Proxy::command();
    command.args(["--upstream", &upstream.url(), "--inspector", "--budget", "800"]);
    let proxy = Proxy::spawn(command.env("CONTEXT_CODEC_INSPECTOR_TOKEN", "a-token-for-this-test"));
    let get =
        |path: &str| proxy.admin_get(path, &[("authorization", "Bearer a-token-for-this-test")]);
    proxy.post(CHAT, &[], history("messages"));
    for path in ["/metrics", "/healthz", "/readyz", "/inspector/", "/inspector/api/requests"] {
        assert_eq!(get(path).status, 200, "{path}");
    }
    let id = &get("/inspector/api/requests").json()["requests"][0]["id"];
    for rest in ["", "/messages/1"] {
        assert_eq!(get(&format!("/inspector/api/requests/{id}{rest}")).status, 200, "{id}{rest}");
    }
}

#[test]
fn every_metric_has_its_type_and_labels() {
    let upstream = Upstream::start();
    let model = Upstream::with(|_, peer| {
        peer.json(200, &json!({"choices": [{"message": {"content": r#"{"atoms": [7]}"#}}]}));
    });
    // A Redis that never answers is enough to bring its series about.
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let redis = format!("redis://{}", silent.local_addr().unwrap());
    let mut policy = tempfile::NamedTempFile::new().unwrap();
    let extractor = format!("{{ url = '{}', model = 'm' }}", model.url());
    write!(policy, "version = 1\n[default]\nbudget = 800\nextractor = {extractor}").unwrap();
    let policy = policy.path().to_str().unwrap();
    let proxy = Proxy::start(&upstream, &["--policy", policy, "--redis", &redis]);
    proxy.post(CHAT, &[("x-codec-budget", "many")], history("messages"));
    proxy.post(CHAT, &[], one_long_message());
    proxy.post(CHAT, &[], history("messages"));

    for line in file("metrics.txt").lines() {
        let [name, kind, labels @ ..] = &line.split(' ').collect::<Vec<_>>()[..] else {
            panic!("no type in: {line}");
        };
        let name = format!("context_codec_{name}");
        let has_labels =
            |series: &str| labels.iter().all(|label| series.contains(&format!("{label}=\"")));
        eventually(&format!("the metric {line}"), || {
            let page = proxy.admin_get("/metrics", &[]).text();
            let family = page.split_once(&format!("# TYPE {name} {kind}\n"));
            family.and_then(|(_, series)| series.lines().next()).is_some_and(has_labels)
        });
    }
}
