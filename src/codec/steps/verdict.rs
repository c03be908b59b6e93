//! Reads how a step ended from its result, and picks the result's own words for it.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;

use super::intent::Intent;
use super::line::{self, CUT, back, front, pattern};
use super::records::{AnsweredUse, RecordKind, ToolUse};
use super::reply::ToolOutput;
use super::shell::ExitScope;
use super::step::{Ending, Step, StepKind};
use super::structure;
use super::tree::{self, DataNode};
use super::tuning::{ERROR_FIELDS, NOTICE_BYTES, OUTCOME_BYTES, VERDICT_BYTES};

/// A result that opens by saying that the call was not allowed to run.
static REJECTION: LazyLock<Regex> = LazyLock::new(|| {
    pattern(concat!(
        r#"(?i)^(?:error: |\[|\{"(?:error|output)":"\[?)?(?:\{"status":"denied"|"#,
        r"(?:action|plan) rejected[.:]|commands? not executed\. the user|",
        r"(?:the )?user (?:has )?(?:doesn't want to|did not allow|denied|rejected|declined|cancell?ed)",
        r"|(?:[a-z_]+ ){0,3}(?:rejected|denied|cancell?ed|aborted|interrupted) by (?:the )?user",
        r"|permission (?:to use|for this) [^\n]* denied|operation cancelled\]|skipping tool)",
    ))
});
/// A result that opens by saying that the work goes on.
static BACKGROUND: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?i)^(?:(?:command|process|task|agent)[a-z ]{0,30} (?:in|to) (?:the )?background|async agent launched|command was manually backgrounded)",
    )
});
static TASK_ID: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?-u)\b\w*(?:ID|Id|_id):? [\w-]+"));
/// How a tool other than a shell opens a failure.
static TOOL_ERROR: LazyLock<Regex> = LazyLock::new(|| {
    pattern(concat!(
        r"(?i)^\W{0,3}(?:\w*(?:error|exception)\b(?:[:!]| [a-z0-9])|failed\b|could not |couldn't |cannot ",
        r"|unable to |invalid |no replacement |no changes |(?:\w+ ){1,3}(?:not found|failed\b|does not exist)",
        r"|found [0-9]+ (?:matches|occurrences) of|file has (?:not )?been (?:read|modified|unexpectedly)",
        r"|[0-9]+ SEARCH/REPLACE blocks? failed|E[A-Z]{4,6}: |validation failed)",
    ))
});
/// Lines of a log that report a failure, from the most telling to the least.
static FAILURES: LazyLock<[Regex; 3]> = LazyLock::new(|| {
    [
        r"(?m-u)^FAILED [!-~]+ - |^(?:E +)?(?:\w+\.)*[A-Z]\w*(?:Error|Exception)(?: \[\w+\])?: |\berror(?:\[\w+\]| [A-Z]+\d+): |:\d+:? (?:fatal )?error: |^FAILED [\w/.]|^fatal: |^panic: |panicked at |^[!-~]+\.go:\d+:\d+: ",
        r"(?m-u)^[ \t]*(?:error|Error|ERROR)[:!] |^[ \t]*(?:--- )?FAIL\b|\.\.\. FAILED|npm (?:ERR!|error) |: (?:command )?not found|: No such file or directory|: Permission denied|Segmentation fault|\*\*\* [ -~]*Error \d|^sed: |^AssertionError|! \[rejected\]|^CONFLICT |Hunk #\d+ FAILED",
        r"(?m-u)\b[1-9]\d* (?:failed|failing|errors?)\b|^FAIL(?:ED|URE)\b|^Traceback |BUILD FAIL|[Cc]ommand timed out|exit_code[\x22']: ?[1-9]",
    ]
    .map(pattern)
});
/// Lines that sum up a good run: a count of tests, a commit or a push.
static SUMMARY: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?m-u)\b\d+ (?:passed|passing)\b|^OK\b|^ok[ \t]|^PASS\b|^(?:#|ℹ) pass \d+|^0 issues|All checks passed|^\[[!-~]+ (?:\(root-commit\) )?[0-9a-f]{7,}\] |^ [ *+] [ -~]* -> ",
    )
});

