//! Applies a rewrite to a body.
//!
//! Invariant: a splice is a list of edits to the original bytes. Nothing is serialized again, so
//! key order, spacing, escapes and unknown fields survive.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue};

use super::json::escape;
use super::markers::{self, Slot};
use super::positions::Content;
use super::thinking::{self, Remedy};
use super::{Api, Split, added};
use crate::codec::history::turn::Role;
use crate::codec::plan::Rewrite;

/// The text of a message that only holds a place.
const PLACEHOLDER: &str = "[turns omitted]";

/// A body to forward, and what its headers need.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Spliced {
    pub body: Bytes,
    /// A value that `anthropic-beta` must list.
    pub beta: Option<&'static str>,
}

impl Spliced {
    /// Adds what the body needs to the request's headers.
    pub fn edit_headers(&self, headers: &mut HeaderMap) {
        const NAME: &str = "anthropic-beta";
        let Some(beta) = self.beta else { return };
        let mut values: Vec<&[u8]> =
            headers.get_all(NAME).iter().map(HeaderValue::as_bytes).collect();
        let mut listed = values.iter().flat_map(|value| value.split(|&byte| byte == b','));
        if listed.any(|name| name.trim_ascii() == beta.as_bytes()) {
            return;
        }
        values.retain(|value| !value.is_empty());
        values.push(beta.as_bytes());
        if let Ok(value) = HeaderValue::from_bytes(&values.join(&b',')) {
            headers.insert(NAME, value);
        }
    }
}

/// What one message's content gains.
#[derive(Default)]
struct Additions<'a> {
    /// Already escaped.
    packet: Option<&'a str>,
    recall: Option<&'a str>,
    /// For the message's last block, which is the recall if it has one.
    marker: Option<&'a [u8]>,
}

struct Editor<'a> {
    split: &'a Split,
    /// Ranges of the body and their replacements. Edits at one position apply in the order made.
    edits: Vec<(Range<usize>, Cow<'a, [u8]>)>,
    kept: Vec<usize>,
    packet_marker: Option<&'a [u8]>,
    beta: Option<&'static str>,
}

impl Split {
    /// The body with `rewrite`, which was planned for these turns, applied.
    pub fn splice(&self, rewrite: &Rewrite) -> Spliced {
        let turns = self.turns();
        let role = |index: usize| turns[index].role;
        let stays = self.staying(rewrite);
        let mut editor = Editor::new(self, (0..turns.len()).filter(|&it| stays[it]).collect());
        editor.settle_thinking(rewrite.made_at);

        let leading = turns.iter().take_while(|turn| turn.role == Role::System).count();
        let Some(&first) = editor.kept.get(leading) else {
            return Spliced { body: self.body().clone(), beta: None };
        };
        editor.frame_system_messages((role(first) != Role::User).then_some(first));
        let after_opener = editor
            .kept
            .get(leading + 1)
            .copied()
            .filter(|&next| rewrite.packet.follows_opener && role(next) == Role::Assistant);
        let mut additions: BTreeMap<usize, Additions> = BTreeMap::new();
        for block in rewrite.recall.iter().filter(|block| stays.get(block.turn) == Some(&true)) {
            let addition = additions.entry(block.turn).or_default();
            // A breakpoint at the message's end stays there, so that the block is cached with it.
            let closing = &self.items[block.turn].positions.closing_marker;
            if let (None, Some((marker, with_comma))) = (addition.recall, closing) {
                addition.marker = self.layout.item(block.turn).map(|item| &item[marker.clone()]);
                editor.replace(block.turn, with_comma.clone(), &b""[..]);
            }
            addition.recall = Some(&block.text);
        }
        for (slot, marker) in markers::place(self, &editor.kept, after_opener.unwrap_or(first)) {
            let has_moved = |index: usize, range: &Range<usize>| {
                let closing = self.items[index].positions.closing_marker.as_ref();
                additions.contains_key(&index) && closing.is_some_and(|(at, _)| at == range)
            };
            match slot {
                Slot::Packet => editor.packet_marker = Some(marker),
                Slot::Marked(index, range) if !has_moved(index, &range) => {
                    editor.replace(index, range, marker)
                }
                Slot::Marked(index, _) | Slot::Last(index) => {
                    additions.entry(index).or_default().marker = Some(marker)
                }
            }
        }

        let packet = rewrite.packet.escaped.0.get_or_init(|| escape(&rewrite.packet.text));
        let packet_or_placeholder = if packet.is_empty() { PLACEHOLDER } else { packet };
        if let Some(next) = after_opener {
            // Some chat templates refuse two user messages in a row.
            let pause = added::message(self.format(), "assistant", PLACEHOLDER, None);
            let packet =
                added::message(self.format(), "user", packet_or_placeholder, editor.packet_marker);
            editor.insert(next, 0, &[&pause, &packet]);
        } else if role(first) != Role::User {
            let marker = editor.packet_marker;
            editor.insert(
                first,
                0,
                &[&added::message(self.format(), "user", packet_or_placeholder, marker)],
            );
        } else if !packet.is_empty() || editor.packet_marker.is_some() {
            additions.entry(first).or_default().packet = Some(packet_or_placeholder);
        }
        for (index, additions) in additions {
            editor.add(index, &additions);
        }
        editor.finish()
    }

