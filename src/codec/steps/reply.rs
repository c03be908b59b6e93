//! Takes a client's wrapper off a result, and reads what the wrapper says about the ending.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::line::{back, front, pattern, span_in};
use super::tree::{self, DataNode};
use super::tuning::{NOTICE_BYTES, WRAPPER_LAYERS};

/// Lines and tags that clients put before any output.
static HEAD: LazyLock<Regex> = LazyLock::new(|| {
    pattern(concat!(
        r"^\s*(?:\[[a-z_]+(?: (?s:.*?))?\] Result:|EXECUTION RESULT of \[[^\]\n]*\]:|OBSERVATION:",
        r"|Here's the result of running `cat -n` on [^\n]*:|The tool execution failed[^\n]*:",
        r"|<(?:tool_use_error|error|task_result)>|(?:<files>\s*)?<file>(?:\s*<path>[^<\n]*</path>)?",
        r"|<path>[^<\n]*</path>\s*<type>[a-z]+</type>|<content(?: lines=[^>\n]*)?>[ \r]*\n",
        r"|Script (?:completed|failed|running|terminated)[^\n]*\nWall time[^\n]*\nOutput:)\r?\n?",
    ))
});
/// What they put before a command's output: a status, or a few fields that end in `Output:`.
static SHELL_HEAD: LazyLock<Regex> = LazyLock::new(|| {
    pattern(concat!(
        r"^\s*(?:<returncode>-?[0-9]+</returncode>|<output(?:_head)?>|<warning>(?s:.*?)</warning>",
        r"|(?:(?:Command|Chunk ID|Wall time|Exit code|Process|Original token|Total output|Warning: trunc)",
        r"[^\n]*\n+)*(?:Output|Stdout):(?: \(empty\))?|(?:Error: )?Exit code:? -?[0-9]+",
        r"|\[exit(?: code)?[ :=]+-?[0-9]+\]|exitcode: -?[0-9]+ \(execution [a-z]+\)|Code output:",
        r"|Command: (?s:.*?)\nDirectory: [^\n]*|Command is still running[^\n]*|Here's the output so far:",
        r"|Warning: truncated output[^\n]*\nTotal output lines[^\n]*|Command (?:executed|completed)[^\n]*|Command failed with exit code[^\n]*) ?\r?\n?",
    ))
});
/// Last lines that are the client's.
static TAIL: LazyLock<Regex> = LazyLock::new(|| {
    pattern(concat!(
        r"^(?:agentId: \S+ \(for resuming.*|Shell cwd was reset to .*|NOTE: do any of the files.*",
        r"|\[(?:The command (?:completed|has no new)|Command finished|Current working dir|Python interp).*\]",
        r"|Command exited with code -?[0-9]+|Exit Code: .*|(?:Error|Stderr|Signal): \((?:none|empty)\)",
        r"|bash-\$|\((?:Open file|Current directory): .*\)|Background PIDs: .*|You will be updated on the terminal status.*",
        r"|Process Group PGID: .*|\(no output\)|\(End of file - total .*)$",
    ))
});
/// Blocks that clients append, and closing tags whose opening is part of the head.
const APPENDED: [&str; 5] =
    ["system-reminder", "environment_details", "usage", "task_metadata", "bash_metadata"];
const CLOSED: [&str; 8] =
    ["output", "output_tail", "tool_use_error", "error", "task_result", "files", "file", "content"];

static EXIT_CODE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r#"(?i-u)\b(?:exit(?:(?:ed with)?[ _]?code)?|returncode)["':=> ]*(-?\d+)"#)
});
static FAILED: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"<tool_use_error>|<error>|The tool execution failed|Script failed"));
static RUNNING: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?:Process|Script) running with [^\n]*|Command is still running[^\n]*|The command has no new[^\]]*|Background PIDs: [0-9][^\n]*",
    )
});

pub struct ToolOutput<'a> {
    /// The output's place in the result.
    pub span: Range<usize>,
    /// The output, decoded if the client sent it in a JSON string.
    pub output: Cow<'a, str>,
    pub exit_code: Option<i64>,
    pub is_error: bool,
    /// The wrapper's words for a command that has not ended.
    pub running: Option<String>,
}

