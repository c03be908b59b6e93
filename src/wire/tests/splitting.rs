use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use regex::Regex;

use super::*;
use crate::codec::history::turn::PartKind;
use crate::codec::text::tokens::Counter;

/// `expected` has each turn's initial, with a space wherever a cut may fall.
#[track_caller]
fn check_groups(api: Api, history: Value, expected: &str) {
    let split = split_history(api, history);
    let turns = split.turns().iter();
    let found: String = turns
        .map(|turn| {
            format!("{}{}", if turn.joins_previous { "" } else { " " }, turn.role.initial())
        })
        .collect();
    assert_eq!(found.trim(), expected);
}

#[track_caller]
fn check_opaque(api: Api, body: impl ToString, expected: Opaque) {
    assert_eq!(try_split(api, body, &SplitOptions::default()).err(), Some(expected));
}

fn calls(ids: &[&str]) -> Value {
    let calls = ids
        .iter()
        .map(|id| json!({"id": id, "function": {"name": "read", "arguments": "{\"n\":1}"}}));
    json!({"role": "assistant", "content": null, "tool_calls": calls.collect::<Vec<_>>()})
}

fn answer(id: &str) -> Value {
    json!({"role": "tool", "tool_call_id": id, "content": "ok"})
}

fn item(kind: &str, call_id: &str) -> Value {
    json!({"type": kind, "call_id": call_id})
}

#[test]
fn chat_calls_stay_with_their_results_even_when_ids_repeat() {
    let (user, system) = (say("user", "go"), say("developer", "x"));
    let history = json!([
        system,
        user,
        calls(&["a", "b"]),
        answer("b"),
        answer("a"),
        calls(&["a", "a"]),
        answer("a"),
        answer("a"),
        system,
        user
    ]);
    check_groups(Api::Chat, history, "s u att att s u");
    let call = json!({"role": "assistant", "function_call": {"name": "f", "arguments": "{}"}});
    check_groups(
        Api::Chat,
        json!([user, call, {"role": "function", "name": "f", "content": "1"}]),
        "u at",
    );
}

#[test]
fn a_response_stays_whole_with_its_outputs_wherever_they_stand() {
    let (user, reply, reasoning) =
        (say("user", "go"), say("assistant", "ok"), json!({"type": "reasoning", "summary": []}));
    let (call, output) = (item("function_call", "a"), item("function_call_output", "a"));
    check_groups(
        Api::Responses,
        json!([user, reasoning, reply, call, output, reasoning, reply, user]),
        "u aaat aa u",
    );
    check_groups(Api::Responses, json!([user, call, user, output, reply]), "u aut a");
    check_groups(
        Api::Responses,
        json!([user, item("program", "p"), call, output, item("program_output", "p"), reply]),
        "u aatt a",
    );
    check_groups(
        Api::Responses,
        json!([user, {"type": "function_call_output", "output": "done"}, reply]),
        "ut a",
    );
    let request = json!({"type": "mcp_approval_request", "id": "r"});
    let approval = json!({"type": "mcp_approval_response", "approval_request_id": "r"});
    let approved =
        json!({"type": "mcp_call", "id": "m", "approval_request_id": "r", "output": "1"});
    check_groups(Api::Responses, json!([user, request, approval, approved, user]), "u ata u");
}

#[test]
fn state_inside_a_history_stays_with_its_group() {
    let (user, reply, reasoning) =
        (say("user", "go"), say("assistant", "ok"), json!({"type": "reasoning"}));
    let (search, found) = (item("tool_search_call", "s"), item("tool_search_output", "s"));
    check_groups(
        Api::Responses,
        json!([user, {"type": "compaction"}, user, reasoning, search, found, reply]),
        "u s u sss a",
    );
    check_groups(
        Api::Responses,
        json!([user, reasoning, {"type": "mcp_list_tools"}, reply, user]),
        "u sss u",
    );

    let loaded = json!({"type": "tool_result", "tool_use_id": "a", "content": [{"type": "tool_reference", "tool_name": "t"}]});
    check_groups(
        Api::Messages,
        json!([user, say("assistant", [tool_use("a")]), say("user", [loaded]), reply]),
        "u ss a",
    );
    let compacted = say("assistant", [json!({"type": "compaction", "content": "So far."})]);
    check_groups(Api::Messages, json!([user, reply, user, compacted, user, reply]), "s s s s u a");
}

#[test]
fn no_cut_passes_an_unknown_type_or_a_citable_document() {
    let (user, reply) = (say("user", "go"), say("assistant", "ok"));
    check_groups(
        Api::Responses,
        json!([user, reply, user, {"type": "hologram"}, user, reply]),
        "u a uaua",
    );
    let document = json!({"type": "document", "source": {"type": "text", "data": "Text."}, "citations": {"enabled": true}});
    for block in [json!({"type": "hologram"}), document] {
        check_groups(
            Api::Messages,
            json!([user, reply, say("user", [block]), reply, user]),
            "u a uau",
        );
    }
}

