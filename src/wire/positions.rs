//! Where a splice may edit one entry of a history, as positions within the entry's own bytes.

use std::ops::Range;

use super::json::{Json, Object};

const MARKER_KEYS: [&str; 2] = ["cache_control", "prompt_cache_breakpoint"];

#[derive(Debug, Default)]
pub struct Positions {
    pub content: Content,
    /// Each cache marker, from its key to the end of its value.
    pub markers: Vec<Range<usize>>,
    /// Just inside the last block, if that could take a marker and has none.
    pub unmarked_block: Option<usize>,
    /// The marker that ends the message, and all that goes when it does.
    pub closing_marker: Option<(Range<usize>, Range<usize>)>,
    /// Each thinking block, with the comma that goes when it does.
    pub thinking: Vec<Range<usize>>,
    pub is_only_thinking: bool,
}

#[derive(Debug, Default)]
pub enum Content {
    #[default]
    Absent,
    /// Absent, in an API that takes this for an empty string.
    Omitted,
    Null(Range<usize>),
    Text(Range<usize>),
    Blocks {
        range: Range<usize>,
        is_empty: bool,
    },
}

impl Positions {
    /// Takes `content` as the message's blocks and gives them, if it is a list.
    pub fn note_blocks<'a>(&mut self, content: Option<Json<'a>>) -> Option<Vec<Json<'a>>> {
        let content = content.filter(|content| content.is_array())?;
        let blocks = content.elements();
        self.content = Content::Blocks { range: content.range(), is_empty: blocks.is_empty() };
        Some(blocks)
    }

    pub fn note_markers(&mut self, block: &Object) {
        let members = MARKER_KEYS.iter().filter_map(|key| block.member(key));
        let markers = members.filter(|member| member.value.is_object());
        self.markers.extend(markers.map(|member| member.start..member.value.range().end));
    }

    /// Notes whether the message's last block has a marker, or else could take one.
    pub fn note_last_block(&mut self, value: Json, kind: &str, block: &Object) {
        let takes_marker =
            matches!(kind, "text" | "image" | "document" | "tool_use" | "tool_result");
        let is_free = takes_marker && MARKER_KEYS.iter().all(|key| block.member(key).is_none());
        self.unmarked_block = is_free.then(|| value.range().start + 1);
        let mut keys = MARKER_KEYS.iter().filter(|key| block.get(key).is_some_and(Json::is_object));
        self.closing_marker = keys.find_map(|key| block.removal(key));
    }

    pub fn note_thinking(&mut self, blocks: &[Json], is_thinking: &[bool]) {
        let last_other = is_thinking.iter().rposition(|thinking| !thinking);
        self.is_only_thinking = last_other.is_none() && !blocks.is_empty();
        for index in (0..blocks.len()).filter(|&index| is_thinking[index]) {
            let block = blocks[index].range();
            self.thinking.push(match last_other {
                Some(other) if index < other => block.start..blocks[index + 1].range().start,
                _ if index > 0 => blocks[index - 1].range().end..block.end,
                _ => block,
            });
        }
    }
}
