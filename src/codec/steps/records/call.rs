//! Tells what a tool call is for, from the verbs in its name and the shape of its arguments.
//!
//! Invariant: no tool is known by name. One that fits no convention is a lookup, whose arguments
//! and result are both kept.

use std::ops::Range;

use super::field::{self, Kind};
use super::mentions::hash;
use super::record::Record;
use super::shell;
use crate::codec::steps::tree::{self, Node};

const READ_VERBS: &[&str] = &[
    "get",
    "list",
    "search",
    "find",
    "read",
    "fetch",
    "query",
    "lookup",
    "look",
    "show",
    "describe",
    "view",
    "check",
    "retrieve",
    "browse",
    "count",
    "calculate",
    "cat",
    "grep",
    "glob",
    "ls",
];
const WRITE_VERBS: &[&str] = &[
    "add",
    "append",
    "apply",
    "approve",
    "archive",
    "assign",
    "book",
    "buy",
    "cancel",
    "change",
    "charge",
    "close",
    "commit",
    "confirm",
    "copy",
    "create",
    "delete",
    "deploy",
    "disable",
    "drop",
    "edit",
    "enable",
    "exchange",
    "grant",
    "insert",
    "invite",
    "merge",
    "modify",
    "move",
    "patch",
    "pay",
    "place",
    "post",
    "publish",
    "purchase",
    "push",
    "put",
    "refund",
    "register",
    "reject",
    "remove",
    "rename",
    "replace",
    "reply",
    "reschedule",
    "reserve",
    "reset",
    "resolve",
    "restart",
    "return",
    "revoke",
    "save",
    "schedule",
    "sell",
    "send",
    "set",
    "start",
    "stop",
    "submit",
    "transfer",
    "update",
    "upload",
    "upsert",
    "write",
];
const PATH_KEYS: &[&str] =
    &["filepath", "path", "filename", "file", "targetfile", "absolutepath", "notebookpath"];
const LONGEST_LABEL: usize = 100;

#[derive(Debug, PartialEq)]
pub struct Call {
    pub id: String,
    pub name: String,
    pub turn: usize,
    /// The arguments' place in their turn.
    pub span: Range<usize>,
    /// Equal for calls of one tool with the same arguments.
    pub signature: u64,
    pub intent: Intent,
}

