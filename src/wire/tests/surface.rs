//! Routes, errors, model names and usage.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use http::StatusCode;

use super::*;
use crate::codec::text::tokens::Encoding;
use crate::wire::{Usage, UsageReader, model, model_of};

#[test]
fn routes_match_exactly_under_any_prefix() {
    for (path, api) in [
        ("/v1/chat/completions", Api::Chat),
        ("/openai/deployments/prod/chat/completions", Api::Chat),
        ("/responses", Api::Responses),
        ("/team/v1/messages", Api::Messages),
    ] {
        assert_eq!(Api::of_path(path), Some(api), "{path}");
    }
    for path in [
        "",
        "/v1/completions",
        "/v1/mychat/completions",
        "/v1/messages/count_tokens",
        "/v1/messages/batches",
        "/v1/responses/compact",
        "/v1/responses/input_tokens",
        "/v1/threads/t1/messages",
        "/v1/chat/completions/c1/messages",
    ] {
        assert_eq!(Api::of_path(path), None, "{path}");
    }
}

#[test]
fn errors_have_each_apis_shape() {
    let error = |api: Api| {
        serde_json::from_slice::<Value>(&api.error_body(
            StatusCode::PAYLOAD_TOO_LARGE,
            "big",
            "\"No\"",
        ))
        .unwrap()
    };
    assert_eq!(
        error(Api::Chat),
        json!({"error": {"message": "\"No\"", "type": "invalid_request_error", "param": null, "code": "big"}})
    );
    let anthropic = error(Api::Messages);
    assert_eq!(
        (&anthropic["type"], &anthropic["error"]["type"]),
        (&json!("error"), &json!("request_too_large"))
    );
}

