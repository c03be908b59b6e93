//! Text in which labels say who speaks: `User:`, a heading, or the `You said:` of a copied page.
//!
//! Invariant: a file has one style of label, the first in which both sides speak. So a heading or
//! a pasted dialogue in another style stays part of its message.

use std::sync::LazyLock;

use regex::Regex;
use serde_json::json;

use crate::import::imported::{Form, Imported};
use crate::wire::Api;

/// Names that mean a speaker wherever they stand as a label.
const ROLES: [(&str, &str); 6] = [
    ("user", "user"),
    ("human", "user"),
    ("assistant", "assistant"),
    ("ai", "assistant"),
    ("system", "system"),
    ("developer", "system"),
];
/// Names that mean a speaker only in a file that has no other for that side.
const USERS: [&str; 2] = ["you", "me"];
const ASSISTANTS: [&str; 10] = [
    "chatgpt",
    "claude",
    "gemini",
    "copilot",
    "github copilot",
    "cursor",
    "codex",
    "grok",
    "deepseek",
    "bot",
];
/// The same, but only in a heading: before a colon in plain text they name a field.
const IN_HEADINGS: [(&str, &str); 3] =
    [("prompt", "user"), ("response", "assistant"), ("model", "assistant")];

/// A name of one or two words, perhaps in bold or as a heading, before a colon or the line's end.
static LABEL: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?ix) ^\s* (?<mark>(?:\#+\s*)? [*_]*) (?<name>\p{L}+ (?:\ \p{L}+)??)
        (?<verb>\ (?:said|responded))? [*_]* \s* (?: (?<colon>[:：]) (?:\*\*|__)? [\ \t]* | $ )";
    Regex::new(pattern).expect("the pattern is valid")
});

/// What a chat page has below the last reply.
static PAGE_FOOT: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"\n[^\n]{1,40} can make mistakes\b[^\n]*\s*\z").expect("the pattern is valid")
});

/// How conversations start in notations that no format here reads.
static OTHER_NOTATION: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?ix) \A(?: <\|\w+\|> | (?:<s>\s*)?\[INST\] | (?:---\s+)?(?:messages:\s+)?-\ role:
        | "?role"?[,;\t] | <(?:!doctype\ )?html(?s:.*)(?:author-role|var\ jsonData) )"#;
    Regex::new(pattern).expect("the pattern is valid")
});

#[derive(Clone, Copy, PartialEq)]
enum Style<'a> {
    Colon,
    /// A line of its own, with these marks before the name.
    Heading(&'a str),
    Page,
}

struct Label<'a> {
    style: Style<'a>,
    name: String,
    is_heading: bool,
    /// Where its line starts, and where the speaker's words do.
    start: usize,
    end: usize,
}

impl Label<'_> {
    fn plain_role(&self) -> Option<&'static str> {
        ROLES.iter().find(|(name, _)| *name == self.name).map(|(_, role)| *role)
    }

    fn role(&self) -> Option<&'static str> {
        let name = self.name.as_str();
        let is_assistant = ASSISTANTS.contains(&name) || self.style == Style::Page;
        let other = USERS.contains(&name).then_some("user").or(is_assistant.then_some("assistant"));
        let in_heading = IN_HEADINGS.iter().find(|it| self.is_heading && it.0 == name);
        self.plain_role().or(other).or(in_heading.map(|(_, role)| *role))
    }
}

pub fn opens_with_label(text: &str) -> bool {
    let first = text.trim_start().lines().next().and_then(|line| label(line, 0));
    first.is_some_and(|label| label.plain_role().is_some())
}

/// `None` unless a label opens the text, or both sides speak.
pub fn read(text: &str) -> Option<Imported> {
    let labels = speakers(labels(text))?;
    let (style, above) = (labels[0].style, text[..labels[0].start].trim());
    // Text above the first label may be the user's instructions, so only a title or a page's menu goes.
    let (dropped, above) = match style {
        Style::Page => (above, ""),
        Style::Heading(_) if above.starts_with('#') => {
            above.split_once('\n').unwrap_or((above, ""))
        }
        _ => ("", above),
    };
    let foot = PAGE_FOOT.find(text).filter(|_| style == Style::Page);
    let ends = labels.iter().skip(1).map(|label| label.start);
    let ends = ends.chain([foot.map_or(text.len(), |foot| foot.start())]);
    let speeches = labels.iter().zip(ends).map(|(label, end)| {
        let said = text[label.end..end.max(label.end)].trim();
        (label.role(), said.strip_suffix("\n---").unwrap_or(said))
    });
    let above = Some((Some("user"), above)).filter(|_| !above.trim().is_empty());
    let messages = above.into_iter().chain(speeches);
    let messages = messages.map(|(role, said)| json!({"role": role, "content": said.trim()}));
    let mut imported = Imported::of_messages(Form::Transcript, Api::Chat, messages.collect());
    if style == Style::Page && !dropped.is_empty() {
        imported.notes.push("left out the page's text above the first message".to_owned());
    }
    Some(imported)
}

