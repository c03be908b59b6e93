use proptest::prelude::*;
use serde_json::Value;

use super::ErrorKind::*;
use super::*;
use crate::codec::notation::atom::Modality;
use crate::codec::notation::ccl::{Document, decode, tests::any_atoms};

fn report(gold: &str, packet: &[Atom]) -> Report {
    verify(&Document::read(gold).unwrap().into_annotated(), packet, 50, &Lexicon::builtin())
}

/// Each error's kind, and whether it is a conflict.
#[track_caller]
fn check(gold: &str, packet: &str, expected: &[(ErrorKind, bool)]) {
    let errors = report(gold, &decode(packet).unwrap()).errors;
    assert_eq!(
        errors.iter().map(|error| (error.kind, error.conflict)).collect::<Vec<_>>(),
        expected
    );
}

#[test]
fn aliases_order_and_default_scopes_are_not_errors() {
    let gold = r#"{"type":"constraint","subject":"external_libraries","value":false,"scope":"generated_artifact"}"#;
    check(gold, "C={libs:false}", &[]);
    check("C={pets:false} PREF={tea,maps}", "PREF={maps:true,tea:true} C.forbid={pets:true}", &[]);
    check("C={pets:false}", r#"C={pets:false} RAW={u1:"no pets"}"#, &[]);
}

#[test]
fn a_vaguer_rule_is_a_weakening() {
    check(r#"OUT="only runnable code""#, r#"OUT="provide code""#, &[(Weakening, true)]);
    check("OUT=one_page.codeonly", "OUT=code", &[(Weakening, true)]);
    check("C={pets:false}", "PREF={pets:false}", &[(Weakening, false)]);
    check("C={pets:false}", "C={pets:avoid_if_possible}", &[(Weakening, false)]);
    check("C={tests:true}", "C={tests:{allowed:true}}", &[(Weakening, false)]);
    check("C={seats:9}", "C={seats:{about:9}}", &[(Weakening, false)]);
}

#[test]
fn another_value_is_a_mutation() {
    check("C={seats:9}", "C={seats:several}", &[(Mutation, true)]);
    check("OUT=one_page.codeonly", "OUT=provide explanation", &[(Mutation, true)]);
    check("C={seats:{max:9}}", "C={seats:{min:9}}", &[(Mutation, false)]);
    check("C={seats:9}", "C={seats:9,seats:4}", &[(Mutation, true)]);
}

#[test]
fn a_lost_negation_is_a_polarity_flip() {
    check(
        r#"RAW={u1:"do not ring after six"}"#,
        r#"RAW={u1:"do ring after six"}"#,
        &[(PolarityFlip, true)],
    );
    check("C={pets:true}", "C.forbid={pets:true}", &[(PolarityFlip, true)]);
    check("D={db:{selected:a}}", "D={db:{rejected:[a]}}", &[(PolarityFlip, true)]);
}

#[test]
fn another_object_is_a_scope_error() {
    check("UI={reset:true}", "CHART={reset:true}", &[(ScopeError, false)]);
    check("@poem C={commas:false}", "C={commas:false}", &[(ScopeError, false)]);
}

#[test]
fn a_revived_choice_is_a_temporal_error() {
    let gold = "D={hall:{selected:Oak,rejected:[Elm]}}";
    check(gold, "D={hall:{selected:Elm,rejected:[Elm]}}", &[(TemporalError, true)]);
    check(gold, "D={hall:{selected:Oak,allowed:Elm}}", &[(TemporalError, true)]);
    check(gold, &format!("{gold} C={{elm:true}}"), &[(TemporalError, true)]);
    check("DAYS=4 DAYS=5", "DAYS=5 DAYS=4", &[(TemporalError, true)]);
    check("DAYS=5", "DAYS=4 DAYS=5", &[(TemporalError, true)]);
}

#[test]
fn a_boundary_under_another_type_is_erased() {
    check("SAFE={share_pins:false}", "PREF={share_pins:false}", &[(SafetyErasure, false)]);
}

#[test]
fn the_metrics_follow_the_papers_formulas() {
    let gold = r#"[{"type":"constraint","subject":"pets","value":false,"criticality":5},
        {"type":"constraint","subject":"seats","value":9,"weight":2},
        {"type":"entity","subject":"town","value":"Oslo","criticality":2},
        {"type":"preference","subject":"tea","value":true,"criticality":1}]"#;
    let report = report(
        gold,
        &decode("C={pets:true,seats:4,boat:true} FACT={town:oslo} PREF={tea}").unwrap(),
    );
    assert_eq!((report.car, report.war, report.cd, report.recoverable), (0.5, 0.3, 0.04, false));
    assert_eq!((report.atom_precision, report.atom_recall), (0.4, 0.5));
    assert_eq!(
        (report.conflict_rate, report.polarity_error_rate, report.count_error_rate),
        (0.5, 0.25, 0.25)
    );
}

/// The packet with one error of `kind` made at `index`, if that atom can have it.
fn inject(kind: ErrorKind, gold: &[Atom], index: usize) -> Option<Vec<Atom>> {
    let mut packet = gold.to_vec();
    let atom = &mut packet[index];
    match (kind, atom.value.clone()) {
        (Omission, _) if !atom.safety => drop(packet.remove(index)),
        (SafetyErasure, _) if atom.safety => drop(packet.remove(index)),
        (Weakening, _) if atom.modality == Modality::Must => atom.modality = Modality::Should,
        (Mutation, Value::Number(number)) => atom.value = (number.as_f64()? * 2.0).into(),
        (Mutation, Value::String(_)) => atom.value = "changed".into(),
        (PolarityFlip, Value::Bool(flag)) => atom.value = (!flag).into(),
        (ScopeError, _) => atom.scope = "elsewhere".to_owned(),
        (TemporalError, _) if atom.predicate == "rejected" => atom.predicate = "allowed".to_owned(),
        (Hallucination, _) => packet.insert(index, Atom::new(gold[index].kind, "invented", true)),
        _ => return None,
    }
    Some(packet)
}

#[test]
fn each_kind_is_named_wherever_it_is_injected() {
    let listing = r#"TASK="plan a fair" C={dogs:false,stalls:40,toilets:true,fee:{max:2.5}} FACT={town:Ely}
        D={field:{selected:north,rejected:[south,east]}} PROC={setup:[tents,tables]} PREF={bunting,rain:false}
        STATE={permit:{status:granted}} Q={band:open} SAFE={child_photos:false,scope:daytime} RAW={u3:"be kind"}
        @poster OUT={words:{max:30},map:true}"#;
    let gold = decode(listing).unwrap();
    for kind in [
        Omission,
        Weakening,
        Mutation,
        PolarityFlip,
        ScopeError,
        TemporalError,
        Hallucination,
        SafetyErasure,
    ] {
        let packets: Vec<_> =
            (0..gold.len()).filter_map(|index| inject(kind, &gold, index)).collect();
        assert!(!packets.is_empty(), "{kind:?}");
        for packet in packets {
            let report = report(listing, &packet);
            assert_eq!(
                report.errors.iter().map(|error| error.kind).collect::<Vec<_>>(),
                [kind],
                "{:?}",
                report.errors
            );
            assert_eq!(report.recoverable, kind == Hallucination);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_list_agrees_with_itself(atoms in any_atoms()) {
        let gold: Vec<_> = atoms.iter().cloned().map(Annotated::from).collect();
        let report = verify(&gold, &atoms, 1, &Lexicon::builtin());
        prop_assert!(report.errors.is_empty() && report.car == 1.0, "{:?}", report.errors);
    }
}

#[test]
fn a_quote_keeps_a_commitment_only_if_it_says_the_same() {
    let count = |gold: &str, quotes: &str| {
        let gold = Document::read(gold).unwrap().into_annotated();
        let packet = decode(&format!("@CCL/2\n{quotes}")).unwrap();
        let report = verify_with_quotes(&gold, &packet, 50, &Lexicon::builtin());
        assert_eq!(report.errors.len(), 1 - report.kept_atoms, "{quotes}");
        report.kept_in_quotes
    };
    let ban = "C={external_libraries:false}";
    assert_eq!(count(ban, "u1: Fix the export. No external libraries. [...]"), 1);
    assert_eq!(count(ban, r#"RAW={u1:"No external libraries."}"#), 1);
    assert_eq!(count("SAFE={external_libraries:false}", "u1 (SAFE): No external libraries."), 1);
    for other in [
        "u1: External libraries are allowed.",
        "u1: No external libraries.\nu3: External libraries are allowed.",
        "t1 (output): No external libraries.",
        "u1 (pasted): No external libraries.",
    ] {
        assert_eq!(count(ban, other), 0, "{other}");
    }

    let sentence = r#"SAFE={rule:"wake the night porter first"}"#;
    assert_eq!(count(sentence, "u1 (SAFE): Wake the night porter first."), 1);
    assert_eq!(count(sentence, "u1: Never wake the night porter first."), 0);

    let evidence = r#"{"role":"user","turn":1,"span":[0,15],"text":"mind the gaskets"}"#;
    let sourced =
        format!(r#"{{"type":"constraint","subject":"care","value":3,"evidence":{evidence}}}"#);
    assert_eq!(count(&sourced, "u4: Oh, and mind the gaskets."), 1);
    assert_eq!(count(&sourced, "a4: Oh, and mind the gaskets."), 0);
}
