//! Keeps Anthropic's thinking blocks from failing a request whose history has been rewritten.
//!
//! A block's signature covers all that precedes it, so a new packet makes every kept block stale.
//! So does forwarding the original history after a compressed request.

use serde::{Deserialize, Serialize};

use super::json::Json;
use super::layout::Layout;
use super::{Api, Opaque, model};

/// The `anthropic-beta` value that [`BINDING`] needs.
pub const BETA: &str = "thinking-binding-controls-2026-08-01";
/// A first member for the request's `thinking` object.
pub const BINDING: &str = r#""block_binding":{"prefix_mismatch_behavior":"drop_block"},"#;

/// What to do about thinking blocks that a rewrite makes stale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Thinking {
    /// `Keep` for other makers' models, else `DropBlock`.
    #[default]
    Auto,
    /// Ask the provider to drop them. A request that cannot ask has them stripped.
    DropBlock,
    /// Remove them here, for an endpoint that checks signatures but refuses to be asked.
    Strip,
    /// Leave them, for an endpoint that does not bind them to their prefix.
    Keep,
}

/// What one request needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Remedy {
    Unneeded,
    /// The client asks the provider to drop stale blocks itself.
    Asked,
    /// Insert [`BINDING`] at this position of the body.
    Ask(usize),
    /// Thinking is on, so a tool loop needs its blocks: strip those of finished exchanges.
    StripFinished,
    StripAll,
}

impl Remedy {
    pub fn choose(
        api: Api,
        setting: Thinking,
        layout: &Layout,
        model: &str,
        has_blocks: bool,
    ) -> Result<Self, Opaque> {
        if api != Api::Messages
            || setting == Thinking::Keep
            || setting == Thinking::Auto && model::is_other_than_claude(model)
        {
            return Ok(Self::Unneeded);
        }
        let field = layout.field("thinking");
        let thinking = field.map(Json::object).unwrap_or_default();
        let is_on = matches!(&*thinking.text("type"), "enabled" | "adaptive");
        if let Some(binding) = thinking.get("block_binding") {
            let drops = binding.object().text("prefix_mismatch_behavior") == "drop_block";
            return if drops { Ok(Self::Asked) } else { Err(Opaque::BoundThinking) };
        }
        // A null `block_binding` would override the inserted one.
        let can_ask = setting != Thinking::Strip && thinking.member("block_binding").is_none();
        Ok(match field {
            Some(field) if is_on && can_ask => Self::Ask(field.range().start + 1),
            _ if is_on => Self::StripFinished,
            _ if has_blocks => Self::StripAll,
            _ => Self::Unneeded,
        })
    }
}
