//! What outdates a sentence, what only follows it, and what says it again.

use super::*;

#[test]
fn a_plain_change_outdates_and_names_its_successor() {
    for (first, change) in [
        ("Use Postgres.", "Actually, use SQLite instead of Postgres."),
        ("My budget is $300.", "My budget is now $450."),
        ("Our launch date is March 3.", "Actually the launch date moved to April 9."),
        ("Add a dark mode toggle to the header.", "Forget about the dark mode toggle."),
    ] {
        let chat = check(&[first, "A: Understood.", change], &[&format!("outdated: {first}")]);
        let successor = chat.note(first).successor().unwrap();
        assert_eq!(chat.words(&chat.ledger.notes()[successor]), change);
    }
}

#[test]
fn a_change_to_something_else_outdates_nothing() {
    for (first, later) in [
        (
            "I told you not to use New with Vector3.",
            "Well, actually, the Body component uses Vector2.",
        ),
        (
            "the web server is listening on 127.0.0.1:8000",
            "actually the mysql server is only listening on 127.0.0.1",
        ),
        (
            "For the booking service, use Mailgun for email.",
            "Actually, for the booking service use Redis for the queue.",
        ),
        ("Use Postgres for billing.", "For the reports, go with DuckDB rather than Postgres."),
        ("Never delete the backups.", "Forget about the backups for now."),
        ("Use Postgres.", "We almost switched from Postgres to MySQL."),
    ] {
        check(&[first, "A: Understood.", later], &[]);
    }
}

#[test]
fn a_likely_change_follows_and_leaves_no_atom() {
    let chat =
        check(&["Use Mailgun for email.", "A: Fine.", "Actually use Postmark instead."], &[]);
    let note = chat.note("Mailgun");
    assert!(matches!(note.state.fate, Fate::Followed(_)) && note.live_atoms().next().is_none());
}

#[test]
fn an_echo_of_the_old_value_is_tied_to_the_change() {
    let lines = ["Use Postgres.", "A: Postgres it is.", "Use SQLite instead of Postgres."];
    assert_eq!(Chat::of(&lines).note("it is").successor().map(|id| id > 1), Some(true));
}

#[test]
fn one_person_does_not_outdate_another() {
    let chat = check(&["@Ana My budget is $300.", "@Ben My budget is now $450."], &[]);
    assert!(chat.ledger.notes().iter().all(|note| note.is_live() && note.atoms.is_empty()));
    let chat = Chat::of(&["@Ana I can't eat gluten.", "@Ben I can't eat gluten."]);
    assert!(chat.ledger.notes().iter().all(Note::is_live));
    check(&["@Ana Use Postgres.", "@Ben Use SQLite instead of Postgres."], &[]);
    check(
        &["@Ana Use Postgres.", "@Ana Use SQLite instead of Postgres."],
        &["outdated: Use Postgres."],
    );
}

#[test]
fn only_the_same_words_restate() {
    for (first, second) in [
        ("Never use C++ in the examples.", "Never use C# in the examples."),
        ("Never share my internal passwords.", "Never share my internet passwords."),
        ("Remember that Ida owes Tom 40 euros.", "Remember that Tom owes Ida 40 euros."),
        ("Avoid these:\n- the old parser", "Use these:\n- the old parser"),
    ] {
        let chat = Chat::of(&[first, "A: Understood.", second]);
        assert!(chat.ledger.notes().iter().all(Note::is_live), "{first}");
    }
    let chat = check(&["Never use emojis.", "Why is the sky blue?", "never use emojis."], &[]);
    assert!(matches!(chat.note("Never").state.fate, Fate::Restated(_)));
}

#[test]
fn a_template_counts_once_and_leaves_answers_as_they_are() {
    let template =
        "Your answer must be under 50 words. Rules:\n- Do not use emojis.\n- Always cite a source.";
    let chat = |messages: usize| {
        let exchange =
            |n| [format!("Why is moon {n} round?\n\n{template}"), "A: Gravity.".to_owned()];
        let mut lines: Vec<_> = (0..messages).flat_map(exchange).collect();
        lines.extend([
            "A: How many moons shall I list?".to_owned(),
            format!("{template}\n\nSeven."),
        ]);
        Chat::of(&lines.iter().map(String::as_str).collect::<Vec<_>>())
    };
    let (short, long) = (chat(2), chat(40));
    assert!(short.must_keep() > 0);
    assert_eq!(short.must_keep(), long.must_keep());
    assert_eq!(long.labels(), [""; 0]);
    assert!(long.words(&long.ledger.notes()[long.note("Seven").needs[0]]).contains("How many"));
}

#[test]
fn an_undone_turn_leaves_no_trace() {
    let lexicon = Lexicon::from_sources(&BUILTIN).unwrap();
    let lines = [
        "Use Postgres. Never use emojis.",
        "A: Fine.",
        "Use SQLite instead of Postgres. Never use emojis.",
    ];
    let mut chat = Chat::of(&lines);
    chat.ledger.truncate(2, &lexicon);
    let states =
        |chat: &Chat| chat.ledger.notes().iter().map(|note| note.state).collect::<Vec<_>>();
    assert_eq!(states(&chat), states(&Chat::of(&lines[..2])));
}
