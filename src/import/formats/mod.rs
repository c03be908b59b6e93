//! Tells which format a file has. Each file of this folder reads one format, and knows no other.

mod aider;
mod blocks;
mod chatgpt;
mod claude_ai;
mod claude_code;
mod cline;
mod codex;
mod langchain;
mod open_webui;
mod sharegpt;
mod transcript;

use std::io::BufRead;
use std::ops::ControlFlow;
use std::sync::LazyLock;

use anyhow::{Context, anyhow, bail};
use regex::bytes::Regex;
use serde_json::Value;

use super::choice::{self, Choice, Heading};
use super::dialogue::{elements, text_of};
use super::entries::{self, Entry};
use super::imported::{Form, Imported};
use super::request;
pub use transcript::opens_with_label;

const KNOWN_FORMS: &str = "help: the known forms are request bodies, message lists, transcripts, \
    and the files of Claude Code, Codex, Cline, aider, ChatGPT, Claude, Open WebUI, LangChain and ShareGPT";
const MOST_KEYS_SHOWN: usize = 8;

/// A format in which each entry is a whole conversation.
struct Export {
    /// `None` for an entry of another format.
    heading: fn(&Value) -> Option<Heading>,
    read: fn(&Value) -> anyhow::Result<Imported>,
}

const EXPORTS: [Export; 5] = [
    Export { heading: chatgpt::heading, read: chatgpt::read },
    Export { heading: claude_ai::heading, read: claude_ai::read },
    Export { heading: open_webui::heading, read: open_webui::read },
    Export { heading: sharegpt::heading, read: sharegpt::read },
    Export {
        heading: langchain::heading,
        read: |state| langchain::read(elements(&state["messages"])),
    },
];

/// A conversation that has been found but not yet read.
enum Found {
    Export(&'static Export, Value),
    Request(Value, Option<String>),
}

/// Whether JSON has a member in which one of the formats says who speaks.
pub fn names_a_speaker(json: &[u8]) -> bool {
    static MEMBER: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#""role"|"(from|sender|type)"\s*:\s*"human""#).expect("the pattern is valid")
    });
    MEMBER.is_match(json)
}

pub fn read_text(text: &str, name: &str, wanted: Option<&str>) -> anyhow::Result<Imported> {
    if aider::is_history(text) {
        return aider::read(text, name, wanted);
    }
    if let Some(transcript) = transcript::read(text) {
        return choice::only(transcript, name, wanted);
    }
    if let Some(sign) = transcript::sign_of_unknown_form(text) {
        bail!(
            "{name} looks like a conversation in no known form: {sign}\n\
             help: start each message with `User:` or `Assistant:`; \
             if the file is a prompt, put `User:` before it"
        );
    }
    choice::only(request::of_prompt(text.trim()), name, wanted)
}

pub fn read_json(
    source: impl BufRead,
    name: &str,
    wanted: Option<&str>,
) -> anyhow::Result<Imported> {
    let (mut conversations, mut has_conversations) = (Choice::new(wanted), false);
    let (mut records, mut damaged) = (Vec::new(), Vec::new());
    entries::read(source, name, &mut |entry| {
        match entry {
            Entry::Damaged { line, is_last, error } => damaged.push((line, is_last, error)),
            Entry::Whole(value, text) => match records.is_empty().then(|| find(&value)).flatten() {
                Some((heading, export)) => {
                    has_conversations = true;
                    let found = match export {
                        Some(export) => Found::Export(export, value),
                        None => Found::Request(value, text.map(str::to_owned)),
                    };
                    return conversations.offer(&heading, found);
                }
                None if has_conversations => {
                    return conversations.offer(&Heading::default(), Found::Request(value, None));
                }
                None => records.push(claude_code::without_copies(value)),
            },
        }
        ControlFlow::Continue(())
    })?;

    // An agent appends to its log, so a crash can leave half a line anywhere.
    let is_log = claude_code::is_log(&records) || codex::is_log(&records);
    let mut notes = Vec::new();
    for (line, is_last, error) in damaged {
        if !(is_log || is_last && records.len() > 1) {
            return Err(error);
        }
        notes.push(format!("left out line {line}, which is cut short or damaged"));
    }
    let imported = if has_conversations {
        match conversations.finish(name)? {
            Found::Export(export, conversation) => (export.read)(&conversation),
            Found::Request(request, text) => Ok(request::of_request(&request, text)),
        }
    } else {
        read_records(choice::only(records, name, wanted)?)
    };
    let mut imported = imported.with_context(|| name.to_owned())?;
    imported.notes.extend(notes);
    Ok(imported)
}

/// The heading and format of an entry that is a whole conversation. A request has no format.
fn find(entry: &Value) -> Option<(Heading, Option<&'static Export>)> {
    let exported = EXPORTS.iter().find_map(|it| Some(((it.heading)(entry)?, Some(it))));
    exported.or_else(|| {
        let mut messages = elements(entry.get("messages").unwrap_or(&entry["input"])).iter();
        let opening = messages.find(|message| message["role"] == "user");
        let title = opening.map(|message| text_of(&message["content"])).unwrap_or_default();
        request::is_request(entry).then_some((Heading { title, ..Heading::default() }, None))
    })
}

/// Reads a file whose entries together are one conversation.
fn read_records(records: Vec<Value>) -> anyhow::Result<Imported> {
    let is_message = |record: &Value| record.get("role").or(record.get("call_id")).is_some();
    match records.first() {
        _ if claude_code::is_log(&records) => claude_code::read(&records),
        _ if codex::is_log(&records) => codex::read(&records),
        Some(first) if langchain::is_message(first) => langchain::read(&records),
        Some(first) if sharegpt::is_message(first) => sharegpt::read_messages(&records, ""),
        _ if cline::is_history(&records) => cline::read(&records),
        Some(first) if !records.iter().any(is_message) => Err(unknown_form(first)),
        _ => Ok(Imported::of_messages(Form::Messages, request::api_of_messages(&records), records)),
    }
}

fn unknown_form(first: &Value) -> anyhow::Error {
    let keys = first.as_object().into_iter().flat_map(|members| members.keys());
    let keys: Vec<_> = keys.take(MOST_KEYS_SHOWN).map(|key| format!("{key:?}")).collect();
    anyhow!(
        "this JSON is a conversation in no known form, or none: it has no `messages` or `input`, \
         and its first entry has no `role` (its keys: {})\n{KNOWN_FORMS}",
        keys.join(", ")
    )
}
