//! What every form of file becomes.

use bytes::Bytes;
use serde_json::{Value, json};

use crate::wire::Api;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Request,
    Messages,
    Transcript,
    Prompt,
    /// A coding agent's log, in words: "a Codex session".
    AgentLog(&'static str),
    /// Another product's own format, in words.
    Product(&'static str),
}

#[derive(Clone, Debug)]
pub struct Imported {
    pub form: Form,
    pub api: Api,
    /// A request that holds the whole conversation.
    pub body: Bytes,
    pub compactions: Vec<Compaction>,
    /// What of the file is not in `body`, for the person who gave it.
    pub notes: Vec<String>,
}

/// A place where the client replaced its history with a summary. The body keeps the originals.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Compaction {
    /// How many of the body's messages the summary replaced.
    pub replaced: usize,
    pub summary: String,
}

impl Imported {
    pub(super) fn new(form: Form, api: Api, body: Bytes) -> Self {
        Self { form, api, body, compactions: Vec::new(), notes: Vec::new() }
    }

    pub(super) fn of_messages(form: Form, api: Api, messages: Vec<Value>) -> Self {
        Self::new(form, api, json!({history_key(api): messages}).to_string().into())
    }
}

/// The member of a request that holds its messages.
pub fn history_key(api: Api) -> &'static str {
    if api == Api::Responses { "input" } else { "messages" }
}
