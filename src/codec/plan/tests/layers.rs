//! What an agent needs to carry on, and what is reported of the rest.

use serde_json::json;

use super::*;

/// A numbered view of a module with eight functions.
fn view(module: usize) -> String {
    let lines = (0..8).flat_map(|n| {
        [
            format!("def tally_{module}_{n}(ledger):"),
            format!("    return ledger.rows[{module}] * {n} + 17"),
            String::new(),
        ]
    });
    lines.zip(1..).map(|(line, number)| format!("{number:6}→{line}\n")).collect()
}

impl Chat {
    pub(super) fn reading(mut self, modules: std::ops::Range<usize>) -> Self {
        for module in modules {
            let path = json!({"file_path": format!("lib/m{module}.py")}).to_string();
            self = self.tool_step("", "Read", &path, &view(module));
        }
        self
    }

    fn running(self, command: &str, output: &str) -> Self {
        self.tool_step("", "Bash", &json!({"command": command}).to_string(), output)
    }

    fn at(&self, budget: usize) -> Rewrite {
        rewrite_of(self.plan_with(Settings::default(), budget, &Advice::default()))
    }
}

fn task() -> Chat {
    Chat::of(&["Tidy the ledger modules."])
}

#[test]
fn the_packet_takes_the_room_that_fill_gives_it() {
    let chat = task().reading(0..120);
    for fill in [0.2, 0.5, 0.8] {
        let settings = Settings { fill: Some(fill), ..Settings::default() };
        let tokens =
            rewrite_of(chat.plan_with(settings, 8000, &Advice::default())).packet.tokens as f64;
        assert!((0.55 * fill..=fill).contains(&(tokens / 8000.0)), "{fill}: {tokens}");
    }
}

#[test]
fn a_file_is_shown_as_it_stands_after_its_edit() {
    let edit = json!({"file_path": "lib/m0.py", "old_string": "    return ledger.rows[0] * 3 + 17",
        "new_string": "    if ledger.rows:\n        return \"three\""});
    let chat = task().reading(1..17).reading(0..1).tool_step(
        "",
        "Edit",
        &edit.to_string(),
        "The file lib/m0.py has been updated.",
    );
    let rewrite = chat.reading(17..24).at(4000);
    let edited = "(new text):\n```\n    if ledger.rows:\n        return \"three\"\n```";
    assert_shows(
        &rewrite,
        &[edited, "def tally_0_2(ledger):\n    return ledger.rows[0] * 2"],
        &["rows[0] * 3", "→"],
    );
}

#[test]
fn side_effects_and_open_failures_outlast_other_steps() {
    let chat = task().running("git push origin tidy", "   11aa..22bb  tidy -> tidy").running(
        "pytest tests/test_sums.py",
        "Exit code 1\nFAILED tests/test_sums.py::test_carry - OverflowError",
    );
    assert_shows(
        &chat.reading(0..300).at(2000),
        &["git push origin tidy", "OverflowError"],
        &["lib/m0.py"],
    );
}

#[test]
fn a_mended_failure_is_never_shown_alone() {
    let chat = task()
        .running(
            "ruff check . && pytest",
            "Exit code 1\nFAILED tests/test_sums.py::test_carry - OverflowError",
        )
        .running("pytest", "9 passed in 0.2s");
    let texts = [1500, 2000, 3000, 5000]
        .map(|budget| chat.clone().reading(0..40).at(budget).packet.text.clone());
    assert!(texts.iter().any(|text| text.contains("OverflowError")));
    for text in texts {
        assert!(!text.contains("OverflowError") || text.contains("9 passed"), "{text}");
    }
}

#[test]
fn a_name_stands_on_the_line_of_its_step() {
    let rewrite = task().reading(0..60).at(4000);
    let line = rewrite.packet.text.lines().find(|line| line.contains("; names: ")).unwrap();
    let module = line.split_once("lib/m").unwrap().1.split_once('.').unwrap().0;
    let mut names = line.split_once("; names: ").unwrap().1.split(", ");
    assert!(names.all(|name| name.starts_with(&format!("tally_{module}_"))), "{line}");
}

#[test]
fn a_result_larger_than_the_budget_leaves_the_packet_its_room() {
    let chat = task().reading(0..60).running("cat dump.log", &"a line of the dump\n".repeat(2000));
    assert!(chat.at(4000).packet.tokens > 1000);
}

#[test]
fn a_long_opening_task_stays_in_front_of_the_packet() {
    let brief = (0..200).map(|n| format!("Module {n} holds sums. ")).collect::<String>();
    assert!(Chat::of(&[&brief]).reading(0..60).at(6000).packet.follows_opener);
    assert!(!task().reading(0..60).at(6000).packet.follows_opener);
}

#[test]
fn what_every_message_repeats_is_said_once() {
    let habit = "Reply in plain words, and keep every answer brief.";
    let lines: Vec<_> =
        (0..40).map(|n| format!("Crate {n} holds {} pears. {habit}", n + 50)).collect();
    let rewrite = Chat::of(&lines.iter().map(String::as_str).collect::<Vec<_>>())
        .padded(40)
        .then(&["Go on."])
        .at(4000);
    assert_shows(&rewrite, &["Crate 0 holds", "Crate 39 holds"], &[]);
    // The opening request stays whole.
    assert_eq!(rewrite.packet.text.matches(habit).count(), 2, "{}", rewrite.packet.text);
    assert_eq!(rewrite.packet.dropped, []);
    assert!(rewrite.omitted().user < 10 * Counter::default().count(habit), "a repeat is no loss");
}

#[test]
fn each_speakers_losses_are_counted() {
    let counter = Counter::default();
    let paste: String = (0..600).map(|n| format!("Row {n} of the tide table.\n")).collect();
    let chat = task().then(&[&paste]).then(&["A: Noted.", "Go on."]).reading(0..60);
    let rewrite = chat.at(4000);
    let arrived: usize = paste
        .lines()
        .filter(|line| rewrite.packet.text.contains(line))
        .map(|line| counter.count(line))
        .sum();
    let omitted = rewrite.omitted();
    assert!(omitted.user.abs_diff(counter.count(&paste) - arrived) < 50, "{omitted:?}, {arrived}");
    let outputs: usize = chat.turns[..rewrite.cut]
        .iter()
        .filter(|it| it.role == Role::Tool)
        .map(|it| it.tokens)
        .sum();
    assert!((outputs - 2000..outputs).contains(&omitted.tool), "{omitted:?} of {outputs}");
}

#[test]
fn recall_brings_a_piece_back_whole_and_counts_it() {
    let code = "```py\ndef ebb(depth):\n    return depth - 2\n```";
    let reply = format!(
        "A: Here is the code:\n\n{code}\n\n{}",
        "It subtracts a fixed amount each time. ".repeat(20)
    );
    let chat = Chat::of(&["Write a function for the harbour's ebb.", &reply]);
    let settings = || Settings { fill: Some(0.2), ..Settings::default() };
    let asked = chat.padded(24).then(&["Port your harbour function to C."]);
    let rewrite = rewrite_of(asked.plan_with(settings(), 1000, &Advice::default()));
    assert_shows(&rewrite, &[code], &[]);
    assert!(rewrite.omitted().assistant < rewrite.packet.omitted.assistant);
}
