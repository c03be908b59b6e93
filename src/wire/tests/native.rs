//! The APIs besides OpenAI's and Anthropic's own.

use http::{HeaderMap, StatusCode};

use super::*;
use crate::codec::history::turn::PartKind;
use crate::wire::thinking::BETA;
use crate::wire::{Thinking, model_in_path, split_for};

fn spliced(split: &Split, rewrite: &Rewrite) -> Value {
    serde_json::from_slice(&split.splice(rewrite).body).unwrap()
}

/// Each result's text, whether it is an error, and the arguments of the call that it answers.
fn answers(split: &Split) -> Vec<String> {
    let (mut calls, mut answers) = (Vec::new(), Vec::new());
    for turn in split.turns() {
        for part in &turn.parts {
            match &part.kind {
                PartKind::Call { id, .. } => calls.push((id, turn.text_of(part))),
                PartKind::Result { call_id, is_error } => {
                    let call = calls.iter().rfind(|(id, _)| *id == call_id).map_or("", |it| it.1);
                    answers.push(format!(
                        "{call} {} {}",
                        if *is_error { "!" } else { "=" },
                        turn.text_of(part)
                    ));
                }
                _ => {}
            }
        }
    }
    answers
}

#[test]
fn the_path_names_the_api_and_the_model() {
    let vertex = "/v1/projects/p/locations/l/publishers";
    let arn = "arn:aws:bedrock:us-east-1:1:inference-profile/us.claude";
    for (path, api, model) in [
        ("/team/api/chat", Api::Ollama, None),
        ("/v1beta/models/gemini-3:generateContent", Api::Gemini, Some("gemini-3")),
        (&format!("{vertex}/google/models/g:streamGenerateContent"), Api::Gemini, Some("g")),
        (&format!("{vertex}/anthropic/models/c@1:streamRawPredict"), Api::Vertex, Some("c@1")),
        ("/model/claude-v1%3A0/invoke-with-response-stream", Api::Bedrock, Some("claude-v1:0")),
        (&format!("/model/{arn}/converse"), Api::Converse, Some(arn)),
    ] {
        assert_eq!((Api::of_path(path), model_in_path(path).as_deref()), (Some(api), model));
    }
    for path in [
        "/api/generate",
        "/v1beta/models/gemini-3:countTokens",
        "/v1internal:generateContent",
        &format!("{vertex}/anthropic/models/count-tokens:rawPredict"),
        &format!("{vertex}/mistralai/models/m:rawPredict"),
        "/model/claude/count-tokens",
        "/workspaces/w/invoke",
    ] {
        assert_eq!(Api::of_path(path), None, "{path}");
    }
}

#[test]
fn errors_have_each_apis_shape() {
    let status = StatusCode::UNAUTHORIZED;
    let error =
        |api: Api| serde_json::from_slice::<Value>(&api.error_body(status, "key", "No")).unwrap();
    assert_eq!(error(Api::Ollama), json!({"error": "No"}));
    assert_eq!(error(Api::Gemini)["error"]["status"], "UNAUTHENTICATED");
    assert_eq!(error(Api::Converse), json!({"message": "No"}));
    let mut headers = HeaderMap::new();
    Api::Bedrock.add_error_headers(status, &mut headers);
    assert_eq!(headers["x-amzn-errortype"], "AccessDeniedException");
}