pub fn read(text: &str, is_error: bool, is_shell: bool) -> ToolOutput<'_> {
    let output = unwrapped(text, is_shell);
    let span = span_in(text, output);
    let (head, tail) = (&text[..span.start], front(&text[span.end..], NOTICE_BYTES));
    // An appended block may quote anything, and a head may begin by quoting the command.
    let was_killed =
        tail.trim_start().starts_with("<bash_metadata>") && tail.contains("terminated");
    let tail = tail.split('<').next().unwrap_or_default();
    let head = head.rsplit("] Result:").next().unwrap_or_default();
    let code = |part| EXIT_CODE.captures_iter(part).last()?[1].parse().ok();
    let running = RUNNING.find(head).or_else(|| RUNNING.find(tail));
    let mut reply = ToolOutput {
        span,
        output: output.into(),
        exit_code: code(tail).or_else(|| code(head)),
        is_error: is_error || was_killed || FAILED.is_match(head),
        running: running.map(|found| found.as_str().to_owned()),
    };
    reply.open_envelope(is_shell);
    reply
}

fn unwrapped(mut text: &str, is_shell: bool) -> &str {
    let whole = text;
    for _ in 0..WRAPPER_LAYERS {
        let window = front(text, NOTICE_BYTES * WRAPPER_LAYERS);
        // After the tag or field that announces the output, nothing more is the client's.
        let Some(head) = HEAD.find(window).or_else(|| SHELL_HEAD.find(window).filter(|_| is_shell))
        else {
            break;
        };
        text = &text[head.end()..];
        let head = head.as_str().trim_end();
        if ["<output>", "Output:", "<content>"].iter().any(|last| head.ends_with(last)) {
            break;
        }
    }
    let head = &whole[..whole.len() - text.len()];
    let mut open: Vec<&str> = CLOSED.to_vec();
    open.retain(|tag| head.contains(&format!("<{}", tag.trim_end_matches("_tail"))));
    for _ in 0..WRAPPER_LAYERS {
        text = text.trim_end();
        let last = back(text, NOTICE_BYTES).rsplit('\n').next().unwrap_or_default();
        let closing = last.strip_suffix('>').and_then(|line| line.rsplit_once("</"));
        let end = match closing.map(|(_, tag)| tag) {
            Some(tag) if APPENDED.contains(&tag) => text.rfind(&format!("<{tag}>")),
            Some(tag) if open.contains(&tag) => {
                open.retain(|other| *other != tag);
                Some(text.len() - tag.len() - "</>".len())
            }
            _ => TAIL.is_match(last).then(|| text.len() - last.len()),
        };
        let Some(end) = end else { break };
        text = &text[..end];
    }
    text.trim_start_matches(['\r', '\n'])
}

impl ToolOutput<'_> {
    /// Some clients send an output as a JSON string, beside its exit code or alone.
    fn open_envelope(&mut self, is_shell: bool) {
        let is_object = self.output.starts_with(['{', '['])
            && serde_json::from_str::<serde::de::IgnoredAny>(&self.output).is_ok();
        let Some(node) = is_object.then(|| tree::parse_verbatim(&self.output)).flatten() else {
            return;
        };
        let node = if let [only] = node.items() { only } else { &node };
        let holder = node.get(&["metadata", "outcome"]).unwrap_or(node);
        let code = holder.text_of(&["exitcode", "returncode"]).and_then(|code| code.parse().ok());
        let session = node.text_of(&["sessionid"]).filter(|_| is_shell && code.is_none());
        let fields = ["output", "stdout", "stderr", "outputhead"].map(|key| node.get(&[key]));
        let mut texts = fields.into_iter().flatten().filter_map(DataNode::scalar);
        let Some(text) = texts.clone().find(|text| !text.text.is_empty()).or(texts.next()) else {
            return;
        };
        if code.is_none() && session.is_none() && node.entries().len() > 1 {
            return;
        }
        let inner = read(&text.text, false, is_shell && code.is_none());
        self.span = self.span.start + text.span.start..self.span.start + text.span.end;
        self.exit_code = code.or(inner.exit_code).or(self.exit_code);
        self.running = session.map(|id| format!("session_id {id}")).or(inner.running);
        self.output = inner.output.into_owned().into();
    }
}
