//! Finds the call in a reply that writes it as text.

use std::ops::Range;

use super::clients::CLIENTS;
use super::tuning::LONGEST_LABEL;
use super::wrappers::trimmed;

/// Whom a reply's ending is written for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    /// A code block or an unknown tag, which people are sent too.
    Anyone,
    /// An action or a command. A story, or an application that suggests commands, has these too.
    LikelyProgram,
    Program,
}

impl Audience {
    fn likely_if(is_call: bool) -> Self {
        if is_call { Self::LikelyProgram } else { Self::Anyone }
    }
}

/// A call, by its place in the reply.
pub struct Written {
    pub tool: String,
    /// The command, or the call's markup.
    pub span: Range<usize>,
    /// `span` with the fence around it.
    pub whole: Range<usize>,
    pub audience: Audience,
    /// What the call says to the person, such as a plan or a final report. It is outside `span`.
    pub spoken: Option<Range<usize>>,
}

impl Written {
    fn new(tool: &str, span: Range<usize>, audience: Audience) -> Self {
        Self { tool: tool.into(), whole: span.clone(), span, audience, spoken: None }
    }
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
    action(reply).or_else(|| unclosed(reply)).or(last)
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
    Some(Written::new("edit", span, Audience::Anyone))
}

fn markup(reply: &str, span: Range<usize>, fallback: &str, audience: Audience) -> Written {
    let named = CLIENTS.protocol.tool_name.captures(&reply[span.clone()]);
    let name = named.and_then(|groups| groups.iter().skip(1).flatten().next());
    Written::new(name.map_or(fallback, |name| name.as_str()), span, audience)
}

/// `<read_file>…</read_file>`, `<function=run>…</function>` and the like.
fn element(reply: &str) -> Option<Written> {
    let closing = reply.rfind("</")?;
    let tag = reply[closing + 2..].strip_suffix('>').filter(|tag| is_name(tag))?;
    let opens = |at: &usize| reply[at + 1 + tag.len()..].starts_with(['>', ' ', '=', '\n']);
    let start =
        reply[..closing].rmatch_indices(&format!("<{tag}")).map(|(at, _)| at).find(opens)?;
    if !CLIENTS.protocol.call_tags.is_match(tag) {
        let mut call = Written::new(tag, start..reply.len(), Audience::Anyone);
        let spoken = CLIENTS.protocol.spoken.captures(&reply[start..]).and_then(|all| all.get(1));
        if let Some(words) = spoken {
            call.spoken = Some(start + words.start()..start + words.end());
            call.span = trimmed(reply, start..start + words.start());
        }
        return Some(call);
    }
    let audience = match CLIENTS.protocol.program_tags.is_match(tag) {
        true => Audience::Program,
        false => Audience::LikelyProgram,
    };
    let mut call = markup(reply, start..reply.len(), tag, audience);
    let inner = closing.min(start + tag.len() + 2)..closing;
    let holds_command = reply[..inner.start].ends_with('>')
        && call.tool == tag
        && !reply[inner.clone()].trim_start().starts_with(['<', '{']);
    if holds_command && CLIENTS.protocol.shells.iter().any(|shell| shell == tag) {
        call.tool = "bash".into();
        call.span = trimmed(reply, inner);
    }
    Some(call)
}

/// A client may stop the model at the closing tag, and not put it back.
fn unclosed(reply: &str) -> Option<Written> {
    let start = reply.strip_suffix("</parameter>")?.rfind("<function=")?;
    Some(markup(reply, start..reply.len(), "function", Audience::Program))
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
    let span = trimmed(reply, inner_start..inner_end);
    let protocol = &CLIENTS.protocol;
    let audience = Audience::likely_if(protocol.thought.is_match(reply));
    if language.is_empty() || protocol.shells.iter().any(|shell| shell == language) {
        return Some(Written { whole: start..end, ..Written::new("bash", span, audience) });
    }
    let tool = if is_name(language) { language } else { "code" };
    Some(Written { whole: start..end, ..markup(reply, span, tool, audience) })
}

/// A JSON object on lines of its own.
fn object(reply: &str) -> Option<Written> {
    let start = if reply.starts_with('{') { 0 } else { reply.rfind("\n{")? + 1 };
    let audience = Audience::likely_if(CLIENTS.protocol.call_keys.is_match(&reply[start..]));
    Some(markup(reply, start..reply.len(), "action", audience))
}

/// ReAct's `Action: search`, with its input.
fn action(reply: &str) -> Option<Written> {
    let found = CLIENTS.protocol.action.captures_iter(reply).last()?;
    let (span, tool) = (found.get(0)?.start()..reply.len(), found.name("tool"));
    // Minutes and plans have lines that start with "Action:" too.
    let audience = match found.name("input") {
        Some(_) => Audience::Program,
        None => Audience::likely_if(CLIENTS.protocol.thought.is_match(reply)),
    };
    let call = markup(reply, span, "action", audience);
    match tool {
        Some(tool) => Some(Written { tool: tool.as_str().into(), ..call }),
        None => fenced(reply).filter(|block| block.whole.start >= call.span.start).or(Some(call)),
    }
}
