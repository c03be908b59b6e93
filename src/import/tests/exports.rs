use super::*;

/// What each export below says, on its live branch.
const SAID: [&str; 4] = ["u Count.", "a {\"of\":\"<a>\"}", "t 7", "a Seven."];

#[test]
fn chatgpt_follows_the_current_node() {
    let node = |parent: &str, role, recipient, content| json!({"parent": parent, "message": {"author": {"role": role}, "recipient": recipient, "content": content}});
    let export = json!([{"current_node": "5", "mapping": {
        "0": {"parent": null, "message": null},
        "1": node("0", "user", "all", json!({"parts": ["Count."]})),
        "2": node("1", "assistant", "all", json!({"content_type": "thoughts", "thoughts": [{"content": "Hm."}]})),
        "3": node("2", "assistant", "python", json!({"text": "{\"of\":\"<a>\"}"})),
        "4": node("3", "tool", "all", json!({"text": "7"})),
        "5": node("4", "assistant", "all", json!({"parts": ["Seven."]})),
        "6": node("4", "assistant", "all", json!({"parts": ["Eight."]})),
    }}]);
    assert_eq!(check(export, &SAID).notes, ["left out 1 entry of abandoned branches"]);
    let cycle = json!({"mapping": {"1": node("1", "user", "all", json!({"parts": ["Hi"]}))}});
    check(cycle, &["u Hi"]);
}

#[test]
fn claude_has_calls_and_results_in_one_message() {
    let export = json!([{"chat_messages": [
        {"uuid": "1", "sender": "human", "text": "Count."},
        {"uuid": "2", "parent_message_uuid": "1", "sender": "assistant", "text": "Eight."},
        {"uuid": "3", "parent_message_uuid": "1", "sender": "assistant", "text": "Seven.", "content": [
            {"type": "thinking", "thinking": "Hm."},
            {"type": "tool_use", "name": "count", "input": {"of": "<a>"}},
            {"type": "tool_result", "name": "count", "content": [{"type": "text", "text": "7"}]},
            {"type": "text", "text": "Seven."},
        ]},
    ]}]);
    check(export, &SAID);
}

#[test]
fn open_webui_has_calls_in_html() {
    let call = r#"<details type="tool_calls" name="count" arguments="{&quot;of&quot;:&quot;&lt;a&gt;&quot;}""#;
    for call in [
        format!("{call} result=\"&quot;7&quot;\">\n<summary>Done</summary>\n</details>"),
        format!("{call}>\n<summary>Done</summary>\n&quot;7&quot;\n</details>"),
    ] {
        let reply = format!("<details type=\"reasoning\">Hm.</details>\n{call}\nSeven.");
        let messages = json!({
            "1": {"role": "user", "content": "Count."},
            "2": {"parentId": "1", "role": "assistant", "content": reply},
            "3": {"parentId": "1", "role": "assistant", "content": "Eight."},
        });
        check(json!([{"chat": {"history": {"currentId": "2", "messages": messages}}}]), &SAID);
    }
}

#[test]
fn sharegpt_has_calls_as_text() {
    let messages = json!([
        {"from": "human", "value": "Count."},
        {"from": "function_call", "value": r#"{"name": "count", "arguments": {"of": "<a>"}}"#},
        {"from": "observation", "value": "7"},
        {"from": "gpt", "value": "Seven."},
    ]);
    check(json!([{"conversations": messages}]), &SAID);
    check(messages, &SAID);
}

#[test]
fn langchain_has_three_spellings() {
    let call = json!([{"id": "1", "name": "count", "args": {"of": "<a>"}}]);
    let messages = [
        ("human", "HumanMessage", json!({"content": "Count."})),
        ("ai", "AIMessage", json!({"content": "", "tool_calls": call})),
        ("tool", "ToolMessage", json!({"content": "7", "tool_call_id": "1"})),
        ("AIMessageChunk", "AIMessageChunk", json!({"content": "Seven."})),
    ];
    let stored = messages.iter().map(|(kind, _, data)| json!({"type": kind, "data": data}));
    check(stored.collect::<Value>(), &SAID);
    let dumped = messages.iter().map(|(_, class, it)| json!({"id": ["lc", class], "kwargs": it}));
    check(dumped.collect::<Value>(), &SAID);
    let flat = messages.map(|(kind, _, mut members)| {
        members["type"] = kind.into();
        members
    });
    check(json!({"messages": flat}), &SAID);
}

#[test]
fn one_of_many_is_chosen_by_number_id_or_title() {
    let chat = |id, name| json!({"uuid": id, "name": name, "chat_messages": [{"sender": "human", "text": id}]});
    let export = json!([chat("a", "Red\u{1b}\nroof"), chat("b", "Red door"), chat("c", "Gate")]);
    let export = export.to_string();
    check_error(
        &export,
        None,
        "3 conversations\n     1  Red roof\n     2  Red door\n     3  Gate\n",
    );
    for wanted in ["2", "b", "DOOR"] {
        assert_eq!(turns(&import(&export, Some(wanted)).unwrap()), ["u b"]);
    }
    check_error(&export, Some("red"), "2 conversations in f match `red`");
    check_error(&export, Some("4"), "f has no conversation `4`; it holds 3");
    // Nothing after the chosen one is read.
    assert_eq!(turns(&import(&export[..export.len() - 9], Some("1")).unwrap()), ["u a"]);
}
