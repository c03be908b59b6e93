//! Splits a request body into turns, one for each message or item.
//!
//! Invariant: the result is a function of the body and the options. An earlier split, whoever's
//! it is, only saves work. Tested by `an_earlier_split_never_changes_the_result`.

use std::cell::LazyCell;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use regex::Regex;

use super::frame::{check_frame, set_aside_partial_reply};
use super::item::{Draft, Item};
use super::json::Json;
use super::layout::Layout;
use super::link::{Background, link};
use super::positions::Content;
use super::thinking::Remedy;
use super::{Api, Opaque, Thinking, chat, converse, gemini, messages, model, ollama, responses};
use crate::codec::history::turn::{Part, PartKind, Role, Turn};
use crate::codec::text::tokens::{Counter, Encoding};

/// The top-level fields that are part of the prompt.
const PREAMBLE: [&str; 7] = [
    "system",
    "instructions",
    "systemInstruction",
    "system_instruction",
    "tools",
    "functions",
    "toolConfig",
];

/// An entry of two bytes takes hundreds once it is read, so their number is bounded: the messages
/// and parts of one history, and the JSON values of one message.
const MOST_PARTS: usize = 500_000;
const MOST_VALUES: usize = 100_000;

#[derive(Clone, Debug)]
pub struct SplitOptions {
    /// A user's text that one of these matches is kept word for word, outside the budget.
    pub pins: Vec<Regex>,
    /// The most tokens of pins in one history. Later ones are ordinary text.
    pub pin_limit: Option<usize>,
    /// Overrides the encoding that the model's name implies.
    pub encoding: Option<Encoding>,
    /// Added to the counts for a model whose tokenizer is not OpenAI's.
    pub foreign_margin_percent: u16,
    /// A newest user message that one of these matches is an agent's request for a summary.
    pub summary_patterns: Vec<Regex>,
    pub thinking: Thinking,
}

impl Default for SplitOptions {
    fn default() -> Self {
        Self {
            pins: Vec::new(),
            pin_limit: None,
            encoding: None,
            foreign_margin_percent: 20,
            summary_patterns: Vec::new(),
            thinking: Thinking::default(),
        }
    }
}

/// A request body and its turns. `System` turns have no text, so a system prompt that changes
/// with every request leaves the turns equal.
#[derive(Clone, Debug)]
pub struct Split {
    pub(super) reading: Reading,
    pub(super) layout: Layout,
    pub(super) items: Vec<Arc<Item>>,
    pub(super) remedy: Remedy,
    pub(super) background: Vec<Background>,
    model: Option<String>,
    turns: Vec<Arc<Turn>>,
    preamble_tokens: Arc<OnceLock<usize>>,
}

/// All that an item depends on, besides its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Reading {
    pub api: Api,
    counter: Counter,
    metering: model::Metering,
    pins: u64,
}

/// Splits `body`. Whatever it shares with `previous` is neither parsed nor counted again.
pub fn split(
    api: Api,
    body: Bytes,
    options: &SplitOptions,
    previous: Option<&Split>,
) -> Result<Split, Opaque> {
    split_for(api, None, body, options, previous)
}

