use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::language::LANGUAGES;
use super::lexeme::lexemes;
use super::phrase::Utterance;
use super::tuning::MOST_WORDS;
use super::*;
use crate::codec::extract::lexicon::file::Source;
use crate::codec::extract::lexicon::{BUILTIN, Lexicon};
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::notation::ccl;
use crate::codec::notation::format::Format;
use crate::codec::text::tokens::Counter;

#[test]
fn every_embedded_example_holds() {
    let lexicon = Lexicon::builtin();
    let frames = FRAME_FILES.map(|(name, text)| check::frames(Source { name, text }, &lexicon));
    let domains = BUILTIN.map(|(name, text)| check::domain(Source { name, text }, &lexicon));
    let failures = frames.into_iter().chain(domains).flat_map(|it| it.unwrap().failures);
    let failures: Vec<_> =
        failures.map(|it| format!("{}:{}: {}", it.file, it.line, it.problem)).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

fn atoms(sentence: &str) -> Vec<Atom> {
    read(sentence, &Lexicon::builtin()).unwrap_or_else(|| panic!("unread: {sentence}")).atoms
}

#[test]
fn the_papers_normalization_table_holds() {
    let no_libraries = || vec![("external_libraries", "allowed", json!(false))];
    for (phrase, expected) in [
        ("no external libraries", no_libraries()),
        ("don't use libs", no_libraries()),
        ("do not use libraries", no_libraries()),
        ("libs=false", no_libraries()),
        ("assets=0", vec![("external_assets", "allowed", json!(false))]),
        ("350 agents", vec![("agent_count", "equals", json!(350))]),
        (
            "Canvas chosen, SVG rejected",
            vec![
                ("rendering_backend", "selected", json!("Canvas")),
                ("rendering_backend", "rejected", json!("SVG")),
            ],
        ),
    ] {
        let atoms = atoms(phrase);
        let found: Vec<_> =
            atoms.iter().map(|it| (&*it.subject, &*it.predicate, it.value.clone())).collect();
        assert_eq!(found, expected, "{phrase}");
    }
}

#[test]
fn losing_a_boundary_costs_most() {
    let criticality = |sentence| atoms(sentence)[0].criticality;
    let sentences = [
        "Never share my password.",
        "No external libraries.",
        "No tables.",
        "I live in Oslo.",
        "I like tea.",
    ];
    assert_eq!(sentences.map(criticality), [5, 5, 4, 3, 2]);
    assert!(atoms("Never share my password.")[0].safety);
}

#[test]
fn atoms_from_elsewhere_become_canonical() {
    for (subject, value, expected) in [
        ("Libs", json!("no"), "external_libraries allowed=false"),
        ("third party packages", json!(0), "external_libraries allowed=false"),
        ("libs", json!(["numpy"]), "libs equals=[numpy]"),
        ("agents", json!("1,350"), "agent_count equals=1350"),
        ("cache", json!("TRUE"), "cache required=true"),
        ("timeout", json!("30sec"), "timeout equals=30 seconds"),
        ("stay", json!("1 days"), "stay equals=1 day"),
        ("fee", json!("5 percent"), "fee equals=5%"),
        ("zip", json!("02134"), "zip equals=02134"),
        ("python", json!("3.10"), "python equals=3.10"),
        ("country", json!("NO"), "country equals=NO"),
    ] {
        let mut atom = Atom::new(AtomType::Constraint, subject, value);
        canonicalize(&mut atom, &Lexicon::builtin());
        assert_eq!(describe(&[atom]), format!("constraint {expected}"));
    }
}

#[test]
fn a_reading_that_loses_a_word_is_refused() {
    let text = "Keep the report under 12 pages";
    let mut words = lexemes(text, MOST_WORDS).unwrap();
    LANGUAGES.vocabulary.identify(&mut words);
    let sentence = Utterance::new(text, &words, &LANGUAGES.all.last().unwrap().lists);
    let keep_and_under = 0b1001;
    let loses = |subject, value: &str| {
        residue::remains(
            &sentence,
            keep_and_under,
            &[Atom::new(AtomType::Constraint, subject, value)],
        )
    };
    assert!(!loses("report", "12 pages"));
    assert!(loses("report", "12"));
    assert!(loses("report", "120 pages"));
    assert!(loses("length", "12 pages"));
}

#[test]
fn readings_cost_fewer_tokens_than_quotes() {
    // What the atoms add to a section that is already open.
    let cost = |atoms: &[Atom]| {
        let mut section = vec![Atom { subject: "x".to_owned(), ..atoms[0].clone() }];
        let before = Counter::default().count(&ccl::render(&section, Format::Core));
        section.extend_from_slice(atoms);
        Counter::default().count(&ccl::render(&section, Format::Core)) - before
    };
    let (mut as_atoms, mut as_quotes, mut dearer) = (0, 0, 0);
    for (sentence, _) in gold::labelled() {
        let Some(reading) = read(sentence, &Lexicon::builtin()) else { continue };
        let quote = cost(&[Atom::new(AtomType::VerbatimSnippet, "u17", sentence)]);
        let own = cost(&reading.atoms);
        as_atoms += own;
        as_quotes += quote;
        dearer += usize::from(own > quote);
    }
    println!("{as_atoms} tokens as atoms, {as_quotes} as quotes; {dearer} readings cost more");
    assert!(as_atoms * 100 <= as_quotes * 80);
}

/// Words that steer the reader, with marks and scripts that could trip it.
fn any_word() -> impl Strategy<Value = String> {
    let cues = "no not never don't use and or , , ; : but so unless keep under 5 my is I like the first then \
                with 'a_' \" ` ( ) = . ? l' pas de 不要 使用 を ， É ß Dr. tabs Redis - In for must be";
    let cues: Vec<_> = cues.split_whitespace().map(str::to_owned).collect();
    prop_oneof![12 => prop::sample::select(cues), 1 => "\\PC{1,4}"]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_text_is_declined_or_read_into_valid_atoms(
        words in prop::collection::vec(any_word(), 0..9),
        gap in prop::sample::select(vec![" ", " ", "", "\n"]),
        repeats in prop::sample::select(vec![1, 1, 1, 9]),
    ) {
        let text = vec![words.join(gap); repeats].join(", ");
        if let Some(reading) = read(&text, &Lexicon::builtin()) {
            prop_assert!(!reading.atoms.is_empty() && reading.atoms.iter().all(Atom::is_schema_valid));
        }
    }
}

#[test]
fn a_condition_or_a_doubt_never_leaves_a_plain_rule() {
    let lexicon = Lexicon::builtin();
    for (sentence, _) in gold::labelled().step_by(2) {
        let stem = sentence.trim_end_matches(['.', '!', '?']);
        for (changed, marker) in [
            (format!("{stem} unless Zed objects."), "Zed objects"),
            (format!("{stem}, except on Zed days."), "Zed days"),
            (format!("If Zed agrees, {stem}."), "Zed agrees"),
            (format!("Zed said {stem}."), "Zed said"),
            (format!("Maybe {stem}."), "aybe"),
        ] {
            let Some(reading) = read(&changed, &lexicon) else { continue };
            let line = describe(&reading.atoms).replace('_', " ");
            assert!(line.contains(marker), "{changed} => {line}");
        }
    }
}
