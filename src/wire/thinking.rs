//! Keeps Claude's thinking blocks from failing a request whose history has been rewritten.
//!
//! A block's signature covers all that precedes it, so a new packet makes every kept block stale.
//! So does forwarding the original history after a compressed request.

use std::ops::Range;

use memchr::memmem;
use serde::{Deserialize, Serialize};

use super::json::Json;
use super::layout::Layout;
use super::{Api, Opaque, model};

/// The beta that [`BINDING`] needs.
pub const BETA: &str = "thinking-binding-controls-2026-08-01";
/// A member for the request's `thinking` object.
const BINDING: &str = r#""block_binding":{"prefix_mismatch_behavior":"drop_block"}"#;
/// Where Converse takes the fields that are the model's own.
const MODEL_FIELDS: &str = "additionalModelRequestFields";
/// From this generation on, a request that does not mention thinking has it adaptive.
const THINKS_BY_DEFAULT: model::Version = (5, 0);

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
    /// Make the edits that [`asking`] gives.
    Ask,
    /// The model thinks, so a tool loop needs its blocks: strip those of finished exchanges.
    StripFinished,
    StripAll,
}

/// Whether `body` may hold blocks that need a remedy even when its history goes whole.
pub fn may_bind_thinking(api: Api, body: &[u8]) -> bool {
    match api.format() {
        Api::Messages | Api::Converse => true,
        Api::Chat => memmem::find(body, br#"thinking""#).is_some(),
        _ => false,
    }
}

impl Remedy {
    pub fn choose(
        api: Api,
        setting: Thinking,
        layout: &Layout,
        model: &str,
        has_blocks: bool,
    ) -> Result<Self, Opaque> {
        let may_be_claude = match api {
            // Bedrock's ids name the maker, unless they are ARNs.
            Api::Converse => model.contains("claude") || model.starts_with("arn:"),
            _ => !model::is_other_than_claude(model),
        };
        let is_bound = matches!(api.format(), Api::Messages | Api::Converse) || has_blocks;
        if !is_bound || setting == Thinking::Keep || setting == Thinking::Auto && !may_be_claude {
            return Ok(Self::Unneeded);
        }
        let field = model_field(api, layout, "thinking").filter(|field| field.raw() != b"null");
        let thinking = field.map(Json::object).unwrap_or_default();
        if let Some(binding) = thinking.get("block_binding") {
            let drops = binding.object().text("prefix_mismatch_behavior") == "drop_block";
            return if drops { Ok(Self::Asked) } else { Err(Opaque::BoundThinking) };
        }
        // A gateway may not pass the request on, and a null `block_binding` would override it.
        let can_ask = setting != Thinking::Strip
            && api != Api::Chat
            && thinking.member("block_binding").is_none();
        let is_on = match field {
            Some(_) => matches!(&*thinking.text("type"), "enabled" | "adaptive"),
            // A gateway has its own ways to turn thinking on.
            None => api == Api::Chat || model::claude_version(model) >= Some(THINKS_BY_DEFAULT),
        };
        Ok(if is_on && can_ask {
            Self::Ask
        } else if is_on || thinking.text("type") == "between_tools" {
            Self::StripFinished
        } else if has_blocks {
            Self::StripAll
        } else {
            Self::Unneeded
        })
    }
}

/// One of the fields that the model itself reads, even if it is null.
fn model_field<'a>(api: Api, layout: &'a Layout, key: &str) -> Option<Json<'a>> {
    match api {
        Api::Converse => Some(layout.field(MODEL_FIELDS)?.object().member(key)?.value),
        _ => layout.member(key),
    }
}

/// The edits to a body that ask the provider to drop stale blocks, and the beta that the headers
/// must list if the body cannot.
pub fn asking(api: Api, layout: &Layout) -> (Vec<(Range<usize>, String)>, Option<&'static str>) {
    let (mut edits, mut missing) = (Vec::new(), Vec::new());
    let mut add = |key: &str, entry: &str, whole: String| match model_field(api, layout, key) {
        Some(value) => edits.push(put_first(value, entry, whole)),
        None => missing.push(format!("\"{key}\":{whole}")),
    };
    add("thinking", BINDING, format!(r#"{{"type":"adaptive",{BINDING}}}"#));
    let lists_betas = matches!(api, Api::Bedrock | Api::Converse);
    let betas = model_field(api, layout, "anthropic_beta").map(Json::elements).unwrap_or_default();
    if lists_betas && betas.iter().all(|beta| beta.text() != BETA) {
        add("anthropic_beta", &format!("\"{BETA}\""), format!("[\"{BETA}\"]"));
    }
    if !missing.is_empty() {
        let (members, top) = (missing.join(","), layout.first_member..layout.first_member);
        edits.push(match layout.member(MODEL_FIELDS) {
            _ if api != Api::Converse => (top, format!("{members},")),
            Some(fields) => put_first(fields, &members, format!("{{{members}}}")),
            None => (top, format!("\"{MODEL_FIELDS}\":{{{members}}},")),
        });
    }
    (edits, (!lists_betas).then_some(BETA))
}

/// Puts `entry` first in `value`, or `whole` in its place if it is not that kind of container or
/// holds nothing.
fn put_first(value: Json, entry: &str, whole: String) -> (Range<usize>, String) {
    let has_entries = !value.elements().is_empty() || !value.object().members().is_empty();
    if has_entries && value.raw().first() == whole.as_bytes().first() {
        let inside = value.range().start + 1;
        (inside..inside, format!("{entry},"))
    } else {
        (value.range(), whole)
    }
}