    /// Whether each item is forwarded.
    fn staying(&self, rewrite: &Rewrite) -> Vec<bool> {
        let turns = self.turns().iter().enumerate();
        let mut stays: Vec<bool> = turns
            .map(|(index, turn)| {
                index >= rewrite.cut || turn.role == Role::System || rewrite.opener == Some(index)
            })
            .collect();
        // Newest first, because a group that stays may hold a result of an earlier call.
        for call in self.background.iter().rev() {
            if call.is_open || call.results.iter().any(|&index| stays[index]) {
                stays[call.group.clone()].fill(true);
            }
        }
        stays
    }

    /// The edit that this request needs if it goes uncompressed after an earlier one of its
    /// conversation was compressed; `None` if it can go as it is.
    pub fn splice_uncompressed(&self) -> Option<Spliced> {
        let mut editor = Editor::new(self, (0..self.items.len()).collect());
        editor.settle_thinking(0);
        editor.frame_system_messages(None);
        let is_edited = !editor.edits.is_empty() || editor.kept.len() < self.items.len();
        (is_edited && !editor.kept.is_empty()).then(|| editor.finish())
    }
}

impl<'a> Editor<'a> {
    fn new(split: &'a Split, kept: Vec<usize>) -> Self {
        Self { split, edits: Vec::new(), kept, packet_marker: None, beta: None }
    }

    /// Replaces `range` of item `index`.
    fn replace(&mut self, index: usize, range: Range<usize>, text: impl Into<Cow<'a, [u8]>>) {
        let start = self.split.layout.items[index].start;
        self.edits.push((start + range.start..start + range.end, text.into()));
    }

    fn insert(&mut self, index: usize, at: usize, pieces: &[&[u8]]) {
        self.replace(index, at..at, pieces.concat());
    }

    /// Deals with stale thinking blocks. The items from `made_at` on have seen today's prefix.
    fn settle_thinking(&mut self, made_at: usize) {
        let (items, api) = (&self.split.items, self.split.reading.api);
        // Earlier exchanges may have gone whole or past the proxy, so their blocks cannot be trusted.
        let stale_until = if self.split.remedy == Remedy::StripFinished {
            let newest_user = self.split.turns().iter().rposition(|turn| turn.role == Role::User);
            made_at.max(newest_user.unwrap_or(0))
        } else {
            items.len()
        };
        match self.split.remedy {
            Remedy::Unneeded | Remedy::Asked => {}
            Remedy::Ask => {
                if items.iter().any(|item| !item.positions.thinking.is_empty()) {
                    let (edits, beta) = thinking::asking(api, &self.split.layout);
                    self.edits
                        .extend(edits.into_iter().map(|(at, it)| (at, it.into_bytes().into())));
                    self.beta = beta;
                }
            }
            Remedy::StripFinished | Remedy::StripAll => {
                // Empty content is refused, so a message with nothing else goes as a whole. In
                // Converse, whose roles must alternate, it holds its place.
                let goes =
                    |index: usize| api != Api::Converse && items[index].positions.is_only_thinking;
                self.kept.retain(|&index| index >= stale_until || !goes(index));
                for index in self.kept.clone().into_iter().take_while(|&index| index < stale_until)
                {
                    let positions = &items[index].positions;
                    let mut filler =
                        positions.is_only_thinking.then(|| added::block(api, PLACEHOLDER, None));
                    for block in &positions.thinking {
                        self.replace(index, block.clone(), filler.take().unwrap_or_default());
                    }
                }
            }
        }
    }

