//! What each model is taken to count for text, images and sealed reasoning.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use crate::wire::{Api, SplitOptions, model, split};

/// The tokens that `entry` has beyond those of `empty`.
fn extra(api: Api, model: &str, entry: Value, empty: Value) -> usize {
    let tokens = |entry| {
        let history = [json!({"role": "user", "content": "Hi"}), entry];
        let body = json!({"model": model, api.history_key(): history}).to_string();
        split(api, body.into(), &SplitOptions::default(), None).unwrap().turns()[1].tokens
    };
    tokens(entry) - tokens(empty)
}

#[test]
fn a_photograph_is_counted_as_its_model_does() {
    let image = |width: u16, height: u16, detail| {
        let header =
            [&b"GIF89a"[..], &width.to_le_bytes(), &height.to_le_bytes(), &[0; 8]].concat();
        let url = format!("data:image/gif;base64,{}", STANDARD.encode(header));
        let part = json!({"type": "image_url", "image_url": {"url": url, "detail": detail}});
        json!({"role": "user", "content": [part]})
    };
    // Each figure is less that of a picture of one pixel.
    for (model, detail, tokens) in [
        ("gpt-4o", "auto", 765 - 255),
        ("gpt-5", "auto", 765 - 255),
        ("gpt-35-turbo", "auto", 765 - 255),
        ("gpt-4.1-mini", "auto", 2489 - 2),
        ("gpt-5.4", "auto", 3000 - 2),
        ("gpt-5.5", "original", 12_000 - 2),
        ("openai/gpt-5.6-sol", "auto", 14_364 - 2),
        ("gpt-6-sol", "high", 3000 - 2),
        ("gpt-6-sol", "low", 308 - 2),
        ("anthropic/claude-sonnet-4.6", "auto", 1568 - 1),
        ("claude-opus-4-7", "auto", 4784 - 1),
    ] {
        let found = extra(Api::Chat, model, image(4032, 3024, detail), image(1, 1, detail));
        assert_eq!(found, tokens, "{model} {detail}");
    }
}

#[test]
fn newer_claude_tokenizers_get_a_wider_margin() {
    for (name, margin) in [
        ("claude-3-7-sonnet-20250219", 20),
        ("us.anthropic.claude-opus-4-20250514-v1:0", 20),
        ("claude-sonnet-4-6", 20),
        ("anthropic/claude-opus-4.7", 56),
        ("claude-fable-5@default", 56),
    ] {
        assert_eq!(model::counter(name, None, 20).margin_percent, margin, "{name}");
    }
}

#[test]
fn sealed_reasoning_counts_on_the_models_that_keep_it() {
    let sealed = STANDARD.encode([0; 8652]);
    let thinking = |signature: &str| {
        let block = json!({"type": "thinking", "thinking": "", "signature": signature});
        json!({"role": "assistant", "content": [block, {"type": "text", "text": "So."}]})
    };
    let reasoning =
        |text: &str| json!({"type": "reasoning", "summary": [], "encrypted_content": text});
    let claude = |model| extra(Api::Messages, model, thinking(&sealed), thinking(""));
    let gpt = |model| extra(Api::Responses, model, reasoning(&sealed), reasoning(""));
    assert_eq!(["claude-opus-4-5", "claude-sonnet-4-5", "unknown"].map(claude), [2000, 0, 0]);
    assert_eq!(["gpt-5.6", "gpt-5.5"].map(gpt), [2000, 0]);
}
