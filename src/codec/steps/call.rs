//! Tells what a call is for, from the verbs in its name and the shape of its arguments.

use super::intent::Intent;
use super::line::{self, CUT};
use super::records::ToolUse;
use super::shell::{self, ExitScope};
use super::step::{Input, StepKind};
use super::todo::{self, TaskChange};
use super::tree::DataNode;
use super::tuning::{LONGEST_PATH, MOST_ITEMS, SHORTEST_PIECE, TITLE_BYTES};
use super::verbs::{self, is_among, name_parts};
use super::{arguments, edits};

const PATH_KEYS: &[&str] =
    &["filepath", "path", "filename", "file", "targetfile", "absolutepath", "notebookpath"];
const SCRIPT_KEYS: &[&str] = &["command", "cmd", "commandline", "commands"];
/// What a search looks for, and then where.
const SEARCH_KEYS: &[&str] =
    &["pattern", "regex", "query", "path", "dirpath", "glob", "include", "filepattern"];
/// Words in the keys that choose a part of a file.
const RANGE_WORDS: &str = "offset limit line lines range start end pages";
const EDIT_VERBS: &str =
    "edit replace insert append patch update apply write overwrite save create undo";
const SHELLS: &str = "bash sh zsh shell terminal console cmd powershell";

pub fn read(name: &str, text: &str) -> Intent {
    let (name, arguments) = arguments::read(name, text);
    let name = name.as_str();
    let program = arguments.text().or(arguments.text_of(&["code", "input"]));
    let inner = program.filter(|_| is_among(name, "exec js")).and_then(arguments::inner_calls);
    let mut intent = match inner {
        Some(calls) => of_several(&calls),
        None => of_one(name, &arguments),
    };
    let mut seen = std::collections::BTreeSet::new();
    intent.paths.retain(|path| path.len() <= LONGEST_PATH && seen.insert(path.clone()));
    intent.paths.truncate(MOST_ITEMS);
    intent.inputs.retain(|input| !input.text.trim().is_empty());
    intent
}

/// A program's calls share one result, so they make one step.
fn of_several(calls: &[(&str, DataNode)]) -> Intent {
    let mut each: Vec<Intent> = calls.iter().map(|(name, node)| of_one(name, node)).collect();
    // A to-do list that rides along with other work is the lesser part.
    if each.iter().any(|one| one.kind != StepKind::Todo) {
        each.retain(|one| one.kind != StepKind::Todo);
    }
    if each.len() == 1 {
        return each.remove(0);
    }
    let kind = shell::leading_kind(each.iter().map(|one| one.kind)).unwrap_or(StepKind::Command);
    let titles: Vec<&str> = each.iter().map(|one| one.title.as_str()).collect();
    let mut all = Intent::new(kind, shared_line(&titles, "; "));
    all.shell = Some(ExitScope::Partial);
    for one in each {
        if (one.kind == StepKind::View) == (kind == StepKind::View) {
            all.paths.extend(one.paths);
        }
        all.inputs.extend(one.inputs);
    }
    all
}

fn of_one(name: &str, arguments: &DataNode) -> Intent {
    // Tool servers prefix their own name: `mcp__tracker__get_issue`.
    let name = name.rsplit("__").next().unwrap_or(name);
    let call = ToolCall { name, parts: name_parts(name), arguments };
    (call.plan().or_else(|| call.patch()).or_else(|| call.script()))
        .or_else(|| call.poll())
        .or_else(|| call.delegation())
        .or_else(|| call.on_files())
        .unwrap_or_else(|| call.other())
}

struct ToolCall<'a> {
    name: &'a str,
    parts: Vec<String>,
    arguments: &'a DataNode,
}

