use super::*;
use crate::import::imported::Compaction;

fn line(id: &str, parent: Option<&str>, role: &str, content: Value) -> Value {
    json!({"type": role, "uuid": id, "parentUuid": parent, "message": {"role": role, "content": content}})
}

fn with(mut record: Value, key: &str, value: Value) -> Value {
    record[key] = value;
    record
}

fn call(id: &str, parent: &str) -> Value {
    let block = json!([{"type": "tool_use", "id": id, "name": "Read", "input": {"n": id}}]);
    let mut line = line(id, Some(parent), "assistant", block);
    line["message"]["id"] = "one reply".into();
    line
}

fn result(call: &str) -> Value {
    let block = json!([{"type": "tool_result", "tool_use_id": call, "content": call}]);
    line(&format!("{call} done"), Some(call), "user", block)
}

#[test]
fn claude_code_leaves_out_subagents_and_abandoned_branches() {
    let log = [
        json!({"type": "summary", "summary": "A title"}),
        line("1", None, "user", "Hi".into()),
        line("2", Some("1"), "assistant", "Yes?".into()),
        line("3", Some("2"), "user", "Use tabs.".into()),
        line("4", Some("2"), "user", "Use spaces.".into()),
        with(line("5", None, "user", "Search.".into()), "isSidechain", true.into()),
    ];
    let notes = check(lines(&log), &["u Hi", "a Yes?", "u Use spaces."]).notes;
    assert_eq!(notes, ["left out 1 entry of subagents", "left out 1 entry of abandoned branches"]);
    check(lines(&log[5..]), &["u Search."]);
}

#[test]
fn claude_code_gathers_parallel_calls_and_what_was_typed_meanwhile() {
    let typed = json!({"type": "queued_command", "prompt": "Stop."});
    let log = [
        line("1", None, "user", "Hi".into()),
        call("x", "1"),
        call("y", "x"),
        call("z", "y"),
        result("y"),
        result("x"),
        json!({"type": "attachment", "uuid": "q", "parentUuid": "x done", "attachment": typed}),
    ];
    let calls = "a {\"n\":\"x\"}\n{\"n\":\"y\"}\n{\"n\":\"z\"}";
    check(lines(&log), &["u Hi", calls, "t x\ny\n[no result was saved]\nStop."]);
}

#[test]
fn claude_code_goes_back_past_a_compaction() {
    let log = [
        line("1", None, "user", "Hi".into()),
        line("2", Some("1"), "assistant", "Yes?".into()),
        json!({"type": "system", "subtype": "compact_boundary", "uuid": "3", "parentUuid": null, "logicalParentUuid": "2"}),
        with(line("4", Some("3"), "user", "We met.".into()), "isCompactSummary", true.into()),
        line("5", Some("4"), "user", "Go on.".into()),
    ];
    let imported = check(lines(&log), &["u Hi", "a Yes?", "u Go on."]);
    assert_eq!(imported.compactions, [Compaction { replaced: 2, summary: "We met.".into() }]);
    check(lines(&log[2..]), &["u We met.\nGo on."]);
}

#[test]
fn a_log_survives_a_line_that_is_cut_anywhere() {
    let [first, second, third] = [
        line("1", None, "user", "Hi".into()),
        line("2", Some("1"), "assistant", "Café?".into()),
        line("3", Some("2"), "assistant", "Tea?".into()),
    ]
    .map(|record| format!("{record}\n"));
    for cut in 1..second.len() - 1 {
        let imported =
            import([first.as_bytes(), &second.as_bytes()[..cut]].concat(), None).unwrap();
        assert_eq!(turns(&imported), ["u Hi"]);
        assert_eq!(imported.notes, ["left out line 2, which is cut short or damaged"]);
    }
    check(format!("{first}{}\n{third}", &second[..20]), &["u Hi", "a Tea?"]);
}

#[test]
fn codex_reads_items_once_and_undoes_rolled_back_turns() {
    let item = |payload| json!({"type": "response_item", "payload": payload});
    let said = |role, text| json!({"type": "message", "role": role, "content": [{"type": "input_text", "text": text}]});
    let log = [
        item(said("user", "Hi")),
        json!({"type": "event_msg", "payload": {"type": "user_message", "message": "Hi"}}),
        item(json!({"type": "reasoning", "summary": []})),
        item(
            json!({"type": "custom_tool_call", "call_id": "1", "name": "apply_patch", "input": "+a"}),
        ),
        item(json!({"type": "custom_tool_call_output", "call_id": "1", "output": "Done"})),
        json!({"type": "compacted", "payload": {"message": "We met."}}),
        item(said("user", "Use tabs.")),
        item(said("assistant", "Tabs.")),
        item(said("user", "<turn_aborted>x</turn_aborted>")),
        json!({"type": "event_msg", "payload": {"type": "thread_rolled_back", "num_turns": 1}}),
        item(said("user", "Use spaces.")),
    ];
    let imported = check(lines(&log), &["u Hi", "a +a", "t Done", "u Use spaces."]);
    assert_eq!(imported.compactions, [Compaction { replaced: 3, summary: "We met.".into() }]);
    check(
        lines(&[json!({"id": "s"}), json!({"record_type": "state"}), said("user", "Hi")]),
        &["u Hi"],
    );
}

#[test]
fn cline_may_end_in_a_call() {
    let history = json!([
        {"role": "user", "ts": 1, "content": [{"type": "text", "text": "<task>\nHi\n</task>"}]},
        {"role": "assistant", "content": [{"type": "tool_use", "id": "1", "name": "attempt_completion", "input": {}}]},
    ]);
    check(history, &["u <task>\nHi\n</task>", "a {}", "t [no result was saved]"]);
}
