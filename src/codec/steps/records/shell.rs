//! Reads shell commands and their output: which files they change, and whether and why they failed.

use std::sync::LazyLock;

use regex::Regex;

use super::field::clip;
use crate::codec::steps::tree::Node;

const LONGEST_LINE: usize = 160;
const MAX_FILES: usize = 200;
/// How much of each end of a long output is searched for its verdict.
const BYTES_SEARCHED: usize = 16_000;

/// Programs that only show things: their output is someone else's text, and may well say "error".
const VIEWERS: &[&str] = &[
    "cat", "head", "tail", "less", "nl", "sed", "awk", "grep", "rg", "ag", "find", "fd", "ls",
    "tree", "wc", "pwd", "echo", "printf", "which", "stat", "file", "diff", "sort", "cd", "true",
    "sleep",
];
const GIT_VIEWS: &[&str] = &["diff", "log", "show", "status", "blame", "grep", "ls-files"];

fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("a valid pattern")
}

static EXIT_CODE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"(?i-u)\b(?:exit(?:ed)?(?: with)?[ _]?(?:code|status)|return[ _]?code)["':= >]*(-?\d+)"#,
    )
});
/// Lines that report a failure, from the most telling to the least.
static FAILURES: LazyLock<[Regex; 3]> = LazyLock::new(|| {
    [
        r"(?m-u)^(?:E +)?(?:\w+\.)*[A-Z]\w*(?:Error|Exception)(?: \[\w+\])?: |\berror(?:\[\w+\]| [A-Z]+\d+): |:\d+:? (?:fatal )?error: |^FAILED [!-~]|^fatal: |^panic: |panicked at ",
        r"(?m-u)^[ \t]*(?:error|Error|ERROR)[:!] |^(?:--- )?FAIL\b|\.\.\. FAILED|npm (?:ERR!|error) |: (?:command )?not found|: No such file or directory|: Permission denied|Segmentation fault|\*\*\* [ -~]*Error \d",
        r"(?m-u)\b[1-9]\d* (?:failed|failing|errors?)\b|^Traceback |BUILD FAIL|[Cc]ommand timed out",
    ]
    .map(pattern)
});
static SUMMARY: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?-u)\b\d+ (?:passed|passing)\b|(?m:^\[[\w/.-]+ [0-9a-f]{7,}\] )"));
static PATCHED: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?m)^(?:\*\*\* (Add|Update|Delete) File: |\*\*\* (Move) to: |--- .*\n(\+\+\+) (?:b/)?)([^\t\r\n]+)",
    )
});

#[derive(Debug, PartialEq)]
pub struct Command {
    /// The command without what only trims its output, so that two runs compare equal.
    pub line: String,
    pub only_shows: bool,
    /// A pipe or `||` hides the exit code of the program that matters.
    hides_exit_code: bool,
    /// The files that it changes, and how.
    pub files: Vec<(String, &'static str)>,
    /// How many of them are changed before it runs anything else, and so even if it fails.
    pub files_before_run: usize,
}

impl Command {
    /// From a script, or from an argument vector such as `["bash", "-lc", script]`.
    pub fn read(node: &Node) -> Option<Self> {
        let script = match node {
            Node::List(items) => match &items.iter().filter_map(Node::text).collect::<Vec<_>>()[..]
            {
                [_, "-c" | "-lc", script] => (*script).to_owned(),
                words => words.join(" "),
            },
            _ => node.text()?.to_owned(),
        };
        let mut files =
            if script.contains("*** Begin Patch") { patched_files(&script) } else { vec![] };
        let is_patch = !files.is_empty();
        let script = without_documents(if is_patch { "apply_patch" } else { &script });
        let steps = steps(&script);
        files.extend(steps.iter().flat_map(|step| changed_files(step)).take(MAX_FILES));
        let runs = |step: &Vec<String>| {
            !only_shows(step) && step[0] != "mkdir" && changed_files(step).is_empty()
        };
        let before_run = &steps[..steps.iter().position(runs).unwrap_or(0)];
        let files_before_run = before_run.iter().map(|step| changed_files(step).len()).sum();
        let mut line = script.trim();
        while let Some((front, last)) = line.rsplit_once(" | ") {
            if !last.split_whitespace().next().is_some_and(|word| VIEWERS.contains(&word)) {
                break;
            }
            line = front.trim_end();
        }
        Some(Self {
            line: clip(line.trim_end_matches("2>&1").trim_end(), LONGEST_LINE),
            only_shows: files.is_empty() && steps.iter().all(|step| only_shows(step)),
            hides_exit_code: script.contains(['|', ';']),
            files_before_run,
            files,
        })
    }

