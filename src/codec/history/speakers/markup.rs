//! Finds the call in a reply that writes it as text.

use std::ops::Range;

use super::clients::CLIENTS;
use super::tuning::LONGEST_LABEL;

/// A call, by its place in the reply.
pub struct Written {
    pub tool: String,
    /// The command, or the call's markup.
    pub span: Range<usize>,
    /// `span` with the fence around it.
    pub whole: Range<usize>,
    /// Only a program would be addressed in this way. A code block is also written for people.
    pub is_for_program: bool,
}

/// The call that `reply` ends in.
pub fn at_end(reply: &str) -> Option<Written> {
    let reply = reply.trim_end();
    let last = match reply.as_bytes().last()? {
        b'>' => element(reply),
        b'`' => fenced(reply).filter(|call| call.whole.end == reply.len()),
        b'}' => object(reply),
        _ => None,
    };
    // An action's input may itself be a block or an object.
    action(reply).or(last).or_else(|| unclosed(reply))
}

/// The last call in `reply`, which goes on after it.
pub fn within(reply: &str) -> Option<Written> {
    let closing = reply.rfind("</").and_then(|at| Some(at + reply[at..].find('>')? + 1));
    let tagged = closing.and_then(|end| element(&reply[..end]));
    tagged.into_iter().chain(fenced(reply)).max_by_key(|call| call.whole.end)
}

/// The stretch of `reply` from its first edit block to its last.
pub fn edits(reply: &str) -> Option<Written> {
    let span = CLIENTS.protocol.edits.find(reply)?.range();
    Some(Written { tool: "edit".into(), whole: span.clone(), span, is_for_program: false })
}

fn markup(reply: &str, span: Range<usize>, fallback: &str, is_for_program: bool) -> Written {
    let named = CLIENTS.protocol.tool_name.captures(&reply[span.clone()]);
    let name = named.and_then(|groups| groups.iter().skip(1).flatten().next());
    let tool = name.map_or(fallback, |name| name.as_str()).to_owned();
    Written { tool, whole: span.clone(), span, is_for_program }
}

/// `<read_file>…</read_file>`, `<function=run>…</function>` and the like.
fn element(reply: &str) -> Option<Written> {
    let closing = reply.rfind("</")?;
    let tag = reply[closing + 2..].strip_suffix('>').filter(|tag| is_name(tag))?;
    let opens = |at: &usize| reply[at + 1 + tag.len()..].starts_with(['>', ' ', '=', '\n']);
    let start =
        reply[..closing].rmatch_indices(&format!("<{tag}")).map(|(at, _)| at).find(opens)?;
    let is_call = CLIENTS.protocol.call_tags.is_match(tag);
    if !is_call {
        let span = start..reply.len();
        return Some(Written {
            tool: tag.into(),
            whole: span.clone(),
            span,
            is_for_program: false,
        });
    }
    let mut call = markup(reply, start..reply.len(), tag, true);
    let inner = start + tag.len() + 2..closing;
    let holds_command = reply[..inner.start].ends_with('>')
        && call.tool == tag
        && !reply[inner.clone()].trim_start().starts_with(['<', '{']);
    if holds_command && CLIENTS.protocol.shells.iter().any(|shell| shell == tag) {
        call.tool = "bash".into();
        call.span = super::wrappers::trimmed(reply, inner);
    }
    Some(call)
}

/// A client may stop the model at the closing tag, and not put it back.
fn unclosed(reply: &str) -> Option<Written> {
    let start = reply.strip_suffix("</parameter>")?.rfind("<function=")?;
    Some(markup(reply, start..reply.len(), "function", true))
}

fn is_name(tag: &str) -> bool {
    (1..LONGEST_LABEL).contains(&tag.len())
        && tag.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-:.".contains(&byte))
}

/// The last fenced block. A command may write a file that has fences of its own.
fn fenced(reply: &str) -> Option<Written> {
    let (mut at, mut depth, mut open, mut last) = (0, 0, (0, 0, ""), None);
    for line in reply.split_inclusive('\n') {
        let (start, end) = (at, at + line.trim_end().len());
        at += line.len();
        let Some(language) = line.trim().strip_prefix("```") else { continue };
        let language = language.trim_start_matches('`');
        if depth == 0 {
            (open, depth) = ((start, at, language), 1);
        } else if !language.is_empty() {
            depth += 1;
        } else {
            depth -= 1;
            last = Some((open, start, end));
        }
    }
    let ((start, inner_start, language), inner_end, end) = last?;
    let span = super::wrappers::trimmed(reply, inner_start..inner_end);
    let protocol = &CLIENTS.protocol;
    let is_for_program = protocol.thought.is_match(reply);
    if language.is_empty() || protocol.shells.iter().any(|shell| shell == language) {
        return Some(Written { tool: "bash".into(), span, whole: start..end, is_for_program });
    }
    let tool = if is_name(language) { language } else { "code" };
    Some(Written { whole: start..end, ..markup(reply, span, tool, is_for_program) })
}

/// A reply that is one JSON object and names a tool or a command.
fn object(reply: &str) -> Option<Written> {
    let start = if reply.starts_with('{') { 0 } else { reply.rfind("\n{")? + 1 };
    Some(markup(reply, start..reply.len(), "action", false))
}

/// ReAct's `Action: search`, with its input.
fn action(reply: &str) -> Option<Written> {
    let found = CLIENTS.protocol.action.captures_iter(reply).last()?;
    let (span, tool) = (found.get(0)?.start()..reply.len(), found.name("tool"));
    // Minutes and plans have lines that start with "Action:" too.
    let is_for_program = found.name("input").is_some() || CLIENTS.protocol.thought.is_match(reply);
    let call = Written { is_for_program, ..markup(reply, span, "action", true) };
    match tool {
        Some(tool) => Some(Written { tool: tool.as_str().into(), ..call }),
        None => fenced(reply).filter(|block| block.whole.start >= call.span.start).or(Some(call)),
    }
}
