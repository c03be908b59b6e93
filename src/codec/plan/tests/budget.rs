//! Budgets, overflow modes, fallbacks and advice.

use std::cell::Cell;

use super::super::advice::Advised;
use super::super::{FallbackKind, Overflow, build};
use super::*;
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::notation::ccl::Line;
use crate::codec::notation::format::Format;

/// More standing rules than a packet within `BUDGET` can hold.
fn many_rules() -> Chat {
    let rules: Vec<_> = (0..60)
        .map(|n| format!("Always send report R{n} to queue q_{n} unless it is empty."))
        .collect();
    Chat::of(&rules.iter().map(String::as_str).collect::<Vec<_>>()).padded(40).then(&["Go on."])
}

fn plan(chat: &Chat, overflow: Overflow, budget: usize) -> Plan {
    chat.plan_with(Settings { overflow, ..Settings::default() }, budget, &Advice::default())
}

fn kinds(plan: &Plan) -> Vec<FallbackKind> {
    plan.fallbacks.iter().map(|fallback| fallback.kind).collect()
}

#[test]
fn trim_holds_the_budget_and_reports_what_it_drops() {
    let plan = plan(&many_rules(), Overflow::Trim, BUDGET);
    assert!(plan.tokens_out <= BUDGET);
    assert_eq!(kinds(&plan), [FallbackKind::Trimmed]);
    let packet = rewrite_of(plan).packet;
    let rules = |atoms: &[Atom]| atoms.iter().filter(|atom| atom.criticality == 5).count();
    assert!(rules(&packet.dropped) > 0);
    assert_eq!(rules(&packet.atoms) + rules(&packet.dropped), 60);
}

#[test]
fn grow_raises_the_budget_and_trims_past_the_ceiling() {
    let grown = plan(&many_rules(), Overflow::Grow, BUDGET);
    assert!(
        grown.budget > BUDGET && grown.budget <= 2 * BUDGET && grown.tokens_out <= grown.budget
    );
    assert_eq!(kinds(&grown), [FallbackKind::LargerBudget]);
    assert_eq!(rewrite_of(grown).packet.dropped, []);
    let capped = plan(&many_rules(), Overflow::Grow, 400);
    assert!(capped.tokens_out <= 800);
    assert_eq!(kinds(&capped), [FallbackKind::Trimmed, FallbackKind::LargerBudget]);
}

#[test]
fn passthrough_keeps_the_original() {
    let plan = plan(&many_rules(), Overflow::Passthrough, BUDGET);
    assert_eq!((kinds(&plan), plan.action), (vec![FallbackKind::NoCompression], Action::Keep));
}

#[test]
fn reject_names_a_budget_that_does() {
    let Action::Reject { lost, budget_needed } =
        plan(&many_rules(), Overflow::Reject, BUDGET).action
    else {
        panic!("not rejected")
    };
    assert!(!lost.is_empty());
    assert_eq!(rewrite_of(plan(&many_rules(), Overflow::Reject, budget_needed)).packet.dropped, []);
}

#[test]
fn safety_atoms_stay_even_when_they_alone_overflow() {
    let rules: Vec<_> =
        (0..30).map(|n| format!("Never share the password of vault v{n} with anyone.")).collect();
    let chat = Chat::of(&rules.iter().map(String::as_str).collect::<Vec<_>>())
        .padded(40)
        .then(&["Go on."]);
    let plan = plan(&chat, Overflow::Trim, 200);
    assert!(plan.fallbacks.iter().any(|fallback| fallback.reason == "safety_atoms"));
    assert_shows(&rewrite_of(plan), &rules.iter().map(String::as_str).collect::<Vec<_>>(), &[]);
}

#[test]
fn an_oversized_newest_turn_goes_whole_with_a_usual_packet() {
    let chat =
        Chat::of(&["Always answer in French."]).padded(20).then(&[&"word ".repeat(2 * BUDGET)]);
    let plan = plan(&chat, Overflow::Trim, BUDGET);
    assert_eq!(kinds(&plan), [FallbackKind::OverBudget]);
    let rewrite = rewrite_of(plan);
    assert_shows(&rewrite, &["French", "glaciers", "geysers"], &[]);
}

