//! `context-codec lexicon`, as a user runs it.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

const CHAT: &str = "User: No configuration files. Always use feature flags. No pull requests.\n\
    Assistant: Never use featureflags.\n\
    User: No config files. No PRs.\n";

/// The exit status, and everything printed.
fn lexicon(folder: &Path, args: &str, input: &str) -> (i32, String) {
    let mut child = Command::new(env!("CARGO_BIN_EXE_context-codec"))
        .arg("lexicon")
        .args(args.split(' '))
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A command that fails early closes its input unread.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

#[test]
fn check_runs_examples_and_names_the_line_that_fails() {
    let folder = tempfile::tempdir().unwrap();
    let terms = "version = 1\n[[subject]]\nname = 'widgets'\naliases = ['gizmos']\n[examples]\n\
        'No gizmos.' = 'constraint widgets allowed=false'\n";
    assert_eq!(
        lexicon(folder.path(), "check -", terms),
        (0, "<stdin>: 1 of 1 examples hold\n".into())
    );

    let failing = format!("{terms}'No gadgets.' = 'constraint widgets allowed=false'\n");
    let (status, output) = lexicon(folder.path(), "check -", &failing);
    assert_eq!(status, 1);
    assert!(
        output.contains("<stdin>:7: \"No gadgets.\" is read as `constraint gadgets"),
        "{output}"
    );

    assert_eq!(lexicon(folder.path(), "check -", "version = 7").0, 1);
    assert_eq!(lexicon(folder.path(), "check missing.toml", "").0, 2);
}

#[test]
fn what_read_prints_can_be_pasted_as_examples() {
    let folder = tempfile::tempdir().unwrap();
    let (_, lines) = lexicon(folder.path(), "read", "Don't use the word \"very\".\nHello\\there\n");
    let (status, output) =
        lexicon(folder.path(), "check -", &format!("version = 1\n[examples]\n{lines}"));
    assert_eq!((status, output.as_str()), (0, "<stdin>: 2 of 2 examples hold\n"));
}

#[test]
fn reviewed_proposals_change_readings_and_are_not_made_again() {
    let folder = tempfile::tempdir().unwrap();
    let run = |args, input| lexicon(folder.path(), args, input);
    fs::write(folder.path().join("chat.txt"), CHAT).unwrap();
    let proposed = |args| {
        let report: serde_json::Value = serde_json::from_str(&run(args, "").1).unwrap();
        report["proposals"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["alias"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(proposed("derive chat.txt --json"), ["config_files", "PRs"]);

    // The input ends after the first answer, which is saved all the same.
    assert_eq!(run("review chat.txt --save project.toml", "what\ny\n").0, 0);
    assert_eq!(proposed("derive chat.txt --json --lexicon project.toml"), ["PRs"]);
    assert_eq!(run("review chat.txt --save project.toml", "n\n").0, 0);
    assert!(proposed("derive chat.txt --json --lexicon project.toml").is_empty());

    let (_, readings) = run("read --lexicon project.toml", "No config files.\nNo PRs.");
    assert!(readings.contains("constraint configuration_files allowed=false"), "{readings}");
    assert!(readings.contains("constraint PRs allowed=false"), "{readings}");
}

#[test]
fn review_leaves_a_file_that_is_no_lexicon_alone() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("chat.txt"), CHAT).unwrap();
    assert_eq!(lexicon(folder.path(), "review chat.txt --save chat.txt", "y\ny\n").0, 2);
    assert_eq!(fs::read_to_string(folder.path().join("chat.txt")).unwrap(), CHAT);
}
