//! Tells from a body's bytes alone that it is within its budget, so that it need not wait to be counted.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::codec::plan::RECALL_TOOL;
use crate::engine::Request;
use crate::wire;

/// More than any file that is small enough to get here is estimated at.
const MOST_TOKENS_PER_ATTACHMENT: usize = 5000;
/// Past this, counting is slow enough that the reply might have to wait for it instead.
const LARGEST: usize = 16 << 10;

/// Every attachment has a type.
static TYPE: LazyLock<Finder> = LazyLock::new(|| Finder::new(br#""type""#));
/// A few bytes of an image's header can stand for any number of patches.
static IMAGE: LazyLock<Finder> = LazyLock::new(|| Finder::new(b"image"));
/// A call to the recall tool is answered under the budget too.
static RECALL: LazyLock<Finder> = LazyLock::new(|| Finder::new(RECALL_TOOL));

pub fn is_surely_within_budget(request: &Request) -> bool {
    if request.body.len() > LARGEST
        || !request.api.has_typed_blocks()
        || !request.learned.is_empty()
        || RECALL.find(&request.body).is_some()
    {
        return false;
    }
    let model = request.path_model.clone().or_else(|| wire::model_of(&request.body));
    let (budget, _) = request.route.budget_and_ceiling(request.budget, model.as_deref());
    most_tokens(&request.body, request.route.split.foreign_margin_percent) <= budget
}

/// A token takes at least a byte, and a message's JSON has more bytes than its overhead has tokens.
fn most_tokens(body: &[u8], margin_percent: u16) -> usize {
    let text =
        (body.len() * (100 + usize::from(wire::widest_margin(margin_percent)))).div_ceil(100);
    if IMAGE.find(body).is_some() && TYPE.find(body).is_some() {
        return usize::MAX;
    }
    text + TYPE.find_iter(body).count() * MOST_TOKENS_PER_ATTACHMENT
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::most_tokens;
    use crate::wire::{self, Api, SplitOptions};

    #[track_caller]
    fn check(api: Api, content: Value) {
        let message = json!({"role": "user", "content": content});
        let body = json!({"model": "claude-opus-5", "messages": vec![message; 20]}).to_string();
        let options = SplitOptions::default();
        let split = wire::split(api, body.clone().into(), &options, None).unwrap();
        let tokens: usize = split.turns().iter().map(|turn| turn.tokens).sum();
        assert!(
            tokens <= most_tokens(body.as_bytes(), options.foreign_margin_percent),
            "{content}"
        );
    }

    #[test]
    fn no_history_has_more_tokens_than_its_bound() {
        // The header of a GIF of 65,535 by 65,535 pixels.
        let huge = json!({"type": "base64", "data": "R0lGODlh/////wAAAAAAAAAA"});
        check(Api::Chat, json!(""));
        check(Api::Chat, json!("1 2 3 \u{10ffff}\u{e000}".repeat(40)));
        check(Api::Chat, json!([{"type": "image_url", "image_url": {"url": "http://a"}}]));
        check(Api::Chat, json!([{"type": "file"}]));
        check(Api::Messages, json!([{"type": "image", "source": huge}]));
    }
}
