//! Picks one conversation of a file that may hold many, or lists them.
//!
//! Invariant: of the conversations that pass by, one is kept, and a short line for each of the others.

use std::ops::ControlFlow;

use anyhow::bail;

const TITLE_CHARS: usize = 70;

/// What tells a conversation from the others in its file. Any of it may be empty.
#[derive(Debug, Default)]
pub struct Heading {
    pub id: String,
    pub title: String,
}

pub struct Choice<'a, T> {
    wanted: Option<&'a str>,
    offered: usize,
    /// The lines of the conversations that may be meant, and the first of these conversations.
    lines: Vec<String>,
    first: Option<T>,
}

impl<'a, T> Choice<'a, T> {
    pub fn new(wanted: Option<&'a str>) -> Self {
        Self { wanted: wanted.map(str::trim), offered: 0, lines: Vec::new(), first: None }
    }

    /// Breaks once no later conversation could change the choice.
    pub fn offer(&mut self, heading: &Heading, conversation: T) -> ControlFlow<()> {
        self.offered += 1;
        let number = self.wanted.and_then(|wanted| wanted.parse::<usize>().ok());
        let is_named =
            |wanted: &str| number.is_none() && !wanted.is_empty() && wanted == heading.id;
        if number == Some(self.offered) || self.wanted.is_some_and(is_named) {
            (self.lines, self.first) = (vec![String::new()], Some(conversation));
            return ControlFlow::Break(());
        }
        let is_in_title = |wanted: &str| {
            number.is_none() && heading.title.to_lowercase().contains(&wanted.to_lowercase())
        };
        if self.wanted.is_none_or(is_in_title) {
            let words = heading.title.split(|c: char| c.is_whitespace() || c.is_control());
            let title = words.filter(|word| !word.is_empty()).flat_map(|word| [word, " "]);
            let title: String = title.flat_map(str::chars).take(TITLE_CHARS).collect();
            self.lines.push(format!("{:>6}  {}", self.offered, title.trim_end()));
            self.first.get_or_insert(conversation);
        }
        ControlFlow::Continue(())
    }

    pub fn finish(self, name: &str) -> anyhow::Result<T> {
        let (count, lines) = (self.lines.len(), self.lines.join("\n"));
        let help = "help: give `compress` or `replay` one of them with --conversation, \
                    by its number, its id or words of its title";
        match (self.first, self.wanted) {
            (Some(conversation), _) if count == 1 => Ok(conversation),
            (Some(_), None) => bail!("{name} holds {count} conversations\n{lines}\n{help}"),
            (Some(_), Some(wanted)) => {
                bail!("{count} conversations in {name} match `{wanted}`\n{lines}\n{help}")
            }
            (None, Some(wanted)) if self.offered > 0 => bail!(
                "{name} has no conversation `{wanted}`; it holds {}\n\
                 help: leave out --conversation to list them",
                self.offered
            ),
            (None, _) => bail!("{name} holds no conversation"),
        }
    }
}

/// The conversation of a file that holds just one.
pub fn only<T>(conversation: T, name: &str, wanted: Option<&str>) -> anyhow::Result<T> {
    let mut choice = Choice::new(wanted);
    let _ = choice.offer(&Heading::default(), conversation);
    choice.finish(name)
}
