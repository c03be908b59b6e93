//! Decides whether a user message is a program's answer to a call that the reply wrote as text.
//!
//! Invariant: in doubt it is a person's. A person who pastes output after a code block may add
//! words anywhere, so a code block needs an answer that nobody would type.

use std::hash::{Hash, Hasher};

use super::clients::CLIENTS;
use super::markup::{self, Written};
use super::results::is_placeholder;
use super::tuning::{EXCHANGES_TO_SETTLE, LONGEST_LABEL};

/// What the exchanges so far have shown.
#[derive(Clone, Copy, Default)]
pub struct Form {
    /// The shape of the latest answers to calls, and how many in a row had it.
    run: (Option<u64>, u8),
    /// The shape that has been accepted as a program's; `Some(None)` if its answers are bare.
    settled: Option<Option<u64>>,
}

/// A program's answer.
pub struct Exchange {
    pub call: Option<Written>,
    pub is_error: bool,
}

impl Form {
    pub fn exchange(&mut self, reply: &str, message: &str) -> Option<Exchange> {
        let (protocol, message) = (&CLIENTS.protocol, message.trim());
        let shape = Shape::of(message);
        let id = shape.as_ref().map(|shape| shape.id);
        let answer = |call| Some(Exchange { call, is_error: protocol.failure.is_match(message) });
        if protocol.edit_answer.is_match(message) {
            return answer(Some(markup::edits(reply)?));
        }

        let end =
            &message[message.ceil_char_boundary(message.len().saturating_sub(LONGEST_LABEL))..];
        let is_known = protocol.answer.is_match(message) || protocol.answer_end.is_match(end);
        let is_familiar = id.is_some() && self.settled == Some(id);
        let call = markup::at_end(reply);
        if is_known || is_familiar || is_placeholder(message) {
            let call = call.or_else(|| markup::within(reply));
            if call.is_none() && self.settled.is_none() {
                return None;
            }
            if is_known && self.settled.flatten().is_none() {
                // Its shape may be unlike any other, but its answers are never bare.
                self.settled = Some(id.or(Some(0)));
            }
            return answer(call);
        }

        let Some(call) = call.filter(|call| !protocol.hands_over.is_match(&call.tool)) else {
            self.run = (None, 0);
            return None;
        };
        self.run = (id, if self.run.0 == id { self.run.1.saturating_add(1) } else { 1 });
        let repeats = self.run.1 >= EXCHANGES_TO_SETTLE;
        let is_answer = match shape {
            Some(shape) if call.is_for_program => shape.names_output || repeats,
            Some(shape) => shape.is_sealed && shape.names_output || shape.is_technical && repeats,
            None => call.is_for_program && self.settled.map_or(repeats, |shape| shape.is_none()),
        };
        // Bare output can start with anything, a label included.
        if is_answer || call.is_for_program && self.settled == Some(None) {
            self.settled = self.settled.filter(Option::is_none).or(Some(id));
            return answer(Some(call));
        }
        None
    }
}

/// The tag, key or label that a message opens with.
struct Shape {
    id: u64,
    /// It has a word such as "output", which a person might also write.
    names_output: bool,
    /// It has a word such as "stdout", or names output in brackets.
    is_technical: bool,
    /// The message is markup from end to end, so it has no room for a person's words.
    is_sealed: bool,
}

impl Shape {
    fn of(message: &str) -> Option<Self> {
        let protocol = &CLIENTS.protocol;
        let start = &message[..message.floor_char_boundary(LONGEST_LABEL)];
        let heading = protocol.heading.captures(start)?.iter().skip(1).flatten().next()?;
        let label = heading.as_str().to_lowercase();
        let words = || label.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
        let has = |list: &[String]| words().any(|word| list.iter().any(|listed| listed == word));
        let mut hasher = rustc_hash::FxHasher::default();
        (message.as_bytes()[0], words().next()).hash(&mut hasher);
        let is_machine = has(&protocol.machine_words);
        let names_output = is_machine || has(&protocol.output_words);
        let is_bracketed = message.starts_with(['<', '[']);
        Some(Self {
            id: hasher.finish(),
            names_output,
            is_technical: is_machine || names_output && is_bracketed,
            is_sealed: message.starts_with('<') && message.ends_with('>')
                || is_machine && message.starts_with('{') && message.ends_with('}'),
        })
    }
}
