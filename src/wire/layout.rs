//! Finds where a body's top-level fields and the items of its history stand.
//!
//! Invariant: an earlier body only saves work. A value is taken from it only where the bytes are
//! equal, so the layout is the one that a full parse gives.

use std::ops::Range;

use bytes::Bytes;

use super::json::{Cursor, Json};
use super::{Api, Opaque};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// The top-level fields that matter here, besides the history.
const FIELDS: [&str; 25] = [
    "model",
    "max_completion_tokens",
    "max_tokens",
    "max_output_tokens",
    "system",
    "instructions",
    "tools",
    "functions",
    "thinking",
    "cache_control",
    "previous_response_id",
    "conversation",
    "compaction",
    "thread",
    "resumption",
    "fallback_credit_token",
    "anthropic_version",
    "anthropic_beta",
    "additionalModelRequestFields",
    "toolConfig",
    "systemInstruction",
    "system_instruction",
    "options",
    "inferenceConfig",
    "generationConfig",
];

#[derive(Clone, Debug)]
pub struct Layout {
    pub body: Bytes,
    /// Just inside the body's opening brace.
    pub first_member: usize,
    fields: [Option<Range<usize>>; FIELDS.len()],
    pub items: Vec<Range<usize>>,
}

/// A request's `model`, read without looking past it.
pub fn model_of(body: &[u8]) -> Option<String> {
    let mut cursor = start_of(body);
    cursor.eat(b'{')?;
    loop {
        let (key, value) = (cursor.key()?, cursor.value()?);
        if key == "model" {
            return value.string().map(Into::into);
        }
        cursor.eat(b',')?;
    }
}

fn start_of(body: &[u8]) -> Cursor<'_> {
    Cursor::new(body, if body.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 })
}

impl Layout {
    /// The layout of `body`, and for each item whether `previous` has the same bytes at its index.
    pub fn scan(
        api: Api,
        body: Bytes,
        previous: Option<&Self>,
    ) -> Result<(Self, Vec<bool>), Opaque> {
        let expected = previous.map_or(0, |previous| previous.items.len()) + 4;
        let mut items = Vec::with_capacity(expected);
        let mut repeated = Vec::with_capacity(expected);
        let mut fields: [Option<Range<usize>>; FIELDS.len()] = Default::default();
        let (mut has_history, mut has_duplicate) = (false, false);

        let mut cursor = start_of(&body);
        let first_member = cursor.position() + 1;
        let parsed = cursor.sequence(b'{', b'}', |cursor| {
            let key = cursor.key()?;
            if key == api.history_key() {
                has_duplicate |= std::mem::replace(&mut has_history, true);
                if cursor.rest().starts_with(b"[") {
                    return cursor.sequence(b'[', b']', |cursor| {
                        let known = previous.and_then(|previous| previous.item(items.len()));
                        let repeat = known.and_then(|known| cursor.repeat_of(known));
                        repeated.push(repeat.is_some());
                        items.push(repeat.or_else(|| cursor.value())?.range());
                        Some(())
                    });
                }
            }
            let known = previous.and_then(|previous| previous.field(&key));
            let repeat = known.and_then(|known| cursor.repeat_of(known.raw()));
            let value = repeat.or_else(|| cursor.value())?;
            if let Some(slot) = FIELDS.iter().position(|name| *name == key) {
                fields[slot] = Some(value.range());
            }
            Some(())
        });

        if parsed.is_none() || !cursor.rest().is_empty() {
            Err(Opaque::NotJson)
        } else if has_duplicate {
            Err(Opaque::Malformed)
        } else if items.is_empty() {
            Err(Opaque::NoHistory)
        } else {
            Ok((Self { body, first_member, fields, items }, repeated))
        }
    }

    pub fn item(&self, index: usize) -> Option<&[u8]> {
        self.items.get(index).map(|range| &self.body[range.clone()])
    }

    /// One of [`FIELDS`], unless it is absent or null.
    pub fn field(&self, name: &str) -> Option<Json<'_>> {
        self.member(name).filter(|value| value.raw() != b"null")
    }

    /// One of [`FIELDS`], even if it is null.
    pub fn member(&self, name: &str) -> Option<Json<'_>> {
        let range = self.fields[FIELDS.iter().position(|field| *field == name)?].clone()?;
        Some(Json::at(&self.body, range))
    }
}
