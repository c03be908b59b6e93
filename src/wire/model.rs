//! Reads from a model's name how to count its tokens.

use crate::codec::text::tokens::{Counter, Encoding};

/// The counter for `model`. A `chosen` encoding is taken as the model's own, so it gets no margin.
pub fn counter(model: &str, chosen: Option<Encoding>, foreign_margin_percent: u16) -> Counter {
    match chosen.or_else(|| openai_encoding(model)) {
        Some(encoding) => Counter { encoding, margin_percent: 0 },
        None => Counter { encoding: Encoding::default(), margin_percent: foreign_margin_percent },
    }
}

/// The encoding of an OpenAI model, also behind a gateway's prefix or as a fine-tune.
fn openai_encoding(model: &str) -> Option<Encoding> {
    let name = model.rsplit('/').next().unwrap_or(model).to_ascii_lowercase();
    let name =
        ["ft:", "openai.", "openai:"].iter().find_map(|p| name.strip_prefix(p)).unwrap_or(&name);
    let starts_with_any =
        |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
    let has_number_after = |prefix| {
        name.strip_prefix(prefix).is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    };

    if starts_with_any(&[
        "gpt-4o",
        "gpt-4.",
        "gpt-oss",
        "gpt-audio",
        "chatgpt-",
        "codex-",
        "computer-use",
    ]) {
        Some(Encoding::O200kBase)
    } else if starts_with_any(&["gpt-4", "gpt-3.5", "gpt-35"]) {
        Some(Encoding::Cl100kBase)
    } else if has_number_after("gpt-") || has_number_after("o") {
        Some(Encoding::O200kBase)
    } else {
        None
    }
}

/// Whether `model` is another maker's, served through a copy of Anthropic's API.
pub fn is_other_than_claude(model: &str) -> bool {
    const MAKERS: [&str; 14] = [
        "deepseek", "kimi", "moonshot", "glm", "qwen", "minimax", "gpt", "gemini", "gemma",
        "llama", "stral", "grok", "mimo", "nemotron",
    ];
    let name = model.to_ascii_lowercase();
    !name.contains("claude") && MAKERS.iter().any(|maker| name.contains(maker))
}
