//! What the fields around a history say about it: whether it is whole, and where it ends.

use std::ops::Range;

use super::json::Json;
use super::layout::Layout;
use super::{Api, Opaque};

/// Refuses a body that does not hold its whole history in the API's format.
pub fn check_frame(api: Api, layout: &Layout) -> Result<(), Opaque> {
    let has = |key: &str| layout.field(key).is_some();
    let continues_thread =
        || layout.field("thread").is_some_and(|it| it.object().text("type") == "continue");
    match api {
        Api::Responses if has("previous_response_id") || has("conversation") => {
            Err(Opaque::ServerState)
        }
        Api::Bedrock if !has("anthropic_version") => Err(Opaque::OtherFormat),
        _ if api.format() == Api::Messages && continues_thread() => Err(Opaque::ServerState),
        _ => Ok(()),
    }
}

/// A request that resumes another must repeat it, followed by the reply so far. That reply is left
/// out of the history here, so the two are rewritten alike and it is forwarded as it came.
pub fn set_aside_partial_reply(layout: &mut Layout) {
    let can_pause =
        layout.field("resumption").is_some_and(|it| it.object().text("type") == "enabled");
    if can_pause || layout.field("fallback_credit_token").is_some() {
        let is_reply = |item: &&Range<usize>| {
            Json::at(&layout.body, (*item).clone()).object().text("role") == "assistant"
        };
        let replies = layout.items[1..].iter().rev().take_while(is_reply).count();
        layout.items.truncate(layout.items.len() - replies);
    }
}
