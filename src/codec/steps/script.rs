//! Cuts a shell script into simple commands.
//!
//! `shlex` splits and unquotes the words. It knows no operators, so those, and the here-documents
//! whose text must not be read as commands, are found here in one pass without recursion.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::line::pattern;
use super::tuning::MOST_COMMANDS;

static DOCUMENT: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"(?-u)^<<-?[ \t]*['"\\]?([A-Za-z_][\w.-]*)['"]?"#));
static REDIRECTION: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"^(?:>>?\|?|<<<|<)&?[ \t]*(?:"[^"]*"|'[^']*'|[^\s;|&<>()]+)"#));

#[derive(Debug, Default)]
pub struct SimpleCommand<'a> {
    /// As written, without the text of its here-documents.
    pub source: &'a str,
    /// Unquoted, without redirections.
    pub words: Vec<String>,
    /// The files that its output is sent to.
    pub targets: Vec<String>,
    pub documents: Vec<&'a str>,
    /// What follows it: `&&`, `||`, `|`, `&`, or `;` for any plain end.
    pub operator: &'static str,
}

/// `None` if the script is too long, or leaves a quote open.
pub fn commands(script: &str) -> Option<Vec<SimpleCommand<'_>>> {
    let mut scanner = Scanner { script, ..Scanner::default() };
    while scanner.at < script.len() {
        scanner.advance()?;
    }
    scanner.end_command(";", 0)?;
    scanner.nesting.is_empty().then_some(scanner.commands)
}

#[derive(Default)]
struct Scanner<'a> {
    script: &'a str,
    at: usize,
    /// What closes each open double quote, backtick and parenthesis.
    nesting: Vec<u8>,
    /// Where the current command starts, its redirections and substitutions, and its output files.
    start: usize,
    hidden: Vec<(Range<usize>, &'static str)>,
    targets: Vec<String>,
    /// The closing word of each here-document that starts on the next line, and its command if it
    /// is not inside a substitution.
    awaited: Vec<(&'a str, Option<usize>)>,
    commands: Vec<SimpleCommand<'a>>,
}

impl<'a> Scanner<'a> {
    fn advance(&mut self) -> Option<()> {
        let bytes = self.script.as_bytes();
        let (previous, inside) = (bytes[..self.at].last().copied(), self.nesting.last().copied());
        match &bytes[self.at..] {
            [b'\\', ..] => self.at = (self.at + 2).min(bytes.len()),
            [byte, ..] if Some(*byte) == inside => self.close(),
            [b'$', b'(', ..] => self.open(b')', 2),
            [b'`', ..] => self.open(b'`', 1),
            _ if inside == Some(b'"') => self.at += 1,
            [b'"', ..] => self.open(b'"', 1),
            [b'<' | b'>', b'(', ..] => self.open(b')', 2),
            [b'(', ..] if inside.is_some() => self.open(b')', 1),
            [b'\'', rest @ ..] => self.at += memchr::memchr(b'\'', rest)? + 2,
            [b'#', rest @ ..] if previous.is_none_or(|byte| byte.is_ascii_whitespace()) => {
                let length = memchr::memchr(b'\n', rest).unwrap_or(rest.len()) + 1;
                match inside {
                    None => self.end_command(";", length)?,
                    Some(_) => self.at += length,
                }
            }
            [b'<' | b'>', ..] => self.redirection(),
            [b'\n', ..] => {
                match inside {
                    None => self.end_command(";", 1)?,
                    Some(_) => self.at += 1,
                }
                self.documents();
            }
            _ if inside.is_some() => self.at += 1,
            [b'&', b'&', ..] => self.end_command("&&", 2)?,
            [b'|', b'|', ..] => self.end_command("||", 2)?,
            [b'|', b'&', ..] => self.end_command("|", 2)?,
            [b'|', ..] => self.end_command("|", 1)?,
            [b'&', b'>', ..] => self.at += 1,
            [b'&', ..] => self.end_command("&", 1)?,
            [b';', ..] => self.end_command(";", 1)?,
            _ => self.at += 1,
        }
        Some(())
    }

    fn open(&mut self, closer: u8, length: usize) {
        if closer != b'"' && self.nesting.iter().take(2).all(|open| *open == b'"') {
            self.hidden.push((self.at..self.at, "$_"));
        }
        self.nesting.push(closer);
        self.at += length;
    }

    fn close(&mut self) {
        self.at += 1;
        let closed = self.nesting.pop();
        if closed != Some(b'"')
            && self.nesting.iter().take(2).all(|open| *open == b'"')
            && let Some((substitution, _)) = self.hidden.last_mut()
        {
            substitution.end = self.at;
        }
    }

    fn redirection(&mut self) {
        let (rest, is_outermost) = (&self.script[self.at..], self.nesting.is_empty());
        let length = if let Some((whole, [closer])) = DOCUMENT.captures(rest).map(|c| c.extract()) {
            self.awaited.push((closer, is_outermost.then_some(self.commands.len())));
            whole.len()
        } else {
            REDIRECTION.find(rest).map_or(1, |found| found.len())
        };
        if is_outermost {
            // A file descriptor belongs to the redirection, as in `2>`.
            let before = &self.script[self.start..self.at];
            let numbered = [" 1", " 2", " &"].iter().any(|number| before.ends_with(number));
            self.hidden.push((self.at - usize::from(numbered)..self.at + length, " "));
            if rest.starts_with('>') && !before.ends_with(" 2") {
                let target = rest[..length].trim_start_matches(['>', '|']);
                let is_file = |path: &String| !path.starts_with('&') && !path.starts_with("/dev/");
                self.targets.extend(shlex::Shlex::new(target).next().filter(is_file));
            }
        }
        self.at += length;
    }

    /// Passes over the awaited here-documents, at the start of a line.
    fn documents(&mut self) {
        for (closer, command) in std::mem::take(&mut self.awaited) {
            let rest = &self.script[self.at..];
            let lines = rest.split_inclusive('\n').take_while(|line| line.trim() != closer);
            let (text, after) = rest.split_at(lines.map(str::len).sum());
            self.at += text.len() + after.find('\n').unwrap_or(after.len());
            if let Some(command) = command.and_then(|at| self.commands.get_mut(at)) {
                command.documents.push(text.trim_end());
                self.at = (self.at + 1).min(self.script.len());
                self.start = self.at;
            }
        }
    }

    fn end_command(&mut self, operator: &'static str, length: usize) -> Option<()> {
        let (mut plain, mut from) = (String::new(), self.start);
        for (span, stand_in) in self.hidden.drain(..) {
            plain.extend([self.script.get(from..span.start)?, stand_in]);
            from = span.end;
        }
        plain.push_str(self.script.get(from..self.at)?);
        let source = self.script[self.start..self.at].trim_matches([' ', '\t', '\r', '\n']);
        if !source.is_empty() {
            self.commands.push(SimpleCommand {
                source: source.trim_start_matches("\\\n"),
                words: shlex::split(plain.trim_matches([' ', '\t', '\r', '(', ')']))?,
                targets: std::mem::take(&mut self.targets),
                documents: Vec::new(),
                operator,
            });
        }
        self.at += length;
        self.start = self.at;
        (self.commands.len() <= MOST_COMMANDS).then_some(())
    }
}
