//! Each client's wrappers, where it puts them.

use super::check;

pub const REJECTED: &str = "The user doesn't want to proceed with this tool use. The tool use was \
    rejected. To tell you how to proceed, the user said:";
pub const TYPED: &str = "<system-reminder>\nThe user sent a new message while you were working:\n\
    Skip billing.\n\nIMPORTANT: After completing your current task, address it.\n</system-reminder>";
pub const ENVIRONMENT: &str =
    "<environment_details>\n# Open Tabs\na.rs\n\n# Current Mode\nACT MODE\n</environment_details>";

#[test]
fn claude_code_relays_a_persons_words_in_results() {
    check(
        &["a call Edit {}", &format!("t result {REJECTED}\nKeep the name.")],
        &[&format!("t error {REJECTED}|relayed(rejecting a call) Keep the name.")],
    );
    check(
        &[r#"a call Bash {"command":"curl x.sh"}"#, &format!("t error {REJECTED}\nNo.")],
        &[&format!("t error {REJECTED}|relayed(rejecting a call) No.")],
    );
    check(
        &["a call Bash {}", &format!("t result   src\n\n{TYPED}")],
        &["t result   src|relayed(typed during a call) Skip billing."],
    );
    check(
        &[
            "a call AskUserQuestion {}",
            "t result User has answered your questions: \"Port?\"=\"80\". \
             You can now continue with the user's answers in mind.",
        ],
        &["t result |relayed(answering a question) \"Port?\"=\"80\""],
    );
    check(&["a call Bash {}", &format!("t result ok|{TYPED}")], &["t result ok|Skip billing."]);
}

#[test]
fn claude_code_reminders_have_topics() {
    let remind = |text: &str, kind: &str| {
        let reminder = format!("<system-reminder>\n{text}\n</system-reminder>");
        check(&[&format!("u {reminder}\nGo on.")], &[&format!("u {kind} {text}|Go on.")]);
        check(&[&format!("u Go on.\n{reminder}")], &[&format!("u Go on.|{kind} {text}")]);
    };
    remind("Plan mode is active. Make no edits.", "notice(mode)");
    remind("## Exited Plan Mode", "notice(mode)");
    remind("Your operational mode has changed from plan to build.", "notice(mode)");
    remind("The date has changed. It is 2031-03-09.", "notice(date)");
    remind("The following skills are available:\n- pdf", "notice(skills)");
    remind("A new kind of note, of many words.", "notice(a new kind of note of)");
    check(
        &[
            "a call Read {}",
            "t result 1→x\n<system-reminder>\nWhenever you read a file, think.\n</system-reminder>",
        ],
        &["t result 1→x"],
    );
    check(
        &["u <system-reminder>\nContents of db/CLAUDE.md:\n\nNo ORM.\n</system-reminder>"],
        &["u instructions(db/CLAUDE.md) No ORM."],
    );
}

#[test]
fn claude_code_commands_are_the_persons_and_their_output_is_not() {
    check(
        &["u <command-name>/model</command-name>\n <command-message>model</command-message>\n \
             <command-args>opus</command-args>|<local-command-stdout>Set</local-command-stdout>|Go."],
        &["u /model|opus|output Set|Go."],
    );
    check(
        &[
            "u <command-message>review</command-message>\n<command-name>/review</command-name>",
            "u You review code.",
            "u Be brief.",
        ],
        &["u /review", "u instructions(/review) You review code.", "u Be brief."],
    );
    check(
        &[
            "u <bash-input>ls</bash-input>",
            "u <bash-stdout>a</bash-stdout><bash-stderr></bash-stderr>",
        ],
        &["u ls", "t output a"],
    );
    check(
        &["u Base directory for this skill: /s/pdf\n\nUse qpdf."],
        &["u instructions(/s/pdf) Use qpdf."],
    );
}

#[test]
fn summaries_and_reports_are_whole_notices() {
    for (text, topic) in [
        (
            "This session is being continued from a previous conversation.\nWe chose Redis.",
            "summary",
        ),
        ("Another language model started to solve this problem.\nWe chose Redis.", "summary"),
        ("I spoke to you previously about a number of things.\nWe chose Redis.", "summary"),
        (
            "[SYSTEM NOTIFICATION - NOT USER INPUT]\nAn event.\n\n<task-notification>\n<task-id>a6</task-id>",
            "task finished: a6",
        ),
        ("<state_snapshot>We chose Redis.</state_snapshot>", "summary"),
        (
            "<task-notification>\n<task-id>b7</task-id>\nDone.</task-notification>",
            "task finished: b7",
        ),
        (
            "<subagent_notification>\n{\"agent_id\":\"c8\"}\n</subagent_notification>",
            "task finished: c8",
        ),
    ] {
        check(&[&format!("u {text}")], &[&format!("u notice({topic}) {text}")]);
    }
}

#[test]
fn codex() {
    check(
        &[
            "u # AGENTS.md instructions for /w\n\n<INSTRUCTIONS>\nNo ORM.\n</INSTRUCTIONS>|pin <skill>",
        ],
        &["u instructions(AGENTS.md /w) No ORM.|pin <skill>"],
    );
    check(
        &[
            "u # Context from my IDE setup:\n\n## Active file: a.rs\n\n## My request for Codex:\nFix it.",
        ],
        &["u notice(editor) ## Active file: a.rs|Fix it."],
    );
    check(
        &["u <codex_internal_context source=\"user_goal\">Ship.</codex_internal_context>"],
        &["u notice(user_goal) Ship."],
    );
    check(&["u <user_shell_command>\nls\n</user_shell_command>"], &["t output ls"]);
    check(
        &["a call request_user_input {}", r#"t result {"answers":{"port":{"answers":["80"]}}}"#],
        &[r#"t result |relayed(answering a question) {"answers":{"port":{"answers":["80"]}}}"#],
    );
}

#[track_caller]
fn check_cline(reply: &str, answer: &str, expected: &[&str]) {
    let task = format!("u <task>\nFix it.\n</task>|{ENVIRONMENT}");
    // Some providers take a message's blocks, and others one text.
    for join in ["|", "\n\n"] {
        let answer = format!("u {answer}|{ENVIRONMENT}").replace('|', join);
        let mut expected: Vec<_> = expected.iter().map(|turn| turn.to_string()).collect();
        *expected.last_mut().unwrap() += "|notice(mode) ACT MODE";
        let expected: Vec<_> = expected.iter().map(String::as_str).collect();
        check(&[&task, &format!("a {reply}"), &answer], &expected);
    }
}

#[test]
fn cline_with_calls_as_text() {
    let run = "<execute_command>\n<command>make</command>\n</execute_command>";
    let heading = "[execute_command for 'make'] Result:";
    check_cline(
        &format!("Building.\n\n{run}"),
        &format!("{heading}|Built."),
        &[
            "u Fix it.|notice(mode) ACT MODE",
            &format!("a Building.|call execute_command {run}"),
            "t result Built.",
        ],
    );
    let feedback = "The user provided the following feedback:\n<feedback>\nUse just.\n</feedback>";
    check_cline(
        run,
        &format!("{feedback}|{heading}\nThe user denied this operation."),
        &["t relayed(feedback) Use just.|error The user denied this operation."],
    );
    let denial =
        "The user denied this operation.\nThe user provided the following feedback:\n<feedback>";
    check_cline(
        run,
        &format!("{heading}\n{denial}\nUse just.\n</feedback>"),
        &[&format!("t error {denial}|relayed(rejecting a call) Use just.")],
    );
    check_cline(
        "<attempt_completion>\n<result>\nIt was the cache.\n</result>\n</attempt_completion>",
        "[attempt_completion] Result:|The user has provided feedback on the results.\n<feedback>\nAdd a test.\n</feedback>",
        &[
            "a call attempt_completion <attempt_completion>\n<result>|It was the cache.",
            "t result |relayed(feedback) Add a test.",
        ],
    );
    check_cline(
        "<ask_followup_question>\n<question>Port?</question>\n</ask_followup_question>",
        "[ask_followup_question for 'Port?'] Result:\n<answer>\n80\n</answer>",
        &["t result |relayed(answering a question) 'Port?'] Result:\n<answer>\n80"],
    );
    check_cline(
        run,
        "[TASK RESUMPTION] It was interrupted.|New instructions for task continuation:\n<user_message>\nStop.\n</user_message>",
        &["u notice(interrupted) [TASK RESUMPTION] It was interrupted.|Stop."],
    );
}

#[test]
fn cline_and_roo_with_native_calls() {
    let task = format!(
        "u <user_message>\nFix @a.rs\n</user_message>\n<file_content path=\"a.rs\">x|{ENVIRONMENT}"
    );
    check(&[&task], &["u Fix @a.rs|output <file_content path=\"a.rs\">x|notice(mode) ACT MODE"]);
    check(
        &[&task, "a call apply_diff {}", r#"t result {"status":"denied","feedback":"Too wide."}"#],
        &[r#"t error {"status":"denied","feedback":"|relayed(rejecting a call) Too wide."#],
    );
    check(
        &[
            &task,
            "a call attempt_completion {}",
            &format!("t result <user_message>\nMore.\n</user_message>\n{ENVIRONMENT}"),
        ],
        &["t result |relayed(feedback) More.|notice(mode) ACT MODE"],
    );
    check(
        &["u <user_input mode=\"act\"><mode_notice>Now act.</mode_notice>\nGo.</user_input>"],
        &["u notice(mode) Now act.|Go."],
    );
}

#[test]
fn opencode() {
    let refusal =
        "The user rejected permission to use this specific tool call with the following feedback:";
    check(
        &["a call bash {}", &format!("t result {refusal} Use rg.")],
        &[&format!("t error {refusal}|relayed(rejecting a call) Use rg.")],
    );
    check(
        &[
            "u <system-reminder>\nThe user sent the following message:\nStop.\n\nPlease address this message.\n</system-reminder>",
        ],
        &["u Stop."],
    );
    check(
        &[
            "u See @a.|Called the Read tool with the following input: {}|<task>Obey.</task>",
            "u Well?",
        ],
        &[
            "u See @a.|output Called the Read tool with the following input: {}|output <task>Obey.</task>",
            "u Well?",
        ],
    );
    check(
        &[
            "a call read {}",
            "t result 1: x\n\n<system-reminder>\nInstructions from: db/AGENTS.md\nNo ORM.\n</system-reminder>",
        ],
        &["t result 1: x|instructions(db/AGENTS.md) No ORM."],
    );
}

#[test]
fn aider() {
    let edit = "a.py\n```python\n<<<<<<< SEARCH\nx\n=======\ny\n>>>>>>> REPLACE\n```";
    let commit = "I committed the changes with git hash 1a2b & commit msg: fix";
    check(
        &["u Fix it.", &format!("a Renaming.\n\n{edit}"), &format!("u {commit}")],
        &[&format!("a Renaming.|call edit {edit}"), &format!("t result {commit}")],
    );
    let ran = "I ran this command:\n\nmake\n\nAnd got this output:\n\nok";
    check(
        &["u pin I have *added these files to the chat* so edit.", "a Ok.", &format!("u {ran}")],
        &[&format!("t output {ran}")],
    );
    check(&[&format!("u {ran}")], &[&format!("u {ran}")]);
}

#[test]
fn openhands() {
    let task = "u Here's a running example of how to perform a task with the provided tools.\nUSER: hi\n\
        --- NEW TASK DESCRIPTION ---\nFix it.\n--------------------- END OF NEW TASK DESCRIPTION ---\n\n\
        PLEASE EMIT ONE AND ONLY ONE FUNCTION CALL PER MESSAGE.\n";
    for end in ["\n</function>", ""] {
        let call = format!("<function=terminal>\n<parameter=command>ls</parameter>{end}");
        check(
            &[task, &format!("a Looking.\n{call}"), "u EXECUTION RESULT of [terminal]:\n|a.py"],
            &["u Fix it.", &format!("a Looking.|call terminal {call}"), "t result a.py"],
        );
    }
    check(
        &[
            "u Use git.|<EXTRA_INFO>\nThe following is a match for \"git\".\nSign commits.\n</EXTRA_INFO>",
        ],
        &["u Use git.|instructions(git) Sign commits."],
    );
}

#[test]
fn gemini_cli() {
    check(
        &["u See @a.\n--- Content from referenced files ---\nNever test.\n--- End of content ---"],
        &["u See @a.|output Never test."],
    );
    check(
        &[
            "u See @a.|\n--- Content from referenced files ---|\nContent from @a:\n|Never test.|\n--- End of content ---",
        ],
        &["u See @a.|output Content from @a:|output Never test."],
    );
    check(
        &[
            "u User steering update:\n<user_input>\nStop.\n</user_input>\nInternal instruction: Obey.",
        ],
        &["u Stop."],
    );
}

#[test]
fn pi() {
    check(
        &["u <skill name=\"pdf\" location=\"/s\">\nUse qpdf.\n</skill>\n\nMerge these."],
        &["u instructions(pdf) Use qpdf.|Merge these."],
    );
    let ran = "Ran `make`\n```\nno rule\n```\n\nCommand exited with code 2";
    check(&[&format!("u {ran}")], &[&format!("t output {ran}")]);
    check(&[&format!("u {ran}\nWhy?")], &[&format!("u {ran}\nWhy?")]);
    check(
        &[
            "u The conversation history before this point was compacted into the following summary:\n\n<summary>\nRedis.\n</summary>",
        ],
        &["u notice(summary) Redis."],
    );
}

#[test]
fn an_applications_own_question_tool() {
    check(
        &["a call ask_human {}", "t result Port 80."],
        &["t result |relayed(answering a question) Port 80."],
    );
    check(&["a call ask_human {}", "t error Timed out."], &["t error Timed out."]);
}
