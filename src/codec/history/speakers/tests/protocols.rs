//! Agents that write their calls as text, and people who only look like them.

use super::{Role, check, check_unchanged, read, turns};

/// Which of four like exchanges are read as a call and its result.
#[track_caller]
fn check_form(reply: &str, answer: &str, expected: &str) {
    let (reply, answer) = (format!("a {reply}"), format!("u {answer}"));
    let script = [&["u Fix it."][..], &[reply.as_str(), answer.as_str()].repeat(4)].concat();
    let speakers = read(&turns(&script));
    let answers = speakers.turns().iter().skip(2).step_by(2);
    let found: String =
        answers.map(|turn| if turn.role == Role::Tool { 't' } else { 'u' }).collect();
    assert_eq!(found, expected, "{reply}\n{answer}");
}

const BLOCK: &str = "Try this.\n```bash\nmake\n```";

#[test]
fn command_in_a_code_block_is_a_call_once_a_program_answers() {
    let output = "<returncode>2</returncode>\n<output>\nno rule\n</output>";
    check(
        &["u Fix it.", &format!("a {BLOCK}"), &format!("u {output}")],
        &["a Try this.|call bash make", &format!("t error {output}")],
    );
    check(
        &["a ```bash\ncat >a.md <<E\n```sh\nls\n```\nE\n```\nThen I test.", &format!("u {output}")],
        &[
            "a call bash cat >a.md <<E\n```sh\nls\n```\nE|Then I test.",
            &format!("t error {output}"),
        ],
    );
}

#[test]
fn swe_agent_is_known_by_its_prompt() {
    let output = "a.py\n(Open file: n/a)\n(Current directory: /w)\nbash-$";
    check(
        &[
            "a DISCUSSION\nLook.\n```\nls\n```",
            "u Old environment output: (9 lines omitted)",
            "a ```\nls\n```",
            &format!("u {output}"),
        ],
        &[
            "a DISCUSSION\nLook.|call bash ls",
            "t cleared Old environment output: (9 lines omitted)",
            "a call bash ls",
            &format!("t result {output}"),
        ],
    );
}

#[test]
fn calls_are_named_by_their_markup() {
    for (reply, call) in [
        ("Action: search\nAction Input: tides", "search"),
        ("Action 1: Search[tides]", "Search"),
        ("<tool_call>\n{\"name\": \"search\", \"arguments\": {}}\n</tool_call>", "search"),
        ("<function_calls>\n<invoke name=\"search\">\n</invoke>\n</function_calls>", "search"),
    ] {
        check(
            &[&format!("a Thought: I must look.\n{reply}"), "u Observation: High at six."],
            &[&format!("a Thought: I must look.|call {call} {reply}"), "t result High at six."],
        );
    }
    check(
        &["a <execute>\nls\n</execute>", "u <stdout>a</stdout>"],
        &["a call bash ls", "t result <stdout>a</stdout>"],
    );
}

#[test]
fn form_that_leaves_no_doubt_counts_at_once() {
    check_form(BLOCK, "<shell_output>\nok\n</shell_output>", "tttt");
    check_form(BLOCK, r#"{"status": "ok", "stdout": "built"}"#, "tttt");
    check_form(BLOCK, "Exit code: 0\nOutput:\nok", "tttt");
    check_form("THOUGHT: Build.\n```bash\nmake\n```", "Output:\nok", "tttt");
    check_form(
        "Think: Build.\nAct: bash\n```bash\nmake\n```",
        "The output of the OS:\n\nok",
        "tttt",
    );
    check_form("Thought: Go.\nAction: go to desk 1", "Observation: A lamp.", "tttt");
    check_form(r#"{"commands": ["ls"]}"#, "New Terminal Output:\na", "tttt");
    check_form("<search>tides</search>", "<information>Six.</information>", "tttt");
    check_form(r#"{"tool": "search"}"#, "<tool_response>Six.</tool_response>", "tttt");
}

#[test]
fn doubtful_form_counts_once_it_repeats() {
    check_form(BLOCK, "Observation: built", "uutt");
    check_form(BLOCK, "[command output]\nbuilt", "uutt");
    check_form("<execute>make</execute>", "built", "uutt");
}

#[test]
fn person_who_pastes_output_stays_a_person() {
    for answer in [
        "make: *** No rule to make target",
        "Output:\nno rule\n\nAnd leave the Makefile alone.",
        "Error: no rule",
        "Here is the output:\n```\nno rule\n```",
        "$ make\nno rule",
        "[ERROR] no rule",
        "[tool.ruff]\nline-length = 99",
        "Exit code 2\nWhat now?",
        "<html><body>404</body></html>",
        r#"{"error": "tool not found"}"#,
        "<output>no rule</output> Fix it without sudo.",
        "<user_result>It works.</user_result>",
        "<command-name>/exit</command-name>",
    ] {
        check_form(BLOCK, answer, "uuuu");
    }
    check_form("The door opens.\n<action>draws a sword</action>", "I run.", "uuuu");
    check_form("<command>ls</command>", "Now count them.", "uuuu");
    check_form(r#"{"action": "book"}"#, "And a hotel.", "uuuu");
    check_form("Thought: Easy.\n```python\nx = 1\n```", "Now in Go.", "uuuu");
    check_form("Minutes.\nAction: Ada books the room", "Result: approved", "uuuu");
}

#[test]
fn person_can_break_into_an_agents_run() {
    let start = ["a Thought: Look.\nAction: search\nAction Input: x", "u Observation: Six."];
    for rest in [
        ["a Thought: Again.\nAction: search\nAction Input: y", "u Stop, use the almanac."],
        ["a Final Answer: six.", "u Observation: you were slow."],
    ] {
        check(&[start, rest].concat(), &rest);
    }
}

#[test]
fn client_with_real_calls_has_no_calls_as_text() {
    check_unchanged(&[
        "a call Bash {}",
        "t result ok",
        &format!("a {BLOCK}"),
        "u <stdout>ok</stdout>",
    ]);
}