/// As [`split`], for a request whose path may name the model.
pub fn split_for(
    api: Api,
    model: Option<&str>,
    body: Bytes,
    options: &SplitOptions,
    previous: Option<&Split>,
) -> Result<Split, Opaque> {
    let (mut layout, repeated) = Layout::scan(api, body, previous.map(|it| &it.layout))?;
    check_frame(api, &layout)?;
    if api.format() == Api::Messages {
        set_aside_partial_reply(&mut layout);
    }
    let model: Option<String> =
        model.map(Into::into).or_else(|| layout.field("model")?.string().map(Into::into));
    let name = model.as_deref().unwrap_or_default();
    let counter = model::counter(name, options.encoding, options.foreign_margin_percent);
    let mut pins = DefaultHasher::new();
    options.pins.iter().for_each(|pin| pin.as_str().hash(&mut pins));
    options.pin_limit.hash(&mut pins);
    let reading =
        Reading { api, counter, metering: model::Metering::of(name), pins: pins.finish() };
    let previous = previous.filter(|previous| previous.reading == reading);

    let known = previous.map_or(&[][..], |previous| &previous.items);
    let by_digest =
        LazyCell::new(|| known.iter().map(|item| (item.digest, item)).collect::<HashMap<_, _>>());
    let mut items: Vec<Arc<Item>> = Vec::with_capacity(layout.items.len().min(MOST_PARTS));
    let (mut parts, mut pinned, mut is_prefix_repeated) = (0, 0, true);
    for (index, range) in layout.items.iter().enumerate() {
        let old = known.get(index);
        // Usually only a cache marker has moved; otherwise the item itself may have.
        let counted = |digest: &blake3::Hash| {
            let same = old.filter(|old| old.digest == *digest);
            same.or_else(|| old.and_then(|_| by_digest.get(digest).copied()))
                .map(|it| it.turn.clone())
        };
        let fresh =
            |pins| Ok(read(reading, &layout.body[range.clone()], pins)?.finish(counter, counted));
        // Under a limit, an item's pins depend on those before it.
        is_prefix_repeated &= repeated[index];
        let is_repeated =
            if options.pin_limit.is_some() { is_prefix_repeated } else { repeated[index] };
        let mut item = match old {
            Some(item) if is_repeated => item.clone(),
            _ => Arc::new(fresh(&options.pins)?),
        };
        if let Some(limit) = options.pin_limit {
            match pinned + item.pin_tokens(counter) {
                total if total <= limit => pinned = total,
                _ => item = Arc::new(fresh(&[])?),
            }
        }
        items.push(item);
        parts += 1 + items[index].turn.parts.len();
        if parts > MOST_PARTS {
            return Err(Opaque::TooManyParts);
        }
    }

    let has_thinking = items.iter().any(|item| !item.positions.thinking.is_empty());
    let remedy = Remedy::choose(api, options.thinking, &layout, name, has_thinking)?;
    let earlier = previous.map_or(&[][..], |previous| &previous.turns);
    let (turns, background) = link(api.format(), remedy == Remedy::StripFinished, &items, earlier)?;
    let same_preamble = previous.filter(|previous| {
        PREAMBLE.iter().all(|key| {
            previous.layout.field(key).map(Json::raw) == layout.field(key).map(Json::raw)
        })
    });
    Ok(Split {
        preamble_tokens: same_preamble
            .map(|previous| previous.preamble_tokens.clone())
            .unwrap_or_default(),
        reading,
        layout,
        items,
        remedy,
        background,
        model,
        turns,
    })
}

pub(super) fn read<'a>(
    Reading { api, metering, .. }: Reading,
    bytes: &'a [u8],
    pins: &'a [Regex],
) -> Result<Draft<'a>, Opaque> {
    str::from_utf8(bytes).map_err(|_| Opaque::NotJson)?;
    let value = Json::at(bytes, 0..bytes.len());
    if !value.is_object() {
        return Err(Opaque::Malformed);
    }
    if bytes.len() > MOST_VALUES && value.commas() >= MOST_VALUES {
        return Err(Opaque::TooManyParts);
    }
    let (object, mut draft) = (value.object(), Draft::new(api.format(), pins));
    draft.metering = metering;
    match api {
        Api::Chat => chat::read(&object, &mut draft)?,
        Api::Responses => responses::read(value, &object, &mut draft)?,
        Api::Messages | Api::Vertex | Api::Bedrock => messages::read(&object, &mut draft)?,
        Api::Ollama => ollama::read(&object, &mut draft)?,
        Api::Gemini => gemini::read(&object, &mut draft)?,
        Api::Converse => converse::read(&object, &mut draft)?,
    }
    // Any user message may have to carry the packet.
    if draft.role == Role::User && matches!(draft.positions.content, Content::Absent) {
        return Err(Opaque::Malformed);
    }
    Ok(draft)
}

