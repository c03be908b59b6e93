//! Turns a call and its structured result into records: what was learned, and what was changed.

use std::ops::Range;

use super::field::{self, FieldKind};
use super::sheet::Sheet;
use super::terms::hash;
use super::tuning::{FEWEST_OWN_FIELDS, LONGEST_KEY, LONGEST_LABEL, SHORTEST_GLOBAL_ID};
use crate::codec::steps::tree::DataNode;
use crate::codec::steps::verbs::{self, name_parts};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordKind {
    /// One identified thing, such as an order.
    Thing,
    /// Any other structured answer.
    Answer,
    /// The arguments of an action on a thing. They only outdate its fields: the step says what was done.
    Change,
}

#[derive(Debug, PartialEq, Eq)]
pub struct ToolRecord {
    pub kind: RecordKind,
    pub subject: String,
    pub sheet: Sheet,
    /// Records with one slot are versions of each other.
    pub slot: u64,
    /// The identifier in the subject.
    pub id: Option<String>,
    /// The tool's name, hashed.
    pub tool: u64,
    /// The result's turn, and its place there, which the spans of a thing or an answer point into.
    pub turn: usize,
    pub source: Range<usize>,
}

impl ToolRecord {
    /// The status and any identifier that `title` lacks, or the length of a plain list.
    pub fn digest(&self, title: &str) -> String {
        let is_news = |id: &str| self.id.as_deref() == Some(id) && !title.contains(id);
        let own = self.sheet.fields().filter(|(column, cell)| {
            column.path.len() == 1 && (column.kind == FieldKind::Status || is_news(&cell.text))
        });
        let fields: Vec<_> = own.map(|(c, cell)| format!("{}: {}", c.key(), cell.text)).collect();
        match self.sheet.tables.get(1) {
            Some(list) if list.path.is_empty() && list.length > 1 => {
                format!("{} rows", list.length)
            }
            _ => fields.join(", "),
        }
    }

    pub fn heap_bytes(&self) -> usize {
        size_of::<Self>() + 2 * self.subject.len() + self.sheet.heap_bytes()
    }
}

/// A call of a tool that may answer with data.
#[derive(Debug, PartialEq)]
pub struct ToolUse {
    name: String,
    arguments: Sheet,
    is_action: bool,
}

impl ToolUse {
    pub fn new(name: &str, arguments: &DataNode, is_action: bool) -> Self {
        Self { name: field::clip(name, LONGEST_KEY), arguments: Sheet::of(arguments), is_action }
    }

    pub fn heap_bytes(&self) -> usize {
        self.name.len() + self.arguments.heap_bytes()
    }

    /// The thing that the tool's name says it handles: `ticket` for `get_ticket_details`.
    fn noun(&self) -> String {
        let words = name_parts(&self.name);
        let verb = words.iter().position(|word| verbs::writes(word).is_some());
        let noun = verb.and_then(|at| words.get(at + 1)).or(words.first());
        field::singular(noun.map_or("record", String::as_str)).to_owned()
    }

