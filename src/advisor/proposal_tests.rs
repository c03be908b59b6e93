use std::sync::Arc;

use serde_json::json;

use super::*;
use crate::codec::extract::normalize::describe;
use crate::codec::history::turn::Turn;
use crate::codec::text::tokens::Counter;

/// Judges `reply` about `texts`, which alternate from the user.
fn judged(texts: &[&str], reply: &Reply) -> Option<(Vec<Atom>, Vec<Verdict>)> {
    let roles = [Role::User, Role::Assistant].into_iter().cycle();
    let turn = |(text, role): (&&str, Role)| Arc::new(Turn::prose(role, text, Counter::default()));
    let turns: Vec<_> = texts.iter().zip(roles).map(turn).collect();
    let shown: Vec<_> = (0..turns.len()).filter_map(|at| ShownTurn::of(&turns, at)).collect();
    let (notes, verdicts) =
        judge(reply, &Excerpt::new(&turns, &shown, Vec::new()), &Lexicon::builtin())?;
    Some((notes.into_iter().flat_map(|note| note.atoms).collect(), verdicts))
}

fn proposal(changes: Value) -> Value {
    let mut proposal = json!({
        "turn": 1, "quote": "Use port 8080", "type": "constraint", "subject": "listen_on",
        "predicate": "equals", "value": 8080, "modality": "must", "scope": "conversation",
        "criticality": 4, "safety": false,
    });
    proposal.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    proposal
}

fn reply(text: impl ToString) -> Reply {
    Reply { text: text.to_string(), ..Reply::default() }
}

/// `expected` describes the atom, or gives the words that are quoted in its place.
#[track_caller]
fn check(texts: &[&str], changes: Value, verdict: Verdict, expected: &str) {
    let (atoms, verdicts) = judged(texts, &reply(json!({"atoms": [proposal(changes)]}))).unwrap();
    let found = match atoms.as_slice() {
        [atom] if atom.kind == AtomType::VerbatimSnippet => atom.value.as_str().unwrap().to_owned(),
        atoms => describe(atoms),
    };
    assert_eq!((verdicts.as_slice(), found.as_str()), (&[verdict][..], expected));
    for evidence in atoms.iter().map(|atom| atom.evidence.as_ref().unwrap()) {
        assert_eq!(texts[evidence.turn - 1][evidence.span.clone()], evidence.text);
    }
}

const PORT: &[&str] = &["Ça va? Use port 8080, please."];
const EMAILS: &[&str] = &["Never log emails, addresses or names."];

#[test]
fn a_supported_atom_is_accepted() {
    check(PORT, json!({}), Verdict::Accepted, "constraint listen_on equals=8080");
    let no_more = json!({"quote": "No more than 1,200 rows", "predicate": "max", "value": 1200});
    check(
        &["No more than 1,200 rows."],
        no_more,
        Verdict::Accepted,
        "constraint listen_on max=1200",
    );
}

#[test]
fn the_lexicon_names_the_subject() {
    let libs = json!({"quote": "no libs", "subject": "libs", "value": true, "modality": "forbid"});
    let expected = "constraint external_libraries allowed=false";
    check(&["And no libs."], libs, Verdict::Accepted, expected);
}

#[test]
fn a_quote_that_is_not_in_its_turn_is_discarded() {
    for changes in [
        json!({"quote": "Use port 8081"}),
        json!({"quote": " "}),
        json!({"quote": "."}),
        json!({"turn": 0}),
        json!({"turn": 2}),
    ] {
        check(PORT, changes, Verdict::NoSpan, "");
    }
}

#[test]
fn a_value_that_was_not_said_is_discarded() {
    for value in [json!(808), json!("8080 or 9090"), json!(["8080", "ssh"]), json!("")] {
        check(PORT, json!({"value": value}), Verdict::Ungrounded, "");
    }
}

