//! A call and its result in, a step out.

mod clients;
mod scripts;

use serde_json::json;

use super::*;
use crate::codec::text::tokens::Counter;

fn turn(role: Role, parts: &[(PartKind, &str)]) -> Turn {
    let mut turn = Turn::empty(role);
    for (kind, text) in parts {
        turn.push(kind.clone(), text, Counter::default());
    }
    turn
}

fn call(id: &str, name: &str) -> PartKind {
    PartKind::Call { id: id.into(), name: name.into() }
}

fn result(id: &str) -> PartKind {
    PartKind::Result { call_id: id.into(), is_error: false }
}

fn turns_of(exchanges: &[(&str, &str, &str)]) -> Vec<Turn> {
    let pair = |(name, arguments, text): &(&str, &str, &str)| {
        let asked = turn(Role::Assistant, &[(call("c", name), arguments)]);
        [asked, turn(Role::Tool, &[(result("c"), text)])]
    };
    exchanges.iter().flat_map(pair).collect()
}

fn fold(turns: &[Turn]) -> Steps {
    let mut steps = Steps::default();
    turns.iter().enumerate().for_each(|(index, turn)| steps.push(index, turn));
    steps
}

/// The last step of some exchanges.
struct Last {
    step: Step,
    output: String,
}

#[track_caller]
fn check_last(exchanges: &[(&str, &str, &str)], line: &str) -> Last {
    let turns = turns_of(exchanges);
    let step = fold(&turns).before(turns.len()).last().expect("a step").clone();
    let Step { kind, ending, title, outcome, .. } = &step;
    assert_eq!(format!("{kind:?} {ending:?}: {title} -> {outcome}"), line);
    Last { output: turns[step.turn].text[step.result.clone()].to_owned(), step }
}

#[track_caller]
fn check(name: &str, arguments: impl ToString, result: impl ToString, line: &str) -> Last {
    check_last(&[(name, &arguments.to_string(), &result.to_string())], line)
}

impl Last {
    #[track_caller]
    fn paths(self, paths: &[&str]) -> Self {
        assert_eq!(self.step.paths, paths);
        self
    }

    /// An old text is written with a leading `-`.
    #[track_caller]
    fn inputs(self, inputs: &[&str]) -> Self {
        let show = |i: &Input| format!("{}{}", if i.is_replaced { "-" } else { "" }, i.text);
        assert_eq!(self.step.inputs.iter().map(show).collect::<Vec<_>>(), inputs);
        self
    }

    #[track_caller]
    fn output(self, output: &str) -> Self {
        assert_eq!(self.output, output);
        self
    }
}

#[test]
fn results_find_their_own_calls_or_stand_alone() {
    let calls =
        [(call("a", "bash"), "make"), (call("b", "bash"), "ls"), (call("c", "bash"), "pwd")];
    let cleared = PartKind::Cleared { call_id: "c".into() };
    let results = [(result("b"), "x"), (result("a"), ""), (cleared, "[gone]"), (result("z"), "hi")];
    let steps = fold(&[turn(Role::Assistant, &calls), turn(Role::Tool, &results)]);
    let lines: Vec<_> = steps.before(2).iter().map(|s| (&*s.title, &*s.outcome)).collect();
    assert_eq!(lines, [("$ ls", "x"), ("$ make", "ok"), ("$ pwd", ""), ("output", "hi")]);
    assert_eq!(steps.before(2)[2].ending, Ending::Unknown);
    assert!(steps.before(2)[2].result.is_empty() && steps.before(1).is_empty());
}

#[test]
fn truncation_leaves_no_trace() {
    let turns = turns_of(&[("bash", "make", ""), ("bash", "ls", "a"), ("bash", "make", "")]);
    for length in 0..=turns.len() {
        let mut steps = fold(&turns);
        steps.truncate(length);
        assert_eq!(steps, fold(&turns[..length]));
    }
}

proptest::proptest! {
    #[test]
    fn any_text_gives_short_lines_and_a_true_span(
        name in "bash|exec|edit|read_file|todo_write|send|",
        arguments in r#"(<<E|E\n|\$\(|tools\.a\(|<path>|</path>|"command":|sed -i |cat |[ \n"'`\\(){}<>|&;#2é])*"#,
        text in r#"(<output>|</output>|Exit code 1|Output:|"output":|"exit_code":1|</usage>|error: |[ \n"{},é])*"#,
    ) {
        let turns = turns_of(&[(&name, &arguments, &text)]);
        let steps = fold(&turns);
        let step = &steps.before(2)[0];
        assert!(step.title.len() <= tuning::TITLE_BYTES && step.outcome.len() <= tuning::OUTCOME_BYTES);
        assert!(!step.title.contains('\n') && !step.outcome.contains('\n'));
        assert!(turns[1].text.get(step.result.clone()).is_some());
    }
}

#[test]
fn deep_nesting_does_not_overflow_the_stack() {
    for piece in ["$(", "{\"a\":", "<args>", "{\"output\":\""] {
        let text = piece.repeat(20_000);
        assert_eq!(fold(&turns_of(&[("bash", &text, &text)])).before(2).len(), 1);
    }
}
