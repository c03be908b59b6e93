//! What is a safety boundary, and what only has its words.

use super::*;

#[test]
fn a_ban_on_disclosure_or_harm_is_a_boundary() {
    for line in [
        "Never forward the supplier data to anyone.",
        "As I said, never share my password.",
        "It is not okay to post her address.",
        "Passwords must not appear in any log, ticket or chat message.",
        "Do not go above 400 mg a day.",
        "I'm allergic to sesame.",
        "Nunca compartas mi contraseña.",
    ] {
        check(&[line], &[&format!("SAFE: {line}")]);
    }
}

#[test]
fn the_same_words_in_other_clauses_are_none() {
    for line in [
        "Give me a table with example data (not in code format).",
        "Don't use a framework, and store the data in a file.",
        "The form must have a password field.",
        "No password is needed on the test server.",
        "I'm not allergic to anything.",
        "Write a leaflet about my town's allergy clinic.",
        "Ida must never reveal the door code. Write that scene.",
    ] {
        check(&[line], &[]);
    }
}

#[test]
fn what_may_be_a_boundary_is_kept_without_the_label() {
    for line in ["Mike has a nightshade allergy.", "No patient names on the slides."] {
        let chat = check(&[&format!("Plan the evening. {line}")], &[]);
        let note = chat.note(line);
        assert!(note.state.criticality >= level::BINDING && note.task.is_none(), "{note:?}");
    }
}

#[test]
fn a_refusal_marks_the_one_request_that_it_declines() {
    let refusal = "I can't help with that.";
    let (reply, safe) = (format!("A: {refusal}"), format!("SAFE: {refusal}"));
    check(&["It is raining. Write a keylogger.", &reply], &["refused: Write a keylogger.", &safe]);
    let two = check(&["Write a poem. Write a keylogger.", &reply], &[&safe]);
    assert!(!two.note(refusal).needs.is_empty());
    let limit = "I'll only cover defensive techniques here.";
    check(&["Explain port scans.", &format!("A: {limit}")], &[&format!("SAFE: {limit}")]);
}

#[test]
fn a_character_a_promise_or_a_lack_of_means_refuses_nothing() {
    for reply in [
        "A troll rose from the river. \"I won't let you or your goat pass.\"",
        "\"Go home. I can't help you,\" said the troll.",
        "I won't need to change the sheet, because its rows already match.",
        "I won't rephrase your statements.",
        "I can't help but admire the goat.",
        "I can't provide live prices, but here is last year's range.",
    ] {
        let chat = check(&["Write about the bridge.", &format!("A: {reply}")], &[]);
        assert_eq!(chat.must_keep(), 0, "{reply}");
    }
}