    /// The call in short: `search_flights(OSL,2031-04-02)`. Values that say nothing alone keep their key.
    fn label(&self) -> String {
        let mut values = String::new();
        for (column, cell) in self.arguments.cells().filter(|(c, _)| c.kind != FieldKind::Empty) {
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

    /// Equal for calls of one tool with the same arguments.
    fn signature(&self) -> u64 {
        let cells = self.arguments.cells().map(|(column, cell)| hash(column.key()) ^ cell.hash);
        cells.fold(hash(&self.name), |all, cell| all.rotate_left(1) ^ cell)
    }

    /// What kind of thing a sheet describes, and which one.
    fn identity(&self, sheet: &Sheet) -> Option<(String, String)> {
        let tool_noun = self.noun();
        let named = sheet.fields().filter(|(c, _)| c.kind == FieldKind::Id && c.path.len() == 1);
        let ids = named.filter_map(|(column, cell)| Some((field::id_noun(column.key())?, cell)));
        let (noun, id) = ids.min_by_key(|(noun, _)| (*noun != tool_noun, !noun.is_empty()))?;
        Some((if noun.is_empty() { tool_noun } else { noun }, id.text.to_string()))
    }

    /// The thing of which `answer` is a version.
    fn described(&self, answer: &Sheet) -> Option<(String, String)> {
        let arguments = &self.arguments;
        // An answer about one identifier, with fields of its own, describes that thing.
        let asked = || {
            let is_direct = arguments.cells().count() == 1 || self.is_action;
            let fields = answer.fields().filter(|(column, _)| !column.path.is_empty()).count();
            self.identity(arguments).filter(|_| is_direct && fields >= FEWEST_OWN_FIELDS)
        };
        // A fare on one date, or issue 12 of one project, is not the thing's only version.
        let is_whole = |(_, id): &(String, String)| {
            let is_asked = arguments.cells().any(|(_, cell)| *cell.text == **id);
            let narrows = arguments.cells().any(|(_, cell)| *cell.text != **id && !cell.bare);
            self.is_action || if is_asked { !narrows } else { id.len() >= SHORTEST_GLOBAL_ID }
        };
        self.identity(answer).or_else(asked).filter(is_whole)
    }

    /// The thing that an action changes. Booking a seat for a user does not change the user.
    fn target(&self) -> Option<(String, String)> {
        let name = name_parts(&self.name);
        self.identity(&self.arguments).filter(|(noun, _)| {
            let is_object = name.iter().any(|word| noun.ends_with(field::singular(word)));
            self.is_action && (name.len() == 1 || is_object)
        })
    }
}

/// A call that succeeded, and the place of its output.
pub struct AnsweredUse<'a> {
    pub tool: &'a ToolUse,
    pub turn: usize,
    pub source: Range<usize>,
}

impl AnsweredUse<'_> {
    /// `data` is the output, if it has a structure.
    pub fn records(&self, data: Option<DataNode>) -> Vec<ToolRecord> {
        let tool = self.tool;
        let change = tool.target();
        let change =
            change.map(|it| self.record(RecordKind::Change, Some(it), tool.arguments.clone()));
        let sheet = data.map(|data| Sheet::of(&unwrapped(data)));
        let learned = sheet.filter(|sheet| sheet.cells().next().is_some()).map(|sheet| match tool
            .described(&sheet)
        {
            None => self.record(RecordKind::Answer, None, sheet),
            thing => self.record(RecordKind::Thing, thing, sheet),
        });
        change.into_iter().chain(learned).collect()
    }

    fn record(
        &self,
        kind: RecordKind,
        thing: Option<(String, String)>,
        sheet: Sheet,
    ) -> ToolRecord {
        let (subject, id) = thing.map(|(noun, id)| (format!("{noun} {id}"), id)).unzip();
        ToolRecord {
            kind,
            slot: subject.as_deref().map_or_else(|| self.tool.signature(), hash),
            subject: subject.unwrap_or_else(|| self.tool.label()),
            sheet,
            id,
            tool: hash(&self.tool.name),
            turn: self.turn,
            source: self.source.clone(),
        }
    }
}

/// The payload of envelopes such as `{"ok": true, "data": {...}}` and `[{"type": "text", "text": {...}}]`.
fn unwrapped(mut node: DataNode) -> DataNode {
    let is_wrapping = |(key, value): &(String, DataNode)| {
        let says = value.text().unwrap_or("?");
        matches!(&**key, "ok" | "success" | "status" | "type" | "error")
            && matches!(says, "true" | "True" | "ok" | "success" | "200" | "text" | "null" | "None")
    };
    loop {
        node = match node {
            DataNode::List(mut items) if items.len() == 1 && items[0].get(&["text"]).is_some() => {
                items.remove(0)
            }
            DataNode::Map(mut entries) => {
                let mut payloads = entries.iter().enumerate().filter(|(_, e)| !is_wrapping(e));
                match (payloads.next(), payloads.next()) {
                    (Some((at, (key, DataNode::Map(_)))), None)
                        if key != "error" && !field::looks_like_id(key) =>
                    {
                        entries.swap_remove(at).1
                    }
                    _ => return DataNode::Map(entries),
                }
            }
            other => return other,
        };
    }
}