/// Fills in a step's ending and outcome, and takes back what did not happen.
pub fn settle(step: &mut Step, intent: &Intent, reply: &ToolOutput) {
    let output = &*reply.output;
    let opening = front(output.trim_start(), NOTICE_BYTES);
    // A file may open with any words, but a client's notice in its place is short.
    let is_file = step.kind == StepKind::View && output.lines().nth(3).is_some();
    let is_notice = reply.exit_code.is_none() && (reply.is_error || !is_file);
    (step.ending, step.outcome) = if is_notice && REJECTION.is_match(opening) {
        step.result.end = step.result.start;
        (Ending::Rejected, "rejected".to_owned())
    } else if let Some(words) = &reply.running {
        (Ending::Running, words.clone())
    } else if is_notice && BACKGROUND.is_match(opening) {
        let id = TASK_ID.find(opening).map(|id| format!("in background, {}", id.as_str()));
        (Ending::Running, id.unwrap_or_else(|| first_line(output)))
    } else if let Some(status) = intent.shell {
        of_script(step.kind, status, reply)
    } else if reply.is_error
        || reply.exit_code.is_some_and(|code| code != 0)
        || (is_notice && opens_with_error(step.kind, opening))
    {
        (Ending::Failed, or_else(line::clip(output, OUTCOME_BYTES), "failed"))
    } else if let Some(tool) = &intent.tool {
        of_data(step, tool, reply)
    } else {
        of_tool(step, output)
    };
    step.outcome = line::clip(&step.outcome, OUTCOME_BYTES);
    match step.ending {
        // A check that is merely slow changes nothing, and need not be remembered as long.
        Ending::Running if step.kind == StepKind::Check && reply.running.is_some() => {}
        Ending::Running => step.kind = StepKind::Effect,
        Ending::Failed | Ending::Rejected => {
            step.paths.clear();
            match step.kind {
                StepKind::Edit | StepKind::Todo => step.inputs.clear(),
                StepKind::Record => step.kind = StepKind::Look,
                _ => {}
            }
        }
        Ending::Unknown if failure(output).is_some() => step.paths.clear(),
        Ending::Succeeded | Ending::Unknown => {}
    }
}

/// A search's hits and a report's prose may well open with the word "error".
fn opens_with_error(kind: StepKind, opening: &str) -> bool {
    let is_quoting = matches!(kind, StepKind::Look | StepKind::View | StepKind::Report);
    let is_structured = opening.starts_with(['{', '[']) && !opening.starts_with("[Error");
    let is_long = opening.len() > OUTCOME_BYTES && opening.lines().nth(1).is_some();
    !(is_structured || is_quoting && is_long) && TOOL_ERROR.is_match(opening)
}

fn of_script(kind: StepKind, status: ExitScope, reply: &ToolOutput) -> (Ending, String) {
    let output = &*reply.output;
    let only_shows = matches!(kind, StepKind::Look | StepKind::View);
    let short = line::whole(output, OUTCOME_BYTES);
    let code = reply.exit_code.filter(|code| *code != 0);
    if code.is_some() || reply.is_error {
        let lead = code.map_or("failed".to_owned(), |code| format!("exit {code}"));
        let words = short.or_else(|| failure(output)).unwrap_or_else(|| last_line(output));
        // A search that finds nothing and a diff that finds something both exit with 1.
        let is_answer = kind == StepKind::Look && code == Some(1) && failure(output).is_none();
        let ending = if is_answer { Ending::Succeeded } else { Ending::Failed };
        return (ending, if words.is_empty() { lead } else { format!("{lead}: {words}") });
    }
    if only_shows {
        // Some clients report no exit code, and a pipe hides it.
        let is_complaint = output.lines().nth(1).is_none()
            && ["No such file or directory", "Permission denied"]
                .iter()
                .any(|e| output.ends_with(e));
        let ending = if is_complaint { Ending::Failed } else { Ending::Succeeded };
        return (ending, extent(kind, output));
    }
    let is_certain = status == ExitScope::Whole && reply.exit_code.is_some();
    // A script can print a failure and still end well, and then its "OK" is not the whole story.
    let (failure, summary) = match (failure(output), summary(output)) {
        (Some(failure), Some(_)) if is_certain => (None, Some(format!("exit 0: {failure}"))),
        (failure, summary) => (failure.filter(|_| !is_certain), summary),
    };
    let ending = match (&failure, status) {
        (_, ExitScope::Detached) => Ending::Running,
        (Some(_), _) if matches!(kind, StepKind::Check | StepKind::Edit) => Ending::Failed,
        (Some(_), _) => Ending::Unknown,
        (None, ExitScope::Whole) => Ending::Succeeded,
        (None, ExitScope::Partial) if summary.is_some() || kind == StepKind::Edit => {
            Ending::Succeeded
        }
        (None, ExitScope::Partial) => Ending::Unknown,
    };
    let words = short.or(failure).or(summary).unwrap_or_else(|| last_line(output));
    let silence = match ending {
        Ending::Running => "in background",
        Ending::Succeeded => "ok",
        _ => "no output",
    };
    (ending, or_else(words, silence))
}

/// For any tool but a shell, once nothing says that it failed.
fn of_tool(step: &mut Step, output: &str) -> (Ending, String) {
    let short = line::whole(output, OUTCOME_BYTES);
    let words = match step.kind {
        // A confirmation repeats the call, and what follows it repeats the file or the list.
        StepKind::Edit if tree::parse_whole(output).is_some_and(|node| reports_error(&node)) => {
            return (Ending::Failed, line::clip(output, OUTCOME_BYTES));
        }
        StepKind::Edit => "ok".to_owned(),
        StepKind::Todo if step.inputs.is_empty() => first_line(output),
        StepKind::Todo => {
            step.result.end = step.result.start;
            "ok".to_owned()
        }
        StepKind::Plan => {
            let opening = front(output, NOTICE_BYTES).split(['.', '\n']).next().unwrap_or_default();
            let words = opening.to_lowercase();
            let is_approved = words.contains("approved") && !words.contains("not ");
            let ending = if is_approved { Ending::Succeeded } else { Ending::Unknown };
            return (ending, opening.to_owned());
        }
        StepKind::Look | StepKind::View => extent(step.kind, output),
        _ => short.unwrap_or_else(|| first_line(output)),
    };
    (Ending::Succeeded, or_else(words, "ok"))
}

