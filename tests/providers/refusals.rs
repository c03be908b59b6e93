//! Shows that the provider refuses what a careless proxy would send.

use serde_json::{Value, json};

use crate::dialect::Dialect;
use crate::play_direct;
use crate::provider::judge;
use crate::script::script;

/// Asserts that between them, the edits of a valid request earn every one of these refusals.
#[track_caller]
fn check_refusals(dialect: Dialect, edit: impl Fn(&mut Vec<Value>, usize), expected: &[&str]) {
    let request = play_direct(dialect, &script(7, 60)).1;
    let key = dialect.history_key();
    let refusals = (2..request[key].as_array().unwrap().len() - 1).filter_map(|index| {
        let mut request = request.clone();
        edit(request[key].as_array_mut().unwrap(), index);
        judge(dialect.path(), "", &request).err()
    });
    let refusals: Vec<_> = refusals.collect();
    for reason in expected {
        assert!(
            refusals.iter().any(|refusal| refusal.contains(reason)),
            "{dialect:?} never said {reason}: {refusals:?}"
        );
    }
}

#[test]
fn the_provider_refuses_naive_truncation() {
    let keep_newest = |history: &mut Vec<Value>, index| drop(history.drain(..index));
    check_refusals(Dialect::Chat, keep_newest, &["result without its call"]);
    check_refusals(Dialect::StrictTemplate, keep_newest, &["must alternate"]);
    check_refusals(
        Dialect::Responses,
        keep_newest,
        &["output without its call", "without its reasoning"],
    );
    let expected =
        ["must start with a user", "result without its call", "bound to a different conversation"];
    check_refusals(Dialect::ClaudeThinking, keep_newest, &expected);
    for dialect in [Dialect::Vertex, Dialect::Bedrock, Dialect::Converse] {
        check_refusals(dialect, keep_newest, &expected);
    }
    for dialect in [Dialect::ClaudeDefault, Dialect::Gateway] {
        check_refusals(dialect, keep_newest, &["bound to a different conversation"]);
    }
    check_refusals(
        Dialect::GeminiNative,
        keep_newest,
        &["must follow a user turn", "as many responses"],
    );
    check_refusals(Dialect::Ollama, keep_newest, &["would be dropped"]);
}

#[test]
fn the_provider_refuses_careless_edits() {
    let remove = |history: &mut Vec<Value>, index| drop(history.remove(index));
    check_refusals(Dialect::Chat, remove, &["call without its result"]);
    check_refusals(
        Dialect::Responses,
        remove,
        &["call without its output", "without its following item"],
    );
    check_refusals(Dialect::Converse, remove, &["must alternate"]);
    let without = |key: &'static str| {
        move |history: &mut Vec<Value>, index: usize| history[index][key] = json!(null)
    };
    check_refusals(Dialect::DeepSeek, without("reasoning_content"), &["reasoning_content"]);
    check_refusals(
        Dialect::Responses,
        without("encrypted_content"),
        &["invalid_encrypted_content"],
    );
    let unsign = |history: &mut Vec<Value>, index: usize| {
        history.truncate(index + 1);
        let calls = history
            .iter_mut()
            .filter_map(|message| message.pointer_mut("/tool_calls/0/extra_content"));
        calls.for_each(|extra| *extra = json!(null));
    };
    check_refusals(Dialect::Gemini, unsign, &["thought_signature"]);

    let unthink = |history: &mut Vec<Value>, index: usize| {
        let blocks = history[index]["content"].as_array_mut();
        blocks.into_iter().for_each(|blocks| blocks.retain(|block| block["type"] != "thinking"));
    };
    check_refusals(Dialect::ClaudeThinking, unthink, &["bound to a different conversation"]);
    let add_system = |history: &mut Vec<Value>, index| {
        history.insert(index, json!({"role": "system", "content": "x"}))
    };
    check_refusals(Dialect::ClaudeThinking, add_system, &["system message"]);
}