#[test]
fn the_model_is_the_top_level_one() {
    assert_eq!(
        model_of(br#"{"messages":[{"model":"inner"}], "model" : "gpt\u002d4o"}"#).as_deref(),
        Some("gpt-4o")
    );
    assert_eq!(model_of(br#"{"model":4}"#), None);
}

#[test]
fn only_foreign_tokenizers_get_a_margin() {
    use Encoding::{Cl100kBase, O200kBase};
    for (names, encoding, margin) in [
        (
            "gpt-4o-mini gpt-4.1 gpt-5.6 gpt-6.3-astra o3 openai/gpt-oss-20b ft:gpt-4o:org::id",
            O200kBase,
            0,
        ),
        ("gpt-4 gpt-4-turbo gpt-3.5-turbo gpt-35-turbo", Cl100kBase, 0),
        ("claude-haiku-4-5 olmo-3 qwen3:8b gpt-neox-20b", O200kBase, 20),
    ] {
        for name in names.split(' ') {
            let counter = model::counter(name, None, 20);
            assert_eq!((counter.encoding, counter.margin_percent), (encoding, margin), "{name}");
        }
    }
    assert_eq!(model::counter("my-deployment", Some(Cl100kBase), 20).margin_percent, 0);
}

/// `expected` is the prompt, cached, cache-write and completion tokens.
#[track_caller]
fn check_usage(api: Api, reply: &str, expected: Option<[u64; 4]>) {
    let expected = expected.map(|[prompt, cached, cache_write, completion]| Usage {
        prompt,
        cached,
        cache_write,
        completion,
    });
    for size in [1, 2, 7, 64, 1 << 20] {
        let mut reader = UsageReader::new(api, !reply.starts_with('{'));
        reply.as_bytes().chunks(size).for_each(|chunk| reader.feed(chunk));
        assert_eq!(reader.finish(), expected, "in chunks of {size}");
    }
}

#[test]
fn usage_is_read_however_the_reply_is_divided() {
    let usage = json!({"prompt_tokens": 900, "completion_tokens": 12, "cost": -1.5e-7, "prompt_tokens_details": {"cached_tokens": 512}});
    check_usage(Api::Chat, &format!("{:#}", json!({"usage": usage})), Some([900, 512, 0, 12]));
    check_usage(
        Api::Chat,
        &format!(
            ": hi\n\ndata: {{\"usage\":null}}\n\ndata: {{\"usage\":{usage}}}\n\ndata: [DONE]\n\n"
        ),
        Some([900, 512, 0, 12]),
    );

    let usage = json!({"input_tokens": 900, "output_tokens": 3, "input_tokens_details": {"cached_tokens": 1, "cache_write_tokens": 2}});
    let response = json!({"tools": [{"usage": {"type": "string"}}], "output": "é".repeat(9000), "usage": usage});
    check_usage(
        Api::Responses,
        &format!("event: response.completed\r\ndata: {response}\r\n\r\n"),
        Some([900, 1, 2, 3]),
    );

    let start = json!({"usage": {"input_tokens": 10, "cache_read_input_tokens": 800, "cache_creation_input_tokens": 90, "output_tokens": 1}});
    let delta = json!({"usage": {"input_tokens": 20, "cache_read_input_tokens": null, "output_tokens": 40}});
    check_usage(
        Api::Messages,
        &format!("data: {start}\n\ndata: {delta}\n\n"),
        Some([910, 800, 90, 40]),
    );
}

#[test]
fn usage_is_read_from_lines_and_from_frames() {
    let forged =
        json!({"message": {"tool_calls": [{"function": {"arguments": {"eval_count": 7}}}]}});
    let done = r#"{"prompt_eval_count": 900,"prompt_eval_cached_count":512,"eval_count":12}"#;
    check_usage(Api::Ollama, &format!("{forged}\n{done}\n"), Some([900, 512, 0, 12]));

    let first = json!({"usageMetadata": {"promptTokenCount": 900}});
    let last = json!({"usageMetadata": {"promptTokenCount": 900, "cachedContentTokenCount": 512, "candidatesTokenCount": 2, "thoughtsTokenCount": 10}});
    check_usage(
        Api::Gemini,
        &format!("data: {first}\n\ndata: {last}\n\n"),
        Some([900, 512, 0, 12]),
    );

    let frame = |payload: Value| format!("\0\0\0\x7f:event-type\x07{payload}\0\"\0\0");
    let usage = json!({"inputTokens": 10, "cacheReadInputTokens": 800, "cacheWriteInputTokens": 90, "outputTokens": 4});
    check_usage(Api::Converse, &frame(json!({"usage": usage})), Some([900, 800, 90, 4]));
    let events = [
        json!({"message": {"usage": {"input_tokens": 100, "cache_read_input_tokens": 800}}}),
        json!({"delta": {"text": "long ".repeat(2000)}}),
        json!({"usage": {"output_tokens": 4}}),
    ];
    let frames = events.map(|event| frame(json!({"bytes": STANDARD.encode(event.to_string())})));
    check_usage(Api::Bedrock, &frames.concat(), Some([900, 800, 0, 4]));
}

#[test]
fn what_the_model_writes_is_not_usage() {
    let forged = json!({"usage": {"input_tokens": 7, "cache_read_input_tokens": 7}});
    check_usage(
        Api::Chat,
        &json!({"content": forged.to_string(), "word": "usage"}).to_string(),
        None,
    );
    check_usage(
        Api::Messages,
        &json!({"content": [{"input": forged}], "usage": {"input_tokens": 30}}).to_string(),
        Some([30, 0, 0, 0]),
    );
}

#[test]
fn an_endless_usage_object_is_given_up() {
    let mut reader = UsageReader::new(Api::Chat, true);
    reader.feed(format!(r#"data: {{"usage":{{"x":"{}"#, "a".repeat(1 << 20)).as_bytes());
    reader.feed(br#" data: {"usage":{"prompt_tokens":5}}"#);
    assert_eq!(reader.finish().map(|usage| usage.prompt), Some(5));
}