    /// The line that says why the command failed, if it did. `report` is the tool's whole answer
    /// and `output` what the command printed.
    pub fn failure<'a>(&self, report: &'a str, output: &'a str, is_error: bool) -> Option<&'a str> {
        let [front, back] = ends(report, 300);
        let exit = EXIT_CODE.captures(front).or_else(|| EXIT_CODE.captures_iter(back).last());
        let exited_well = exit.as_ref().map(|found| &found[1] == "0");
        if self.only_shows && !is_error && exited_well != Some(false) {
            return None;
        }
        if !is_error && exited_well == Some(true) && !self.hides_exit_code {
            return None;
        }
        error_line(output).or_else(|| {
            let is_telling = |line: &&str| !line.is_empty() && !EXIT_CODE.is_match(line);
            let last = output.lines().rev().take(20).map(str::trim).find(is_telling);
            let code = exit.and_then(|found| found.get(0)).map(|found| found.as_str());
            // A search that finds nothing exits with 1 and prints nothing: that is an answer.
            let line = last.or(code.or(Some("")).filter(|_| !self.only_shows));
            line.filter(|_| is_error || exited_well == Some(false))
        })
    }
}

/// Whether the tool answered while the command was still running.
pub fn is_unfinished(report: &str) -> bool {
    let [front, _] = ends(report, 300);
    ["running with session", "in background", "in the background", "still running"]
        .iter()
        .any(|words| front.contains(words))
}

/// The line that sums up a good run: a test count or a commit.
pub fn summary(output: &str) -> Option<&str> {
    let [_, back] = ends(output, 2000);
    SUMMARY.find_iter(back).last().map(|found| line_at(back, found.start()))
}

/// The most telling error in a log.
pub fn error_line(output: &str) -> Option<&str> {
    let [front, back] = ends(output, BYTES_SEARCHED);
    let parts = if front.len() == output.len() { &[front][..] } else { &[front, back] };
    FAILURES.iter().find_map(|pattern| {
        let (part, found) = parts.iter().find_map(|part| Some((*part, pattern.find(part)?)))?;
        let line = line_at(part, found.start());
        // A line that ends in a colon announces the next.
        let start = crate::codec::steps::output::span_in(part, line).start;
        let lines = if line.ends_with(':') { 2 } else { 1 };
        let length: usize = part[start..].split_inclusive('\n').take(lines).map(str::len).sum();
        Some(part[start..start + length].trim_end())
    })
}

fn ends(text: &str, bytes: usize) -> [&str; 2] {
    let back = text.ceil_char_boundary(text.len().saturating_sub(bytes));
    [&text[..text.floor_char_boundary(bytes)], &text[back..]]
}

fn line_at(text: &str, at: usize) -> &str {
    let start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
    text[start..].lines().next().unwrap_or_default().trim()
}

/// The files that a unified diff or an `apply_patch` envelope touches.
pub fn patched_files(patch: &str) -> Vec<(String, &'static str)> {
    let files = PATCHED.captures_iter(patch).map(|found| {
        let (whole, [verb, path]) = found.extract();
        match (verb, path.trim()) {
            (_, "/dev/null") => {
                let old = whole[4..].split(['\t', '\r', '\n']).next().unwrap_or_default();
                (old.trim_start_matches("a/"), "deleted")
            }
            ("Add" | "Move", path) => (path, "created"),
            ("Delete", path) => (path, "deleted"),
            (_, path) if whole.starts_with("--- /dev/null") => (path, "created"),
            (_, path) => (path, "edited"),
        }
    });
    files.take(MAX_FILES).map(|(path, how)| (clip(path, 300), how)).collect()
}

/// The script without the bodies of its here-documents.
fn without_documents(script: &str) -> String {
    let (mut kept, mut closer) = (Vec::new(), None);
    for line in script.lines() {
        if closer.is_some() {
            closer = closer.filter(|word| *word != line.trim());
            continue;
        }
        kept.push(line);
        let after =
            line.split_once("<<").map(|(_, rest)| rest.trim_start_matches(['-', ' ', '\'', '"']));
        closer =
            after.and_then(|rest| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next());
        closer = closer.filter(|word| word.starts_with(char::is_alphabetic));
    }
    kept.join("\n")
}

/// The words of each simple command. A redirection's `>` is a word of its own.
fn steps(script: &str) -> Vec<Vec<String>> {
    let mut steps = vec![Vec::new()];
    let (mut word, mut quote, mut previous) = (String::new(), None, ' ');
    for c in script.chars().take(BYTES_SEARCHED).chain(['\n']) {
        let ends_step = matches!(c, ';' | '|' | '\n') || (c == '&' && previous != '>');
        match quote {
            Some(open) if c == open && previous != '\\' => quote = None,
            Some(_) => word.push(if c == '>' { '?' } else { c }),
            None if c == '\'' || c == '"' => quote = Some(c),
            None if ends_step || c == '>' || c.is_whitespace() => {
                let step = steps.len() - 1;
                steps[step].extend((!word.is_empty()).then(|| std::mem::take(&mut word)));
                steps[step].extend((c == '>' && previous != '>').then(|| ">".to_owned()));
                steps.extend(ends_step.then(Vec::new));
            }
            None => word.push(c),
        }
        previous = c;
    }
    steps.retain(|step| !step.is_empty());
    steps
}

fn only_shows(step: &[String]) -> bool {
    match step {
        [git, view, ..] if git == "git" => GIT_VIEWS.contains(&view.as_str()),
        _ => VIEWERS.contains(&step[0].as_str()),
    }
}

fn changed_files(step: &[String]) -> Vec<(String, &'static str)> {
    let step = if step[0] == "git" || step[0] == "sudo" { &step[1..] } else { step };
    let words = step.iter().skip(1).take_while(|word| *word != ">" && !word.starts_with('<'));
    let operands: Vec<&String> = words.filter(|word| !word.starts_with('-')).collect();
    let in_place = step.iter().any(|word| word.starts_with("-i") || word == "-pi");
    let mut files = match (step.first().map_or("", String::as_str), &operands[..]) {
        ("rm", paths) => paths.iter().map(|path| (*path, "deleted")).collect(),
        ("tee", paths) => paths.iter().map(|path| (*path, "written")).collect(),
        ("touch", paths) => paths.iter().map(|path| (*path, "created")).collect(),
        ("mv", [from, to]) => vec![(*from, "moved away"), (*to, "written")],
        ("cp", [_, to]) => vec![(*to, "written")],
        ("sed" | "perl", [_, paths @ ..]) if in_place => {
            let is_file = |path: &&&String| !path.starts_with("s/") && !path.contains(' ');
            paths.iter().filter(is_file).map(|path| (*path, "edited")).collect()
        }
        _ => Vec::new(),
    };
    files.extend(step.windows(2).filter(|pair| pair[0] == ">").map(|pair| (&pair[1], "written")));
    let is_file =
        |path: &str| !path.starts_with(['&', '$']) && !path.starts_with("/dev/") && path != "2";
    files
        .into_iter()
        .filter(|(path, _)| is_file(path))
        .map(|(p, how)| (clip(p, 300), how))
        .collect()
}
