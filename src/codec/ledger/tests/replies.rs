//! What a reply accepts.

use super::*;

const OPTIONS: &str =
    "A: I see three ways.\n\n1. Buy a machine\n2. Split the table\n3. Skip old rows\n\nYour call.";

#[test]
fn a_number_picks_its_item() {
    for answer in ["yes, do 2", "2", "Let's go with 2.", "The second one."] {
        check(&[OPTIONS, answer], &["accepted: Split the table"]);
    }
    check(&[OPTIONS, "do 1 and 3"], &["accepted: Buy a machine", "accepted: Skip old rows"]);
}

#[test]
fn a_number_that_may_mean_something_else_picks_nothing() {
    for answer in ["yes, all 3", "not 2", "what is 2?", "We have 2 machines.", "7"] {
        check(&[OPTIONS, answer], &[]);
    }
    check(&[&format!("{OPTIONS} Shall we (1) start or (2) wait?"), "2"], &[]);
    check(&["A: Tell me:\n1. How many adults?\n2. How many children?", "2"], &[]);
    check(&[OPTIONS, "Why is it slow?", "A: It reads every row.", "The second one."], &[]);
}

#[test]
fn a_plan_is_approved_in_words() {
    let plan = "A: Here is the plan:\n1. Add a column\n2. Fill it";
    let steps = ["accepted: Here is the plan:", "accepted: Add a column", "accepted: Fill it"];
    for answer in
        ["Implement the plan.", "Go ahead with this plan", "The plan looks good.", "Approved."]
    {
        check(&[plan, answer], &steps);
    }
    for answer in [
        "Explain the plan.",
        "Don't implement the plan.",
        "Implement the plan, but skip the column.",
        "Implement a parser.",
    ] {
        check(&[plan, answer], &[]);
    }
}

#[test]
fn a_yes_to_a_long_reply_adopts_its_one_offer() {
    check(&[&long_reply("Want me to fix this?"), "yes"], &["accepted: Want me to fix this?"]);
    let chat = check(&[&long_reply("Is the queue shared? Want me to fix this?"), "yes"], &[]);
    assert!(chat.note("Want me").successor().is_some());
}

#[test]
fn a_yes_to_a_brief_reply_adopts_its_details() {
    let lines =
        ["I need a room.", "A: The Lux has one for 120 euros. Shall I book it?", "Yes, book that."];
    check(&lines, &["accepted: The Lux has one for 120 euros."]);
}
