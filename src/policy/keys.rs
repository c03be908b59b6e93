//! The settings that `[default]` and a route may hold, and what each does to a draft.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use toml::de::DeTable;

use super::built_in::{BUILT_IN, built_in_text};
use super::draft::Draft;
use super::reader::{Entry, Reader, find};
use super::{ModelEndpoint, lexicons};
use crate::codec::notation::format::Format;
use crate::codec::plan::Overflow;
use crate::codec::text::tokens::Encoding;
use crate::wire::Thinking;

/// In the order they are applied: a preset first, an upstream before its key, a list before
/// what extends it.
pub(super) const SETTINGS: &[&str] = &[
    "preset",
    "upstream",
    "anthropic_upstream",
    "upstream_key",
    "client_keys",
    "budget",
    "fill",
    "ceiling",
    "context_window",
    "overflow",
    "resend_on_overflow",
    "recent_turns",
    "format",
    "recall",
    "shadow",
    "client_overrides",
    "lexicons",
    "extend_lexicons",
    "human_tags",
    "extend_human_tags",
    "safety_patterns",
    "extend_safety_patterns",
    "pin",
    "extend_pin",
    "pin_limit",
    "summary_patterns",
    "extend_summary_patterns",
    "tokenizer",
    "token_margin_percent",
    "thinking",
    "weights",
    "thresholds",
    "extractor",
    "classifier",
    "cache_prices",
    "token_prices",
];

pub(super) const OVERFLOW_MODES: [(&str, Overflow); 4] = [
    ("grow", Overflow::Grow),
    ("trim", Overflow::Trim),
    ("passthrough", Overflow::Passthrough),
    ("reject", Overflow::Reject),
];

const FORMATS: [(&str, Format); 5] = [
    ("core", Format::Core),
    ("min", Format::Min),
    ("json", Format::Json),
    ("yaml", Format::Yaml),
    ("prose", Format::Prose),
];

const TOKENIZERS: [(&str, Option<Encoding>); 3] = [
    ("auto", None),
    ("o200k_base", Some(Encoding::O200kBase)),
    ("cl100k_base", Some(Encoding::Cl100kBase)),
];

const THINKING_REMEDIES: [(&str, Thinking); 4] = [
    ("auto", Thinking::Auto),
    ("drop_block", Thinking::DropBlock),
    ("strip", Thinking::Strip),
    ("keep", Thinking::Keep),
];

/// Below this a packet holds too little to carry on with; above it, checkpoints come so often that
/// the provider's prompt cache is of little use.
pub(super) const FILL: RangeInclusive<f64> = 0.2..=0.8;

const MOST_TOKENS: usize = 1_000_000_000;

/// Applies one table's entries. Entries that are not settings are left to the caller.
pub(super) fn apply(reader: &mut Reader, draft: &mut Draft, entries: &[Entry]) {
    for &entry in entries {
        apply_entry(reader, draft, entry);
    }
    if let Some(entry) =
        ["ceiling", "context_window", "budget", "preset"].iter().find_map(|key| find(entries, key))
    {
        draft.check_sizes(reader, entry.span());
    }
}

pub(super) fn apply_preset(draft: &mut Draft, name: &str) {
    let text = built_in_text(name).unwrap_or_default();
    let document = DeTable::parse(text).expect("the built-in policies are tested");
    let mut reader = Reader::new(name, text, Path::new(""));
    let table = document.get_ref().get("default").and_then(|value| value.get_ref().as_table());
    let entries = table.map(|table| reader.entries(table, SETTINGS)).unwrap_or_default();
    apply(&mut reader, draft, &entries);
    draft.budget_is_default |= find(&entries, "budget").is_some();
}