impl ToolCall<'_> {
    fn is_named(&self, words: &str) -> bool {
        self.parts.iter().any(|part| is_among(part, words))
    }

    /// One tool may do many things, and take its verb as an argument: an HTTP method, an SQL statement.
    fn operation(&self) -> Option<&str> {
        let query = || self.arguments.text_of(&["query"]);
        (self.arguments.text_of(&["method", "command", "action", "operation", "sql", "statement"]))
            .or_else(|| query().filter(|_| self.is_named("sql db database execute run")))
            .and_then(|text| text.split_whitespace().next())
    }

    fn verb(&self) -> Option<String> {
        let words = name_parts(self.operation().unwrap_or_default());
        words.iter().chain(&self.parts).find(|word| verbs::writes(word).is_some()).cloned()
    }

    fn intent(&self, kind: StepKind, values: &[&str]) -> Intent {
        Intent::new(kind, shared_line(&[&[self.name], values].concat(), " "))
    }

    fn plan(&self) -> Option<Intent> {
        let is_list = self.is_named("todo todos todowrite plan tracker");
        if let Some(list) = todo::list(self.arguments).filter(|_| is_list) {
            return Some(Intent {
                inputs: vec![Input::new(&list)],
                ..self.intent(StepKind::Todo, &[])
            });
        }
        if self.parts.first().is_some_and(|noun| noun == "task")
            && self.is_named("create update")
            && let Some(task) = TaskChange::read(self.arguments)
        {
            let values = ["taskid", "status", "subject"].map(|key| self.arguments.text_of(&[key]));
            let values: Vec<&str> = values.into_iter().flatten().collect();
            return Some(Intent { task: Some(task), ..self.intent(StepKind::Todo, &values) });
        }
        let text = self.arguments.text_of(&["plan", "response"]).filter(|text| text.contains(' '));
        (self.is_named("plan") && (text.is_some() || self.is_named("exit"))).then(|| Intent {
            inputs: Vec::from_iter(text.map(Input::new)),
            ..self.intent(StepKind::Plan, &[])
        })
    }

    /// An edit that names its files in its own text.
    fn patch(&self) -> Option<Intent> {
        let in_vector = || match self.arguments.get(SCRIPT_KEYS)?.items() {
            [program, patch] if program.text()?.ends_with("patch") => patch.text(),
            _ => None,
        };
        let given = self.arguments.text_of(&["patch", "patchtext", "input", "diff"]);
        let text = self.arguments.text().or(given).filter(|_| !self.is_named(SHELLS));
        let text = text.or_else(in_vector)?;
        let (paths, inputs) = match edits::has_blocks(text) {
            true => edits::blocks(text),
            false => (edits::patched_files(text), vec![Input::new(text)]),
        };
        let names: Vec<&str> = paths.iter().map(String::as_str).collect();
        let intent = self.intent(StepKind::Edit, &names);
        (!paths.is_empty()).then_some(Intent { paths, inputs, ..intent })
    }

    fn script(&self) -> Option<Intent> {
        let is_shell = self.is_named(SHELLS) || self.is_named("command commands");
        let holder = self.arguments.get(&["action"]).filter(|action| action.text().is_none());
        let holder = holder.unwrap_or(self.arguments);
        let given = holder.get(SCRIPT_KEYS);
        // An editor's `command` is one word, beside a path.
        let is_verb = given.and_then(DataNode::text).is_some_and(|text| !text.contains(' '));
        if is_verb
            && !is_shell
            && (holder.get(PATH_KEYS).is_some() || !self.is_named("run exec execute"))
        {
            return None;
        }
        let bare = || holder.get(&["script", "input"]).unwrap_or(holder);
        let text = match given.or_else(|| is_shell.then(bare))? {
            DataNode::List(items) => {
                let words: Vec<&str> = items.iter().map(DataNode::text).collect::<Option<_>>()?;
                match words[..] {
                    [_, "-c" | "-lc" | "-Command", script] => script.to_owned(),
                    _ if holder.get(&["commands"]).is_some() => words.join("\n"),
                    _ => shlex::try_join(words).ok()?,
                }
            }
            script => script.text()?.to_owned(),
        };
        let shell::Script { kind, title, paths, inputs, status } = shell::read(&text);
        Some(Intent { paths, inputs, shell: Some(status), ..Intent::new(kind, title) })
    }

    /// A call that waits for a running command, or types into it.
    fn poll(&self) -> Option<Intent> {
        let id = self.arguments.text_of(&["sessionid", "cellid", "bashid", "shellid", "taskid"]);
        let id = id.filter(|_| self.is_named("stdin wait output"))?;
        let typed = self.arguments.text_of(&["chars"]).unwrap_or_default();
        let intent = self.intent(StepKind::Command, &[id, typed]);
        Some(Intent { polls: Some(id.to_owned()), shell: Some(ExitScope::Partial), ..intent })
    }

    /// A sub-agent's task, or a question to the web.
    fn delegation(&self) -> Option<Intent> {
        let text = |keys: &[&str]| self.arguments.text_of(keys);
        let prompt = text(&["prompt"]).or(text(&["message", "task", "objective"]));
        let is_agent = self.is_named("agent subagent delegate") || self.parts == ["task"];
        let is_web = self.is_named("web webfetch websearch");
        if !(is_web || prompt.is_some() && (is_agent || self.parts == ["new", "task"])) {
            return None;
        }
        let subject = text(&["url", "query", "description"]).or(prompt)?;
        let mut intent = self.intent(StepKind::Report, &[subject]);
        intent.inputs.extend(prompt.filter(|text| !intent.title.contains(text)).map(Input::new));
        Some(intent)
    }

    fn on_files(&self) -> Option<Intent> {
        let verb = self.verb().unwrap_or_default();
        let paths = self.paths();
        let searches = is_among(&verb, "grep glob ls")
            || (is_among(&verb, "list search find")
                && (!paths.is_empty() || self.is_named("file files directory dir")));
        if searches {
            let values = SEARCH_KEYS.iter().filter_map(|key| self.arguments.text_of(&[key]));
            let values: Vec<&str> = values.collect();
            return (!values.is_empty()).then(|| self.intent(StepKind::Look, &values));
        }
        if paths.is_empty() || self.arguments.get(&["method", "url"]).is_some() {
            return None;
        }
        let ranges = self.arguments.entries().iter().filter(|(key, _)| {
            name_parts(key).iter().any(|part| is_among(part, RANGE_WORDS)) && key != "line_count"
        });
        let ranges: Vec<String> =
            ranges.map(|(key, node)| format!("{key}={}", flat(node))).collect();
        let ranges = ranges.iter().map(String::as_str);
        let values: Vec<&str> =
            self.operation().into_iter().chain(paths.clone()).chain(ranges).collect();
        let inputs = edits::texts(self.arguments);
        let (kind, inputs) = match &*verb {
            "read" | "view" | "cat" | "open" => (StepKind::View, Vec::new()),
            _ if is_among(&verb, EDIT_VERBS) || (verb.is_empty() && !inputs.is_empty()) => {
                (StepKind::Edit, inputs)
            }
            _ => return None,
        };
        let paths = paths.into_iter().map(str::to_owned).collect();
        Some(Intent { paths, inputs, ..self.intent(kind, &values) })
    }

    fn paths(&self) -> Vec<&str> {
        let listed =
            self.arguments.get(&["paths", "files", "filepaths"]).map_or(&[][..], DataNode::items);
        let listed = listed.iter().filter_map(|item| item.text().or(item.text_of(PATH_KEYS)));
        // Markup repeats a key for each file.
        let is_path_key = |key: &str| PATH_KEYS.contains(&name_parts(key).concat().as_str());
        let keyed = self.arguments.entries().iter().filter(|(key, _)| is_path_key(key));
        keyed.filter_map(|(_, path)| path.text()).chain(listed).take(MOST_ITEMS).collect()
    }

    /// An action or a lookup, named by all its arguments.
    fn other(&self) -> Intent {
        let acts = self.verb().and_then(|verb| verbs::writes(&verb)) == Some(true);
        let code = self.arguments.text_of(&["code"]).or(self.arguments.text());
        let runs =
            code.is_some() && self.is_named("exec execute run python ipython js repl interpreter");
        let kind = match () {
            () if runs => StepKind::Command,
            () if acts => StepKind::Effect,
            () => StepKind::Record,
        };
        // A number or a flag says nothing without its key.
        let value = |(key, node): &(String, DataNode)| match node.scalar() {
            Some(scalar) if !scalar.bare => scalar.text.clone(),
            _ => format!("{key}={}", flat(node)),
        };
        let entries = self.arguments.entries().iter().take(MOST_ITEMS);
        let values: Vec<String> = match self.arguments {
            DataNode::Map(_) => entries.map(value).collect(),
            whole => vec![flat(whole)],
        };
        let mut intent = self.intent(kind, &values.iter().map(String::as_str).collect::<Vec<_>>());
        let is_missing = |value: &&String| !intent.title.contains(value.trim());
        intent.inputs = values.iter().filter(is_missing).map(|value| Input::new(value)).collect();
        intent.shell = runs.then_some(ExitScope::Whole);
        intent.tool = (!runs).then(|| ToolUse::new(self.name, self.arguments, acts));
        intent
    }
}

/// A value without its quotes: `[{id:7,size:L}]`.
fn flat(node: &DataNode) -> String {
    match node {
        DataNode::Scalar(scalar) => scalar.text.clone(),
        DataNode::List(items) => {
            format!("[{}]", items.iter().map(flat).collect::<Vec<_>>().join(","))
        }
        DataNode::Map(entries) => {
            let fields = entries.iter().map(|(key, value)| format!("{key}:{}", flat(value)));
            format!("{{{}}}", fields.collect::<Vec<_>>().join(","))
        }
    }
}

/// A title in which the longest pieces are cut first.
fn shared_line(pieces: &[&str], joint: &str) -> String {
    let room = TITLE_BYTES.saturating_sub(joint.len() * pieces.len().saturating_sub(1));
    let share = line::fair_share(pieces.iter().map(|piece| piece.len()).collect(), room);
    let pieces =
        pieces.iter().map(|piece| line::clip(piece, share.max(SHORTEST_PIECE + CUT.len())));
    line::clip(&pieces.collect::<Vec<_>>().join(joint), TITLE_BYTES)
}
