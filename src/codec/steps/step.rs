//! One tool call together with its result.

use std::ops::Range;
use std::sync::Arc;

use super::records::ToolRecord;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// The result's turn.
    pub turn: usize,
    /// The output's place in that turn, without the client's wrapper. Empty if the result holds
    /// only the client's own words.
    pub result: Range<usize>,
    pub call_turn: usize,
    /// The arguments' place in their turn. Empty for a result that has no call.
    pub call: Range<usize>,
    pub kind: StepKind,
    /// What ran, on one line, in the call's own words. ` [...]` marks a cut.
    pub title: String,
    pub ending: Ending,
    /// How it ended, on one line, in the result's own words. Empty if the result was cleared.
    pub outcome: String,
    /// The files that a `View` showed, or that any other step changed, when that is certain.
    pub paths: Vec<String>,
    /// The call's texts that the title lacks. An edit that failed or was rejected has none.
    pub inputs: Vec<Input>,
    /// What a `Record` or an `Effect` with a structured result told of the world.
    pub records: Arc<[ToolRecord]>,
}

/// A text from a call, decoded, with its real lines and indentation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Input {
    pub text: Arc<str>,
    /// It is an edit's old text.
    pub is_replaced: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepKind {
    /// A search, listing or lookup.
    Look,
    /// Shows a file's text.
    View,
    Edit,
    /// A test, build or lint.
    Check,
    /// Changes something that the files do not show, or that must not be done twice.
    Effect,
    /// Anything of unknown purpose.
    Command,
    /// A proposed plan. `Succeeded` means approved.
    Plan,
    /// Its input is the whole to-do list, as one `[status] item` line each.
    Todo,
    /// Prose from a sub-agent, the web or a search of documents.
    Report,
    /// A structured result.
    Record,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Succeeded,
    Failed,
    /// The user or the client did not let it run.
    Rejected,
    Running,
    Unknown,
}

impl Input {
    pub(super) fn new(text: &str) -> Self {
        Self { text: text.into(), is_replaced: false }
    }

    pub(super) fn replaced(text: &str) -> Self {
        Self { text: text.into(), is_replaced: true }
    }
}

impl Step {
    /// Without the inputs' texts, which are counted with the call that shares them.
    pub(super) fn heap_bytes(&self) -> usize {
        let paths = self.paths.iter().map(|path| size_of::<String>() + path.len()).sum::<usize>();
        let records = self.records.iter().map(ToolRecord::heap_bytes).sum::<usize>();
        self.title.len()
            + self.outcome.len()
            + paths
            + records
            + self.inputs.len() * size_of::<Input>()
    }
}