/// Returns `None` after a bad value, which `reader` has then reported.
fn apply_entry(reader: &mut Reader, draft: &mut Draft, entry: Entry) -> Option<()> {
    let (settings, split) = (&mut draft.settings, &mut draft.split);
    match entry.key {
        "preset" => {
            apply_preset(draft, reader.choice(entry, &BUILT_IN.map(|(name, _)| (name, name)))?)
        }
        // An inherited key or second address was meant for the inherited upstream alone.
        "upstream" => {
            let upstream = reader.url(entry);
            if upstream != draft.upstream {
                draft.upstream_key = None;
            }
            draft.anthropic_upstream = None;
            draft.upstream = upstream;
        }
        "anthropic_upstream" => draft.anthropic_upstream = Some(reader.url(entry)?),
        "upstream_key" if is_off(entry) => draft.upstream_key = None,
        "upstream_key" => draft.upstream_key = Some((reader.secret(entry)?, entry.span())),
        "client_keys" if is_off(entry) => draft.client_keys.clear(),
        "client_keys" => draft.client_keys = reader.secrets(entry)?,
        "budget" => {
            draft.budget = reader.integer(entry, 1..=MOST_TOKENS, 16_000)?;
            draft.budget_is_default = false;
        }
        "fill" if is_off(entry) => settings.fill = None,
        "fill" => settings.fill = Some(reader.number(entry, FILL)?),
        "ceiling" if is_off(entry) => draft.ceiling = None,
        "ceiling" => draft.ceiling = Some(reader.integer(entry, 1..=MOST_TOKENS, 32_000)?),
        "context_window" if is_off(entry) => draft.context_window = None,
        "context_window" => {
            draft.context_window = Some(reader.integer(entry, 1..=MOST_TOKENS, 128_000)?)
        }
        "overflow" => settings.overflow = reader.choice(entry, &OVERFLOW_MODES)?,
        "resend_on_overflow" => draft.resend_on_overflow = reader.boolean(entry)?,
        "recent_turns" => settings.recent_turns = reader.integer(entry, 1..=10_000, 4)?,
        "format" => settings.format = reader.choice(entry, &FORMATS)?,
        "recall" => draft.recall = reader.boolean(entry)?,
        "shadow" => draft.shadow = reader.boolean(entry)?,
        "client_overrides" => draft.client_overrides = reader.boolean(entry)?,
        "safety_patterns" | "extend_safety_patterns" => {
            set_list(&mut settings.safety_patterns, entry, reader.patterns(entry))
        }
        "lexicons" | "extend_lexicons" => lexicons::apply(reader, draft, entry),
        "human_tags" | "extend_human_tags" => {
            let tags = entry.items().into_iter().filter_map(|tag| reader.string(tag, "[SAFETY]"));
            set_list(&mut settings.human_tags, entry, tags.map(str::to_owned).collect());
        }
        "pin" | "extend_pin" => set_list(&mut split.pins, entry, reader.patterns(entry)),
        "pin_limit" if is_off(entry) => split.pin_limit = None,
        "pin_limit" => split.pin_limit = Some(reader.integer(entry, 0..=MOST_TOKENS, 20_000)?),
        "summary_patterns" | "extend_summary_patterns" => {
            set_list(&mut split.summary_patterns, entry, reader.patterns(entry))
        }
        "tokenizer" => split.encoding = reader.choice(entry, &TOKENIZERS)?,
        "token_margin_percent" => {
            split.foreign_margin_percent = reader.integer(entry, 0..=200, 20)? as u16
        }
        "thinking" => split.thinking = reader.choice(entry, &THINKING_REMEDIES)?,
        "weights" => settings.weights = with_numbers(reader, entry, &settings.weights, 1000.0)?,
        "thresholds" => {
            settings.thresholds = with_numbers(reader, entry, &settings.thresholds, 1.0)?
        }
        "cache_prices" if is_off(entry) => draft.cache_prices = None,
        "cache_prices" => {
            let inherited = draft.cache_prices.unwrap_or_default();
            draft.cache_prices = Some(with_numbers(reader, entry, &inherited, 10.0)?)
        }
        "token_prices" if is_off(entry) => draft.token_prices = None,
        "token_prices" => {
            let inherited = draft.token_prices.unwrap_or_default();
            draft.token_prices = Some(with_numbers(reader, entry, &inherited, 10_000.0)?)
        }
        "extractor" if is_off(entry) => draft.extractor = None,
        "extractor" => {
            draft.extractor = Some(model_endpoint(reader, entry, draft.extractor.as_ref(), None)?)
        }
        "classifier" if is_off(entry) => draft.classifier = None,
        "classifier" => {
            let model = Some("omni-moderation-latest");
            draft.classifier =
                Some(model_endpoint(reader, entry, draft.classifier.as_ref(), model)?);
        }
        _ => {}
    }
    Some(())
}

