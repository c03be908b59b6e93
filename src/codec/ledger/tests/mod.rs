//! Conversations in, labels out. A line that starts with `A: ` is the assistant's, and one that
//! starts with `@Name ` is that person's.

mod changes;
mod replies;
mod safety;
mod scope;

use super::*;
use crate::codec::extract::lexicon::BUILTIN;
use crate::codec::text::tokens::Counter;

struct Chat {
    turns: Vec<Arc<Turn>>,
    ledger: Ledger,
}

impl Chat {
    fn of(lines: &[&str]) -> Self {
        Self::read(lines.iter().map(|line| turn(line)), &Lexicon::from_sources(&BUILTIN).unwrap())
    }

    fn read(turns: impl IntoIterator<Item = Turn>, lexicon: &Lexicon) -> Self {
        let turns: Vec<_> = turns.into_iter().map(Arc::new).collect();
        let rules =
            Rules { lexicon, safety_patterns: &[], human_tags: &[], counter: Counter::default() };
        let mut ledger = Ledger::default();
        turns.iter().for_each(|_| ledger.read_next(&turns, rules));
        Self { turns, ledger }
    }

    fn words(&self, note: &Note) -> &str {
        &self.turns[note.turn].text[note.sentence.span.clone()]
    }

    /// The first note that holds `words`.
    #[track_caller]
    fn note(&self, words: &str) -> &Note {
        let mut notes = self.ledger.notes().iter();
        notes.find(|note| self.words(note).contains(words)).expect(words)
    }

    fn labels(&self) -> Vec<String> {
        let of = |note: &Note| {
            let labels = [
                ("SAFE", note.safety),
                ("outdated", matches!(note.state.fate, Fate::Revised(_) | Fate::Ended(_))),
                ("refused", note.state.refused),
                ("accepted", note.state.settled && note.role == Role::Assistant),
            ];
            let held = labels.into_iter().filter(|&(_, holds)| holds);
            held.map(|(label, _)| format!("{label}: {}", self.words(note))).collect::<Vec<_>>()
        };
        self.ledger.notes().iter().flat_map(of).collect()
    }

    fn must_keep(&self) -> usize {
        self.ledger.demand_at(self.turns.len()).must_keep
    }
}

fn turn(line: &str) -> Turn {
    let counter = Counter::default();
    if let Some((name, text)) = line.strip_prefix('@').and_then(|rest| rest.split_once(' ')) {
        return Turn { name: Some(name.to_owned()), ..Turn::prose(Role::User, text, counter) };
    }
    match line.strip_prefix("A: ") {
        Some(text) => Turn::prose(Role::Assistant, text, counter),
        None => Turn::prose(Role::User, line, counter),
    }
}

#[track_caller]
fn check(lines: &[&str], labels: &[&str]) -> Chat {
    let chat = Chat::of(lines);
    assert_eq!(chat.labels(), labels, "{lines:?}");
    chat
}

/// Makes a reply too long to be a move in a dialogue.
fn long_reply(ending: &str) -> String {
    let findings = (1..12).map(|n| format!("Worker {n} reads its own range of the queue. "));
    format!("A: {}\n\n{ending}", findings.collect::<String>())
}
