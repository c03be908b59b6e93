//! aider's `.aider.chat.history.md`, which holds every session in a repository.
//!
//! The user's lines start with `#### ` and aider's own with `> `. Both end in two spaces, which
//! tells them from the headings and quotations in a reply.

use crate::codec::history::turn::Role;
use crate::import::choice::{Choice, Heading};
use crate::import::dialogue::Dialogue;
use crate::import::imported::{Form, Imported};
use crate::wire::Api;

const SESSION: &str = "# aider chat started at ";
/// The commands whose argument goes to the model, and those that empty its history.
const ASKING: [&str; 4] = ["/ask", "/code", "/architect", "/context"];
const CLEARING: [&str; 2] = ["/clear", "/reset"];

#[derive(Default)]
struct Session<'a> {
    started: &'a str,
    model: Option<&'a str>,
    messages: Vec<(Role, String)>,
}

pub fn is_history(text: &str) -> bool {
    let has_line = |start: &str| text.starts_with(start) || text.contains(&format!("\n{start}"));
    text.starts_with(SESSION)
        || has_line(SESSION) && has_line("> Aider v") && !text.starts_with("User:")
}

pub fn read(text: &str, name: &str, wanted: Option<&str>) -> anyhow::Result<Imported> {
    let mut choice = Choice::new(wanted);
    for session in sessions(text) {
        let opening = session.messages.iter().find(|(role, _)| *role == Role::User);
        let Some((_, opening)) = opening else { continue };
        let title = format!("{}  {opening}", session.started);
        if choice.offer(&Heading { title, ..Heading::default() }, session).is_break() {
            break;
        }
    }
    let (session, mut dialogue) = (choice.finish(name)?, Dialogue::default());
    dialogue.model = session.model.map(str::to_owned);
    session.messages.iter().for_each(|(role, text)| dialogue.say(*role, text));
    dialogue.finish(Form::Product("an aider session"), Api::Chat)
}

fn sessions(text: &str) -> Vec<Session<'_>> {
    let (mut sessions, mut session) = (Vec::new(), Session::default());
    for (role, lines) in speeches(text) {
        let said = lines.join("\n");
        let said = said.trim();
        let (command, argument) = said.split_once(char::is_whitespace).unwrap_or((said, ""));
        match role {
            Role::System => {
                let next = Session { started: lines[0].trim(), ..Session::default() };
                sessions.push(std::mem::replace(&mut session, next));
            }
            Role::Tool => session.model = lines.into_iter().find_map(model_in).or(session.model),
            Role::User if CLEARING.contains(&command) => {
                let next = Session { messages: Vec::new(), ..session };
                sessions.push(std::mem::replace(&mut session, next));
            }
            Role::User if ASKING.contains(&command) => session.add(role, argument.trim()),
            Role::User if said.starts_with(['/', '!']) || said == "<blank>" => {}
            _ => session.add(role, said),
        }
    }
    sessions.push(session);
    sessions
}

impl Session<'_> {
    /// aider writes the argument of `/ask` a second time.
    fn add(&mut self, role: Role, said: &str) {
        let is_repeat = self.messages.last().is_some_and(|last| last.0 == role && last.1 == said);
        if !said.is_empty() && !is_repeat {
            self.messages.push((role, said.to_owned()));
        }
    }
}

fn model_in(line: &str) -> Option<&str> {
    let rest = ["Main model: ", "Model: ", "Models: "].iter().find_map(|it| line.strip_prefix(it));
    rest?.split_once(" with ").map(|(model, _)| model)
}

/// The runs of lines by one speaker. `Tool` is aider itself, and `System` the start of a session.
fn speeches(text: &str) -> Vec<(Role, Vec<&str>)> {
    // An editor may have removed the spaces, and a web page makes them non-breaking.
    let ends_in_spaces = |line: &str| line[line.trim_end().len()..].chars().count() >= 2;
    let has_spaces = text.lines().any(|line| line.starts_with("####") && ends_in_spaces(line));
    let mut speeches: Vec<(Role, Vec<&str>)> = Vec::new();
    let mut is_in_output = false;
    for line in text.lines() {
        let is_closed = ends_in_spaces(line) || !has_spaces;
        let previous = speeches.last().map(|(role, _)| *role);
        let after = |mark: &str| {
            let rest = line.strip_prefix(mark)?;
            rest.strip_prefix([' ', '\u{A0}'])
                .or(rest.is_empty().then_some(rest))
                .map(str::trim_end)
        };
        let (role, said) = match (line.strip_prefix(SESSION), after("####"), after(">")) {
            (Some(started), ..) => (Role::System, started),
            _ if is_in_output => (Role::Tool, line),
            (_, Some(said), _) if is_closed => (Role::User, said),
            (.., Some(said)) if is_closed || previous == Some(Role::Tool) => (Role::Tool, said),
            _ => (Role::Assistant, line),
        };
        // Output of several lines has the mark on its first and the spaces on its last.
        is_in_output = role == Role::Tool && !is_closed;
        match speeches.last_mut() {
            Some((last, lines)) if *last == role && role != Role::System => lines.push(said),
            _ => speeches.push((role, vec![said])),
        }
    }
    speeches
}