/// Why a text that is no transcript still looks like a conversation.
pub fn sign_of_unknown_form(text: &str) -> Option<String> {
    /// Two exchanges: fewer may be the fields of a form.
    const FEWEST_LABELS: usize = 4;
    if OTHER_NOTATION.is_match(text) {
        return Some("it opens like a chat template, a table of messages or a web page".to_owned());
    }
    let labels = labels(text);
    let is_title =
        |above: &str| above.lines().all(|it| it.trim().is_empty() || it.starts_with('#'));
    let opens = |label: &&Label| is_title(&text[..label.start]);
    labels.iter().take(2).filter(opens).find_map(|first| {
        let later = labels.iter().filter(|it| it.style == first.style && it.start >= first.start);
        let names: Vec<&str> = later.map(|label| label.name.as_str()).collect();
        let second = *names.iter().find(|name| **name != first.name)?;
        let mut both: Vec<&str> =
            names.iter().copied().filter(|name| [&*first.name, second].contains(name)).collect();
        let are_most = both.len() * 2 > names.len();
        both.dedup();
        (are_most && both.len() >= FEWEST_LABELS)
            .then(|| format!("`{}` and `{second}` take turns", first.name))
    })
}

/// The labels that name the file's speakers.
fn speakers(labels: Vec<Label>) -> Option<Vec<Label>> {
    let mut labels: Vec<_> = labels.into_iter().filter(|label| label.role().is_some()).collect();
    let opening = labels.first().filter(|first| first.start == 0 && first.plain_role().is_some());
    let opening = opening.map(|first| first.style).filter(|style| *style == Style::Colon);
    let mut styles = Vec::new();
    for label in &labels {
        styles.extend((!styles.contains(&label.style)).then_some(label.style));
    }
    let speaks = |style, role| labels.iter().any(|it| it.style == style && it.role() == Some(role));
    let style = opening.or_else(|| {
        styles.into_iter().find(|it| speaks(*it, "user") && speaks(*it, "assistant"))
    })?;
    labels.retain(|label| label.style == style);
    for role in ["user", "assistant"] {
        let side = || labels.iter().filter(|label| label.role() == Some(role));
        let has_plain = side().any(|label| label.plain_role().is_some());
        let only = side().next().filter(|_| !has_plain).map(|label| label.name.clone());
        labels.retain(|label| {
            label.role() != Some(role)
                || label.plain_role().is_some()
                || Some(&label.name) == only.as_ref()
        });
    }
    // Further down, `## System` is more likely a heading in a reply.
    let first = labels.first()?.start;
    labels.retain(|it| style == Style::Colon || it.start == first || it.role() != Some("system"));
    Some(labels)
}

/// All that has a label's shape, outside code.
fn labels(text: &str) -> Vec<Label<'_>> {
    // A fence that is never closed must not swallow the rest of the conversation.
    let has_paired_fences = text.matches("```").count().is_multiple_of(2);
    let (mut labels, mut start, mut is_in_code) = (Vec::new(), 0, false);
    for line in text.split_inclusive('\n') {
        labels.extend(label(line, start).filter(|_| !is_in_code));
        is_in_code ^= has_paired_fences && line.matches("```").count() % 2 == 1;
        start += line.len();
    }
    labels
}

fn label(line: &str, start: usize) -> Option<Label<'_>> {
    let found = LABEL.captures(line)?;
    let (mark, length) = (found.name("mark")?.as_str().trim(), found[0].len());
    let name = found["name"].to_lowercase();
    let is_alone = line[length..].trim().is_empty();
    let style = match (found.name("verb"), found.name("colon")) {
        // In prose, "Ann said:" leads into a quotation.
        (Some(_), _) if is_alone || name == "you" || ASSISTANTS.contains(&&*name) => Style::Page,
        (None, Some(_)) => Style::Colon,
        (None, None) if !mark.is_empty() => Style::Heading(mark),
        _ => return None,
    };
    Some(Label {
        style,
        name,
        is_heading: is_alone && mark.starts_with('#'),
        start,
        end: start + length,
    })
}
