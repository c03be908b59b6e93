//! What a tool's own output is: a result, a placeholder for one, or a file of instructions.

use std::ops::Range;

use super::clients::{CLIENTS, Pattern};
use super::tuning::{LONGEST_PLACEHOLDER, LONGEST_READ};
use super::wrappers::{Answered, Seen, Unwrapper};
use crate::codec::history::turn::{Part, PartKind};

/// A call, as far as its result's reading depends on it.
#[derive(Clone, Copy, Default)]
pub struct Call<'a> {
    pub id: &'a str,
    pub tool: &'a str,
    pub arguments: &'a str,
}

/// Adds the parts of `call`'s result, among them exactly one `Result` or `Cleared` with its id.
pub fn read(
    text: &str,
    span: Range<usize>,
    (call, is_error): (Call, bool),
    seen: &mut Seen,
    parts: &mut Vec<Part>,
) {
    let reads = &CLIENTS.reads;
    let start = &call.arguments[..call.arguments.floor_char_boundary(LONGEST_READ)];
    let quotes = reads.quoting_tools.is_match(call.tool) || reads.quoting_command.is_match(start);
    let answered = Answered { tool: call.tool, is_error, quotes };
    let (mut span, is_error) = Unwrapper::new(text, seen, parts).result(answered, span);
    let (output, call_id) = (text[span.clone()].trim(), call.id.to_owned());
    if is_placeholder(output) {
        return parts.push(Part { kind: PartKind::Cleared { call_id }, span });
    }
    if let Some(source) = instruction_source(call)
        && !(is_error || output.is_empty() || reads.not_content.is_match(output))
    {
        parts.push(Part { kind: PartKind::Instructions { source }, span: span.clone() });
        span.end = span.start;
    }
    parts.push(Part { kind: PartKind::Result { call_id, is_error }, span });
}

pub fn is_placeholder(output: &str) -> bool {
    output.len() <= LONGEST_PLACEHOLDER && CLIENTS.cleared.is_match(output)
}

/// The instruction file or skill that `call` reads, if that is all it does.
fn instruction_source(Call { tool, arguments, .. }: Call) -> Option<String> {
    let reads = &CLIENTS.reads;
    let only = |pattern: &Pattern| {
        let mut all = pattern.captures_iter(arguments);
        let first = all.next().filter(|_| all.next().is_none())?;
        first.iter().skip(1).flatten().next().map(|group| group.as_str())
    };
    if arguments.len() > LONGEST_READ {
        return None;
    }
    if reads.skill_tools.is_match(tool) {
        return only(&reads.skill).map(str::to_owned);
    }
    if !reads.mention.is_match(arguments) {
        return None;
    }
    let is_read = reads.tools.is_match(tool) || reads.tools.is_match(arguments);
    let path = only(if is_read { &reads.path } else { &reads.command })?.replace(r"\\", r"\");
    reads.file.is_match(&path).then(|| match only(&reads.first_line) {
        // A later page must not pass for a newer copy of the first.
        Some(line) if !matches!(line, "0" | "1") => format!("{path} from line {line}"),
        _ => path,
    })
}