#[test]
fn ollamas_results_pair_by_name_and_order_and_may_be_missing() {
    let call = |name, n| json!({"function": {"name": name, "arguments": {"n": n}}});
    let calls =
        json!({"role": "assistant", "tool_calls": [call("a", 1), call("b", 2), call("a", 3)]});
    let result = |name, text| json!({"role": "tool", "tool_name": name, "content": text});
    let (user, nameless) = (say("user", "u"), say("tool", "z"));
    let history =
        json!([user, calls, result("b", "x"), result("a", "y"), nameless, calls, user, nameless]);
    let split = split_history(Api::Ollama, history);
    assert_eq!(answers(&split), [r#"{"n":2} = x"#, r#"{"n":1} = y"#, r#"{"n":3} = z"#, " = z"]);
}

#[test]
fn an_ollama_message_without_content_gains_a_string() {
    let history =
        json!([say("user", "u"), say("assistant", "a"), {"role": "user", "images": ["AAAA"]}]);
    let split = split_history(Api::Ollama, history);
    assert!(split.turns()[2].tokens > 768);
    let expected = json!([{"role": "user", "images": ["AAAA"], "content": "P\n\n\n\nR"}]);
    let recalled = Rewrite { recall: recall(2, "R"), ..rewrite(2, None) };
    assert_eq!(spliced(&split, &recalled)["messages"], expected);
}

#[test]
fn ollamas_window_leaves_room_for_the_reply() {
    for (options, window) in [
        (json!({"num_ctx": 4096}), Some(3072)),
        (json!({"num_ctx": 4096.0, "num_predict": 96}), Some(4000)),
        (json!({"num_ctx": 4096, "num_predict": 9000}), Some(2048)),
        (json!({"num_ctx": 104_096, "num_predict": -1}), Some(100_000)),
        (json!({"num_ctx": 0}), None),
        (json!(null), None),
    ] {
        let body = json!({"messages": [say("user", "u")], "options": options});
        let split = try_split(Api::Ollama, body, &SplitOptions::default()).unwrap();
        assert_eq!(split.stated_window(), window, "{options}");
    }
}

#[test]
fn geminis_responses_pair_with_or_without_ids_in_either_spelling() {
    let call = |id: Value, n| json!({"functionCall": {"id": id, "name": "f", "args": {"n": n}}});
    let response =
        |id: Value, it| json!({"function_response": {"id": id, "name": "f", "response": it}});
    let history = |last: Value| {
        json!([
            {"parts": [{"text": "u"}]},
            {"role": "model", "parts": [{"text": "Hm.", "thought": true}, call(json!("a"), 1)]},
            {"role": "model", "parts": [call(json!("b"), 2), call(json!(null), 3), {"thoughtSignature": "c2ln"}]},
            {"role": "user", "parts": [
                response(json!("b"), json!({"error": "x"})),
                response(json!(null), json!({"result": [1]})),
                response(json!("c"), last),
            ]},
            {"role": "model", "parts": [{"text": "a"}]},
        ])
    };
    let split = split_history(Api::Gemini, history(json!({"a": 1})));
    assert_eq!(answers(&split), [r#"{"n":2} ! x"#, r#"{"n":1} = [1]"#, r#"{"n":3} = {"a":1}"#]);
    let joins: Vec<bool> = split.turns().iter().map(|turn| turn.joins_previous).collect();
    assert_eq!(joins, [false, false, true, true, false]);
    let first = &spliced(&split, &rewrite(4, Some(0)))["contents"][0];
    assert_eq!(*first, json!({"parts": [{"text": "P\n\n"}, {"text": "u"}]}));

    let PartKind::Result { call_id, .. } = &split.turns()[3].parts[2].kind else { panic!() };
    let expected = request(Api::Gemini, history(json!({"output": "new"}))).to_string();
    assert_eq!(split.with_results(&[(3, call_id, "new")]), expected);
}

#[test]
fn tools_are_declared_in_each_apis_place() {
    let tool = json!({"name": "my_recall"});
    for (api, body) in [
        (
            Api::Gemini,
            json!({"contents": [{"parts": []}], "tools": [{"functionDeclarations": [tool]}]}),
        ),
        (
            Api::Converse,
            json!({"messages": [say("user", json!([]))], "toolConfig": {"tools": [{"toolSpec": tool}]}}),
        ),
    ] {
        let split = try_split(api, body, &SplitOptions::default()).unwrap();
        assert_eq!(split.declares_tool("recall").as_deref(), Some("my_recall"));
    }
}

#[test]
fn converse_results_are_read_and_replaced_and_its_cache_points_move() {
    let point = |ttl| json!({"cachePoint": {"type": "default", "ttl": ttl}});
    let said = |text| json!({"text": text});
    let history = |content: Value| {
        json!([
            say("user", [said("old"), point("1h")]),
            say("assistant", [json!({"toolUse": {"toolUseId": "a", "name": "f", "input": {}}})]),
            say(
                "user",
                [json!({"toolResult": {"toolUseId": "a", "status": "error", "content": content}})]
            ),
            say("assistant", [said("a")]),
            say("user", [said("u"), point("5m")]),
        ])
    };
    let split = split_history(Api::Converse, history(json!([{"json": {"a": 1}}, said("b")])));
    assert_eq!(answers(&split), ["{} ! {\"a\":1}\nb"]);
    let expected = request(Api::Converse, history(json!([said("new")]))).to_string();
    assert_eq!(split.with_results(&[(2, "a", "new")]), expected);

    let recalled = Rewrite { recall: recall(4, "R"), ..rewrite(4, None) };
    let expected = [said("P\n\n"), point("1h"), said("u"), said("\n\nR"), point("5m")];
    assert_eq!(spliced(&split, &recalled)["messages"], json!([say("user", expected)]));
}

fn thinking_in_converse(fields: Option<Value>, setting: Thinking) -> Value {
    let reply = say("assistant", [json!({"reasoningContent": {"redactedContent": "AAAA"}})]);
    let user = say("user", [json!({"text": "u"})]);
    let mut body = json!({"messages": [user, reply, user, reply, user]});
    if let Some(fields) = fields {
        body["additionalModelRequestFields"] = fields;
    }
    let options = SplitOptions { thinking: setting, ..SplitOptions::default() };
    let model = Some("us.anthropic.claude-opus-5-5");
    let split = split_for(Api::Converse, model, body.to_string().into(), &options, None).unwrap();
    spliced(&split, &rewrite(2, None))
}

#[test]
fn bedrock_is_asked_to_drop_stale_thinking_in_the_body() {
    let binding = json!({"prefix_mismatch_behavior": "drop_block"});
    let thinking = json!({"type": "adaptive", "block_binding": binding});
    let asked = |fields| {
        thinking_in_converse(fields, Thinking::Auto)["additionalModelRequestFields"].take()
    };
    for fields in [
        None,
        Some(json!(null)),
        Some(json!({})),
        Some(json!({"thinking": null, "anthropic_beta": []})),
        Some(json!({"thinking": {"type": "adaptive"}})),
        Some(json!({"anthropic_beta": [BETA]})),
    ] {
        assert_eq!(asked(fields), json!({"thinking": thinking, "anthropic_beta": [BETA]}));
    }
    assert_eq!(asked(Some(json!({"anthropic_beta": ["a"]})))["anthropic_beta"], json!([BETA, "a"]));
}

#[test]
fn converse_roles_still_alternate_when_a_reply_was_only_thinking() {
    let reply = &thinking_in_converse(None, Thinking::Strip)["messages"][1];
    assert_eq!(*reply, say("assistant", [json!({"text": "[turns omitted]"})]));
}

#[test]
fn another_makers_body_on_bedrock_is_opaque() {
    let body = json!({"messages": [say("user", [json!({"text": "u"})])]});
    assert_eq!(
        try_split(Api::Bedrock, body, &SplitOptions::default()).err(),
        Some(Opaque::OtherFormat)
    );
}
