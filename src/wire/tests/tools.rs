//! Declared tools, and results that are given other text.

use super::*;

#[track_caller]
fn check_results(api: Api, history: impl Fn(&str) -> Value, turn: usize) {
    let split = split_history(api, history("wait"));
    let body = split.with_results(&[(turn, "b", "\"é\"\n"), (0, "b", "no"), (99, "b", "no")]);
    assert_eq!(body, request(api, history("\"é\"\n")).to_string());
}

#[test]
fn only_the_named_result_gets_the_new_text() {
    let user = say("user", "wait");
    let call = |id| json!({"id": id, "function": {"name": "f", "arguments": "{}"}});
    let calls = json!({"role": "assistant", "tool_calls": [call("a"), call("b")]});
    let result = |id, text: &str| json!({"role": "tool", "tool_call_id": id, "content": text});
    check_results(Api::Chat, |new| json!([user, calls, result("a", "wait"), result("b", new)]), 3);

    let call = json!({"type": "function_call", "call_id": "b", "name": "f", "arguments": "{}"});
    let output = |text: &str| {
        let parts = json!([{"type": "input_text", "text": text}]);
        json!({"type": "function_call_output", "call_id": "b", "output": parts})
    };
    check_results(Api::Responses, |new| json!([user, call, output(new), call, output("wait")]), 2);

    let calls = say("assistant", [tool_use("a"), tool_use("b")]);
    let result = |new: &str| {
        let marked = json!({"type": "text", "text": new, "cache_control": {"type": "ephemeral"}});
        json!({"type": "tool_result", "tool_use_id": "b", "content": [marked]})
    };
    let history = |new: &str| json!([user, calls, say("user", [tool_result("a"), result(new)])]);
    check_results(Api::Messages, history, 2);
}

#[test]
fn a_result_of_several_blocks_is_replaced_whole() {
    let history = |content: Value| {
        let result = json!({"type": "tool_result", "tool_use_id": "a", "content": content});
        json!([say("user", "u"), say("assistant", [tool_use("a")]), say("user", [result])])
    };
    let split = split_history(Api::Messages, history(json!([text("one"), text("two")])));
    let expected = request(Api::Messages, history(json!("new"))).to_string();
    assert_eq!(split.with_results(&[(2, "a", "new")]), expected);
}

#[test]
fn a_tool_is_found_by_the_end_of_its_name() {
    let found = |api: Api, key: &str, value: Value| {
        let mut body = request(api, json!([say("user", "Call context_recall.")]));
        body[key] = value;
        try_split(api, body, &SplitOptions::default()).unwrap().declares_tool("context_recall")
    };
    let tool = json!({"name": "mcp__codec__context_recall"});
    let item = json!({"type": "additional_tools", "tools": [tool]});
    for (api, key, value) in [
        (Api::Chat, "tools", json!([{"function": {"name": "read"}}, {"function": tool}])),
        (Api::Chat, "functions", json!([tool])),
        (Api::Messages, "tools", json!([tool])),
        (Api::Responses, "tools", json!([{"type": "namespace", "name": "n", "tools": [tool]}])),
        (Api::Responses, "input", json!([item, say("user", "u")])),
    ] {
        assert_eq!(found(api, key, value).as_deref(), tool["name"].as_str(), "{api:?} {key}");
    }
    let other = json!({"name": "context_recall_2", "input_schema": tool});
    assert_eq!(found(Api::Messages, "tools", json!([other])), None);
}
