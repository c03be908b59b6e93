//! Decides whether a user message is a program's answer to a call that the reply wrote as text.
//!
//! Invariant: in doubt it is a person's. A person who pastes output after a code block may add
//! words anywhere, so a code block needs an answer that nobody would type.

use std::hash::{Hash, Hasher};

use super::clients::CLIENTS;
use super::markup::{self, Audience, Written};
use super::results::is_placeholder;
use super::tuning::{EXCHANGES_TO_SETTLE, LONGEST_LABEL};

/// What the exchanges so far have shown.
#[derive(Clone, Copy, Default)]
pub struct Form {
    answers: Answers,
    /// How the latest answers to calls looked, and how many in a row did.
    run: (Answers, u8),
}

/// How the program's answers look.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Answers {
    /// No program has answered.
    #[default]
    Unknown,
    /// As those of a client in the lexicon.
    Known,
    /// They open with the heading that has this [`Framing::id`].
    Shaped(u64),
    /// They are the output and nothing else.
    Bare,
}

/// A program's answer.
pub struct Exchange {
    pub call: Option<Written>,
    pub is_error: bool,
}

impl Form {
    /// Unless `may_guess`, only a known client's answer counts.
    pub fn exchange(&mut self, reply: &str, message: &str, may_guess: bool) -> Option<Exchange> {
        let (protocol, message) = (&CLIENTS.protocol, message.trim());
        let end = message.ceil_char_boundary(message.len().saturating_sub(LONGEST_LABEL));
        let is_known =
            protocol.answer.is_match(message) || protocol.answer_end.is_match(&message[end..]);
        let call = if protocol.edit_answer.is_match(message) {
            Some(markup::edits(reply)?)
        } else if is_known || is_placeholder(message) {
            let call = markup::at_end(reply).or_else(|| markup::within(reply));
            if call.is_none() && self.answers == Answers::Unknown {
                return None;
            }
            if is_known && !matches!(self.answers, Answers::Shaped(_)) {
                self.answers = Answers::Known;
            }
            call
        } else if may_guess {
            Some(self.guess(reply, message)?)
        } else {
            return None;
        };
        Some(Exchange { call, is_error: protocol.failure.is_match(message) })
    }

    /// The call, if the form of an unknown client's exchange leaves no doubt.
    fn guess(&mut self, reply: &str, message: &str) -> Option<Written> {
        let run = std::mem::take(&mut self.run);
        let mut call = markup::at_end(reply);
        if call.is_none() && !matches!(self.answers, Answers::Shaped(_)) {
            return None;
        }
        let shape = Framing::of(message);
        let answers = shape.as_ref().map_or(Answers::Bare, |shape| Answers::Shaped(shape.id));
        let is_familiar = shape.is_some() && self.answers == answers;
        if is_familiar {
            call = call.or_else(|| markup::within(reply));
        }
        let call = call.filter(|call| !CLIENTS.protocol.hands_over.is_match(&call.tool))?;
        let is_sure = call.audience == Audience::Program;
        // Bare output can start with anything, a label included.
        if is_sure && self.answers == Answers::Bare {
            return Some(call);
        }
        self.run = (answers, if run.0 == answers { run.1.saturating_add(1) } else { 1 });
        let repeats = self.run.1 >= EXCHANGES_TO_SETTLE;
        let is_answer = match shape {
            Some(shape) if shape.names_person => false,
            Some(shape) if call.audience != Audience::Anyone => {
                is_familiar || shape.names_output || is_sure && repeats
            }
            Some(shape) if shape.is_sealed => is_familiar || shape.names_output,
            Some(_) if message.ends_with('?') => false,
            Some(shape) => is_familiar || shape.is_technical && repeats,
            None => is_sure && repeats && self.answers == Answers::Unknown,
        };
        is_answer.then(|| {
            self.answers = answers;
            call
        })
    }
}

/// The tag, key or label that a message opens with.
struct Framing {
    id: u64,
    /// It has a word such as "output", which a person might also write.
    names_output: bool,
    /// It has a word such as "user": an application has wrapped what someone typed.
    names_person: bool,
    /// It has a word such as "stdout", or names output in brackets.
    is_technical: bool,
    /// The message is markup from end to end, so it has no room for a person's words.
    is_sealed: bool,
}

impl Framing {
    fn of(message: &str) -> Option<Self> {
        let protocol = &CLIENTS.protocol;
        let start = &message[..message.floor_char_boundary(LONGEST_LABEL)];
        let heading = protocol.heading.captures(start)?.iter().skip(1).flatten().next()?;
        let mut label = heading.as_str().to_lowercase();
        if message.starts_with('{') {
            let keys = start.split("\":").filter_map(|before| before.rsplit_once('"'));
            label = keys.map(|(_, key)| key.to_lowercase() + " ").collect();
        }
        let words = || label.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
        let has = |list: &[String]| words().any(|word| list.iter().any(|listed| listed == word));
        let mut hasher = rustc_hash::FxHasher::default();
        (message.as_bytes()[0], words().next()).hash(&mut hasher);
        let is_machine = has(&protocol.machine_words);
        let names_output = is_machine || has(&protocol.output_words);

        Some(Self {
            id: hasher.finish(),
            names_output,
            names_person: has(&protocol.person_words),
            is_technical: is_machine || names_output && message.starts_with('['),
            is_sealed: message.starts_with('<') && message.ends_with('>')
                || is_machine && message.starts_with('{') && message.ends_with('}'),
        })
    }
}
