//! What is known of a step before its result arrives.

use super::records::ToolUse;
use super::shell::ExitScope;
use super::step::{Input, StepKind};
use super::todo::TaskChange;

#[derive(Debug, PartialEq)]
pub struct Intent {
    /// `Record` stands for any lookup, until the result shows its form.
    pub kind: StepKind,
    pub title: String,
    pub paths: Vec<String>,
    pub inputs: Vec<Input>,
    /// Set for a shell script.
    pub shell: Option<ExitScope>,
    pub task: Option<TaskChange>,
    /// Set for a lookup or an action, whose result may be a record.
    pub tool: Option<ToolUse>,
    /// The id of the running command that it asks about.
    pub polls: Option<String>,
}

impl Intent {
    pub fn new(kind: StepKind, title: String) -> Self {
        let (paths, inputs) = (Vec::new(), Vec::new());
        Self { kind, title, paths, inputs, shell: None, task: None, tool: None, polls: None }
    }

    /// For a result that has no call.
    pub fn unknown() -> Self {
        Self {
            shell: Some(ExitScope::Partial),
            ..Self::new(StepKind::Command, "output".to_owned())
        }
    }

    pub fn heap_bytes(&self) -> usize {
        let paths = self.paths.iter().map(|path| size_of::<String>() + path.len());
        let inputs = self.inputs.iter().map(|input| size_of::<Input>() + input.text.len());
        let tool = self.tool.as_ref().map_or(0, ToolUse::heap_bytes);
        size_of::<Self>() + self.title.len() + tool + paths.chain(inputs).sum::<usize>()
    }
}
