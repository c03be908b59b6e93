//! What a reply settles, and what it leaves as it was.

use super::*;

#[test]
fn praise_accepts_an_offer_only_when_nothing_else_was_said() {
    check(&["Plan a cake.", "A: Shall I make it lemon?", "perfect"], &["accepted", "lemon"], &[]);
    for (offer, reply) in [
        ("A: Here it is: running late. Want me to put it into Spanish?", "Great, thanks!"),
        ("A: Want me to push the Spanish branch?", "Great, thanks!"),
        ("A: Want me to book the Spanish flight?", "Great, thanks. I'll book it myself."),
        ("A: Want me to push the Spanish branch?", "Perfect, I'll take it from here"),
    ] {
        check(&["Hi.", offer, reply], &["Spanish"], &["accepted"]);
    }
}

#[test]
fn mentioning_an_option_does_not_choose_it() {
    let list = "A: Ideas:\n1. Risotto\n2. Tacos\n3. Curry";
    for reply in [
        "Tell me more about the second one",
        "more on option 2",
        "had the second one yesterday",
        "详细介绍一下第二个",
    ] {
        check(&["Dinner?", list, reply], &["Tacos", reply], &["accepted"]);
    }
}

#[test]
fn a_second_pick_leaves_one_decision() {
    let list = "A: Options:\n1. Hotel Avenida\n2. Casa do Rio";
    for change in ["It's sold out. Let's do Hotel Avenida.", "Actually, the first one."] {
        let lines = ["Which hotel?", list, "The second one", "A: Great.", change];
        check(&lines, &["Avenida"], &["(accepted): 2. Casa do Rio"]);
    }
}

#[test]
fn a_request_keeps_the_reply_that_shows_its_state() {
    check(&["Can you add paging to /api/orders?", "A: Done, with an offset."], &["Done"], &[]);
    check(&["Book a table for Friday.", "A: Sure, for how many people?"], &["how many"], &[]);
}

#[test]
fn the_rest_of_a_made_up_case_or_an_inline_paste_is_only_quoted() {
    for opening in [
        "Let's say I get the job.",
        "Imagine you're my client.",
        "Proofread this: Hello all.",
        "My boss wrote this: Hello all.",
        "Here's what my landlord sent: Hello all.",
    ] {
        let line = format!("{opening} I live in London. The budget is $5k.");
        check(&[&line], &[&line], &["FACT"]);
    }
    check(&["My boss wrote this: Hello all. Never deploy on Fridays."], &["boss"], &[":false"]);
    let is_typed = |line: &str| {
        let mut conversation = Conversation::new(Arc::default());
        conversation.sync(&Chat::of(&[line]).turns);
        conversation.encode_whole(&Limits::with_budget(BUDGET)).text.contains("lives_in")
    };
    assert!(!is_typed("Let's say I get the job. I live in London."));
    assert!(is_typed("Remember this: tea at five. I live in London."));
    check(&["Imagine you're my client. Never use emojis."], &["emojis:false"], &[]);
    assert!(is_typed("Imagine you're my client.\n\nI live in London."));
}

#[test]
fn a_short_echo_stays_with_what_it_echoes() {
    for line in [
        "My husband is allergic to peanuts. Me too.",
        "My wife eats meat. I don't.",
        "Mi hija es celíaca. Yo también.",
        "Meine Frau isst gern Fleisch. Ich nicht.",
    ] {
        check(&[line], &[line], &[]);
    }
}

#[test]
fn a_bare_number_answers_the_question_before_it() {
    for (question, reply) in [
        ("A: What time should I book dinner?", "Actually make it 8"),
        ("A: Shall I book the train at 9?", "Yes, but make it 11"),
    ] {
        check(
            &["Our budget is $3000.", question, reply],
            &["u1: Our budget is $3000."],
            &["outdated"],
        );
    }
    check(&["We are 3 guests.", "Actually make it 8"], &["3 guests", "make it 8"], &[]);
}

#[test]
fn a_change_in_the_next_turn_unseats_the_typed_value() {
    check(
        &["No dairy, no gluten.", "Dairy is fine actually."],
        &["gluten:false"],
        &["dairy:false"],
    );
    let change = "Actually use Postmark instead.";
    check(&["Use Mailgun for email.", change], &["Mailgun", change], &["selected_for"]);
    check(&["Use Mailgun for email. Use Vue for pages.", change], &["Vue"], &["outdated"]);
}
