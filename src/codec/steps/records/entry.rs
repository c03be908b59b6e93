//! Turns a call and its result into entries: the things that were learned or done.

use std::ops::Range;

use super::call::{Call, Intent};
use super::field::{self, Kind};
use super::mentions::{self, hash};
use super::record::Record;
use super::shell::{self, Command};
use crate::codec::steps::output::{self, Output};
use crate::codec::steps::tree::{self, Node};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    /// One identified thing, such as an order.
    Thing,
    /// Any other structured answer.
    Answer,
    /// Sentences or log lines.
    Text,
    LookupError,
    Action,
    FailedAction,
    FileChanged,
    FileRead,
    FailedCommand,
    PassedCommand,
    Plan,
}

#[derive(Debug, PartialEq)]
pub struct Entry {
    pub topic: Topic,
    pub subject: String,
    pub record: Record,
    /// The words by which a question could name it or one of its rows.
    pub cues: Box<[u64]>,
    /// Entries with one slot are versions of each other.
    pub slot: u64,
    /// The slot of the thing that an action was done to.
    pub target: Option<u64>,
    /// The identifier in the subject.
    pub id: Option<String>,
    /// The tool's name, hashed.
    pub tool: u64,
    /// The turn of the result.
    pub turn: usize,
    /// The turn, and the call or result in it, that the record's spans point into.
    pub source: (usize, Range<usize>),
}

/// A tool's answer and its place.
pub struct Reply<'a> {
    pub text: &'a str,
    pub is_error: bool,
    pub turn: usize,
    pub span: Range<usize>,
}

pub fn entries(call: &Call, reply: &Reply) -> Vec<Entry> {
    let exchange = Exchange { call, reply };
    match &call.intent {
        Intent::Lookup(arguments) => Vec::from_iter(exchange.lookup(arguments)),
        Intent::Action(arguments) => exchange.action(arguments),
        Intent::Command(command) => exchange.command(command),
        Intent::Edit(files) => exchange.edit(files),
        Intent::ReadFile(path) if exchange.complaint(None).is_none() => {
            vec![exchange.file(Topic::FileRead, path, "read")]
        }
        Intent::Plan(steps) if exchange.complaint(None).is_none() => {
            vec![exchange.of_call(Topic::Plan, "plan".to_owned(), steps.clone())]
        }
        Intent::ReadFile(_) | Intent::Plan(_) | Intent::Browse => Vec::new(),
    }
}

struct Exchange<'a> {
    call: &'a Call,
    reply: &'a Reply<'a>,
}

