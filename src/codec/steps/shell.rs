//! Reads a whole shell script: its kind, title and files, and how far its exit status can be trusted.

use super::edits;
use super::line::{self, CUT};
use super::programs;
use super::script::{self, SimpleCommand};
use super::step::{Input, StepKind};
use super::tuning::{SHORTEST_PIECE, TITLE_BYTES};

const PROMPT: &str = "$ ";
/// A script takes the first of these kinds that any of its commands has.
const PRECEDENCE: [StepKind; 6] = [
    StepKind::Effect,
    StepKind::Check,
    StepKind::Command,
    StepKind::Edit,
    StepKind::Look,
    StepKind::View,
];

pub struct Script {
    pub kind: StepKind,
    pub title: String,
    pub paths: Vec<String>,
    pub inputs: Vec<Input>,
    pub status: ExitScope,
}

/// What a script's exit status of 0 stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExitScope {
    /// Every command that matters succeeded.
    Whole,
    /// A pipe, `;` or `||` may hide a failure.
    Partial,
    /// It left a command running.
    Detached,
}

pub fn leading_kind(kinds: impl Iterator<Item = StepKind>) -> Option<StepKind> {
    let ranks = kinds.filter_map(|kind| PRECEDENCE.iter().position(|known| *known == kind));
    ranks.min().map(|rank| PRECEDENCE[rank])
}

pub fn read(text: &str) -> Script {
    let Some(commands) = script::commands(text) else {
        let title = line::clip(&format!("{PROMPT}{text}"), TITLE_BYTES);
        let inputs = Vec::from_iter(title.ends_with(CUT).then(|| Input::new(text)));
        let status = ExitScope::Partial;
        return Script { kind: StepKind::Command, title, paths: Vec::new(), inputs, status };
    };
    let (mut kinds, mut viewed, mut edited) = (Vec::new(), Vec::new(), Vec::new());
    let (mut folder, mut status, mut is_piped) = (String::new(), ExitScope::Whole, false);
    let mut has_acted = false;
    for (at, command) in commands.iter().enumerate() {
        if let [cd, to] = &command.words[..]
            && cd == "cd"
        {
            folder = within(&folder, to);
        }
        let (kind, files) = purpose(command, is_piped);
        let files = files.iter().map(|path| within(&folder, path));
        if kind == Some(StepKind::View) { &mut viewed } else { &mut edited }.extend(files);
        kinds.extend(kind);
        // Text that is written out in the script cannot fail to arrive.
        let is_literal = kind == Some(StepKind::Edit) && !command.documents.is_empty();
        has_acted |= !is_literal && !matches!(kind, None | Some(StepKind::Look | StepKind::View));
        let hides = has_acted && at + 1 < commands.len() && command.operator != "&&";
        status = match (command.operator, status) {
            ("&", _) => ExitScope::Detached,
            (_, ExitScope::Whole) if hides => ExitScope::Partial,
            _ => status,
        };
        is_piped = command.operator == "|";
    }
    let kind = leading_kind(kinds.into_iter()).unwrap_or(StepKind::Command);
    let mut paths = if kind == StepKind::View { viewed } else { edited };
    paths.retain(|path| !path.contains(['$', '*', '?', '{']));
    let (title, is_whole) = title(&commands);
    let documents = commands.iter().flat_map(|command| &command.documents);
    let inputs = match is_whole {
        true => documents.map(|text| Input::new(text)).collect(),
        false => vec![Input::new(text.trim())],
    };
    Script { kind, title, paths, inputs, status }
}

fn purpose(command: &SimpleCommand, is_piped: bool) -> (Option<StepKind>, Vec<String>) {
    let (kind, files) = programs::purpose(&command.words).unzip();
    let mut files: Vec<String> = files.into_iter().flatten().map(str::to_owned).collect();
    let targets = command.targets.clone();
    match kind {
        None | Some(StepKind::View) if !targets.is_empty() => (Some(StepKind::Edit), targets),
        // A viewer without a file only trims or feeds another command.
        Some(StepKind::View) if files.is_empty() => (None, files),
        Some(StepKind::Edit) if files.is_empty() && !is_piped => {
            let texts = command.documents.iter().copied().chain(command.words.last().map(|w| &**w));
            files.extend(texts.flat_map(edits::patched_files));
            (kind, files)
        }
        _ => (kind, files),
    }
}

fn within(folder: &str, path: &str) -> String {
    let path = path.trim_start_matches("./");
    match folder.is_empty() || path.starts_with(['/', '~']) {
        true => path.to_owned(),
        false => format!("{}/{path}", folder.trim_end_matches('/')),
    }
}

/// The commands share the line, so that a long first one does not hide the last. Also says whether
/// the line holds all of the script but its here-documents.
fn title(commands: &[SimpleCommand]) -> (String, bool) {
    let joint = |at: usize, command: &SimpleCommand| {
        let document = if command.documents.is_empty() { "" } else { CUT };
        match command.operator {
            ";" if at + 1 == commands.len() => document.to_owned(),
            ";" => format!("{document}; "),
            operator => format!("{document} {operator} "),
        }
    };
    let joints: Vec<String> = commands.iter().enumerate().map(|(at, c)| joint(at, c)).collect();
    let room = TITLE_BYTES.saturating_sub(PROMPT.len() + joints.concat().len());
    let share = line::fair_share(commands.iter().map(|c| c.source.len()).collect(), room);
    let (mut title, mut is_whole) = (PROMPT.to_owned(), true);
    for (command, joint) in commands.iter().zip(joints) {
        let source = command.source.replace("\\\n", " ");
        let piece = line::clip(&source, share.max(SHORTEST_PIECE));
        // White space matters inside quotes: a line of code must keep its indentation.
        is_whole &= piece == source || !(piece.ends_with(CUT) || source.contains(['"', '\'']));
        title.extend([piece, joint]);
    }
    (line::clip(&title, TITLE_BYTES), is_whole && title.trim_end().len() <= TITLE_BYTES)
}
