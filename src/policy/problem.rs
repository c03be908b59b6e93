//! A mistake in a policy, told with its file, line and remedy, and never with a key.

use std::fmt;
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use crate::text_file::ReadError;

/// Longer lines are not quoted.
const LONGEST_QUOTE: usize = 200;

#[derive(Debug, thiserror::Error)]
pub enum PolicyError {
    #[error(transparent)]
    Unreadable(#[from] ReadError),
    #[error("there is no policy file or built-in policy named `{name}`\nhelp: {help}")]
    NotFound { name: String, help: String },
    #[error("{}", .0.iter().map(Problem::to_string).collect::<Vec<_>>().join("\n\nerror: "))]
    Invalid(Vec<Problem>),
    #[error(
        "--budget {budget} leaves no room in the context window of route `{route}`, which is {window}\n\
         help: lower --budget (or CONTEXT_CODEC_BUDGET), or raise `context_window` in the policy"
    )]
    NoRoom { budget: usize, route: String, window: usize },
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    file: String,
    line: usize,
    column: usize,
    message: String,
    help: String,
    /// The line, and how many of its characters to mark.
    quote: Option<(String, usize)>,
}

impl Problem {
    pub(super) fn new(
        file: &str,
        text: &str,
        span: Range<usize>,
        message: String,
        help: String,
    ) -> Self {
        let (before, after) = text.split_at(text.floor_char_boundary(span.start));
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let rest_of_line = after.lines().next().unwrap_or_default();
        let line = &text[line_start..before.len() + rest_of_line.len()];
        let marked = rest_of_line[..rest_of_line.floor_char_boundary(span.len())].chars().count();
        let is_quotable = line.len() <= LONGEST_QUOTE
            && !may_hold_a_key(&text[setting_start(text, line_start)..line_start + line.len()]);
        Self {
            file: file.to_owned(),
            line: before.matches('\n').count() + 1,
            column: before[line_start..].chars().count() + 1,
            message,
            help,
            quote: is_quotable.then(|| (line.replace(char::is_control, " "), marked.max(1))),
        }
    }
}

/// Where the setting starts that the line at `line_start` belongs to: a list may span lines.
fn setting_start(text: &str, line_start: usize) -> usize {
    let line_end = text[line_start..].find('\n').map_or(text.len(), |length| line_start + length);
    if text[line_start..].starts_with('[') {
        return line_start;
    }
    let equals = text[..line_end].rfind('=').unwrap_or(line_start);
    text[..equals].rfind('\n').map_or(0, |newline| newline + 1)
}

fn may_hold_a_key(line: &str) -> bool {
    static SIGNS: LazyLock<Regex> = LazyLock::new(|| {
        let signs =
            r"(?i)key|secret|password|token\b|auth|bearer|\benv\b|\bsk-|://.*[@?]|[a-z0-9]{24}";
        Regex::new(signs).expect("the pattern is valid")
    });
    SIGNS.is_match(line)
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, line, column, message, help, quote } = self;
        writeln!(formatter, "{file}:{line}:{column}: {message}")?;
        if let Some((text, marked)) = quote {
            writeln!(formatter, "{line:>4} | {text}")?;
            writeln!(formatter, "     | {}{}", " ".repeat(column - 1), "^".repeat(*marked))?;
        }
        write!(formatter, "help: {help}")
    }
}

/// The name in `known` that `given` is probably a slip for.
pub(super) fn closest<'a>(given: &str, known: &[&'a str]) -> Option<&'a str> {
    let given = given.to_lowercase();
    let scored = known.iter().map(|name| (strsim::jaro_winkler(&given, name), *name));
    let likely = scored.filter(|(likeness, _)| *likeness > 0.82).max_by(|a, b| a.0.total_cmp(&b.0));
    let part = || known.iter().copied().find(|name| name.len() > 3 && given.contains(name));
    likely.map(|(_, name)| name).or_else(part)
}

/// A remedy for a name that is not among `known`.
pub(super) fn suggest(given: &str, known: &[&str]) -> String {
    match closest(given, known) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("use one of {}", known.join(", ")),
    }
}
