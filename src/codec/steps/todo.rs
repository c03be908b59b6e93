//! Writes a to-do list as one `[status] item` line each, however a client sends it.

use super::line::clip;
use super::tree::DataNode;
use super::tuning::{MOST_ITEMS, OUTCOME_BYTES};

const LISTS: &[&str] = &["todos", "plan", "tasklist", "todolist", "steps", "items", "tasks"];
const WORDINGS: &[&str] =
    &["content", "step", "subject", "title", "task", "text", "description", "name"];

/// The whole list in a call's arguments: objects with a status, or a Markdown checklist.
pub fn list(arguments: &DataNode) -> Option<String> {
    let lines: Vec<String> = match arguments.get(LISTS)? {
        DataNode::List(items) => items.iter().take(MOST_ITEMS).map(item).collect::<Option<_>>()?,
        text => {
            let lines = text.text()?.lines().filter(|line| !line.trim().is_empty());
            lines.take(MOST_ITEMS).map(checkbox).collect::<Option<_>>()?
        }
    };
    Some(lines.join("\n"))
}

fn item(item: &DataNode) -> Option<String> {
    let status = item.text_of(&["status", "state"]).unwrap_or("pending");
    Some(entry(status, item.text_of(WORDINGS).or(item.text())?))
}

fn checkbox(line: &str) -> Option<String> {
    let (mark, wording) = line.trim_start_matches(['-', '*', ' ']).split_at_checked(3)?;
    let status = match mark {
        "[ ]" => "pending",
        "[x]" | "[X]" => "completed",
        "[-]" | "[~]" => "in_progress",
        _ => return None,
    };
    Some(entry(status, wording))
}

fn entry(status: &str, wording: &str) -> String {
    format!("[{}] {}", clip(status, OUTCOME_BYTES), clip(wording, usize::MAX))
}

/// A call that adds or changes one item, for clients that never send the whole list.
#[derive(Debug, PartialEq)]
pub struct TaskChange {
    id: Option<String>,
    status: Option<String>,
    wording: Option<String>,
}

impl TaskChange {
    pub fn read(arguments: &DataNode) -> Option<Self> {
        let text = |keys: &[&str]| arguments.text_of(keys).map(str::to_owned);
        let (id, wording) = (text(&["taskid"]), text(&["subject"]));
        let status = text(&["status"]);
        (wording.is_some() || id.is_some()).then_some(Self { id, status, wording })
    }

    /// The list after this change. A new item takes its `#number` from the call's `outcome`.
    pub fn apply(&self, list: &str, outcome: &str) -> Option<String> {
        let mut lines: Vec<String> = list.lines().take(MOST_ITEMS).map(str::to_owned).collect();
        let Some(id) = &self.id else {
            let number = outcome.split(' ').find(|word| word.starts_with('#'))?;
            lines.push(entry("pending", &format!("{number} {}", self.wording.as_ref()?)));
            return Some(lines.join("\n"));
        };
        let mark = format!("] #{id} ");
        let line = lines.iter_mut().rfind(|line| line.contains(&mark))?;
        let (status, wording) = line.strip_prefix('[')?.split_once(&mark)?;
        let wording = format!("#{id} {}", self.wording.as_deref().unwrap_or(wording));
        *line = entry(self.status.as_deref().unwrap_or(status), &wording);
        Some(lines.join("\n"))
    }
}
