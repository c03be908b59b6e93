//! Conversations in, packets out. A line that starts with `A: ` is the assistant's.

mod budget;
mod checkpoints;
mod dialogue;
mod layers;
mod meaning;
mod talk;
mod weights;

use std::sync::Arc;

use super::{Action, Advice, Conversation, Limits, Plan, Rewrite, Settings};
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::text::tokens::Counter;

const BUDGET: usize = 1200;

#[derive(Clone, Default)]
struct Chat {
    turns: Vec<Arc<Turn>>,
}

impl Chat {
    fn of(lines: &[&str]) -> Self {
        Self::default().then(lines)
    }

    /// Adds the lines, and a plain reply wherever the user would otherwise speak twice.
    fn then(mut self, lines: &[&str]) -> Self {
        for line in lines {
            let (role, text) = line
                .strip_prefix("A: ")
                .map_or((Role::User, *line), |text| (Role::Assistant, text));
            if role == Role::User && self.turns.last().is_some_and(|last| last.role == Role::User) {
                self = self.then(&["A: Understood."]);
            }
            self.turns.push(Arc::new(Turn::prose(role, text, Counter::default())));
        }
        self
    }

    /// Adds exchanges that hold no commitment, of about 130 tokens each.
    fn padded(mut self, exchanges: usize) -> Self {
        const THINGS: [&str; 7] =
            ["tides", "glaciers", "comets", "volcanoes", "monsoons", "geysers", "dunes"];
        for _ in 0..exchanges {
            let thing = THINGS[self.turns.len() % THINGS.len()];
            let answer =
                format!("The study of {thing} rests on patient observation over many seasons. ")
                    .repeat(9);
            self = self.then(&[&format!("Why do {thing} form?"), &format!("A: {answer}")]);
        }
        self
    }

    fn tool_step(mut self, words: &str, name: &str, arguments: &str, result: &str) -> Self {
        let (counter, id) = (Counter::default(), format!("call_{}", self.turns.len()));
        let mut call = Turn::prose(Role::Assistant, words, counter);
        call.push(PartKind::Call { id: id.clone(), name: name.to_owned() }, arguments, counter);
        let mut output = Turn::empty(Role::Tool);
        output.push(PartKind::Result { call_id: id, is_error: false }, result, counter);
        self.turns.extend([Arc::new(call), Arc::new(output)]);
        self
    }

    fn plan_with(&self, settings: Settings, budget: usize, advice: &Advice) -> Plan {
        let mut conversation = Conversation::new(Arc::new(settings));
        conversation.sync(&self.turns);
        conversation.plan(&Limits::with_budget(budget), &mut |_| advice.clone())
    }

    fn rewrite(&self) -> Rewrite {
        rewrite_of(self.plan_with(Settings::default(), BUDGET, &Advice::default()))
    }

    /// The rewrite once all the turns so far have been cut and the user asks `question`.
    fn much_later(self, question: &str) -> Rewrite {
        let said = self.turns.len();
        let rewrite = self.padded(24).then(&[question]).rewrite();
        assert!(rewrite.cut >= said);
        rewrite
    }
}

#[track_caller]
fn rewrite_of(plan: Plan) -> Rewrite {
    match plan.action {
        Action::Rewrite(rewrite) => rewrite,
        other => panic!("expected a rewrite, got {other:?} with {:?}", plan.fallbacks),
    }
}

/// The packet and the recall block, with `_` read as a space so that either spelling matches.
fn shown(rewrite: &Rewrite) -> String {
    format!("{}\n{}", rewrite.packet.text, rewrite.recalled().unwrap_or_default()).replace('_', " ")
}

#[track_caller]
fn assert_shows(rewrite: &Rewrite, present: &[&str], absent: &[&str]) {
    let text = shown(rewrite);
    for (phrases, expected) in [(present, true), (absent, false)] {
        for phrase in phrases {
            assert_eq!(
                text.contains(&phrase.replace('_', " ")),
                expected,
                "{phrase:?} in:\n{text}"
            );
        }
    }
}

#[track_caller]
fn check(lines: &[&str], present: &[&str], absent: &[&str]) -> Rewrite {
    let rewrite = Chat::of(lines).much_later("Go on.");
    assert_shows(&rewrite, present, absent);
    rewrite
}
