//! One entry of a history: what it says, and where a splice may edit it.
//!
//! Invariant: an item depends on its own bytes alone, so a later request can reuse it wherever it
//! stands. What depends on the neighbours is in `link`.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use regex::Regex;

use super::json::{Json, Object};
use super::model::Metering;
use super::{Api, attachment};
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::text::tokens::Counter;

const MARKER_KEYS: [&str; 2] = ["cache_control", "prompt_cache_breakpoint"];

#[derive(Debug)]
pub struct Item {
    pub turn: Arc<Turn>,
    /// Equal for items that give equal turns, wherever their cache markers stand.
    pub digest: blake3::Hash,
    pub ties: Ties,
    pub shape: Shape,
    /// What the item adds to the prompt outside the budget; counted when first needed.
    pub fixed_tokens: OnceLock<usize>,
}

/// What binds an item to others, besides the calls and results in its turn.
#[derive(Debug, Default)]
pub struct Ties {
    /// Its type is unknown, or later items count on its position: no cut may pass it.
    pub is_barrier: bool,
    /// It sets up later turns, as by loading tools: it stays, and its whole group with it.
    pub holds_state: bool,
    /// It summarizes all before it, which the provider then ignores: a packet must come later.
    pub ends_prefix: bool,
    /// It continues the item before it.
    pub needs_previous: bool,
    /// It is a Responses `reasoning` item, which the rest of its reply belongs to.
    pub is_reasoning: bool,
    /// It carries a Gemini thought signature.
    pub is_signed: bool,
    /// Calls that the provider runs itself, and its answers to them.
    pub hosted_calls: Vec<String>,
    pub hosted_results: Vec<String>,
}

/// Positions within the item's own bytes.
#[derive(Debug, Default)]
pub struct Shape {
    pub content: Content,
    /// Each cache marker, from its key to the end of its value.
    pub markers: Vec<Range<usize>>,
    /// Just inside the last block, if that could take a marker and has none.
    pub unmarked_block: Option<usize>,
    /// The marker on the last block, and the same with the comma that goes when it does.
    pub closing_marker: Option<(Range<usize>, Range<usize>)>,
    /// Each thinking block, with the comma that goes when it does.
    pub thinking: Vec<Range<usize>>,
    pub is_only_thinking: bool,
}

#[derive(Debug, Default)]
pub enum Content {
    #[default]
    Absent,
    Null(Range<usize>),
    Text(Range<usize>),
    Blocks {
        range: Range<usize>,
        is_empty: bool,
    },
}

/// An item that has been read but not counted.
pub struct Draft<'a> {
    api: Api,
    pub metering: Metering,
    pins: &'a [Regex],
    pub role: Role,
    /// Who wrote it, or nothing.
    pub name: Cow<'a, str>,
    /// For each result, its call's id and the value that holds its text.
    pub outputs: Vec<(String, Range<usize>)>,
    parts: Vec<(PartKind, Cow<'a, str>)>,
    /// Text that takes up the prompt but says nothing to keep, such as reasoning.
    unspoken: Vec<Cow<'a, str>>,
    estimated_tokens: usize,
    pub ties: Ties,
    pub shape: Shape,
}

impl<'a> Draft<'a> {
    pub fn new(api: Api, pins: &'a [Regex]) -> Self {
        Self {
            api,
            metering: Metering::default(),
            pins,
            role: Role::System,
            name: Cow::default(),
            outputs: Vec::new(),
            parts: Vec::new(),
            unspoken: Vec::new(),
            estimated_tokens: 0,
            ties: Ties::default(),
            shape: Shape::default(),
        }
    }

