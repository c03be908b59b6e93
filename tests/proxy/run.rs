//! `context-codec run`. The command is a shell that prints its variables and waits, and the test is its client.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use crate::fixtures::*;
use crate::support::{Connection, Upstream, binary, eventually};

fn run(openai: &Upstream, anthropic: &Upstream) -> Command {
    let mut command = binary();
    command
        .env("OPENAI_BASE_URL", openai.url())
        .env("GOOGLE_GEMINI_BASE_URL", format!("http://{}", openai.address()))
        .env("ANTHROPIC_BASE_URL", format!("http://{}/", anthropic.address()));
    command.arg("run").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn first_line(child: &mut Child) -> String {
    BufReader::new(child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap()
}

#[test]
fn the_command_reaches_its_former_base_urls_through_the_proxy() {
    let (openai, anthropic) = (Upstream::start(), Upstream::start());
    let script = "echo $OPENAI_BASE_URL $ANTHROPIC_BASE_URL; read line; exit 7";
    let mut child = run(&openai, &anthropic)
        .args(["--budget", "900", "--", "sh", "-c", script])
        .spawn()
        .unwrap();
    let line = first_line(&mut child);
    let (openai_url, anthropic_url) = line.split_once(' ').unwrap();
    assert_eq!(openai_url, format!("{anthropic_url}/v1"));

    let mut client =
        Connection::open(anthropic_url.strip_prefix("http://").unwrap().parse().unwrap());
    let reply = client.request("POST", CHAT, &[], long());
    client.request("GET", "/v1/models", &[("anthropic-version", "1")], "");
    assert!(openai.last().text().contains("<context-packet>"));
    assert_eq!((anthropic.last().path.as_str(), openai.received().len()), ("/v1/models", 1));

    let output = child.wait_with_output().unwrap();
    let summary = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), summary.lines().count()), (Some(7), 1), "{summary}");
    let tokens =
        ["x-codec-tokens-in", "x-codec-tokens-out"].map(|name| reply.header(name).unwrap());
    assert!(summary.contains(&format!(
        "2 requests, 1 compressed; history tokens: {} in, {} out",
        tokens[0], tokens[1]
    )));
}

#[test]
fn sigterm_reaches_the_command_and_its_death_is_the_status() {
    let upstream = Upstream::start();
    let mut child = run(&upstream, &upstream)
        .args(["sh", "-c", "echo started; exec sleep 600"])
        .spawn()
        .unwrap();
    first_line(&mut child);
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(128 + 15));
}

#[test]
fn the_private_proxy_is_excepted_from_the_environments_proxy() {
    let upstream = Upstream::start();
    let mut command = run(&upstream, &upstream);
    command
        .env("HTTP_PROXY", format!("http://{}", upstream.address()))
        .env("no_proxy", "corp.example");
    let output = command.args(["sh", "-c", "echo $NO_PROXY $no_proxy"]).output().unwrap();
    assert_eq!(output.stdout, b"corp.example,127.0.0.1 corp.example,127.0.0.1\n");
}

#[test]
fn a_missing_command_and_a_bad_base_url_are_named() {
    let upstream = Upstream::start();
    let output = run(&upstream, &upstream).arg("no-such-command").output().unwrap();
    assert_eq!(output.status.code(), Some(127));
    assert!(String::from_utf8_lossy(&output.stderr).contains("no-such-command"));
    let output =
        run(&upstream, &upstream).env("OPENAI_BASE_URL", "nowhere").arg("true").output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("OPENAI_BASE_URL"));
}

/// A home with a stand-in for `agent`, which prints its arguments and variables and waits.
fn home_with(agent: &str, command: &mut Command, files: &[(&str, &str)]) -> TempDir {
    let home = TempDir::new().unwrap();
    // Through `sh`: a file that was just written may be busy when it is run.
    std::os::unix::fs::symlink("/bin/sh", home.path().join("npx")).unwrap();
    let script = "echo \"$*|$OPENAI_BASE_URL|$OPENCODE_CONFIG_CONTENT\"; read line; true";
    for (name, text) in [(agent, script)].iter().chain(files) {
        std::fs::write(home.path().join(name), text).unwrap();
    }
    command.envs(["HOME", "CODEX_HOME", "XDG_CONFIG_HOME"].map(|name| (name, home.path())));
    command.env_remove("OPENCODE_CONFIG_CONTENT").current_dir(&home).args(["--", "./npx", agent]);
    home
}

