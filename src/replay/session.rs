//! A saved conversation as the requests that its client sent.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use serde_json::value::RawValue;

use super::arrival::Needs;
use super::reading;
use crate::codec::history::Speakers;
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::text::tokens::Counter;
use crate::engine::tokens;
use crate::import::{self, Imported, history_key};
use crate::policy::Route;
use crate::wire::{Api, Split, SplitOptions};

pub struct Session {
    pub(super) api: Api,
    pub(super) route: Arc<Route>,
    pub(super) whole: Split,
    /// A body up to its first message.
    opening: String,
    messages: Vec<Box<RawValue>>,
    /// Where each reply starts. The messages before it are one request.
    pub(super) replies: Vec<usize>,
    /// Where the client compacted its history, and the tokens of its summary.
    pub(super) compactions: Vec<(usize, usize)>,
    pub(super) needs: Needs,
}

impl Session {
    /// Errors call the file `name`.
    pub fn new(
        imported: &Imported,
        name: &str,
        model: &str,
        mut route: Route,
    ) -> anyhow::Result<Self> {
        // No model is called, and each run has its own budget.
        (route.extractor, route.classifier) = (None, None);
        (route.shadow, route.client_overrides) = (false, true);

        let (api, key) = (imported.api, history_key(imported.api));
        let mut members: BTreeMap<String, &RawValue> = serde_json::from_slice(&imported.body)?;
        let messages = members.remove(key).and_then(|list| serde_json::from_str(list.get()).ok());
        let model = serde_json::value::to_raw_value(model)?;
        members.insert("model".to_owned(), &model);
        let others = serde_json::to_string(&members)?;
        let opening = format!("{},\"{key}\":[", &others[..others.len() - 1]);

        let mut messages: Vec<Box<RawValue>> = messages.unwrap_or_default();
        let split =
            |messages: &[_]| import::split(api, &body(&opening, messages), &route.split, name);
        // A session that was saved while a tool ran ends in a call without its result.
        let whole = split(&messages).or_else(|error| {
            messages.pop();
            split(&messages).map_err(|_| error)
        })?;
        let turns = whole.turns();
        let starts_reply = |&at: &usize| {
            turns[at].role == Role::Assistant
                && !turns[at].joins_previous
                && turns[..at].iter().any(|turn| turn.role != Role::System)
        };
        let replies: Vec<usize> = (1..turns.len()).filter(starts_reply).collect();
        anyhow::ensure!(
            !replies.is_empty(),
            "{name} has no reply of the assistant, so there is no request to replay\n\
             help: `context-codec compress` shows what becomes of one request"
        );

        // The turns leave out what is always forwarded.
        let fixed = messages.iter().zip(turns).filter(|(_, turn)| turn.role == Role::System);
        let fixed = fixed.map(|(message, _)| message.get()).chain([others.as_str()]);
        let fixed =
            fixed.map(|json| reading::strings(&serde_json::from_str(json).unwrap_or_default()));
        let needs = Needs::of(turns, &replies, &fixed.collect::<String>());
        let compactions = imported.compactions.iter();
        let compactions =
            compactions.map(|it| (it.replaced, whole.counter().count(&it.summary))).collect();
        let route = Arc::new(route);
        Ok(Self { api, route, whole, opening, messages, replies, compactions, needs })
    }

    pub fn route(&self) -> &Route {
        &self.route
    }

    pub fn requests(&self) -> usize {
        self.replies.len()
    }

    /// The tokens of history in the last request.
    pub fn longest_history(&self) -> usize {
        tokens(&self.turns()[..self.replies.last().copied().unwrap_or(0)])
    }

    pub fn reply_tokens(&self) -> usize {
        self.turns().iter().filter(|turn| turn.role == Role::Assistant).map(|it| it.tokens).sum()
    }

    pub(super) fn turns(&self) -> &[Arc<Turn>] {
        self.whole.turns()
    }

    /// The request that the reply at `reply` answered.
    pub(super) fn request(&self, reply: usize) -> Bytes {
        body(&self.opening, &self.messages[..reply])
    }
}

fn body(opening: &str, messages: &[Box<RawValue>]) -> Bytes {
    let messages: Vec<&str> = messages.iter().map(|message| message.get()).collect();
    format!("{opening}{}]}}", messages.join(",")).into()
}

/// The first thing that a person typed, by which they may know the session again.
pub fn first_words(imported: &Imported) -> Option<String> {
    let encoding = Some(Counter::default().encoding);
    let options = SplitOptions { encoding, ..SplitOptions::default() };
    let mut speakers = Speakers::default();
    speakers.sync(import::split(imported.api, &imported.body, &options, "").ok()?.turns(), 0);
    let mut typed = speakers.turns().iter().filter(|turn| turn.role == Role::User);
    typed.find_map(|turn| {
        let words = turn.parts.iter().find(|part| part.kind == PartKind::Prose)?;
        Some(turn.text_of(words).to_owned())
    })
}
