//! Models' windows and prices, from the table in `policies/models/`. A route may override both.

use std::collections::HashMap;
use std::sync::LazyLock;

use regex::Regex;
use serde::Deserialize;

const TABLE: &str = include_str!("../../policies/models/table.json");

/// Longer than any real name, a Bedrock ARN included.
const LONGEST_NAME: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Model {
    /// The most tokens of input.
    pub window: usize,
    pub prices: Option<Prices>,
}

/// US dollars for a million tokens.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prices {
    pub input: f64,
    pub output: f64,
    pub cache_read: f64,
    pub cache_write: f64,
}

/// The model that `name` means, whatever a gateway or a cloud has put before and after it.
pub fn find(name: &str) -> Option<Model> {
    static MODELS: LazyLock<HashMap<String, Model>> = LazyLock::new(read_table);
    if let Some(model) = MODELS.get(name) {
        return Some(*model);
    }
    let name = (name.len() <= LONGEST_NAME).then(|| plain(name))?;
    MODELS.get(&name).or_else(|| MODELS.get(unversioned(&name))).copied()
}

fn read_table() -> HashMap<String, Model> {
    #[derive(Deserialize)]
    struct Table {
        models: serde_json::Map<String, serde_json::Value>,
    }
    #[derive(Deserialize)]
    struct Row(usize, Option<f64>, Option<f64>, Option<f64>, Option<f64>);

    let table: Table = serde_json::from_str(TABLE).expect("the table is tested");
    let rows = table.models.iter().map(|(name, row)| {
        let Row(window, input, output, read, write) =
            Row::deserialize(row).expect("the table is tested");
        let prices = input.zip(output).map(|(input, output)| Prices {
            input,
            output,
            cache_read: read.unwrap_or(input),
            cache_write: write.unwrap_or(input),
        });
        (plain(name), Model { window, prices })
    });
    let rows: Vec<_> = rows.collect();
    // A version stands for its whole family only where the table has no row for the family.
    let families = rows.iter().map(|(name, model)| (unversioned(name).to_owned(), *model));
    let mut models = HashMap::new();
    for (name, model) in rows.iter().cloned().chain(families) {
        models.entry(name).or_insert(model);
    }
    models
}

/// `name` without its seller, region and maker, and in one spelling.
fn plain(name: &str) -> String {
    let name = name.to_ascii_lowercase().replace("%2f", "/").replace("%3a", ":");
    let mut name = name.rsplit('/').next().unwrap_or_default();
    if let Some(tuned) = name.strip_prefix("ft:") {
        // The owner and the job follow the base model.
        return format!("ft:{}", tuned.split(':').next().unwrap_or_default().replace('.', "-"));
    }
    // As in `us.anthropic.claude-...`. A local model's tag, as in `:8b`, leaves no known name.
    while let Some((seller, rest)) = name.split_once(['.', ':'])
        && !seller.contains(|c: char| c.is_ascii_digit())
        && rest.starts_with(|c: char| c.is_ascii_alphabetic())
    {
        name = rest;
    }
    name.replace(['.', '@'], "-")
}

/// A plain name without its date, its revision on a cloud, or a word for the newest.
fn unversioned(name: &str) -> &str {
    static VERSION: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?-u)(?:-(?:20\d\d-?\d\d-?\d\d|v\d:\d|latest|default))*(?:-v1)?(?:\[1m\])?$")
            .expect("the pattern is tested")
    });
    VERSION.find(name).map_or(name, |version| &name[..version.start()])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_model_has_its_window_and_prices() {
        let prices = Prices { input: 2.5, output: 10.0, cache_read: 1.25, cache_write: 2.5 };
        assert_eq!(find("gpt-4o"), Some(Model { window: 128_000, prices: Some(prices) }));
        assert_eq!(find("gpt-4").map(|model| model.window), Some(8192));
    }

    #[test]
    fn prefixes_and_versions_are_understood() {
        for (name, same) in [
            ("openai/GPT-4o", "gpt-4o"),
            ("openai:gpt-4.1-mini", "gpt-4.1-mini"),
            ("gpt-4o-2031-01-01", "gpt-4o"),
            ("ft:gpt-4o-2024-08-06:acme::9xQ", "ft:gpt-4o-2024-08-06"),
            ("openrouter/anthropic/claude-haiku-4.5", "claude-haiku-4-5"),
            ("claude-haiku-4-5@20251001", "claude-haiku-4-5"),
            ("claude-opus-4-6[1m]", "claude-opus-4-6"),
            ("global.anthropic.claude-opus-4-6-v1", "claude-opus-4-6"),
            ("us-gov.anthropic.claude-sonnet-4-5-20250929-v1%3A0", "claude-sonnet-4-5"),
            ("claude-opus-4-1", "anthropic.claude-opus-4-1-20250805-v1:0"),
            ("models/gemini-2.5-pro", "gemini-2.5-pro"),
        ] {
            assert!(find(same).is_some(), "{same}");
            assert_eq!(find(name), find(same), "{name}");
        }
        assert_ne!(find("gpt-4o-2024-05-13"), find("gpt-4o"), "a dated row of its own wins");
    }

    #[test]
    fn a_name_that_only_resembles_a_model_is_unknown() {
        for name in ["", "gpt-4-mine", "deepseek-r1:8b", "deepseek-coder:latest", "\u{e9}.", "ft:"]
        {
            assert_eq!(find(name), None, "{name}");
        }
    }
}
