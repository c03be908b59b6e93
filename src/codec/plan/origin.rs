//! The texts that can be quoted: a turn's own, and a step's input and output.

use std::ops::Range;

use super::repeats::Author;
use super::sources::Sources;
use crate::codec::history::passages::without_number;
use crate::codec::history::turn::{PartKind, Role};
use crate::codec::steps::{Step, StepKind};

/// A text that can be quoted. A step is named by its position among the steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Origin {
    /// A turn's text, apart from its outputs.
    Turn(usize),
    Input {
        step: usize,
        input: usize,
    },
    Output {
        step: usize,
    },
}

/// The text that an origin's spans point into.
pub fn text_of<'a>(sources: &Sources<'a>, origin: Origin) -> &'a str {
    match origin {
        Origin::Input { step, input } => &sources.steps.before(usize::MAX)[step].inputs[input].text,
        Origin::Turn(_) | Origin::Output { .. } => &sources.turns[turn_of(sources, origin)].text,
    }
}

/// Who wrote the text at `at`.
pub fn author_of<'a>(sources: &Sources<'a>, origin: Origin, at: usize) -> Author<'a> {
    let Origin::Turn(turn) = origin else { return Author::TOOL };
    let turn = &sources.turns[turn];
    match turn.parts.iter().find(|part| at < part.span.end).map(|part| &part.kind) {
        Some(PartKind::Prose) if turn.role == Role::Assistant => {
            Author { role: turn.role, name: None }
        }
        Some(PartKind::Prose | PartKind::Relayed { .. }) => {
            Author { role: Role::User, name: turn.name.as_deref() }
        }
        _ => Author::TOOL,
    }
}

pub fn turn_of(sources: &Sources<'_>, origin: Origin) -> usize {
    match origin {
        Origin::Turn(turn) => turn,
        Origin::Input { step, .. } | Origin::Output { step } => {
            sources.steps.before(usize::MAX)[step].turn
        }
    }
}

/// What ran, and how it ended.
pub fn line_of(step: &Step) -> String {
    match step.outcome.as_str() {
        "" => step.title.clone(),
        outcome => format!("{} -> {outcome}", step.title),
    }
}

/// If `text` is a run of a file's lines as a viewer numbered them: the numbers, and the bare lines.
pub fn unnumbered(
    sources: &Sources<'_>,
    origin: Origin,
    text: &str,
) -> Option<(Range<usize>, String)> {
    let Origin::Output { step } = origin else { return None };
    if !matches!(sources.steps.before(usize::MAX)[step].kind, StepKind::View | StepKind::Edit) {
        return None;
    }
    let (mut numbers, mut bare) = (None::<Range<usize>>, String::with_capacity(text.len()));
    for line in text.split_inclusive('\n').filter(|line| !line.trim().is_empty()) {
        let (number, rest) = without_number(line);
        let number = number.filter(|&number| numbers.as_ref().is_none_or(|it| it.end == number))?;
        numbers = Some(numbers.map_or(number, |it| it.start)..number.saturating_add(1));
        bare.push_str(rest);
    }
    Some((numbers?, bare))
}
