//! Each client's way to write a call and to wrap its result.

use super::*;

const PATCH: &str = "*** Begin Patch\n*** Update File: a.py\n@@\n-x\n+y\n*** End Patch";

#[test]
fn an_exit_code_is_read_from_every_wrapper() {
    let results = [
        "Exit code 2\nno rule",
        "[exit 2]\nno rule",
        "no rule\n\nCommand exited with code 2",
        "<returncode>2</returncode>\n<output>\nno rule\n</output>",
        "Chunk ID: 1f\nWall time: 0.1 seconds\nProcess exited with code 2\nOriginal token count: 2\nOutput:\nno rule\n",
        r#"{"output":"no rule","metadata":{"exit_code":2,"duration_seconds":0.1}}"#,
        "Script completed\nWall time 0.1 seconds\nOutput:\n\n{\"exit_code\":2,\"output\":\"no rule\"}",
        "[execute_command for 'make'] Result:\nCommand executed in terminal within working directory '/a'. Exit code: 2\nOutput:\nno rule",
        "EXECUTION RESULT of [execute_bash]:\nno rule\n[Current working directory: /a]\n[Command finished with exit code 2]",
        "Command: make\nDirectory: (root)\nOutput: no rule\nError: (none)\nExit Code: 2\nSignal: (none)\nBackground PIDs: (none)\nProcess Group PGID: 7",
        "Exit code 2\r\nno rule\r\n<system-reminder>\r\nExit code 0\r\n</system-reminder>",
    ];
    for result in results {
        check("shell", json!({"cmd": "make"}), result, "Check Failed: $ make -> exit 2: no rule")
            .output("no rule");
    }
}