    /// Anthropic wants each system message between a user message and a reply, so placeholders
    /// stand in for neighbours that are cut. The packet is a message before item `packet_at`.
    fn frame_system_messages(&mut self, packet_at: Option<usize>) {
        let items = &self.split.items;
        let role = |index: usize| items[index].turn.role;
        let api = self.split.format();
        if !matches!(api, Api::Messages | Api::Converse) {
            return;
        }
        let Some(first_spoken) = self
            .kept
            .iter()
            .position(|&index| role(index) != Role::System || packet_at == Some(index))
        else {
            return;
        };
        for position in first_spoken + 1..self.kept.len() {
            let (before, index) = (self.kept[position - 1], self.kept[position]);
            let next = if packet_at == Some(index) { Role::User } else { role(index) };
            let missing: &[&str] = match (role(before), next) {
                _ if index == before + 1 && packet_at != Some(index) => &[],
                (Role::System, Role::System) => &["assistant", "user"],
                (Role::System, Role::User) => &["assistant"],
                (Role::Assistant, Role::System) => &["user"],
                _ => &[],
            };
            for speaker in missing {
                self.insert(index, 0, &[&added::message(api, speaker, PLACEHOLDER, None)]);
            }
        }
    }

    /// Whether added text must be a block of its own. Clients that move markers send a message
    /// now as a string and now as a block, and the prefix has to be the same either way.
    fn needs_blocks(&self) -> bool {
        self.split.items.iter().any(|item| !item.positions.markers.is_empty())
    }

    fn add(&mut self, index: usize, additions: &Additions<'a>) {
        let after = additions.recall.map(|recall| r"\n\n".to_owned() + &escape(recall));
        let (positions, api) = (&self.split.items[index].positions, self.split.format());
        if let (Content::Text(range), false) = (&positions.content, self.needs_blocks()) {
            for piece in additions.packet.into_iter().flat_map(|packet| [packet, r"\n\n"]) {
                self.replace(index, range.start + 1..range.start + 1, piece.as_bytes());
            }
            self.insert(index, range.end - 1, &[after.unwrap_or_default().as_bytes()]);
            return;
        }

        let before = additions.packet.map(|packet| [packet, r"\n\n"].concat());
        if api == Api::Ollama {
            // Its content is always a string, and this message has none.
            let text = format!("\"{}{}\"", before.unwrap_or_default(), after.unwrap_or_default());
            return match &positions.content {
                Content::Null(range) => self.replace(index, range.clone(), text.into_bytes()),
                Content::Omitted => {
                    self.insert(index, 1, &[br#""content":"#, text.as_bytes(), b","])
                }
                _ => {}
            };
        }
        let first = before.map(|text| added::block(api, &text, self.packet_marker));
        let own_marker = additions.marker.filter(|_| after.is_none());
        let last = after.map(|text| added::block(api, &text, additions.marker));
        let opening = first.as_ref().map(|block| [block, &b","[..]].concat()).unwrap_or_default();
        let closing = last.as_ref().map(|block| [&b","[..], block].concat()).unwrap_or_default();
        match &positions.content {
            Content::Text(range) if range.len() > 2 => {
                self.insert(
                    index,
                    range.start,
                    &[b"[", &opening, &added::block_start(api, own_marker)],
                );
                self.insert(index, range.end, &[b"}", &closing, b"]"]);
            }
            Content::Blocks { range, is_empty: false } => {
                self.insert(index, range.start + 1, &[&opening]);
                if let Some((at, marker)) = positions.unmarked_block.zip(own_marker) {
                    self.insert(index, at, &[marker, b","]);
                }
                self.insert(index, range.end - 1, &[&closing]);
            }
            Content::Text(range) | Content::Null(range) | Content::Blocks { range, .. } => {
                let blocks = [first, last].into_iter().flatten().collect::<Vec<_>>().join(&b',');
                self.replace(index, range.clone(), [&b"["[..], &blocks, b"]"].concat());
            }
            Content::Absent | Content::Omitted => {}
        }
    }

    fn finish(mut self) -> Spliced {
        let (body, ranges) = (self.split.body(), &self.split.layout.items);
        // A run of cut items goes with the comma after it, or at the end with the one before it.
        let mut next = 0;
        for &index in &self.kept {
            if index > next {
                self.edits.push((ranges[next].start..ranges[index].start, Cow::default()));
            }
            next = index + 1;
        }
        if next < ranges.len() {
            self.edits.push((ranges[next - 1].end..ranges[ranges.len() - 1].end, Cow::default()));
        }
        self.edits.sort_by_key(|(range, _)| (range.start, range.end));

        let removed: usize = self.edits.iter().map(|(range, _)| range.len()).sum();
        let added: usize = self.edits.iter().map(|(_, text)| text.len()).sum();
        let mut spliced = Vec::with_capacity(body.len() + added - removed);
        let mut copied = 0;
        for (range, text) in &self.edits {
            spliced.extend_from_slice(&body[copied..range.start]);
            spliced.extend_from_slice(text);
            copied = range.end;
        }
        spliced.extend_from_slice(&body[copied..]);
        Spliced { body: spliced.into(), beta: self.beta }
    }
}
