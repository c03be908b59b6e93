//! What survives of a coding agent's work.

use serde_json::json;

use super::tests::{Chat, check};

#[track_caller]
fn check_call(name: &str, arguments: &str, result: &str, expected: &str) {
    let state = Chat::default().exchange(name, arguments, result, false).state(200);
    assert_eq!(state.trim_start_matches("STATE="), expected);
}

#[track_caller]
fn check_command(command: &str, result: &str, expected: &str) {
    check_call("shell", &json!({"command": command}).to_string(), result, expected);
}

#[test]
fn every_way_to_change_a_file_is_seen() {
    let edited = "{src/db.py:edited}";
    check_call(
        "Edit",
        r#"{"file_path":"src/db.py","old_string":"a","new_string":"b"}"#,
        "Done",
        edited,
    );
    check_call(
        "editor",
        r#"{"command":"str_replace","path":"src/db.py","new_str":"b"}"#,
        "ok",
        edited,
    );
    check_call(
        "write_file",
        r#"{"path":"./src/db.py","content":"x = 1"}"#,
        "",
        "{src/db.py:written}",
    );
    let patch = "*** Begin Patch\n*** Update File: src/db.py\n@@\n-a\n+b\n*** End Patch";
    check_call("apply_patch", patch, "Success", edited);
    check_call("exec", &json!({"command": ["apply_patch", patch]}).to_string(), "Done!", edited);
    let diff = json!({"diff": "--- a/src/db.py\n+++ /dev/null\n@@ -1 +0,0 @@\n-a\n"});
    check_call("apply_diff", &diff.to_string(), "ok", "{src/db.py:deleted}");
    check_command("sed -i 's/a > b/c/' src/db.py", "", edited);
    check_command("cat > src/db.py <<'EOF'\nif a > b: pass\nEOF", "", "{src/db.py:written}");
    check_command("git rm -q src/db.py 2>/dev/null", "", "{src/db.py:deleted}");
}

#[test]
fn a_refused_edit_is_not_a_change() {
    let mut chat = Chat::default();
    let arguments = r#"{"file_path":"a.go","new_string":"b"}"#;
    chat.exchange("Edit", arguments, "<tool_use_error>String not found</tool_use_error>", true);
    check(&chat.state(100), &["edit a.go", "String not found"], &["edited"]);
    check(&chat.exchange("Edit", arguments, "ok", false).state(100), &["edited"], &["not found"]);
}

#[test]
fn a_failed_command_keeps_its_key_line() {
    let failures = [
        (
            "   Compiling app\nerror[E0425]: cannot find value `n`\nerror: could not compile",
            "error[E0425]: cannot find value `n`",
        ),
        (
            "Traceback (most recent call last):\n  File \"a.py\"\nKeyError: 'port'",
            "KeyError: 'port'",
        ),
        ("src/a.ts(3,1): error TS2304: Cannot find name 'x'.", "error TS2304"),
        ("--- FAIL: TestParse (0.00s)\nFAIL", "--- FAIL: TestParse"),
        (
            "thread 'main' panicked at src/a.rs:4:5:\nindex out of bounds\nnote: run",
            "index out of bounds",
        ),
        ("Exit code: 2\nOutput:\nstarting\nno rule for target", "no rule for target"),
        (r#"{"output":"starting\nport in use\n","metadata":{"exit_code":1}}"#, "port in use"),
    ];
    for (output, line) in failures {
        let state = Chat::default().call("bash", json!({"command": "make"}), output).state(100);
        check(&state, &["\"$ make\":{error:", line], &["starting", "Compiling"]);
    }
}

#[test]
fn the_word_error_alone_is_no_failure() {
    check_command("grep -rn 'error: ' src | head", "src/a.rs:3: error: bad input", "");
    check_command("rg missing", "Exit code: 1\n", "");
    check_command("make", "Exit code: 0\nerror: expected by this test", r#"{"$ make":ok}"#);
    check_command(
        "pytest",
        "..\n12 passed, 0 failed",
        r#"{"$ pytest":{output:"12 passed, 0 failed"}}"#,
    );
    check_call(
        "read_file",
        r#"{"path":"log.txt"}"#,
        "1\tfirst\n2\tValueError: x",
        "{log.txt:read}",
    );
}

#[test]
fn a_failure_says_whether_the_command_has_passed_since() {
    let mut chat = Chat::default();
    chat.call(
        "bash",
        json!({"command": "npm test 2>&1 | tail -20"}),
        "TypeError: x is not a function",
    );
    check(&chat.state(100), &["TypeError"], &["passed"]);
    chat.call("bash", json!({"command": "npm test"}), "all good\ndone");
    check(&chat.state_at(2, 100), &["TypeError", "later:passed"], &[]);
    chat.call("bash", json!({"command": "npm test"}), "RangeError: too deep");
    check(&chat.state(100), &["RangeError"], &["TypeError", "passed", "ok"]);
}

#[test]
fn changes_failures_and_the_latest_plan_survive_two_hundred_calls() {
    let plan = |first, second| {
        json!({"todos": [{"content": "Port the parser", "status": first},
                         {"content": "Update the changelog", "status": second}]})
    };
    let source = "fn helper(input: &str) -> usize { input.len() }\n".repeat(20);
    let mut chat = Chat::default();
    chat.call("TodoWrite", plan("in_progress", "pending"), "ok");
    chat.call(
        "Bash",
        json!({"command": "cargo add fastparse"}),
        "error: the crate `fastparse` was yanked",
    );
    chat.call("TodoWrite", plan("completed", "in_progress"), "ok");
    for n in 0..50 {
        chat.call("Read", json!({"file_path": format!("src/seen_{n}.rs")}), &source);
        chat.call("Grep", json!({"pattern": "helper"}), &source);
        chat.call(
            "Edit",
            json!({"file_path": format!("src/part_{}.rs", n / 3), "new_string": source}),
            "ok",
        );
        chat.call("Bash", json!({"command": format!("cargo test case_{n}")}), "running\n1 passed");
    }
    let state = chat.state(260);
    let kept =
        ["was yanked", "in_progress:[\"Update the changelog\"]", "completed:[\"Port the parser\"]"];
    check(&state, &kept, &["helper", "pending"]);
    for n in 0..17 {
        check(&state, &[&format!("src/part_{n}.rs:edited")], &[]);
    }
    // It takes what it needs: a larger room is not filled with the files that were only read.
    check(&chat.state(8000), &kept, &["helper", "seen_3.rs"]);
}

#[test]
fn a_failed_script_keeps_only_the_changes_that_came_first() {
    let mut chat = Chat::default();
    chat.call("bash", json!({"command": "touch a.py && pytest && rm b.py"}), "KeyError: 'x'");
    chat.call("bash", json!({"command": "rm c.py"}), "rm: c.py: No such file or directory");
    check(&chat.state(200), &["a.py:created", "KeyError", "No such file"], &["deleted"]);
}

#[test]
fn a_command_that_is_still_running_has_not_passed() {
    let mut chat = Chat::default();
    chat.call(
        "exec",
        json!({"cmd": "make"}),
        "Process exited with code 2\nOutput:\nmissing separator",
    );
    chat.call("exec", json!({"cmd": "make"}), "Process running with session ID 4\nOutput:\n");
    check(&chat.state(200), &["missing separator"], &["passed", "ok"]);
}