    /// Reads a message's `content`: a string is prose, and `read_block` takes each block's type
    /// and members.
    pub fn content(
        &mut self,
        message: &Object<'a>,
        mut read_block: impl FnMut(&mut Self, &str, &Object<'a>),
    ) {
        let Some(content) = message.member("content").map(|member| member.value) else { return };
        if let Some(text) = content.string() {
            self.shape.content = Content::Text(content.range());
            self.prose(text);
        } else if content.is_array() {
            let blocks = content.elements();
            self.shape.content =
                Content::Blocks { range: content.range(), is_empty: blocks.is_empty() };
            let mut is_thinking = Vec::with_capacity(blocks.len());
            for value in &blocks {
                let block = value.object();
                let kind = block.text("type");
                match value.string() {
                    Some(text) => self.prose(text),
                    None => read_block(self, &kind, &block),
                }
                let thinks = matches!(&*kind, "thinking" | "redacted_thinking");
                if !thinks {
                    self.note_markers(&block);
                }
                let takes_marker =
                    matches!(&*kind, "text" | "image" | "document" | "tool_use" | "tool_result");
                let is_free =
                    takes_marker && MARKER_KEYS.iter().all(|key| block.member(key).is_none());
                self.shape.unmarked_block = is_free.then(|| value.range().start + 1);
                let mut keys =
                    MARKER_KEYS.iter().filter(|key| block.get(key).is_some_and(Json::is_object));
                self.shape.closing_marker =
                    keys.find_map(|key| block.removal(key)).filter(|_| !thinks);
                is_thinking.push(thinks);
            }
            self.note_thinking(&blocks, &is_thinking);
        } else if content.raw() == b"null" {
            self.shape.content = Content::Null(content.range());
        } else {
            self.prose(content.text());
        }
    }

    /// Reads a block of text, or else an attachment.
    pub fn plain_block(&mut self, kind: &str, block: &Object<'a>) {
        match text_of(block) {
            Some(text) => self.prose(text),
            None => self.attachment(kind, block),
        }
    }

    pub fn attachment(&mut self, kind: &str, block: &Object<'a>) {
        let attachment = attachment::read(self.api, self.metering.images, kind, block);
        self.parts.push((PartKind::Attachment, attachment.description.into()));
        self.ties.is_barrier |= is_citable(block);
        // Anthropic's documents and search results may be plain text, which can be counted.
        let source = block.object("source");
        let text = source.get("data").filter(|_| source.text("type") == "text");
        match text.or_else(|| source.get("content")).or_else(|| block.get("content")) {
            Some(text) => self.unspoken_strings(text),
            None => self.estimated_tokens += attachment.tokens,
        }
    }

    /// Adds the speaker's words, with the pins in a user's words as parts of their own.
    pub fn prose(&mut self, text: Cow<'a, str>) {
        let pins = if matches!(self.role, Role::User | Role::Tool) { self.pins } else { &[] };
        let found = pins.iter().flat_map(|pin| pin.find_iter(&text));
        let mut found: Vec<_> =
            found.map(|hit| hit.range()).filter(|hit| !hit.is_empty()).collect();
        if found.is_empty() {
            self.parts.extend((!text.is_empty()).then_some((PartKind::Prose, text)));
            return;
        }
        found.sort_by_key(|hit| hit.start);
        found.dedup_by(|later, earlier| {
            let overlaps = later.start < earlier.end;
            if overlaps {
                earlier.end = earlier.end.max(later.end);
            }
            overlaps
        });
        let mut add = |kind, piece: &str| {
            self.parts.extend((!piece.trim().is_empty()).then(|| (kind, piece.to_owned().into())));
        };
        let mut done = 0;
        for pin in found {
            add(PartKind::Prose, &text[done..pin.start]);
            done = pin.end;
            add(PartKind::Pin, &text[pin]);
        }
        add(PartKind::Prose, &text[done..]);
    }

    pub fn call(&mut self, id: Cow<str>, name: Cow<str>, arguments: Cow<'a, str>) {
        self.parts.push((PartKind::Call { id: id.into(), name: name.into() }, arguments));
    }

    /// Adds a tool's `output`: a string, a list of blocks or any other value.
    pub fn result(&mut self, call_id: Cow<str>, is_error: bool, output: Option<Json<'a>>) {
        let position = self.parts.len();
        self.outputs.extend(output.map(|output| (call_id.to_string(), text_value(output).range())));
        let text = output.map(|output| self.output_text(output)).unwrap_or_default();
        self.parts.insert(position, (PartKind::Result { call_id: call_id.into(), is_error }, text));
    }

    fn output_text(&mut self, output: Json<'a>) -> Cow<'a, str> {
        let mut texts = Vec::new();
        for value in if output.is_array() { output.elements() } else { vec![output] } {
            let block = value.object();
            let kind = block.text("type");
            self.note_markers(&block);
            self.ties.holds_state |= kind == "tool_reference";
            self.ties.is_barrier |= is_citable(&block);
            let is_binary = ["image", "file", "audio", "video", "document", "screenshot"];
            match text_of(&block) {
                Some(text) if block.get("type").is_some() => texts.push(text),
                _ if is_binary.iter().any(|word| kind.contains(word)) => {
                    self.attachment(&kind, &block)
                }
                _ => texts.push(value.text()),
            }
        }
        if texts.len() == 1 { texts.remove(0) } else { texts.join("\n").into() }
    }

    pub fn unspoken(&mut self, text: Cow<'a, str>) {
        self.unspoken.extend((!text.is_empty()).then_some(text));
    }

    /// Counts reasoning that the model reads from `sealed`, beyond the text that is `shown`.
    pub fn sealed(&mut self, sealed: &str, shown: &str) {
        self.estimated_tokens += self.metering.hidden_tokens(sealed, shown);
    }

    /// Counts one of Anthropic's `thinking` or `redacted_thinking` blocks.
    pub fn thinking(&mut self, block: &Object<'a>) {
        let sealed = block.get("signature").or_else(|| block.get("data")).map(Json::text);
        self.sealed(&sealed.unwrap_or_default(), &block.text("thinking"));
        self.unspoken(block.text("thinking"));
    }

    /// Counts the readable strings in `value` as unspoken, leaving out encrypted and binary data.
    pub fn unspoken_strings(&mut self, value: Json<'a>) {
        const DEEPEST: usize = 6;
        let mut pending = vec![(value, 0)];
        while let Some((value, depth)) = pending.pop() {
            if let Some(text) = value.string() {
                if !is_encoded(&text) {
                    self.unspoken(text);
                }
            } else if depth < DEEPEST {
                let object = value.object();
                let members = object.members().iter().filter(|member| {
                    !matches!(
                        &*member.key,
                        "type" | "id" | "status" | "signature" | "cache_control"
                    ) && !member.key.starts_with("encrypted")
                });
                let inner = members.map(|member| member.value).chain(value.elements());
                pending.extend(inner.map(|value| (value, depth + 1)));
            }
        }
    }

    fn note_markers(&mut self, block: &Object) {
        let members = MARKER_KEYS.iter().filter_map(|key| block.member(key));
        let markers = members.filter(|member| member.value.is_object());
        self.shape.markers.extend(markers.map(|member| member.start..member.value.range().end));
    }

    fn note_thinking(&mut self, blocks: &[Json], is_thinking: &[bool]) {
        let last_other = is_thinking.iter().rposition(|thinking| !thinking);
        self.shape.is_only_thinking = last_other.is_none() && !blocks.is_empty();
        for index in (0..blocks.len()).filter(|&index| is_thinking[index]) {
            let block = blocks[index].range();
            self.shape.thinking.push(match last_other {
                Some(other) if index < other => block.start..blocks[index + 1].range().start,
                Some(_) => blocks[index - 1].range().end..block.end,
                None => block,
            });
        }
    }

    /// Finishes the item. `counted` may know the turn for a digest, which saves counting it again.
    pub fn finish(
        mut self,
        counter: Counter,
        counted: impl FnOnce(&blake3::Hash) -> Option<Arc<Turn>>,
    ) -> Item {
        let digest = self.digest();
        let turn = counted(&digest).unwrap_or_else(|| Arc::new(self.count(counter)));
        self.shape.markers.sort_by_key(|marker| marker.start);
        Item { turn, digest, ties: self.ties, shape: self.shape, fixed_tokens: OnceLock::new() }
    }

    pub fn count(&self, counter: Counter) -> Turn {
        let mut turn = Turn::empty(self.role);
        if self.role == Role::System {
            return turn;
        }
        let bytes = self.parts.iter().map(|(_, text)| text.len() + 1).sum();
        turn.text = String::with_capacity(bytes).into();
        for (kind, text) in &self.parts {
            turn.push(kind.clone(), text, counter);
        }
        if !self.name.is_empty() {
            turn.name = Some(self.name.to_string());
            turn.tokens += counter.count(&self.name);
        }
        let separators = self.parts.len().saturating_sub(1);
        let unspoken: usize = self.unspoken.iter().map(|text| counter.count(text)).sum();
        turn.tokens += separators + unspoken + self.estimated_tokens;
        turn
    }

    fn digest(&self) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&[self.role as u8]).update(&self.estimated_tokens.to_le_bytes());
        let mut add = |tag: u8, text: &str| {
            hasher.update(&[tag]).update(&text.len().to_le_bytes()).update(text.as_bytes());
        };
        for (kind, text) in &self.parts {
            match kind {
                PartKind::Prose => add(0, text),
                PartKind::Attachment => add(1, text),
                PartKind::Pin => add(2, text),
                PartKind::Call { id, name } => {
                    [id, name, &**text].into_iter().for_each(|text| add(3, text))
                }
                PartKind::Result { call_id, is_error } => {
                    [call_id, &**text]
                        .into_iter()
                        .for_each(|text| add(4 + u8::from(*is_error), text));
                }
                // The wire makes no other kind.
                _ => add(7, text),
            }
        }
        self.unspoken.iter().for_each(|text| add(6, text));
        add(7, &self.name);
        hasher.finalize()
    }
}

fn text_of<'a>(block: &Object<'a>) -> Option<Cow<'a, str>> {
    block.get("text").or_else(|| block.get("refusal"))?.string()
}

/// The text of an output that is one text block, which may carry a marker; else all of the output.
fn text_value(output: Json) -> Json {
    match output.elements()[..] {
        [block] => block.object().get("text").unwrap_or(output),
        _ => output,
    }
}

/// Whether replies may cite this block, which they do by its number among all such blocks.
fn is_citable(block: &Object) -> bool {
    block.object("citations").is_true("enabled")
}

fn is_encoded(text: &str) -> bool {
    text.len() > 200 && text.is_ascii() && !text.contains(' ')
}