#[derive(Debug, PartialEq)]
pub enum Intent {
    Lookup(Record),
    /// Changes something outside the conversation.
    Action(Record),
    Command(shell::Command),
    /// Each file and what is done to it.
    Edit(Vec<(String, &'static str)>),
    ReadFile(String),
    /// Looks through files.
    Browse,
    Plan(Record),
}

impl Call {
    pub fn read(id: &str, name: &str, text: &str, turn: usize, span: Range<usize>) -> Self {
        let arguments =
            tree::parse_whole(text).unwrap_or_else(|| Node::string(text, 0..text.len()));
        // Tool servers prefix their own name: `mcp__tracker__get_issue`.
        let name = field::clip(name.rsplit("__").next().unwrap_or(name), 64);
        let compact: String = text.split_ascii_whitespace().collect();
        Self {
            id: id.to_owned(),
            turn,
            span,
            signature: hash(&name) ^ hash(&compact).rotate_left(1),
            intent: intent(&field::key_words(&name), &arguments),
            name,
        }
    }

    /// The thing that the tool's name says it handles: `ticket` for `get_ticket_details`.
    pub fn noun(&self) -> String {
        let words = field::key_words(&self.name);
        let after_verb = words.iter().position(|word| is_write(word).is_some()).map(|at| at + 1);
        let noun = after_verb.and_then(|at| words.get(at)).or(words.first());
        field::singular(noun.map_or("record", String::as_str)).to_owned()
    }

    /// The call in short: `search_flights(OSL,2031-04-02)`. Values that say nothing alone keep their key.
    pub fn label(&self, arguments: &Record) -> String {
        let mut values = String::new();
        for (column, cell) in arguments.cells().filter(|(column, _)| column.kind != Kind::Empty) {
            if values.len() > LONGEST_LABEL {
                values.push_str(",...");
                break;
            }
            let comma = if values.is_empty() { "" } else { "," };
            let is_mute = cell.bare && !column.path.is_empty();
            let key = if is_mute { format!("{}=", column.key()) } else { String::new() };
            values += &format!("{comma}{key}{}", field::clip(&cell.text, LONGEST_LABEL));
        }
        format!("{}({values})", self.name)
    }

    pub fn heap_bytes(&self) -> usize {
        let intent = match &self.intent {
            Intent::Lookup(record) | Intent::Action(record) | Intent::Plan(record) => {
                record.heap_bytes()
            }
            Intent::Command(command) => {
                command.line.len() + command.files.iter().map(|f| f.0.len() + 48).sum::<usize>()
            }
            Intent::Edit(files) => files.iter().map(|(path, _)| path.len() + 48).sum(),
            Intent::ReadFile(path) => path.len(),
            Intent::Browse => 0,
        };
        size_of::<Self>() + self.id.len() + self.name.len() + intent
    }
}

/// Whether a verb changes things; `None` for any other word.
fn is_write(word: &str) -> Option<bool> {
    WRITE_VERBS.contains(&word).then_some(true).or(READ_VERBS.contains(&word).then_some(false))
}

fn intent(name: &[String], arguments: &Node) -> Intent {
    let is_named = |words: &[&str]| name.iter().any(|word| words.contains(&word.as_str()));
    let text_of = |keys: &[&str]| arguments.get(keys).and_then(Node::text);
    // One tool may do many things, and take the verb as an argument: an HTTP method, an SQL statement.
    let operation = text_of(&["method", "command", "action", "operation", "sql", "statement"])
        .or(text_of(&["query"]).filter(|_| is_named(&["sql", "db", "database", "execute", "run"])))
        .map_or(Vec::new(), |text| field::key_words(text.split(' ').next().unwrap_or(text)));
    let verb = operation.iter().chain(name).find(|word| is_write(word).is_some());
    let writes = verb.and_then(|verb| is_write(verb));

    if let Some(plan) =
        plan(arguments).filter(|_| is_named(&["todo", "todos", "plan", "todowrite"]))
    {
        return Intent::Plan(Record::of(&plan));
    }
    let path = text_of(PATH_KEYS).filter(|_| arguments.get(&["method", "url"]).is_none());
    let is_editor = path.is_some() && text_of(&["command"]).is_none_or(|text| !text.contains(' '));
    let script = arguments.get(&["command", "cmd", "commandline", "commands", "script"]);
    let script = script.or(is_named(&["shell", "bash", "terminal"]).then(|| {
        arguments
            .get(&["action", "input"])
            .map_or(arguments, |a| a.get(&["command", "commands"]).unwrap_or(a))
    }));
    if let Some(command) = script.filter(|_| !is_editor).and_then(shell::Command::read) {
        return Intent::Command(command);
    }
    if is_named(&["patch", "diff"]) && writes == Some(true) {
        let patch = arguments.text().or(text_of(&["patch", "input", "diff"]));
        let files = shell::patched_files(patch.unwrap_or_default());
        if !files.is_empty() {
            return Intent::Edit(files);
        }
    }
    let path = path.map(|path| field::clip(path, 300));
    let has_content = arguments.get(&["content", "newstring", "newstr", "edits", "diff"]).is_some();
    let verb = verb.map_or("", String::as_str);
    match (path, verb) {
        (_, "grep" | "glob" | "ls") => Intent::Browse,
        // Typing into a running command changes nothing that lasts.
        _ if is_named(&["stdin"]) => Intent::Lookup(Record::of(arguments)),
        (Some(_), "list" | "search" | "find") => Intent::Browse,
        (Some(path), "delete" | "remove") => Intent::Edit(vec![(path, "deleted")]),
        (Some(path), "create") => Intent::Edit(vec![(path, "created")]),
        (Some(path), "write" | "save") => Intent::Edit(vec![(path, "written")]),
        (Some(path), "edit" | "replace" | "insert" | "append" | "patch" | "update" | "apply") => {
            Intent::Edit(vec![(path, "edited")])
        }
        (Some(path), _) if has_content => Intent::Edit(vec![(path, "edited")]),
        (Some(path), "read" | "view" | "cat") => Intent::ReadFile(path),
        _ if writes == Some(true) => Intent::Action(Record::of(arguments)),
        _ => Intent::Lookup(Record::of(arguments)),
    }
}

/// A plan's steps, grouped by their status.
fn plan(arguments: &Node) -> Option<Node> {
    let steps = match arguments.get(&["todos", "plan", "steps", "items", "tasks", "todolist"])? {
        Node::List(steps) => steps,
        Node::Scalar(text) if text.text.contains(' ') => {
            let lines = text.text.lines().map(str::trim).filter(|line| !line.is_empty());
            return Some(Node::List(lines.map(|l| Node::string(l, text.span.clone())).collect()));
        }
        _ => return None,
    };
    let mut groups: Vec<(String, Vec<Node>)> = Vec::new();
    for step in steps.iter().take(100) {
        let status = step.get(&["status", "state"]).and_then(Node::text).unwrap_or("steps");
        let wording =
            step.get(&["content", "step", "title", "task", "text", "description", "name"]);
        let wording = wording.unwrap_or(step).clone();
        match groups.iter_mut().find(|(known, _)| known == status) {
            Some((_, steps)) => steps.push(wording),
            None => groups.push((status.to_owned(), vec![wording])),
        }
    }
    Some(Node::Map(groups.into_iter().map(|(status, steps)| (status, Node::List(steps))).collect()))
}
