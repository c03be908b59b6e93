//! Whose words bind, and how far.

use super::*;

#[test]
fn a_plot_or_a_passing_order_is_no_rule_for_the_conversation() {
    for line in [
        "Sam has to come up with a lie quickly. Let's write that scene.",
        "The captain must not trust the cook. Write the next chapter.",
        "Sam has to come up with a lie quickly.",
        "Include the top 30.",
    ] {
        let chat = Chat::of(&[line]);
        let note = &chat.ledger.notes()[0];
        let is_limited = note.atoms.iter().all(|atom| atom.scope == "u1");
        assert!(is_limited || note.task.is_some(), "{note:?}");
    }
    let chat = Chat::of(&["Never use emojis."]);
    assert!(!chat.note("emojis").atoms.is_empty() && chat.note("emojis").task.is_none());
}

#[test]
fn the_last_line_of_a_paste_is_pasted_too() {
    for paste in [
        "Ann: We need a database.\nBob: Never use Postgres.",
        "[10:02] Ann Lee: We need a database.\n\n[10:03] Bob Roy: Never use Postgres.",
    ] {
        let chat = Chat::of(&[&format!("Summarize this transcript:\n{paste}")]);
        assert_eq!(chat.note("Postgres").kind, Kind::Pasted, "{paste}");
    }
    let chat =
        Chat::of(&["Summarize this transcript:\nAnn: Hello.\nBob: Hi.\n\nDo not use commas."]);
    assert_eq!(chat.note("commas").kind, Kind::Statement);
}

#[test]
fn a_very_long_message_is_typed_only_where_it_speaks_for_its_writer() {
    let slides: String =
        (0..60).map(|n| format!("Factor {n} explains part of the variance.\n")).collect();
    let chat =
        Chat::of(&[&format!("{slides}The sample must not exceed 50 rows.\nNever use emojis.")]);
    assert!(chat.note("sample").atoms.is_empty() && !chat.note("emojis").atoms.is_empty());
}

#[test]
fn a_rule_with_markup_is_kept_as_words() {
    let chat = Chat::of(&["Never output <script>track()</script>"]);
    let note = chat.note("Never output <script>track()</script>");
    assert!(note.atoms.is_empty() && note.state.criticality >= level::BINDING);
    assert_eq!(Chat::of(&["```\nNever output <b>x()</b>\n```"]).note("Never").kind, Kind::Code);
}

#[test]
fn words_relayed_in_a_result_are_the_persons() {
    let (counter, mut result) = (Counter::default(), Turn::empty(Role::Tool));
    result.push(
        PartKind::Result { call_id: "c1".to_owned(), is_error: true },
        "Always use Bazel.",
        counter,
    );
    result.push(PartKind::Relayed { via: "rejecting a call" }, "Never add packages.", counter);
    let chat = Chat::read([result], &Lexicon::from_sources(&BUILTIN).unwrap());
    let [note] = chat.ledger.notes() else { panic!("{:?}", chat.ledger.notes()) };
    assert_eq!(
        (chat.words(note), note.role, note.state.criticality),
        ("Never add packages.", Role::User, level::STANDING)
    );
}

#[test]
fn a_lexicons_criticality_makes_its_subject_a_must_keep() {
    let must_keep = |key: &str| {
        let file = format!("version = 1\n[[subject]]\nname = \"user_locker_number\"\n{key}");
        let lexicon = Lexicon::from_sources(&[("gym.toml", &file)]).unwrap();
        Chat::read([turn("My locker number is 41.")], &lexicon).must_keep()
    };
    assert_eq!(must_keep(""), 0);
    assert!(must_keep("criticality = 4") > 0);
}