fn asks_for_summary(turns: &[Arc<Turn>], patterns: &[Regex]) -> bool {
    let newest = turns.iter().rfind(|turn| turn.role != Role::System);
    newest.filter(|turn| turn.role != Role::Assistant).is_some_and(|turn| {
        let mut words = turn.parts.iter().filter(|part| part.kind == PartKind::Prose);
        words.any(|part| patterns.iter().any(|pattern| pattern.is_match(turn.text_of(part))))
    })
}

impl Split {
    pub fn body(&self) -> &Bytes {
        &self.layout.body
    }

    pub fn model(&self) -> Option<String> {
        self.model.clone()
    }

    pub(super) fn format(&self) -> Api {
        self.reading.api.format()
    }

    /// The tokens that the request itself allows its prompt, with room left for the reply.
    pub fn stated_window(&self) -> Option<usize> {
        let options = self.layout.field("options").filter(|_| self.reading.api == Api::Ollama)?;
        ollama::prompt_window(&options.object())
    }

    /// The most tokens that the request asks for in reply, or 0 if it does not say.
    pub fn reply_tokens(&self) -> usize {
        let keys = ["max_completion_tokens", "max_tokens", "max_output_tokens"];
        let nested = [("inferenceConfig", "maxTokens"), ("generationConfig", "maxOutputTokens")];
        let nested =
            nested.iter().filter_map(|(field, key)| self.layout.field(field)?.object().get(key));
        let mut stated = keys.iter().filter_map(|key| self.layout.field(key)).chain(nested);
        stated.find_map(|value| value.text().parse().ok()).unwrap_or(0)
    }

    pub fn turns(&self) -> &[Arc<Turn>] {
        &self.turns
    }

    pub fn counter(&self) -> Counter {
        self.reading.counter
    }

    /// Whether the packet may change while a tool loop is running.
    pub fn allows_mid_loop_cuts(&self) -> bool {
        self.remedy != Remedy::StripFinished
    }

    pub fn is_summary_request(&self, options: &SplitOptions) -> bool {
        self.layout.field("compaction").is_some()
            || asks_for_summary(&self.turns, &options.summary_patterns)
    }

    /// Tokens of the prompt that no turn's count holds: system text, tool definitions and pins.
    /// The first call counts them; later splits of the conversation inherit the counts.
    pub fn fixed_tokens(&self) -> usize {
        let counter = self.counter();
        let preamble = self.preamble_tokens.get_or_init(|| {
            PREAMBLE
                .iter()
                .filter_map(|key| self.layout.field(key))
                .map(|value| counter.count(&value.text()))
                .sum()
        });
        let fixed = |(index, item): (usize, &Arc<Item>)| {
            let system_text = || {
                let mut draft = Draft::new(self.reading.api, &[]);
                draft.role = Role::Assistant;
                draft.unspoken_strings(Json::at(self.body(), self.layout.items[index].clone()));
                draft.count(counter).tokens
            };
            let own = match item.turn.role {
                Role::System => *item.fixed_tokens.get_or_init(system_text),
                _ => item.pin_tokens(counter),
            };
            // An item that stays for its group's sake has left the budget.
            own + item.turn.tokens - self.turns[index].tokens
        };
        preamble + self.items.iter().enumerate().map(fixed).sum::<usize>()
    }

    pub fn pinned_tokens(&self) -> usize {
        self.items.iter().map(|item| item.pin_tokens(self.counter())).sum()
    }

    /// The memory that this split keeps alive, its body and turns included.
    pub fn heap_bytes(&self) -> usize {
        const PER_ITEM: usize = size_of::<Item>() + size_of::<Turn>() + 64;
        const PER_PART: usize = size_of::<Part>() + 32;
        let sizes = self.items.iter().zip(&self.turns).map(|(item, turn)| {
            let copies = if Arc::ptr_eq(&item.turn, turn) { 1 } else { 2 };
            PER_ITEM + copies * (item.turn.text.len() + item.turn.parts.len() * PER_PART)
        });
        self.body().len() + sizes.sum::<usize>()
    }
}