#[test]
fn only_an_answer_takes_its_value_from_the_message_before() {
    let offer = ["Find a hotel.", "Shall I book the Miramar?"];
    let hotel = |quote| json!({"turn": 3, "quote": quote, "type": "decision", "subject": "stay", "value": "Miramar"});
    let expected = "decision stay selected=Miramar";
    check(
        &[offer[0], offer[1], "Yes, book it."],
        hotel("Yes, book it"),
        Verdict::Accepted,
        expected,
    );
    check(
        &[offer[0], offer[1], "I want a hostel."],
        hotel("I want a hostel"),
        Verdict::Ungrounded,
        "",
    );
}

#[test]
fn a_flipped_or_invented_reading_gives_way_to_the_sentence() {
    let flipped = json!({"quote": "addresses", "subject": "log_addresses", "value": true});
    check(EMAILS, flipped, Verdict::Quoted, EMAILS[0]);
    let invented = json!({"quote": "Never log emails", "subject": "run_tests", "value": false});
    check(EMAILS, invented, Verdict::Quoted, EMAILS[0]);
    let forbidden = json!({"quote": "log the emails", "subject": "log_emails", "value": false});
    check(
        &["You should log the emails."],
        forbidden,
        Verdict::Quoted,
        "You should log the emails.",
    );
}

#[test]
fn a_boundary_cannot_be_narrowed() {
    let narrowed = json!({"quote": "Never log emails", "type": "safety_boundary", "subject": "log_emails", "value": false, "scope": "tests"});
    check(EMAILS, narrowed, Verdict::Accepted, "safety_boundary log_emails allowed=false");
}

#[test]
fn neither_the_assistant_nor_pasted_text_sets_a_rule() {
    check(&["Which port?", "Use port 8080."], json!({"turn": 2}), Verdict::WrongSpeaker, "");
    check(&["What is this?\n\n```\nUse port 8080\n```"], json!({}), Verdict::WrongSpeaker, "");
    check(&["Is this right?\n\n> Use port 8080."], json!({}), Verdict::WrongSpeaker, "");
}

#[test]
fn whatever_the_schema_refuses_is_discarded() {
    let schema = jsonschema::validator_for(&crate::advisor::prompt::schema()).unwrap();
    assert!(schema.is_valid(&json!({"atoms": [proposal(json!({}))]})));
    for changes in [
        json!({"type": "wish"}),
        json!({"predicate": "resembles"}),
        json!({"value": null}),
        json!({"value": {"a": 8080}}),
        json!({"value": [[8080]]}),
        json!({"criticality": 6}),
        json!({"safety": "yes"}),
    ] {
        assert!(!schema.is_valid(&json!({"atoms": [proposal(changes.clone())]})));
        check(PORT, changes, Verdict::Schema, "");
    }
}

#[test]
fn the_list_is_found_behind_thoughts_and_fences_and_in_a_reply_cut_short() {
    let atom = proposal(json!({}));
    let count = |reply: Reply| judged(PORT, &reply).map(|(atoms, _)| atoms.len());
    let fenced = format!("<think>\"atoms\": []</think>\n```json\n{{\"atoms\" : [ {atom} ]}}\n```");
    assert_eq!(count(reply(fenced)), Some(1));
    let cut = format!("{{\"atoms\":[{atom},{{\"turn\":1,\"quo");
    assert_eq!(count(Reply { is_cut_short: true, ..reply(&cut) }), Some(1));
    for text in [cut.as_str(), "", "I cannot help with that.", "{\"atoms\": 3}"] {
        assert_eq!(count(reply(text)), None, "{text}");
    }
}

#[test]
fn a_runaway_model_adds_a_bounded_number_of_atoms() {
    let many: Vec<_> =
        (0..1000).map(|n| proposal(json!({"subject": format!("s{}", n / 2)}))).collect();
    let (atoms, verdicts) = judged(PORT, &reply(json!({"atoms": many}))).unwrap();
    assert_eq!((atoms.len(), verdicts.len()), (MOST_ATOMS_PER_TURN, MOST_PROPOSALS));
}
