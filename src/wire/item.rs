//! One entry of a history: what it says, and where a splice may edit it.
//!
//! Invariant: an item depends on its own bytes alone, so a later request can reuse it wherever it
//! stands. What depends on the neighbours is in `link`.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock, OnceLock};

use regex::Regex;

use super::json::{Json, Object};
use super::model::Metering;
use super::positions::{Content, Positions};
use super::{Api, attachment};
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::text::tokens::Counter;

#[derive(Debug)]
pub struct Item {
    pub turn: Arc<Turn>,
    /// Equal for items that give equal turns, wherever their cache markers stand.
    pub digest: blake3::Hash,
    pub ties: Ties,
    pub positions: Positions,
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
    /// Calls that stay open after this item's result, since more results may follow.
    pub running: BTreeSet<String>,
    /// The tool that each result names, in the APIs where ids are optional.
    pub result_names: Vec<String>,
}

impl Item {
    pub fn pin_tokens(&self, counter: Counter) -> usize {
        let pins = self.turn.parts.iter().filter(|part| part.kind == PartKind::Pin);
        let count = || pins.map(|pin| counter.count(self.turn.text_of(pin))).sum();
        if self.turn.role == Role::System { 0 } else { *self.fixed_tokens.get_or_init(count) }
    }
}

/// A pin goes unescaped beside the packet, so text with the packet's own tags is not pinned.
fn poses_as_packet(text: &str) -> bool {
    static TAG: LazyLock<Regex> = LazyLock::new(|| {
        let pattern =
            r"(?i)<\s*/\s*context-(?:packet|recall)|<\s*context-(?:packet|recall)[^>]*>\s*\n";
        Regex::new(pattern).expect("the pattern is tested")
    });
    TAG.is_match(text)
}

/// An item that has been read but not counted.
pub struct Draft<'a> {
    api: Api,
    pub metering: Metering,
    pins: &'a [Regex],
    pub role: Role,
    /// Who wrote it, or nothing.
    pub name: Cow<'a, str>,
    /// The value that holds each result's output.
    pub outputs: Vec<Option<Json<'a>>>,
    parts: Vec<(PartKind, Cow<'a, str>)>,
    /// Text that takes up the prompt but says nothing to keep, such as reasoning.
    unspoken: Vec<Cow<'a, str>>,
    estimated_tokens: usize,
    pub ties: Ties,
    pub positions: Positions,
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
            positions: Positions::default(),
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
            self.positions.content = Content::Text(content.range());
            self.prose(text);
        } else if let Some(blocks) = self.positions.note_blocks(Some(content)) {
            let mut is_thinking = Vec::with_capacity(blocks.len());
            for (index, value) in blocks.iter().enumerate() {
                let block = value.object();
                let kind = block.text("type");
                match value.string() {
                    Some(text) => self.prose(text),
                    None => read_block(self, &kind, &block),
                }
                // In Chat, other makers' thinking has the same type but no signature.
                let thinks = kind == "redacted_thinking"
                    || kind == "thinking"
                        && (self.api != Api::Chat || block.get("signature").is_some());
                if !thinks {
                    self.positions.note_markers(&block);
                    if index + 1 == blocks.len() {
                        self.positions.note_last_block(*value, &kind, &block);
                    }
                }
                is_thinking.push(thinks);
            }
            self.positions.note_thinking(&blocks, &is_thinking);
        } else if content.raw() == b"null" {
            self.positions.content = Content::Null(content.range());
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
        let text = text.or_else(|| source.get("text"));
        match text.or_else(|| source.get("content")).or_else(|| block.get("content")) {
            Some(text) => self.unspoken_strings(text),
            None => self.estimated_tokens += attachment.tokens,
        }
    }

    /// Adds an attachment whose size its API states.
    pub fn estimated(&mut self, description: Cow<'a, str>, tokens: usize) {
        self.parts.push((PartKind::Attachment, description));
        self.estimated_tokens += tokens;
    }

    pub fn says_nothing(&self) -> bool {
        self.parts.is_empty()
    }

    /// Adds the speaker's words, with the pins in a user's words as parts of their own.
    pub fn prose(&mut self, text: Cow<'a, str>) {
        let pins = if matches!(self.role, Role::User | Role::Tool) { self.pins } else { &[] };
        let found = pins.iter().flat_map(|pin| pin.find_iter(&text));
        let found = found.filter(|hit| !poses_as_packet(hit.as_str()));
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

    /// Adds a call that may have no id. Its position then gives it one, for `pairing` to pass on.
    pub fn loosely_paired_call(&mut self, id: Cow<str>, name: Cow<str>, arguments: Cow<'a, str>) {
        let id = if id.is_empty() { format!("{name}#{}", self.parts.len()).into() } else { id };
        self.call(id, name, arguments);
    }

    /// Adds a tool's `output`: a string, a list of blocks or any other value.
    pub fn result(&mut self, call_id: Cow<str>, is_error: bool, output: Option<Json<'a>>) {
        self.result_with(call_id, is_error, output, Self::output_text);
    }

    /// Adds a tool's `output`, whose text `read` gives. It may add attachments too.
    pub fn result_with(
        &mut self,
        call_id: Cow<str>,
        is_error: bool,
        output: Option<Json<'a>>,
        read: impl FnOnce(&mut Self, Json<'a>) -> Cow<'a, str>,
    ) {
        let position = self.parts.len();
        self.outputs.push(output);
        let text = output.map(|output| read(self, output)).unwrap_or_default();
        self.parts.insert(position, (PartKind::Result { call_id: call_id.into(), is_error }, text));
    }

    fn output_text(&mut self, output: Json<'a>) -> Cow<'a, str> {
        let mut texts = Vec::new();
        for value in if output.is_array() { output.elements() } else { vec![output] } {
            let block = value.object();
            let kind = block.text("type");
            self.positions.note_markers(&block);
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

    /// Finishes the item. `counted` may know the turn for a digest, which saves counting it again.
    pub fn finish(
        mut self,
        counter: Counter,
        counted: impl FnOnce(&blake3::Hash) -> Option<Arc<Turn>>,
    ) -> Item {
        let digest = self.digest();
        let turn = counted(&digest).unwrap_or_else(|| Arc::new(self.count(counter)));
        self.positions.markers.sort_by_key(|marker| marker.start);
        Item {
            turn,
            digest,
            ties: self.ties,
            positions: self.positions,
            fixed_tokens: OnceLock::new(),
        }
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

/// Whether replies may cite this block, which they do by its number among all such blocks.
fn is_citable(block: &Object) -> bool {
    block.object("citations").is_true("enabled")
}

fn is_encoded(text: &str) -> bool {
    text.len() > 200 && text.is_ascii() && !text.contains(' ')
}
