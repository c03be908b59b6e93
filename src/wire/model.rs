//! Reads from a model's name how to count its tokens.

use crate::codec::text::tokens::{Counter, Encoding};

/// From Claude 4.7, the same text makes about this many percent more tokens.
const NEWER_CLAUDE_PERCENT: u32 = 30;

/// Sealed reasoning is its text, encrypted, with about this many bytes of envelope.
const SEAL_BYTES: usize = 650;
const BYTES_PER_TOKEN: usize = 4;

/// A model's major and minor number.
pub type Version = (u8, u8);

/// The counter for `model`. A `chosen` encoding is taken as the model's own, so it gets no margin.
pub fn counter(model: &str, chosen: Option<Encoding>, foreign_margin_percent: u16) -> Counter {
    if let Some(encoding) = chosen.or_else(|| openai_encoding(&openai_name(model))) {
        return Counter { encoding, margin_percent: 0 };
    }
    let is_newer = claude_version(model) >= Some((4, 7));
    let margin_percent =
        if is_newer { widest_margin(foreign_margin_percent) } else { foreign_margin_percent };
    Counter { encoding: Encoding::default(), margin_percent }
}

/// The most that [`counter`] adds for any model, in percent.
pub fn widest_margin(foreign_margin_percent: u16) -> u16 {
    let percent = (100 + u32::from(foreign_margin_percent)) * (100 + NEWER_CLAUDE_PERCENT) / 100;
    u16::try_from(percent - 100).unwrap_or(u16::MAX)
}

/// How a model counts what is not readable text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Metering {
    pub images: Images,
    /// Reasoning from earlier turns stays in the prompt.
    keeps_reasoning: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Images {
    /// The model is unknown, so the API's maker is assumed.
    #[default]
    Usual,
    /// OpenAI's tiles of 512 pixels.
    Tiles,
    /// OpenAI's patches of 32 pixels: the most for each `detail`, and the tokens of a hundred.
    Patches { auto: usize, high: usize, original: usize, percent: usize },
    /// Anthropic's patches of 28 pixels, a token each.
    ClaudePatches { most: usize },
    /// About the same for any picture.
    Flat(usize),
}

impl Images {
    pub const NEWER_CLAUDE: Self = Self::ClaudePatches { most: 4784 };
}

impl Metering {
    pub fn of(model: &str) -> Self {
        if let Some(version) = claude_version(model) {
            let older = Images::ClaudePatches { most: 1568 };
            let images = if version >= (4, 7) { Images::NEWER_CLAUDE } else { older };
            let keeps_from = if model.contains("opus") { (4, 5) } else { (4, 6) };
            return Self { images, keeps_reasoning: version >= keeps_from };
        }
        let name = openai_name(model);
        let version = name.strip_prefix("gpt-").and_then(|rest| version(rest, '.'));
        // Azure writes 3.5 as `35`.
        let version = version.filter(|(major, _)| *major != 35);
        let images = match version {
            Some(version) => gpt_images(version, &name),
            None if name.starts_with("o4-mini") => few_patches(172),
            None if name.starts_with("gemini") => Images::Flat(1120),
            None => Images::Usual,
        };
        Self { images, keeps_reasoning: version >= Some((5, 6)) }
    }

    /// The tokens of reasoning that come as `sealed` base64, beyond the text that is `shown`.
    pub fn hidden_tokens(self, sealed: &str, shown: &str) -> usize {
        let bytes = (sealed.len() / 4 * 3).saturating_sub(SEAL_BYTES + shown.len());
        if self.keeps_reasoning { bytes / BYTES_PER_TOKEN } else { 0 }
    }
}

fn gpt_images(version: Version, name: &str) -> Images {
    /// A picture that is not resized is taken to have no more, which is about 50 megapixels.
    const UNRESIZED: usize = 50_000;
    let recent = |auto, original| Images::Patches { auto, high: 2500, original, percent: 120 };
    match version {
        _ if version >= (5, 6) => recent(UNRESIZED, UNRESIZED),
        (5, 5) => recent(10_000, 10_000),
        _ if version >= (4, 1) && name.contains("-nano") => few_patches(246),
        _ if version >= (4, 1) && name.contains("-mini") => few_patches(162),
        (5, 4) => recent(2500, 10_000),
        (5, 2 | 3) => few_patches(120),
        _ => Images::Tiles,
    }
}

fn few_patches(percent: usize) -> Images {
    Images::Patches { auto: 1536, high: 1536, original: 1536, percent }
}

/// The version in a name such as `claude-3-5-haiku`, `us.anthropic.claude-opus-4-20250514-v1:0`
/// or `anthropic/claude-sonnet-4.6`.
pub fn claude_version(model: &str) -> Option<Version> {
    let name = model.to_ascii_lowercase().replace('.', "-");
    let (_, rest) = name.rsplit_once("claude-")?;
    version(rest.trim_start_matches(|c: char| !c.is_ascii_digit()), '-')
}

/// The one or two numbers that `text` opens with. A date is too large to be one.
fn version(text: &str, separator: char) -> Option<Version> {
    let number = |text: &str| text.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok();
    let after = text.trim_start_matches(|c: char| c.is_ascii_digit());
    Some((number(text)?, after.strip_prefix(separator).and_then(number).unwrap_or(0)))
}

/// The name as OpenAI has it, also behind a gateway's prefix or as a fine-tune.
fn openai_name(model: &str) -> String {
    let name = model.rsplit('/').next().unwrap_or(model).to_ascii_lowercase();
    let bare = ["ft:", "openai.", "openai:"].iter().find_map(|prefix| name.strip_prefix(prefix));
    bare.map(str::to_owned).unwrap_or(name)
}

fn openai_encoding(name: &str) -> Option<Encoding> {
    const O200K: [&str; 7] =
        ["gpt-4o", "gpt-4.", "gpt-oss", "gpt-audio", "chatgpt-", "codex-", "computer-use"];
    let starts_with_any =
        |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
    let has_number_after = |prefix| {
        name.strip_prefix(prefix).is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    };

    if starts_with_any(&O200K) {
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
