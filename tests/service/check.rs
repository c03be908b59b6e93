//! `check` and `completions`, and a start with a bad policy.

use std::fs;

use crate::support::binary;

/// The exit status, and all that was printed.
fn run(args: &[&str]) -> (i32, String) {
    let output = binary().args(args).env("TEAM_KEY", "sk-held").output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

fn run_on(policy: &str, args: &[&str]) -> (i32, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("team.toml");
    fs::write(&path, policy).unwrap();
    run(&[args, &[path.to_str().unwrap()]].concat())
}

#[test]
fn every_mistake_is_reported_at_once_and_stops_a_start() {
    let policy =
        "version = 1\n[default]\nbudgte = 5\nupstream = 'http://127.0.0.1:1'\noverflow = 'trin'\n";
    let serve = ["serve", "--listen", "127.0.0.1:0", "--admin-listen", "127.0.0.1:0", "--policy"];
    for (args, expected) in [(&["check"][..], 1), (&serve, 2)] {
        let (status, report) = run_on(policy, args);
        assert_eq!(status, expected, "{report}");
        assert!(report.contains("team.toml:3:1: unknown key `budgte`"), "{report}");
        assert!(
            report.contains("team.toml:5:12:") && report.contains("did you mean `trim`?"),
            "{report}"
        );
    }
}

#[test]
fn a_valid_policy_is_summed_up_without_its_keys() {
    let policy = "version = 1\n[[route]]\nname = 'team'\nmatch.path_prefix = '/team'\nbudget = 4000\n\
                  upstream = 'http://127.0.0.1:1'\nupstream_key.env = 'TEAM_KEY'\n";
    let (status, report) = run_on(policy, &["check"]);
    assert_eq!(status, 0, "{report}");
    assert!(report.contains("team: path /team/") && report.contains("4000 tokens"), "{report}");
    assert!(!report.contains("sk-held"), "{report}");

    assert!(run_on(policy, &["check", "--budget", "77"]).1.contains("77 tokens"));

    let elsewhere = policy.replace("TEAM_KEY", "CONTEXT_CODEC_UNSET_KEY");
    assert_eq!(run_on(&elsewhere, &["check"]).0, 1);
    assert_eq!(run_on(&elsewhere, &["check", "--no-keys"]).0, 0);
}

#[test]
fn a_printed_policy_is_a_file_that_means_the_same() {
    let (_, text) = run(&["check", "--print", "support"]);
    assert_eq!(run_on(&text, &["check"]), run(&["check", "support"]));
}

#[test]
fn a_misspelt_name_or_missing_file_is_named() {
    let (status, report) = run(&["check", "suport"]);
    assert!(status == 2 && report.contains("did you mean `support`?"), "{report}");
    let (status, report) = run(&["check", "absent.toml"]);
    assert!(status == 2 && report.contains("cannot read absent.toml"), "{report}");
}

#[test]
fn completions_know_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let (status, script) = run(&["completions", shell]);
        assert!(
            status == 0 && script.contains("admin-listen") && script.contains("compress"),
            "{shell}"
        );
    }
}