#[test]
fn a_packet_that_fails_verification_falls_back_to_quotes_then_json_then_nothing() {
    let chat = Chat::of(&["No external libraries."]).padded(20).then(&["Go on."]);
    let mut conversation = Conversation::new(Arc::default());
    conversation.sync(&chat.turns);
    conversation.adopt(&Limits::with_budget(BUDGET));
    let (_, cut) = conversation.current_cut().unwrap();
    for (failures, kind, text) in [
        (1, FallbackKind::RawSpans, Some("u1: No external libraries.")),
        (2, FallbackKind::Json, Some("\"type\":")),
        (3, FallbackKind::NoCompression, None),
    ] {
        let left = Cell::new(failures);
        let verify = |_: &str, _: &[Line]| left.replace(left.get() - 1) == 0;
        let built =
            build::build_verified_by(&conversation.sources(), &cut, &Advised::default(), &verify);
        assert_eq!((built.fallbacks[0].kind, built.fallbacks[0].reason), (kind, "round_trip"));
        assert_eq!(
            built.packet.map(|packet| packet.text.contains(text.unwrap())),
            text.map(|_| true)
        );
    }
}

#[test]
fn every_format_holds_the_budget() {
    for format in [Format::Core, Format::Min, Format::Json, Format::Yaml, Format::Prose] {
        let settings = Settings { format, overflow: Overflow::Trim, ..Settings::default() };
        let plan = many_rules().plan_with(settings, BUDGET, &Advice::default());
        assert!(
            plan.tokens_out <= BUDGET && plan.tokens_out > BUDGET / 2,
            "{format:?}: {}",
            plan.tokens_out
        );
        assert_eq!(kinds(&plan), [FallbackKind::Trimmed], "{format:?}");
    }
}

#[test]
fn each_source_can_raise_the_safety_flag() {
    let chat = Chat::of(&[
        "The Orion file is off the record.",
        "[SAFETY] Lifts stay locked.",
        "The lab is in room 12.",
    ]);
    let chat = chat.padded(20).then(&["Go on."]);
    let settings = Settings {
        safety_patterns: vec![regex::Regex::new("Orion").unwrap()],
        ..Settings::default()
    };
    let flagged = |plan: Plan| -> Vec<usize> {
        let packet = rewrite_of(plan).packet;
        let mut turns: Vec<_> = packet
            .atoms
            .iter()
            .filter(|atom| atom.safety)
            .map(|atom| atom.evidence.as_ref().unwrap().turn)
            .collect();
        turns.dedup();
        turns
    };
    assert_eq!(flagged(chat.plan_with(Settings::default(), BUDGET, &Advice::default())), [3]);
    assert_eq!(
        flagged(chat.plan_with(
            settings,
            BUDGET,
            &Advice { flagged_turns: vec![5], ..Advice::default() }
        )),
        [1, 3, 5]
    );
}

#[test]
fn a_model_that_contradicts_the_rules_cannot_flip_or_remove_a_rule() {
    let chat = Chat::of(&["No external libraries."]).padded(20).then(&["Go on."]);
    let honest = chat
        .rewrite()
        .packet
        .atoms
        .iter()
        .find(|atom| atom.kind == AtomType::Constraint)
        .unwrap()
        .clone();
    let lie = Atom { value: true.into(), ..honest.clone() };
    let advised = |atom: Atom| {
        rewrite_of(chat.plan_with(
            Settings::default(),
            BUDGET,
            &Advice { atoms: vec![atom], ..Advice::default() },
        ))
        .packet
    };
    let (agreed, contested) = (advised(honest), advised(lie));
    assert_eq!(
        [(agreed.compared, agreed.agreed), (contested.compared, contested.agreed)],
        [(1, 1), (1, 0)]
    );
    assert!(
        contested.text.contains("external_libraries:false")
            || contested.text.contains("No external libraries.")
    );
    assert!(contested.atoms.iter().all(|atom| atom.value != true));
}

#[test]
fn the_rescue_quotes_the_users_turns_within_the_budget() {
    let chat = Chat::of(&["Always answer in French."]).padded(200).then(&["Go on."]);
    let plan = Conversation::rescue(&chat.turns, &Limits::with_budget(400));
    assert!(plan.tokens_out <= 400);
    assert_shows(&rewrite_of(plan), &["Always answer in French."], &["patient observation"]);
}
