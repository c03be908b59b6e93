//! Casual talk, picked options and advice, where few sentences have the form of a rule.

use super::*;

#[test]
fn an_exclamation_forbids_nothing_and_hides_no_rule() {
    let must_keep = |line: &str| {
        let rewrite = Chat::of(&[line]).much_later("Go on.");
        rewrite.packet.atoms.iter().any(|atom| atom.criticality >= 4)
    };
    assert!(!must_keep("Oh no, you poor creature!"));
    assert!(!must_keep("Not bad for a beginner."));
    assert!(must_keep("Oh no, don't touch the archive."));
}

#[test]
fn both_speakers_news_outlasts_their_greetings() {
    let mut chat = Chat::of(&[
        "A heron stole every goldfish from my pond.",
        "A: Lightning split the walnut beside my workshop.",
    ]);
    for _ in 0..60 {
        chat = chat.then(&["I missed Robin at lunch.", "A: I missed Alex at lunch."]);
    }
    let rewrite = chat.much_later("Go on.");
    assert_shows(&rewrite, &["heron stole", "split the walnut"], &[]);
}

#[test]
fn an_option_is_picked_however_it_is_pointed_at() {
    let list = "A: Some ideas:\n1. Fencing\n2. Rowing\n3. Archery\nStretch before any lesson.";
    for (answer, picked) in [
        ("First one for me.", "Fencing"),
        ("Number two.", "Rowing"),
        ("The middle one appeals.", "Rowing"),
        ("The last of those, definitely.", "Archery"),
    ] {
        let rewrite = Chat::of(&["Which sport suits me?", list, answer]).much_later("Go on.");
        assert_shows(&rewrite, &[&format!("accepted_a2:{picked}}}")], &[]);
    }
}

#[test]
fn a_question_about_advice_brings_back_the_recommendation() {
    let padding = "Several considerations bear on such a choice over the years. ".repeat(5);
    let reply = format!("A: {padding}I would pick Quillon, which is small. {padding}");
    let chat = || Chat::of(&["How should invoices be archived?", &reply]);
    let asked = chat().much_later("What did you suggest for archiving invoices?");
    assert_shows(&asked, &["Quillon"], &[]);
    assert_shows(&chat().much_later("Go on."), &[], &["Quillon"]);
}

#[test]
fn a_rule_keeps_the_sentence_that_says_where_it_applies() {
    let rewrite =
        Chat::of(&["Use the `audited` wrapper. This applies to handlers."]).much_later("Go on.");
    assert_shows(&rewrite, &["wrapper. This applies to handlers"], &[]);
}

#[test]
fn a_language_without_cues_is_not_taken_for_its_neighbour() {
    let line = "Mia zia ha la casa al mare. Vorrei evitare qualunque ristorante rumoroso vicino.";
    let segments = crate::codec::segment::segment(line, 0..line.len(), true);
    assert_eq!(segments.iter().filter(|one| one.sentence.lacks_cue_file).count(), 2);
}

#[test]
fn giving_what_was_asked_for_accepts_nothing() {
    let rewrite = Chat::of(&[
        "My parcel is late.",
        "A: Could you give me the ID of the parcel that you want to trace?",
        "Sure, the parcel ID is 7QX41.",
    ])
    .much_later("Go on.");
    assert_shows(&rewrite, &["7QX41"], &["accepted"]);
}
