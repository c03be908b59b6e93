//! Reads tool calls and their results into steps: what ran, and how it ended.
//!
//! Invariant: a step states only what its call and result show, and is a function of the turns up to
//! its result. Nothing here knows a budget or decides what is kept, and no tool is known by name.

mod arguments;
mod call;

mod edits;
mod intent;
mod line;

mod programs;
pub mod records;
mod reply;
mod script;
mod shell;
mod step;
mod structure;
#[cfg(test)]
mod tests;
mod todo;
mod tree;
mod tuning;
mod verbs;
mod verdict;

use std::ops::Range;
use std::sync::Arc;

use intent::Intent;

pub use step::{Ending, Input, Step, StepKind};
use tuning::{CALLS_SEARCHED, TITLE_BYTES};

use super::history::turn::{PartKind, Role, Turn};

/// An incremental fold over a conversation's turns. Each call and result is read once.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Steps {
    calls: Vec<MadeCall>,
    steps: Vec<Step>,
}

#[derive(Clone, Debug, PartialEq)]
struct MadeCall {
    id: Arc<str>,
    turn: usize,
    span: Range<usize>,
    intent: Arc<Intent>,
    answered_in: Option<usize>,
}

impl Steps {
    /// Reads the turn at `index`. Every turn must be pushed, in order.
    pub fn push(&mut self, index: usize, turn: &Turn) {
        for part in turn.parts.iter().filter(|_| turn.role != Role::System) {
            let (text, span) = (turn.text_of(part), part.span.clone());
            match &part.kind {
                PartKind::Call { id, name } => self.calls.push(MadeCall {
                    id: id.as_str().into(),
                    turn: index,
                    span,
                    intent: Arc::new(call::read(name, text)),
                    answered_in: None,
                }),
                PartKind::Result { call_id, is_error } => {
                    self.answer(call_id, index, span, Some((text, *is_error)));
                }
                PartKind::Cleared { call_id } => self.answer(call_id, index, span, None),
                _ => {}
            }
        }
    }

    /// Adds the step for a result: its text and error flag, or `None` if the client cleared it.
    fn answer(&mut self, id: &str, turn: usize, span: Range<usize>, result: Option<(&str, bool)>) {
        let mut recent = self.calls.iter_mut().rev().take(CALLS_SEARCHED);
        let open = recent.find(|call| call.answered_in.is_none() && *call.id == *id);
        let (call_turn, call, intent) = match open {
            Some(call) => {
                call.answered_in = Some(turn);
                (call.turn, call.span.clone(), Arc::clone(&call.intent))
            }
            None => (turn, span.start..span.start, Arc::new(Intent::unknown())),
        };
        let mut step = Step {
            turn,
            result: span.start..span.start,
            call_turn,
            call,
            kind: intent.kind,
            title: intent.title.clone(),
            ending: Ending::Unknown,
            outcome: String::new(),
            paths: intent.paths.clone(),
            inputs: intent.inputs.clone(),
            records: Arc::default(),
        };
        if let Some(id) = &intent.polls {
            self.name_polled(&mut step, id);
        }
        if let Some((text, is_error)) = result {
            let reply = reply::read(text, is_error, intent.shell.is_some());
            step.result = span.start + reply.span.start..span.start + reply.span.end;
            verdict::settle(&mut step, &intent, &reply);
        } else {
            step.paths.clear();
        }
        if let Some(change) = intent.task.as_ref().filter(|_| step.ending == Ending::Succeeded) {
            let is_list = |step: &&Step| step.kind == StepKind::Todo && !step.inputs.is_empty();
            let last = self.steps.iter().rev().take(CALLS_SEARCHED).find(is_list);
            let list = change.apply(last.map_or("", |step| &step.inputs[0].text), &step.outcome);
            match list {
                Some(list) => step.inputs.push(Input::new(&list)),
                // It is an application's task, not the agent's own.
                None => step.kind = StepKind::Effect,
            }
        }
        self.steps.push(step);
    }

    /// Gives a step that asks about a running command that command's title, and a check's kind.
    fn name_polled(&self, step: &mut Step, id: &str) {
        let recent = self.steps.iter().rev().take(CALLS_SEARCHED);
        let mut running = recent.filter(|earlier| earlier.ending == Ending::Running);
        let is_start = |earlier: &&Step| {
            earlier.outcome.split(' ').any(|word| word == id)
                && !earlier.title.starts_with(&step.title)
        };
        if let Some(start) = running.find(is_start) {
            step.title = line::clip(&format!("{}: {}", step.title, start.title), TITLE_BYTES);
            if start.kind == StepKind::Check {
                step.kind = StepKind::Check;
            }
        }
    }

    /// Forgets all but the first `turns` turns.
    pub fn truncate(&mut self, turns: usize) {
        self.steps.truncate(self.before(turns).len());
        self.calls.truncate(self.calls.partition_point(|call| call.turn < turns));
        for call in &mut self.calls {
            call.answered_in = call.answered_in.filter(|turn| *turn < turns);
        }
    }

    /// The steps whose result stands in the first `turns` turns, oldest first.
    pub fn before(&self, turns: usize) -> &[Step] {
        &self.steps[..self.steps.partition_point(|step| step.turn < turns)]
    }

    pub fn heap_bytes(&self) -> usize {
        let calls = self.calls.iter().map(|call| call.id.len() + call.intent.heap_bytes());
        self.calls.capacity() * size_of::<MadeCall>()
            + self.steps.capacity() * size_of::<Step>()
            + calls.chain(self.steps.iter().map(Step::heap_bytes)).sum::<usize>()
    }
}