#[test]
fn codex_is_given_the_proxy_and_its_own_address_becomes_the_upstream() {
    let (usual, own) = (Upstream::start(), Upstream::start());
    let url = own.url();
    let provider = format!("model_provider = 'corp'\n[model_providers.corp]\nbase_url = '{url}'");
    let (in_file, as_flag) =
        (format!("\u{feff}openai_base_url = '{url}'\r\n"), format!("openai_base_url=\"{url}\""));
    for (file, flags, key, upstream) in [
        ("", &[][..], "openai_base_url", &usual),
        (&in_file, &[], "openai_base_url", &own),
        ("openai_base_url = 'unused'", &["-c", &as_flag], "openai_base_url", &own),
        (&provider, &[], "model_providers.corp.base_url", &own),
    ] {
        let mut command = run(&usual, &usual);
        let _home = home_with("codex", command.arg("--no-recall-tool"), &[("config.toml", file)]);
        let mut child = command.arg("exec").args(flags).arg("hi").spawn().unwrap();
        let line = first_line(&mut child);
        let rest = line.strip_prefix(&format!("-c {key}=http://")).expect(&line);
        let (address, rest) = rest.split_once("/v1 exec hi|").expect(&line);
        assert_eq!(rest.contains(address), file.is_empty(), "other programs keep their address");

        let before = upstream.received().len();
        let reply = Connection::open(address.parse().unwrap()).request("POST", CHAT, &[], SHORT);
        assert_eq!((reply.status, upstream.received().len()), (200, before + 1), "{file}");
        child.wait().unwrap();
    }
}

#[test]
fn claude_and_codex_get_the_recall_tool_unless_it_is_turned_off_or_would_go_unanswered() {
    let upstream = Upstream::start();
    for (agent, flag, is_given) in [
        ("claude", None, true),
        ("codex", None, true),
        ("gemini", None, false),
        ("claude", Some("--no-recall-tool"), false),
        ("codex", Some("--shadow"), false),
    ] {
        let mut command = run(&upstream, &upstream);
        let _home = home_with(agent, command.args(flag), &[]);
        let line = String::from_utf8(command.arg("hi").output().unwrap().stdout).unwrap();
        assert_eq!((line.contains(r#"["mcp"]"#), line.contains("hi|")), (is_given, true), "{line}");
    }
}

#[test]
fn opencode_is_given_geminis_address_unless_the_user_has_given_one() {
    let upstream = Upstream::start();
    let own = r#"{"provider": {"google": {"options": {"baseURL": "http://127.0.0.1:1"}}}}"#;
    for (settings, is_given) in [("{}", true), (own, false)] {
        let mut command = run(&upstream, &upstream);
        let _home = home_with("opencode", &mut command, &[("opencode.json", settings)]);
        let output = command.env("GEMINI_API_KEY", "k").output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout).contains("/v1beta"), is_given);
    }
}

#[test]
fn a_command_that_sent_nothing_is_told_the_likely_cause() {
    let upstream = Upstream::start();
    for (agent, cause) in [("gemini", "Google login"), ("script", "OPENAI_BASE_URL")] {
        let mut command = run(&upstream, &upstream);
        let _home = home_with(agent, &mut command, &[]);
        let message = String::from_utf8(command.output().unwrap().stderr).unwrap();
        assert!(
            message.contains("no requests came through") && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn runs_add_to_the_savings_even_when_they_are_killed() {
    let (upstream, folder) = (Upstream::start(), tempfile::tempdir().unwrap());
    let start = |flags: &[&str]| {
        let mut command = run(&upstream, &upstream);
        command.env("CONTEXT_CODEC_DATA_DIR", folder.path()).args(["--budget", "900"]).args(flags);
        let script = "echo $ANTHROPIC_BASE_URL; read line";
        let mut child = command.args(["sh", "-c", script]).spawn().unwrap();
        let address = first_line(&mut child).strip_prefix("http://").unwrap().parse().unwrap();
        Connection::open(address).request("POST", CHAT, &[], long());
        child
    };
    let savings = |flags: &[&str]| {
        let mut command = binary();
        command.env("CONTEXT_CODEC_DATA_DIR", folder.path()).arg("savings").args(flags);
        String::from_utf8(command.output().unwrap().stdout).unwrap()
    };
    let total = || serde_json::from_str::<Value>(&savings(&["--json"])).unwrap()["total"].take();

    let (mut killed, ended, unkept) = (start(&[]), start(&[]), start(&["--no-savings"]));
    for child in [ended, unkept] {
        child.wait_with_output().unwrap();
    }
    eventually("both runs are counted", || total()["requests"] == 2);
    killed.kill().unwrap();
    killed.wait().unwrap();
    let total = total();
    assert_eq!((&total["requests"], &total["prompt_tokens"]), (&2.into(), &200.into()));
    assert!(total["saved_tokens"].as_i64().unwrap() > 0, "{total}");
    assert!(savings(&[]).contains("gpt-4o"));
}
