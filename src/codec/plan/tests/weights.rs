//! Every weight and threshold of a policy changes the outcome.

use serde_json::json;

use super::super::advice::Advised;
use super::super::envelope::Envelope;
use super::super::rank;
use super::*;
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::notation::ccl::Line;
use crate::codec::notation::weights::Thresholds;

/// Sentences of every sort, and far more of them than fit.
fn crowded() -> Chat {
    let mut chat =
        Chat::of(&["No external libraries. Use Postgres.", "Keep answers under 90 words."]);
    let tale = format!("A: {}", "The pier was long and the night was cold. ".repeat(12));
    chat = chat.then(&[
        "Describe Pier 9 in Bergen.",
        &tale,
        "Why are gulls loud?",
        &tale,
        "Why are terns shy?",
    ]);
    for n in 0..40 {
        let line = match n % 5 {
            0 => format!(
                "Never share the password of vault v{n}. My vault v{n} was built in {}.",
                1900 + n
            ),
            1 => format!("Always send report R{n} to queue q_{n} unless it is empty."),
            2 => format!("You must wrap crate {n} in wool, not in paper."),
            3 => format!("My neighbour Ilse{n} keeps {n} hens beside the harbour."),
            _ => format!(
                "Crate {} should be wrapped in linen, not in paper. Why is dock {n} closed?",
                n - 2
            ),
        };
        chat = chat
            .then(&[&line, &format!("Is quay {n} open in March?")])
            .padded(usize::from(n % 4 == 3));
    }
    chat.padded(20).then(&["Where are the hens and the wool?"])
}

#[test]
fn each_has_an_effect() {
    let chat = crowded();
    let mut whole = Conversation::new(Arc::default());
    whole.sync(&chat.turns[..1]);
    let libraries = whole
        .encode_whole(&Limits::with_budget(BUDGET))
        .atoms
        .into_iter()
        .find(|atom| atom.value == false);
    let advice = Advice {
        atoms: Vec::from_iter(libraries.map(|it| Atom { value: true.into(), ..it })),
        ..Advice::default()
    };
    let outcome = |settings: &Settings| {
        let mut conversation = Conversation::new(Arc::new(settings.clone()));
        conversation.sync(&chat.turns);
        let plan = conversation.plan(&Limits::with_budget(4000), &mut |_| advice.clone());
        let (_, cut) = conversation.current_cut().unwrap();
        (
            plan.action,
            format!("{:?}", rank::rank(&conversation.sources(), &cut, &Advised::default())),
        )
    };
    let settings = Settings { overflow: super::super::Overflow::Trim, ..Settings::default() };
    let usual = outcome(&settings);

    let weights = json!(settings.weights);
    for (group, members) in weights.as_object().unwrap() {
        for name in members.as_object().unwrap().keys() {
            let changes = [0.0, 50.0].into_iter().any(|value| {
                let mut changed = weights.clone();
                changed[group][name] = value.into();
                outcome(&Settings {
                    weights: serde_json::from_value(changed).unwrap(),
                    ..settings.clone()
                }) != usual
            });
            assert!(changes, "weights.{group}.{name}");
        }
    }
    for name in ["low_confidence", "span_confidence", "max_risk"] {
        let changes = [0.0, 1.1].into_iter().any(|value| {
            let thresholds = serde_json::from_value(json!({name: value})).unwrap();
            outcome(&Settings { thresholds, ..settings.clone() }) != usual
        });
        assert!(changes, "thresholds.{name}");
    }
}

#[test]
fn min_risk_decides_what_is_minified() {
    let atoms = (0..60).map(|n| Atom {
        criticality: 2,
        risk: 0.3,
        ..Atom::new(AtomType::Constraint, format!("rule{n}x"), true)
    });
    let lines: Vec<Line> = atoms.map(Line::from).collect();
    let minified = |min_risk| {
        let envelope =
            Envelope::Packet { turns: 1, opener: None, recall_tool: None, is_terse: false };
        envelope.minified(
            &lines,
            &Thresholds { min_risk, ..Thresholds::default() },
            Counter::default(),
        )
    };
    assert_eq!(minified(0.25), None);
    assert!(minified(0.5).is_some_and(|text| text.contains("@CCL/2m")));
}