/// For a lookup or an action, whose kind depends on the form of its result.
fn of_data(step: &mut Step, tool: &ToolUse, reply: &ToolOutput) -> (Ending, String) {
    let output = &*reply.output;
    let mut data = structure::read(output);
    if data.as_ref().is_some_and(reports_error) {
        return (Ending::Failed, line::clip(output, OUTCOME_BYTES));
    }
    // Offsets in a decoded string are not those of its source.
    if let Some(data) = data.as_mut().filter(|_| matches!(reply.output, Cow::Owned(_))) {
        data.place_at(&(0..step.result.len()));
    }
    step.records =
        AnsweredUse { tool, turn: step.turn, source: step.result.clone() }.records(data).into();
    let short = line::whole(output, OUTCOME_BYTES);
    let learned = step.records.iter().find(|record| record.kind != RecordKind::Change);
    if step.kind == StepKind::Record && learned.is_none() {
        step.kind = if short.is_some() { StepKind::Look } else { StepKind::Report };
    }
    let words = short
        .or(learned.map(|record| record.digest(&step.title)))
        .unwrap_or_else(|| first_line(output));
    (Ending::Succeeded, or_else(words, "ok"))
}

/// A reply that is little more than an error. A record with many fields may describe another's error.
fn reports_error(node: &DataNode) -> bool {
    let is_set = |node: &DataNode| match node {
        DataNode::Scalar(value) => {
            !["", "null", "None", "false", "False", "0"].contains(&&*value.text)
        }
        other => !other.items().is_empty() || !other.entries().is_empty(),
    };
    node.entries().len() <= ERROR_FIELDS
        && (node.get(&["error", "errors", "iserror"]).is_some_and(is_set)
            || node
                .text_of(&["success", "ok"])
                .is_some_and(|flag| flag.eq_ignore_ascii_case("false"))
            || node.text_of(&["status"]) == Some("error"))
}

fn or_else(words: String, otherwise: &str) -> String {
    if words.is_empty() { otherwise.to_owned() } else { words }
}

/// What a search or a view found, or how much.
fn extent(kind: StepKind, output: &str) -> String {
    match output.lines().count() {
        // An instruction file's text stands in a part of its own.
        0 if kind == StepKind::View => "ok".to_owned(),
        0 => "no output".to_owned(),
        1 => line::clip(output, OUTCOME_BYTES),
        // A file's lines mean little without their breaks.
        lines if kind == StepKind::View => format!("{lines} lines"),
        lines => line::whole(output, OUTCOME_BYTES).unwrap_or_else(|| format!("{lines} lines")),
    }
}

fn is_telling(line: &&str) -> bool {
    line.contains(char::is_alphanumeric)
}

fn first_line(output: &str) -> String {
    let mut lines = output.lines().filter(is_telling);
    let first = lines.next().unwrap_or_default();
    format!("{}{}", line::clip(first, OUTCOME_BYTES), lines.next().map_or("", |_| CUT))
}

fn last_line(output: &str) -> String {
    let mut lines = output.lines().rev().filter(is_telling);
    let last = lines.next().unwrap_or_default();
    format!("{} {}", lines.next().map_or("", |_| CUT), line::clip(last, OUTCOME_BYTES))
}

fn summary(output: &str) -> Option<String> {
    let end = back(output, VERDICT_BYTES);
    let lines = SUMMARY.find_iter(end).map(|found| statement_at(end, found.start()));
    // A runner prints a line for each package, and one that had nothing to run says nothing.
    lines.filter(|line| !line.contains("no test")).last()
}

/// The most telling error in a log.
fn failure(output: &str) -> Option<String> {
    let ends = [front(output, VERDICT_BYTES), back(output, VERDICT_BYTES)];
    let ends = &ends[..if output.len() > VERDICT_BYTES { 2 } else { 1 }];
    FAILURES.iter().find_map(|pattern| {
        ends.iter().find_map(|end| Some(statement_at(end, pattern.find(end)?.start())))
    })
}

/// The line around `at`, without a rule on either side. One that ends in a colon announces the next.
fn statement_at(text: &str, at: usize) -> String {
    let start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
    let mut lines = text[start..].lines().map(|line| line.trim_matches(['=', ' ', '\t']));
    let first = lines.next().unwrap_or_default();
    let next = lines.next().filter(|_| first.ends_with(':')).unwrap_or_default();
    line::clip(&format!("{first} {next}"), OUTCOME_BYTES)
}