#[test]
fn messages_with_results_are_tool_turns() {
    let (user, reply) = (say("user", "go"), say("assistant", "ok"));
    let (call, mixed) = (
        say("assistant", [thinking(), tool_use("a")]),
        say("user", [tool_result("a"), text("stop")]),
    );
    check_groups(
        Api::Messages,
        json!([user, call, mixed, say("system", "x"), reply, reply, user]),
        "u at s aa u",
    );
    let started = say("assistant", [json!({"type": "server_tool_use", "id": "s"}), tool_use("a")]);
    let ended =
        say("assistant", [json!({"type": "code_execution_tool_result", "tool_use_id": "s"})]);
    check_groups(
        Api::Messages,
        json!([user, started, say("user", [tool_result("a")]), ended, user]),
        "u ata u",
    );
}

#[test]
fn what_cannot_be_understood_is_opaque() {
    let user = say("user", "go");
    for body in [
        "",
        "[]",
        "{",
        r#"{"messages":[{"role":"user","content":"a"},]}"#,
        r#"{"messages":[]} x"#,
        r#"{"n":NaN}"#,
    ] {
        check_opaque(Api::Chat, body, Opaque::NotJson);
    }
    let latin1 = b"{\"messages\":[{\"role\":\"user\",\"content\":\"caf\xE9\"}]}";
    assert_eq!(
        split(Api::Chat, latin1[..].into(), &SplitOptions::default(), None).err(),
        Some(Opaque::NotJson)
    );
    check_opaque(Api::Chat, r#"{"messages":[]}"#, Opaque::NoHistory);
    check_opaque(Api::Responses, r#"{"input":"hello"}"#, Opaque::NoHistory);
    check_opaque(
        Api::Chat,
        format!(r#"{{"messages":[{user}],"m\u0065ssages":[{user}]}}"#),
        Opaque::Malformed,
    );
    for (history, why) in [
        (json!([7]), Opaque::Malformed),
        (json!([{"role": "user"}]), Opaque::Malformed),
        (json!([say("narrator", "x")]), Opaque::UnknownRole),
        (json!([user, answer("a")]), Opaque::Mispaired),
        (json!([user, calls(&["a"])]), Opaque::Mispaired),
        (json!([user, calls(&["a"]), user, answer("a")]), Opaque::Mispaired),
    ] {
        check_opaque(Api::Chat, request(Api::Chat, history), why);
    }
    for body in [
        json!({"input": [user], "previous_response_id": "resp_1"}),
        json!({"input": [user], "conversation": {"id": "conv_1"}}),
        json!({"input": [{"type": "item_reference", "id": "msg_1"}]}),
        json!({"input": [{"id": "msg_1"}]}),
        json!({"input": [user, {"type": "compaction_trigger"}]}),
    ] {
        check_opaque(Api::Responses, body, Opaque::ServerState);
    }
    assert!(
        try_split(
            Api::Responses,
            json!({"input": [user], "previous_response_id": null}),
            &SplitOptions::default()
        )
        .is_ok()
    );
}

#[test]
fn a_flood_of_tiny_values_is_opaque() {
    let body = |values: usize| {
        let list = format!("[{}0]", "0,".repeat(values - 1));
        format!(r#"{{"messages":[{{"role":"user","content":"a,\",\\","x":{list}}}]}}"#)
    };
    assert!(try_split(Api::Chat, body(99_998), &SplitOptions::default()).is_ok());
    check_opaque(Api::Chat, body(99_999), Opaque::TooManyParts);
}

#[test]
fn odd_but_valid_json_is_read() {
    let deep = format!("{}{}", "[".repeat(100_000), "]".repeat(100_000));
    let body = format!(
        "\u{feff} {{\"seed\":123456789012345678901234567890e999,\"x\":{deep},\"messages\":[\
         {{\"role\":\"system\",\"role\":\"user\",\"content\":\"old\",\"content\":\"a\\ud83d <|endoftext|>\",\"y\":{deep}}},\
         {{\"role\":\"assistant\",\"content\":null}},{{\"role\":\"user\",\"content\":\"{}\"}}]}}\r\n",
        " ".repeat(100_000)
    );
    let split = try_split(Api::Chat, body, &SplitOptions::default()).unwrap();
    assert_eq!(split.turns()[0].text.replace('\u{fffd}', ""), "a <|endoftext|>");
    assert_eq!(split.turns()[1].tokens, 3);
    assert_eq!(split.turns()[2].text.len(), 100_000);
}

#[test]
fn a_turn_counts_at_least_its_text_joined_with_its_calls() {
    let mut message = calls(&["a", "b"]);
    message["content"] = json!([text("Two"), text("reads")]);
    let split = split_history(Api::Chat, json!([message, answer("a"), answer("b")]));
    let joined = 3 + Counter::default().count("Two\nreads\nread {\"n\":1}\nread {\"n\":1}");
    assert!((joined..joined + 5).contains(&split.turns()[0].tokens), "{:?}", split.turns()[0]);
}

#[test]
fn attachments_are_estimated_and_sealed_data_is_not_text() {
    let png = |width: u32, height: u32| {
        let header =
            [&b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"[..], &width.to_be_bytes(), &height.to_be_bytes()]
                .concat();
        STANDARD.encode([header, vec![7; 99_000]].concat())
    };
    let url = |width, height| format!("data:image/png;base64,{}", png(width, height));
    let source = |data: String| json!({"type": "base64", "data": data});
    let pdf = format!("data:application/pdf;base64,{}", png(1, 1));
    for (api, block, text, tokens) in [
        (
            Api::Chat,
            json!({"type": "image_url", "image_url": {"url": url(2048, 4096)}}),
            "image",
            1105,
        ),
        (
            Api::Chat,
            json!({"type": "image_url", "image_url": {"url": "https://example.com/a.png", "detail": "low"}}),
            "image https://example.com/a.png",
            85,
        ),
        (
            Api::Chat,
            json!({"type": "file", "file": {"filename": "a.pdf", "file_data": pdf}}),
            "file a.pdf",
            3000,
        ),
        (
            Api::Chat,
            json!({"type": "input_audio", "input_audio": {"data": png(1, 1)}}),
            "audio",
            62,
        ),
        (Api::Responses, json!({"type": "input_image", "image_url": url(100, 100)}), "image", 255),
        (
            Api::Responses,
            json!({"type": "input_image", "image_url": "data:image/png;base64,é?"}),
            "image",
            765,
        ),
        (Api::Messages, json!({"type": "image", "source": source(png(280, 560))}), "image", 200),
        (
            Api::Messages,
            json!({"type": "image", "source": source(png(u32::MAX, u32::MAX))}),
            "image",
            4784,
        ),
        (Api::Messages, json!({"type": "redacted_thinking", "data": "c2VhbGVk"}), "", 0),
    ] {
        let split = split_history(api, json!([say("user", [block])]));
        assert_eq!((split.turns()[0].text.as_str(), split.turns()[0].tokens - 3), (text, tokens));
    }
    let sealed = json!([{"type": "reasoning", "summary": [], "encrypted_content": png(1, 1)}]);
    assert_eq!(split_history(Api::Responses, sealed).turns()[0].tokens, 3);
}

#[test]
fn pins_and_system_text_are_outside_the_budget() {
    let pins = ["(?s)<rules>.*?</rules>", "tabs.</rules>!", "z*"]
        .map(|pin| Regex::new(pin).unwrap())
        .to_vec();
    let rules = "<rules>\nUse tabs.</rules>!";
    let history = json!([
        say("system", "Be brief."),
        say("user", format!("Hi {rules} there")),
        say("assistant", rules)
    ]);
    let split = try_split(
        Api::Chat,
        request(Api::Chat, history),
        &SplitOptions { pins, ..SplitOptions::default() },
    )
    .unwrap();
    let [system, user, assistant] = split.turns() else { panic!("three turns") };
    let parts: Vec<_> =
        user.parts.iter().map(|part| (part.kind.clone(), user.text_of(part))).collect();
    assert_eq!(
        parts,
        [(PartKind::Prose, "Hi "), (PartKind::Pin, rules), (PartKind::Prose, " there")]
    );
    assert_eq!((system.tokens, user.tokens, &assistant.parts[0].kind), (0, 8, &PartKind::Prose));
    let fixed = Counter::default().count(rules) + Counter::default().count("Be brief.");
    assert!((fixed..fixed + 8).contains(&split.fixed_tokens()), "{}", split.fixed_tokens());
}

#[test]
fn only_the_newest_words_of_the_user_ask_for_a_summary() {
    let options = SplitOptions {
        summary_patterns: vec![Regex::new("Summarize").unwrap()],
        ..SplitOptions::default()
    };
    let asks = |history| {
        try_split(Api::Messages, request(Api::Messages, history), &options)
            .unwrap()
            .is_summary_request(&options)
    };
    let (ask, call) = (say("user", "Summarize."), say("assistant", [tool_use("a")]));
    assert!(asks(json!([ask, say("system", "x")])));
    assert!(asks(json!([
        say("user", "go"),
        call,
        say("user", [tool_result("a"), text("Summarize.")])
    ])));
    assert!(!asks(json!([
        ask,
        call,
        say("user", [json!({"type": "tool_result", "tool_use_id": "a", "content": "Summarize"})])
    ])));
}