/// `false` takes back an inherited setting that is optional.
fn is_off(entry: Entry) -> bool {
    entry.value.get_ref().as_bool() == Some(false)
}

fn set_list<T>(list: &mut Vec<T>, entry: Entry, items: Vec<T>) {
    if !entry.key.starts_with("extend_") {
        list.clear();
    }
    list.extend(items);
}

/// `inherited`, a struct of numbers or of such structs, with the fields that `entry` gives.
fn with_numbers<T: Serialize + DeserializeOwned>(
    reader: &mut Reader,
    entry: Entry,
    inherited: &T,
    most: f64,
) -> Option<T> {
    fn overlay(reader: &mut Reader, entry: Entry, value: &mut Value, most: f64) -> Option<()> {
        let Value::Object(fields) = value else {
            *value = reader.number(entry, 0.0..=most)?.into();
            return Some(());
        };
        let names: Vec<_> = fields.keys().map(String::as_str).collect();
        for field in reader.table(entry, &names)? {
            overlay(reader, field, &mut fields[field.key], most);
        }
        if entry.key == "confidence" && fields.values().all(|weight| *weight == 0.0) {
            reader.report(
                entry.span(),
                "every confidence weight is 0",
                "confidence is a weighted mean, so give one a weight",
            );
        }
        Some(())
    }
    let mut value = serde_json::to_value(inherited).ok()?;
    overlay(reader, entry, &mut value, most)?;
    serde_json::from_value(value).ok()
}

fn model_endpoint(
    reader: &mut Reader,
    entry: Entry,
    inherited: Option<&ModelEndpoint>,
    default_model: Option<&str>,
) -> Option<ModelEndpoint> {
    const KEYS: [&str; 7] = [
        "url",
        "model",
        "api_key",
        "timeout_seconds",
        "concurrency",
        "tokens_per_hour",
        "max_output_tokens",
    ];
    let mut endpoint = inherited.cloned().unwrap_or_else(|| ModelEndpoint {
        url: String::new(),
        model: default_model.unwrap_or_default().to_owned(),
        api_key: None,
        timeout: Duration::from_secs(60),
        concurrency: 2,
        tokens_per_hour: 200_000,
        max_output_tokens: 4096,
    });
    let fields = reader.table(entry, &KEYS)?;
    for &field in &fields {
        apply_endpoint_field(reader, &mut endpoint, field);
    }
    for (key, value, example) in [
        ("url", &endpoint.url, "http://127.0.0.1:11434/v1"),
        ("model", &endpoint.model, "qwen3:8b"),
    ] {
        if value.is_empty() && find(&fields, key).is_none() {
            reader.report(
                entry.span(),
                format!("`{}` has no `{key}`", entry.key),
                format!("add {key} = \"{example}\" to it"),
            );
        }
    }
    Some(endpoint)
}

fn apply_endpoint_field(
    reader: &mut Reader,
    endpoint: &mut ModelEndpoint,
    field: Entry,
) -> Option<()> {
    match field.key {
        "url" => {
            let url = reader.url(field)?.to_string();
            endpoint.api_key.take_if(|_| url != endpoint.url);
            endpoint.url = url;
        }
        "model" => endpoint.model = reader.string(field, "qwen3:8b")?.to_owned(),
        "api_key" => endpoint.api_key = Some(reader.secret(field)?),
        "timeout_seconds" => {
            endpoint.timeout = Duration::from_secs_f64(reader.number(field, 0.01..=3600.0)?)
        }
        "concurrency" => endpoint.concurrency = reader.integer(field, 1..=256, 2)?,
        "tokens_per_hour" => {
            endpoint.tokens_per_hour = reader.integer(field, 1..=MOST_TOKENS, 200_000)? as u64
        }
        _ => endpoint.max_output_tokens = reader.integer(field, 1..=1_000_000, 4096)? as u32,
    }
    Some(())
}
