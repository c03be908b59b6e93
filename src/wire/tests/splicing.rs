use http::HeaderMap;

use super::*;
use crate::codec::history::turn::PartKind;
use crate::wire::thinking::BETA;
use crate::wire::{Spliced, Thinking};

fn parsed(spliced: &Spliced) -> Value {
    serde_json::from_slice(&spliced.body).unwrap()
}

#[track_caller]
fn check(api: Api, history: Value, rewrite: &Rewrite, expected: Value) {
    assert_eq!(parsed(&split_history(api, history).splice(rewrite))[api.history_key()], expected);
}

fn marked(mut block: Value, ttl: &str) -> Value {
    block["cache_control"] = json!({"type": "ephemeral", "ttl": ttl});
    block
}

#[test]
fn every_other_byte_is_kept() {
    let head = "\u{feff}{ \"seed\" : 12345678901234567890123,\n \"messages\" : [ {\"role\":\"system\",\"content\":\"\\u0041\"} ,\n";
    let cut = r#"{"role":"user","content":"old"}, {"role":"assistant","content":"old"} ,  "#;
    let kept = |before: &str, after: &str| {
        format!(
            r#"{{ "content" : "{before}\ud83d\/{after}" , "role":"user","x":1.0E2}} ] , "a":1,"a":2 }} "#
        )
    };
    let split = try_split(Api::Chat, [head, cut, &kept("", "")].concat(), &SplitOptions::default())
        .unwrap();
    let spliced = split.splice(&Rewrite { recall: recall(3, "\"R\""), ..rewrite(3, None) });
    assert_eq!(spliced.body, [head, &kept(r"P\n\n", r#"\n\n\"R\""#)].concat());
}

#[test]
fn a_list_gains_parts_and_empty_content_is_replaced() {
    let recalled = Rewrite { recall: recall(1, "R"), ..rewrite(1, None) };
    let old = say("assistant", "old");
    let (packet, block) = (text("P\n\n"), text("\n\nR"));
    check(
        Api::Chat,
        json!([old, say("user", [text("a")])]),
        &recalled,
        json!([say("user", json!([packet, text("a"), block]))]),
    );
    for empty in [json!(null), json!([])] {
        check(
            Api::Chat,
            json!([old, say("user", empty)]),
            &recalled,
            json!([say("user", json!([packet, block]))]),
        );
    }
    let part = |text| json!({"type": "input_text", "text": text});
    check(
        Api::Responses,
        json!([old, say("user", [part("a")])]),
        &rewrite(1, None),
        json!([say("user", [part("P\n\n"), part("a")])]),
    );
}

#[test]
fn the_opener_carries_the_packet_or_it_is_a_message_of_its_own() {
    let (system, user, old, new) =
        (say("system", "s"), say("user", "task"), say("assistant", "old"), say("assistant", "new"));
    check(
        Api::Chat,
        json!([system, user, old, system, new]),
        &rewrite(4, Some(1)),
        json!([system, say("user", "P\n\ntask"), system, new]),
    );
    check(
        Api::Chat,
        json!([system, old, new]),
        &rewrite(2, None),
        json!([system, say("user", "P"), new]),
    );
    check(
        Api::Chat,
        json!([system, user, system, old, user]),
        &rewrite(4, None),
        json!([system, say("user", "P"), system, user]),
    );
}

#[test]
fn anthropic_system_messages_stay_between_a_user_message_and_a_reply() {
    let (system, user, reply) = (say("system", "s"), say("user", "u"), say("assistant", "a"));
    let (no_user, no_reply) = (say("user", "[turns omitted]"), say("assistant", "[turns omitted]"));
    let history = json!([user, system, system, reply, user, system, reply, user]);
    let expected =
        json!([say("user", "P"), system, system, no_reply, no_user, system, no_reply, user]);
    check(Api::Messages, history, &rewrite(7, None), expected);
}

#[test]
fn the_packet_follows_an_anthropic_compaction_block() {
    let (compacted, user) =
        (say("assistant", [json!({"type": "compaction", "content": "So far."})]), say("user", "u"));
    let history = json!([compacted, user, say("assistant", "a"), user]);
    check(Api::Messages, history, &rewrite(3, None), json!([compacted, say("user", "P\n\nu")]));
}

#[test]
fn cut_markers_move_and_keep_their_number_and_order() {
    let (call, result) =
        (say("assistant", [tool_use("a")]), |ttl| say("user", [marked(tool_result("a"), ttl)]));
    let history = json!([
        say("user", [marked(text("task"), "1h")]),
        call,
        result("2"),
        call,
        result("3"),
        call,
        result("5m")
    ]);
    let expected = json!([
        say("user", [marked(text("P\n\n"), "1h"), marked(text("task"), "2")]),
        say("assistant", [marked(tool_use("a"), "3")]),
        result("5m")
    ]);
    check(Api::Messages, history, &rewrite(5, Some(0)), expected);

    let (old, reply) = (say("user", [marked(text("old"), "1h")]), say("assistant", "a"));
    let expected = json!([say("user", [marked(text("P\n\n"), "1h"), marked(text("new"), "1h")])]);
    check(
        Api::Messages,
        json!([old, reply, old, reply, old, reply, say("user", "new")]),
        &rewrite(6, None),
        expected,
    );
}

#[test]
fn the_prefix_is_the_same_after_a_marker_moves_on() {
    let (old, reply, newest) =
        (say("user", "old"), say("assistant", "a"), say("user", [marked(text("u"), "5m")]));
    check(
        Api::Messages,
        json!([old, reply, newest]),
        &rewrite(2, None),
        json!([say("user", [text("P\n\n"), marked(text("u"), "5m")])]),
    );
    let expected = json!([say("user", [text("P\n\n"), text("u")]), reply, newest]);
    check(
        Api::Messages,
        json!([old, reply, say("user", "u"), reply, newest]),
        &rewrite(2, None),
        expected,
    );
}

#[test]
fn a_recall_block_lies_inside_its_messages_breakpoint_and_stays_when_that_moves_on() {
    let (old, reply) = (say("user", "old"), say("assistant", "a"));
    let newest = say("user", [marked(text("u"), "5m")]);
    let recalled = Rewrite { recall: recall(4, "R"), ..rewrite(2, None) };
    let (packet, block) = (text("P\n\n"), text("\n\nR"));
    for api in [Api::Chat, Api::Messages] {
        let first = say("user", [packet.clone(), text("old")]);
        let inside = say("user", [text("u"), marked(block.clone(), "5m")]);
        let history = json!([old, reply, old, reply, newest]);
        check(api, history, &recalled, json!([first, reply, inside]));
        for earlier in [say("user", "u"), say("user", [text("u")])] {
            let history = json!([old, reply, old, reply, earlier, reply, newest]);
            let kept = say("user", [text("u"), block.clone()]);
            check(api, history, &recalled, json!([first, reply, kept, reply, newest]));
        }
    }

    // The markers of cut messages push the others along.
    let long = say("user", [marked(text("old"), "1h")]);
    let expected = [marked(packet, "1h"), text("u"), marked(block, "5m")];
    let recalled = Rewrite { recall: recall(2, "R"), ..rewrite(2, None) };
    check(Api::Messages, json!([long, reply, newest]), &recalled, json!([say("user", expected)]));
}

#[test]
fn a_background_call_stays_while_a_result_of_it_is_kept_or_may_come() {
    let result = |status| {
        say("user", [json!({"type": "tool_result", "tool_use_id": "a", "status": status})])
    };
    let (user, reply, call) =
        (say("user", "u"), say("assistant", "a"), say("assistant", [tool_use("a")]));
    let history =
        [&user, &call, &result("running"), &reply, &user, &reply, &result("failed"), &reply, &user];
    let kept = [&say("user", "P"), &call, history[2]];
    for end in [5, 9] {
        let expected = json!([&kept, &history[4..end]].concat());
        check(Api::Messages, json!(history[..end]), &rewrite(4, None), expected);
    }
    check(Api::Messages, json!(history), &rewrite(8, None), json!([say("user", "P\n\nu")]));
    let failed = PartKind::Result { call_id: "a".into(), is_error: true };
    assert_eq!(split_history(Api::Messages, json!(history)).turns()[6].parts[0].kind, failed);
}

fn with_thinking(model: &str, config: Value, setting: Thinking) -> Result<Split, Opaque> {
    let user = say("user", "u");
    let history = json!([
        user,
        say("assistant", "old"),
        user,
        say("assistant", [thinking(), text("a"), thinking(), thinking()]),
        user,
        say("assistant", [thinking()]),
        user,
        say("assistant", [thinking(), tool_use("a")]),
        say("user", [tool_result("a")])
    ]);
    let body = json!({"model": model, "thinking": config, "messages": history});
    try_split(
        Api::Messages,
        format!("{body:#}"),
        &SplitOptions { thinking: setting, ..SplitOptions::default() },
    )
}

fn signatures(spliced: &Spliced) -> usize {
    parsed(spliced).to_string().matches("signature").count()
}

#[test]
fn the_provider_is_asked_to_drop_stale_thinking() {
    let split =
        with_thinking("claude-opus-5-5", json!({"type": "adaptive"}), Thinking::Auto).unwrap();
    for spliced in [split.splice(&rewrite(2, None)), split.splice_uncompressed().unwrap()] {
        let expected = json!({"type": "adaptive", "block_binding": {"prefix_mismatch_behavior": "drop_block"}});
        assert_eq!((&parsed(&spliced)["thinking"], signatures(&spliced)), (&expected, 5));
        let mut headers = HeaderMap::new();
        headers.append("anthropic-beta", "one".parse().unwrap());
        headers.append("anthropic-beta", "two, three".parse().unwrap());
        spliced.edit_headers(&mut headers);
        spliced.edit_headers(&mut headers);
        assert_eq!(
            headers.get_all("anthropic-beta").iter().collect::<Vec<_>>(),
            [&format!("one,two, three,{BETA}")]
        );
    }
}

#[test]
fn thinking_is_stripped_where_the_provider_cannot_be_asked() {
    let split = with_thinking("claude-opus-4-6", Value::Null, Thinking::Auto).unwrap();
    let spliced = split.splice(&rewrite(2, None));
    assert_eq!((signatures(&spliced), spliced.beta, split.allows_mid_loop_cuts()), (0, None, true));
    assert_eq!(
        parsed(&spliced)["messages"].as_array().unwrap()[1..4],
        [say("assistant", [text("a")]), say("user", "u"), say("user", "u")]
    );
    assert_eq!(signatures(&split.splice_uncompressed().unwrap()), 0);

    let split =
        with_thinking("claude-opus-5-5", json!({"type": "enabled"}), Thinking::Strip).unwrap();
    assert_eq!(
        (signatures(&split.splice(&rewrite(2, None))), split.allows_mid_loop_cuts()),
        (1, false)
    );
    assert_eq!(signatures(&split.splice_uncompressed().unwrap()), 1);
}

#[test]
fn thinking_is_left_to_other_makers_and_to_clients_that_set_a_binding() {
    let binding = |behavior| json!({"type": "adaptive", "block_binding": {"prefix_mismatch_behavior": behavior}});
    for (model, config) in
        [("deepseek-v4", json!({"type": "enabled"})), ("claude-opus-5-5", binding("drop_block"))]
    {
        let split = with_thinking(model, config.clone(), Thinking::Auto).unwrap();
        let spliced = split.splice(&rewrite(2, None));
        assert_eq!(
            (&parsed(&spliced)["thinking"], signatures(&spliced), spliced.beta),
            (&config, 5, None)
        );
        assert_eq!(split.splice_uncompressed(), None);
    }
    assert_eq!(
        with_thinking("claude-opus-5-5", binding("error"), Thinking::Auto).err(),
        Some(Opaque::BoundThinking)
    );
}
