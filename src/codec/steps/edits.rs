//! Finds the old and new text of an edit: in its arguments, in search-and-replace blocks or in a patch.

use std::sync::LazyLock;

use regex::Regex;

use super::line::pattern;
use super::step::Input;
use super::tree::DataNode;
use super::tuning::MOST_ITEMS;
use super::verbs::{is_among, name_parts};

/// Words in the key of an edit's old text, and of its new text.
const OLD: &str = "old search find original";
const NEW: &str = "new content contents text replace replacement diff patch edit code source";

static BLOCK_MARK: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"^(?:[<-]{3,} SEARCH>?|(={5,})|([>+]{3,} REPLACE>?)|(:(?:start|end)_line: ?[0-9]+))\s*$",
    )
});
static PATCHED_FILE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?m)^\*\*\* (?:(?:Add|Update|Delete) File|Move to): ([^\r\n]+)|^--- (?:a/)?([^\t\r\n]+).*\n\+\+\+ (?:b/)?([^\t\r\n]+)",
    )
});

/// The texts in an editor tool's arguments, each old one before the new.
pub fn texts(arguments: &DataNode) -> Vec<Input> {
    let mut inputs = Vec::new();
    let mut nested = Vec::new();
    for (key, value) in arguments.entries() {
        let parts = name_parts(key);
        let says = |words| parts.iter().any(|part| is_among(part, words));
        match value.scalar() {
            None => nested.extend(value.items().iter().take(MOST_ITEMS).flat_map(texts)),
            Some(text) if text.bare || text.text.is_empty() || says("path all count mode type") => {
            }
            Some(text) if says(OLD) => inputs.push(Input::replaced(&text.text)),
            Some(text) if says("diff patch") => nested.extend(blocks(&text.text).1),
            Some(text) if says(NEW) => inputs.push(Input::new(&text.text)),
            Some(_) => {}
        }
    }
    inputs.sort_by_key(|input| !input.is_replaced);
    inputs.append(&mut nested);
    inputs
}

pub fn has_blocks(text: &str) -> bool {
    text.contains("<<< SEARCH") && text.contains(">>> REPLACE")
}

/// The files named above search-and-replace blocks, and the blocks' texts. Without blocks, `text` itself.
pub fn blocks(text: &str) -> (Vec<String>, Vec<Input>) {
    let (mut paths, mut inputs) = (Vec::new(), Vec::new());
    let (mut above, mut open, mut is_old) = ("", None::<Vec<&str>>, true);
    for line in text.lines() {
        let mark = BLOCK_MARK.captures(line);
        let group = mark.map(|mark| (1..=3).find(|group| mark.get(*group).is_some()));
        match (group, &mut open) {
            (Some(None), None) => {
                let path = std::mem::take(&mut above).trim_matches(['`', '*', '#', ':', ' ']);
                paths.extend((!path.is_empty() && !path.contains(' ')).then(|| path.to_owned()));
                (open, is_old) = (Some(Vec::new()), true);
            }
            (Some(Some(1)), Some(lines)) if is_old => {
                inputs.push(Input::replaced(&std::mem::take(lines).join("\n")));
                is_old = false;
            }
            (Some(Some(2)), Some(lines)) if !is_old => {
                inputs.push(Input::new(&lines.join("\n")));
                open = None;
            }
            // A line number and a rule may head the old text.
            (Some(Some(3)), Some(_)) if is_old => {}
            (_, Some(lines)) if is_old && lines.is_empty() && line == "-------" => {}
            (_, Some(lines)) => lines.push(line),
            (_, None) if line.starts_with("```") || line.trim().is_empty() => {}
            (_, None) => above = line,
        }
    }
    inputs.retain(|input| !input.text.is_empty());
    if inputs.is_empty() {
        inputs.push(Input::new(text));
    }
    (paths, inputs)
}

/// The files that a unified diff or a patch envelope touches.
pub fn patched_files(patch: &str) -> Vec<String> {
    let files = PATCHED_FILE.captures_iter(patch).filter_map(|found| {
        let paths = found.iter().skip(1).flatten().map(|path| path.as_str().trim());
        paths.filter(|path| *path != "/dev/null").last().map(str::to_owned)
    });
    files.take(MOST_ITEMS).collect()
}