#[test]
fn a_command_is_found_in_every_kind_of_call() {
    let calls = [
        ("Bash", r#"{"command": "git push", "description": "Push"}"#),
        ("shell", r#"{"command": ["bash", "-lc", "git push"]}"#),
        ("local_shell", r#"{"action": {"type": "exec", "command": ["git", "push"]}}"#),
        ("exec", "const r = await tools.exec_command({cmd: `git push`});\ntext(r.output);"),
        ("execute_command", "<execute_command>\n<command>git push</command>\n</execute_command>"),
        ("execute_bash", "<function=execute_bash>\n<parameter=command>\ngit push\n</parameter>"),
        (
            "run",
            r#"<function_calls><invoke name="run"><parameter name="cmd">git push</parameter></invoke></function_calls>"#,
        ),
        ("run", r#"<tool_call>{"name": "run", "arguments": {"command": "git push"}}</tool_call>"#),
        ("terminal", "Action: terminal\nAction Input: git push"),
    ];
    for (name, arguments) in calls {
        check(name, arguments, "", "Effect Succeeded: $ git push -> ok");
    }
}

#[test]
fn an_edit_gives_its_old_and_new_text_unless_it_did_not_happen() {
    let calls = [
        ("Edit", json!({"new_string": "  y", "file_path": "a.py", "old_string": "  x", "replace_all": false}).to_string()),
        ("edit", json!({"path": "a.py", "edits": [{"oldText": "  x", "newText": "  y"}]}).to_string()),
        ("edit", "a.py\n```python\n<<<<<<< SEARCH\n  x\n=======\n  y\n>>>>>>> REPLACE\n```".into()),
        ("replace_in_file", "<replace_in_file><path>a.py</path><diff>\n------- SEARCH\n  x\n=======\n  y\n+++++++ REPLACE\n</diff></replace_in_file>".into()),
        ("apply_diff", json!({"path": "a.py", "diff": "<<<<<<< SEARCH\n:start_line:3\n-------\n  x\n=======\n  y\n>>>>>>> REPLACE"}).to_string()),
    ];
    let failures = [
        "Could not find the exact text in a.py.",
        "Failed to edit, 0 occurrences found.",
        "# 1 SEARCH/REPLACE block failed to match!",
        r#"{"error":"read-only"}"#,
    ];
    let rejections = [
        "The user doesn't want to proceed with this tool use.",
        "The user denied this operation.",
        "Error: The user rejected permission to use this specific tool call.",
        "patch rejected by user",
        r#"{"status":"denied","feedback":""#,
        "Action rejected:",
        "[Operation Cancelled] Reason: User did not allow tool call",
    ];
    for (name, arguments) in calls {
        let check = |result, ending, outcome| {
            check(name, &arguments, result, &format!("Edit {ending}: {name} a.py -> {outcome}"))
        };
        check("Done.", "Succeeded", "ok").paths(&["a.py"]).inputs(&["-  x", "  y"]);
        for failure in failures {
            check(failure, "Failed", failure).paths(&[]).inputs(&[]);
        }
        check("<tool_use_error>Stale.</tool_use_error>", "Failed", "Stale.");
        for rejection in rejections {
            check(rejection, "Rejected", "rejected").paths(&[]).inputs(&[]).output("");
        }
    }
}

#[test]
fn a_patch_and_a_written_file_keep_their_text() {
    let line = "Edit Succeeded: apply_patch a.py -> ok";
    let program = format!("const patch = {};\nawait tools.apply_patch(patch);", json!(PATCH));
    check("apply_patch", PATCH, "Success.", line).inputs(&[PATCH]);
    check("apply_patch", json!({"patchText": PATCH}), "Success.", line).paths(&["a.py"]);
    check("exec", program, "{}", line).inputs(&[PATCH]);
    let create = json!({"command": "create", "path": "a.json", "file_text": "{\"a\": 1}\n"});
    check("editor", create, "", "Edit Succeeded: editor create a.json -> ok")
        .inputs(&["{\"a\": 1}\n"]);
}

#[test]
fn a_program_s_calls_share_one_step_and_lose_no_output() {
    let program = r#"text(await tools.exec_command({cmd: "ls"})); text(await tools.exec_command({cmd: "make"}));"#;
    let output = r#"{"exit_code":0,"output":"a"} {"exit_code":2,"output":"b"}"#;
    check("exec", program, output, &format!("Check Failed: $ ls; $ make -> {output}"))
        .output(output);
}

#[test]
fn a_view_is_the_file_without_its_wrapper() {
    let results = [
        "  a\nb\n\n<system-reminder>\nBe careful.\n</system-reminder>\n",
        "<path>/a.py</path>\n<type>file</type>\n<content>\n  a\nb\n</content>",
        "<files>\n<file><path>a.py</path>\n<content lines=\"1-2\">\n  a\nb\n</content>\n</file>\n</files>",
        "Here's the result of running `cat -n` on a.py:\n  a\nb",
    ];
    for result in results {
        let arguments = "<read_file><args><file><path>a.py</path></file></args></read_file>";
        check("read_file", arguments, result, "View Succeeded: read_file a.py -> 2 lines")
            .paths(&["a.py"])
            .output("  a\nb");
    }
    let text = "Error handling\n\nThe user denied this.\n\n".repeat(9);
    check(
        "Read",
        json!({"path": "a.md", "offset": 9}),
        text,
        "View Succeeded: Read a.md offset=9 -> 35 lines",
    );
    let search = json!({"path": "src", "pattern": "split_rows", "output_mode": "content"});
    check("Grep", search, "src/a.py", "Look Succeeded: Grep split_rows src -> src/a.py");
}

#[test]
fn work_in_the_background_keeps_its_id() {
    let started = "Command running in background with ID: b7k2. Output is being written to a file.";
    check(
        "Bash",
        json!({"command": "./index"}),
        started,
        "Effect Running: $ ./index -> in background, ID: b7k2",
    );
    let task = json!({"description": "Write the glossary", "prompt": "Write docs/glossary.md."});
    let line = "Effect Running: Agent Write the glossary -> in background, agentId: a51f";
    check("Agent", task, "Async agent launched successfully.\nagentId: a51f (internal)", line)
        .inputs(&["Write docs/glossary.md."]);
    let running = "Wall time: 1 seconds\nProcess running with session ID 41\nOutput:\n";
    let poll = r#"{"session_id": 41, "chars": ""}"#;
    let exchanges = [
        ("exec_command", r#"{"cmd": "pytest"}"#, running),
        ("write_stdin", poll, running),
        ("write_stdin", poll, "Process exited with code 0\nOutput:\n3 passed"),
    ];
    check_last(&exchanges, "Check Succeeded: write_stdin 41: $ pytest -> 3 passed");
}

#[test]
fn a_plan_succeeds_only_when_approved() {
    let plan = json!({"plan": "1. Add a column.\n2. Fill it."});
    let line = "Plan Succeeded: ExitPlanMode -> User has approved your plan";
    check("ExitPlanMode", &plan, "User has approved your plan. You can start.", line)
        .inputs(&["1. Add a column.\n2. Fill it."]);
    check("submit_plan", &plan, "Not approved.", "Plan Unknown: submit_plan -> Not approved");
}

#[test]
fn every_to_do_list_is_whole() {
    let list = ["[completed] Rename\n[pending] Port"];
    let calls = [
        (
            "update_plan",
            json!({"plan": [{"step": "Rename", "status": "completed"}, {"step": "Port", "status": "pending"}]}),
        ),
        ("update_todo_list", json!({"todos": "[x] Rename\n- [ ] Port"})),
    ];
    for (name, arguments) in calls {
        check(name, arguments, "Updated.", &format!("Todo Succeeded: {name} -> ok")).inputs(&list);
    }
    let exchanges = [
        ("TaskCreate", r#"{"subject": "Rename"}"#, "Task #1 created"),
        ("TaskCreate", r#"{"subject": "Port"}"#, "Task #2 created"),
        ("TaskUpdate", r#"{"taskId": "1", "status": "completed"}"#, "Updated"),
    ];
    check_last(&exchanges, "Todo Succeeded: TaskUpdate 1 completed -> Updated")
        .inputs(&["[completed] #1 Rename\n[pending] #2 Port"]);
}

#[test]
fn an_application_s_tools_are_told_by_their_verbs_and_results() {
    let booking = json!({"room": "RM-7", "nights": 2});
    check("bookRoom", &booking, "Booked", "Effect Succeeded: bookRoom RM-7 nights=2 -> Booked");
    check(
        "bookRoom",
        &booking,
        "Error: full",
        "Effect Failed: bookRoom RM-7 nights=2 -> Error: full",
    );
    check("mcp__inn__get_room", "{}", r#"{"id":7}"#, r#"Record Succeeded: get_room -> {"id":7}"#);
    check("find_guest", json!({"name": "Noor"}), "g_81", "Look Succeeded: find_guest Noor -> g_81");
    let page = format!("Terms\n{}", "Bicycles travel free.\n".repeat(20));
    check(
        "fetch",
        json!({"url": "a.example"}),
        page,
        "Report Succeeded: fetch a.example -> Terms [...]",
    );
    let wrapped = "<use_mcp_tool><tool_name>send_mail</tool_name><arguments>{\"to\":\"kai\"}</arguments></use_mcp_tool>";
    check("use_mcp_tool", wrapped, "", "Effect Succeeded: send_mail kai -> ok");
}
