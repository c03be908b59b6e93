//! Finds the tools that a request declares, and puts other text in their results.

use std::collections::BTreeMap;

use bytes::Bytes;
use memchr::memmem;

use super::json::{Json, escape};
use super::split::read;
use super::{Api, Split, added};
use crate::codec::history::turn::{PartKind, Role};

/// The members under which the APIs nest a tool's declaration.
const WRAPPERS: [&str; 6] =
    ["tools", "function", "custom", "functionDeclarations", "function_declarations", "toolSpec"];

impl Split {
    /// The full name of the first declared tool whose name ends with `suffix`.
    pub fn declares_tool(&self, suffix: &str) -> Option<String> {
        let fields = ["tools", "functions", "toolConfig"]
            .into_iter()
            .filter_map(|key| self.layout.field(key));
        // Responses also declares tools in items of the history, which always stay.
        let items = self.turns().iter().zip(&self.layout.items).filter_map(|(turn, range)| {
            let may_declare = self.reading.api == Api::Responses && turn.role == Role::System;
            may_declare.then(|| Json::at(self.body(), range.clone()))
        });
        let mentions = |value: &Json| memmem::find(value.raw(), suffix.as_bytes()).is_some();
        let items = items.filter(mentions).filter_map(|item| item.object().get("tools"));
        fields.filter(mentions).chain(items).find_map(|tools| declared(tools, suffix, 0))
    }

    /// The whole body, with new text in the results given as `(turn, call id, text)`.
    /// A result that is not there, or has no content to replace, is passed over.
    pub fn with_results(&self, results: &[(usize, &str, &str)]) -> Bytes {
        let mut edits = BTreeMap::new();
        for &(turn, call_id, text) in results {
            let Some(item) = self.layout.items.get(turn) else { continue };
            let Ok(draft) = read(self.reading, &self.body()[item.clone()], &[]) else {
                continue;
            };
            let mut ids = self.turns()[turn].parts.iter().filter_map(|part| match &part.kind {
                PartKind::Result { call_id, .. } => Some(call_id),
                _ => None,
            });
            let position = ids.position(|id| id == call_id);
            let Some(output) = position.and_then(|it| *draft.outputs.get(it)?) else { continue };
            let (range, value) = match only_text(output) {
                Some(old) => (old.range(), format!("\"{}\"", escape(text))),
                None => (output.range(), added::output(self.format(), &escape(text))),
            };
            edits.insert(item.start + range.start, (item.start + range.end, value));
        }
        if edits.is_empty() {
            return self.body().clone();
        }
        let (mut body, mut copied) = (Vec::with_capacity(self.body().len()), 0);
        for (start, (end, value)) in edits {
            body.extend_from_slice(&self.body()[copied..start]);
            body.extend_from_slice(value.as_bytes());
            copied = end;
        }
        body.extend_from_slice(&self.body()[copied..]);
        body.into()
    }
}

/// The string that is all of an output's text. A block that holds it may carry a cache marker.
fn only_text(output: Json) -> Option<Json> {
    let text = match output.elements()[..] {
        [block] => block.object().get("text")?,
        _ => output,
    };
    text.is_string().then_some(text)
}

fn declared(value: Json, suffix: &str, depth: usize) -> Option<String> {
    const DEEPEST: usize = 4;
    let object = value.object();
    let mut inner = value.elements();
    inner.extend(WRAPPERS.iter().filter_map(|key| object.get(key)));
    if inner.is_empty() {
        return object.get("name")?.string().filter(|name| name.ends_with(suffix)).map(Into::into);
    }
    inner.into_iter().filter(|_| depth < DEEPEST).find_map(|it| declared(it, suffix, depth + 1))
}