impl Exchange<'_> {
    fn of_reply(&self, topic: Topic, subject: String, record: Record) -> Entry {
        Entry {
            topic,
            slot: hash(&subject),
            cues: cues(&subject, &record),
            subject,
            record,
            target: None,
            id: None,
            tool: hash(&self.call.name),
            turn: self.reply.turn,
            source: (self.reply.turn, self.reply.span.clone()),
        }
    }

    fn of_call(&self, topic: Topic, subject: String, record: Record) -> Entry {
        let source = (self.call.turn, self.call.span.clone());
        Entry { source, ..self.of_reply(topic, subject, record) }
    }

    fn file(&self, topic: Topic, path: &str, how: &str) -> Entry {
        let path = path.strip_prefix("./").unwrap_or(path);
        self.of_call(topic, path.to_owned(), Record::of(&Node::string(how, 0..0)))
    }

    /// A record of one field, whose value is `line`.
    fn verdict(&self, key: &str, line: &str) -> Record {
        let span = self.reply.text.find(line).map_or(0..0, |start| start..start + line.len());
        Record::of(&Node::Map(vec![(key.to_owned(), Node::string(line, span))]))
    }

    /// Why the call failed, if the reply is marked as an error or opens like one.
    fn complaint<'a>(&'a self, data: Option<&'a Node>) -> Option<&'a str> {
        let text = self.reply.text.trim().trim_start_matches("<tool_use_error>");
        let text = text.trim_end_matches("</tool_use_error>");
        if let Some(complaint) = data.and_then(reported_error) {
            return Some(complaint);
        }
        let first = text.lines().next().unwrap_or_default();
        let lead = first.split(':').next().unwrap_or_default();
        let words = field::key_words(lead);
        let is_failure = |word: &String| {
            matches!(
                &**word,
                "error" | "exception" | "failed" | "traceback" | "denied" | "rejected"
            )
        };
        // An article may well open with "Error handling in ...".
        let opens_badly = (text.len() < 500 || words.len() <= 2 || lead.starts_with("Traceback"))
            && !first.starts_with(['{', '[', '<'])
            && !first.starts_with(|c: char| c.is_ascii_digit() || "#/".contains(c))
            && (words.first().is_some_and(is_failure)
                || words.len() <= 5 && words.last().is_some_and(is_failure) && words[0] != "no");
        (self.reply.is_error || opens_badly).then(|| {
            let line = shell::error_line(text).unwrap_or(first);
            line.strip_prefix("Error: ").unwrap_or(line)
        })
    }

    fn read(&self) -> (Option<Node>, Option<Node>) {
        match output::read(self.reply.text) {
            Output::Data(node) => (Some(unwrapped(node)), None),
            Output::Text(sentences) => (None, Some(sentences)),
        }
    }

    fn lookup(&self, arguments: &Record) -> Option<Entry> {
        let label = self.call.label(arguments);
        let (data, text) = self.read();
        let entry = match (self.complaint(data.as_ref()), &data, &text) {
            (Some(line), ..) => {
                self.of_reply(Topic::LookupError, label, self.verdict("error", line))
            }
            (_, Some(data), _) => return Some(self.data(data, label, arguments)),
            (_, _, Some(Node::List(lines))) if lines.is_empty() => return None,
            (_, _, Some(Node::List(lines))) if lines.len() == 1 => {
                self.of_reply(Topic::Answer, label, Record::of(&lines[0]))
            }
            (_, _, text) => self.of_reply(Topic::Text, label, Record::of(text.as_ref()?)),
        };
        Some(Entry { slot: self.call.signature, ..entry })
    }

    fn data(&self, data: &Node, label: String, arguments: &Record) -> Entry {
        let mut record = Record::of(data);
        if record.cells().next().is_none() {
            let empty = self.reply.text.trim();
            record = Record::of(&Node::string(&field::clip(empty, 60), 0..self.reply.text.len()));
        }
        let own = self.identity(&record).map(|(noun, id)| (noun, id.to_owned()));
        // An answer about one identifier, with fields of its own, describes that thing.
        let asked = || {
            let is_direct = arguments.cells().count() == 1 || self.is_action();
            let has_fields = record.fields().filter(|(c, _)| !c.path.is_empty()).count() > 2;
            self.identity(arguments)
                .filter(|_| is_direct && has_fields)
                .map(|(n, id)| (n, id.into()))
        };
        // A fare on one date, or issue 12 of one project, is not the thing's only version.
        let is_whole = |(_, id): &(String, String)| {
            let is_asked = arguments.cells().any(|(_, cell)| *cell.text == **id);
            let narrows = arguments.cells().any(|(_, cell)| *cell.text != **id && !cell.bare);
            self.is_action() || if is_asked { !narrows } else { id.len() > 4 }
        };
        match own.or_else(asked).filter(is_whole) {
            Some((noun, id)) => {
                let entry = self.of_reply(Topic::Thing, format!("{noun} {id}"), record);
                Entry { id: Some(id), ..entry }
            }
            None => {
                Entry { slot: self.call.signature, ..self.of_reply(Topic::Answer, label, record) }
            }
        }
    }

    fn is_action(&self) -> bool {
        matches!(self.call.intent, Intent::Action(_))
    }

    /// What kind of thing a record describes, and which one.
    fn identity<'a>(&self, record: &'a Record) -> Option<(String, &'a str)> {
        let tool_noun = self.call.noun();
        let named = record.fields().filter(|(c, _)| c.kind == Kind::Id && c.path.len() == 1);
        let ids =
            named.filter_map(|(column, cell)| Some((field::id_noun(column.key())?, &*cell.text)));
        let (noun, id) = ids.min_by_key(|(noun, _)| (*noun != tool_noun, !noun.is_empty()))?;
        Some((if noun.is_empty() { tool_noun } else { noun }, id))
    }

    fn action(&self, arguments: &Record) -> Vec<Entry> {
        let (data, _) = self.read();
        let complaint = self.complaint(data.as_ref());
        let target = self.identity(arguments);
        let id = target.as_ref().map(|(_, id)| (*id).to_owned());
        let subject = format!("{}({})", self.call.name, id.as_deref().unwrap_or_default());
        let said = self.reply.text.trim();
        let (topic, key, outcome) = match complaint {
            Some(line) => (Topic::FailedAction, "error", line),
            None if data.is_some() || said.is_empty() => {
                let status = data.as_ref().and_then(|data| data.get(&["status"])?.text());
                (Topic::Action, "outcome", status.filter(|text| !text.is_empty()).unwrap_or("ok"))
            }
            None => (Topic::Action, "outcome", said),
        };
        let record = arguments.with_field(key, outcome);
        // Booking a seat for a user does not change the user.
        let name = field::key_words(&self.call.name);
        let is_object = |noun: &str| {
            name.len() == 1 || name.iter().any(|word| noun.ends_with(field::singular(word)))
        };
        let target = target
            .filter(|(noun, _)| is_object(noun))
            .map(|(noun, id)| hash(&format!("{noun} {id}")));
        let done = Entry { id, target, ..self.of_call(topic, subject.clone(), record) };
        let result = data.as_ref().filter(|_| complaint.is_none());
        let result = result.map(|data| self.data(data, format!("{subject} result"), arguments));
        [done].into_iter().chain(result).collect()
    }

    fn edit(&self, files: &[(String, &'static str)]) -> Vec<Entry> {
        let data = tree::parse_whole(self.reply.text);
        let complaint = self.complaint(data.as_ref());
        let entry = |(path, how): &(String, &str)| match complaint {
            None => {
                let target = Some(hash(&format!("edit {path}")));
                Entry { target, ..self.file(Topic::FileChanged, path, how) }
            }
            Some(line) => self.of_reply(
                Topic::LookupError,
                format!("edit {path}"),
                self.verdict("error", line),
            ),
        };
        files.iter().map(entry).collect()
    }

    fn command(&self, command: &Command) -> Vec<Entry> {
        let report = self.reply.text;
        let envelope = tree::parse_whole(report);
        let streams = envelope.iter().flat_map(|envelope| {
            ["stdout", "output", "stderr"].map(|key| envelope.get(&[key]).and_then(Node::text))
        });
        let streams: Vec<&str> = streams.flatten().collect();
        let joined = streams.join("\n");
        let printed = if streams.is_empty() { report } else { &joined };
        let subject = format!("$ {}", command.line);
        let changes =
            command.files.iter().map(|(path, how)| self.file(Topic::FileChanged, path, how));
        let mut entries: Vec<Entry> = changes.collect();
        if let Some(line) = command.failure(report, printed, self.reply.is_error) {
            let topic = if command.only_shows { Topic::LookupError } else { Topic::FailedCommand };
            let line = if line.is_empty() { "no output" } else { line };
            entries.truncate(command.files_before_run);
            entries.push(self.of_reply(topic, subject, self.verdict("error", line)));
            return entries;
        }
        if command.only_shows
            || shell::is_unfinished(report)
            || !entries.is_empty() && printed.len() < 200
        {
            return entries;
        }
        // A command that prints records, as an API's client does, is a lookup by other means.
        let records = envelope.as_ref().filter(|_| streams.is_empty());
        entries.push(match records {
            Some(records) => self.of_reply(Topic::Answer, subject, Record::of(records)),
            None => {
                let only_line = Some(printed.trim()).filter(|text| !text.contains('\n'));
                let line = shell::summary(printed).or(only_line).filter(|line| !line.is_empty());
                let ran = || Record::of(&Node::string("ok", 0..0));
                let record = line.map_or_else(ran, |line| self.verdict("output", line));
                self.of_reply(Topic::PassedCommand, subject, record)
            }
        });
        entries
    }
}

fn cues(subject: &str, record: &Record) -> Box<[u64]> {
    let mut cues = mentions::long_words(subject);
    cues.extend(mentions::id_core(subject));
    cues.extend(record.fields().flat_map(|(column, _)| &column.words));
    cues.extend(record.tables.iter().flat_map(|table| &table.words));
    for (column, cell) in record.cells().filter(|(_, cell)| cell.shared_by <= 2) {
        match column.kind {
            Kind::Id | Kind::Amount => cues.extend(mentions::id_core(&cell.text)),
            Kind::Status | Kind::Usable | Kind::Time | Kind::Number | Kind::Empty => {}
            _ if cell.rare_words.is_empty() => {
                mentions::each_word(&cell.text, |word, length| {
                    cues.extend((length > 3).then_some(word))
                });
            }
            _ => cues.extend(&cell.rare_words),
        }
    }
    cues.sort_unstable();
    cues.dedup();
    cues.into()
}

/// The message of an error object: `{"error": ...}` or `{"success": false, ...}`.
fn reported_error(data: &Node) -> Option<&str> {
    fn message(node: &Node) -> Option<&str> {
        match node {
            Node::Scalar(scalar) => {
                Some(&*scalar.text).filter(|text| !text.is_empty() && !scalar.bare)
            }
            Node::List(items) => message(items.first()?),
            Node::Map(_) => message(node.get(&["message", "detail", "reason", "error", "code"])?),
        }
    }
    // A job or a payment may have an error of its own; fetching it still worked.
    if data.entries().len() > 4 {
        return None;
    }
    let says = |keys: &[&str], words: &[&str]| {
        data.get(keys).and_then(Node::text).is_some_and(|text| words.contains(&text))
    };
    let failed = says(&["ok", "success"], &["false", "False"]) || says(&["status"], &["error"]);
    let error = data.get(&["error", "errors"]).and_then(message);
    error.or(failed.then(|| message(data).unwrap_or("failed")))
}

/// The payload of envelopes such as `{"ok": true, "data": {...}}` and `[{"type": "text", "text": {...}}]`.
fn unwrapped(mut node: Node) -> Node {
    let is_wrapping = |(key, value): &(String, Node)| {
        let says = value.text().unwrap_or("?");
        matches!(&**key, "ok" | "success" | "status" | "type" | "error")
            && matches!(says, "true" | "True" | "ok" | "success" | "200" | "text" | "null" | "None")
    };
    loop {
        node = match node {
            Node::List(mut items) if items.len() == 1 && items[0].get(&["text"]).is_some() => {
                items.remove(0)
            }
            Node::Map(mut entries) => {
                let mut payloads = entries.iter().enumerate().filter(|(_, e)| !is_wrapping(e));
                match (payloads.next(), payloads.next()) {
                    (Some((at, (key, Node::Map(_)))), None)
                        if key != "error" && !field::looks_like_id(key) =>
                    {
                        entries.swap_remove(at).1
                    }
                    _ => return Node::Map(entries),
                }
            }
            other => return other,
        };
    }
}
