use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::codec::notation::atom::{CONVERSATION_SCOPE, Modality, same_commitment};

const FORMATS: [Format; 5] = [Format::Core, Format::Min, Format::Json, Format::Yaml, Format::Prose];

/// Text made of the pieces that mean something to one of the parsers.
fn any_text() -> impl Strategy<Value = String> {
    #[rustfmt::skip]
    let pieces = vec![
        "a", "task", "libs", "u7", "0", "1", "35", ".", "-", "e", "true", "null", "required", "ruled", "out",
        "equals", "value", " ", "\n", "\r", "\"", "\\", ",", ":", ";", "=", "{", "}", "[", "]", "(", ")", "@",
        "->", "#", "'", "~", "CCL/1", "<", "</context-packet>", "< / Context - Packet >", "<context-packet>",
        "é", "日本", "\u{202E}", "\u{85}", "\u{2028}", "\u{A0}", "\u{E0041}", "\0", "```", "inf", "10:30",
    ];
    prop_oneof![
        6 => prop::collection::vec(prop::sample::select(pieces), 0..4).prop_map(|parts| parts.concat()),
        1 => prop::collection::vec(any::<char>(), 0..6).prop_map(String::from_iter),
    ]
}

fn any_value() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        4 => any_text().prop_map(Value::from),
        3 => any::<Option<bool>>().prop_map(Value::from),
        1 => (0..4_u64).prop_map(Value::from),
        1 => any::<i64>().prop_map(Value::from),
        1 => any::<u64>().prop_map(Value::from),
        1 => any::<f64>().prop_map(Value::from),
    ];
    let nested = leaf.clone().prop_recursive(3, 12, 3, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..3).prop_map(Value::from),
            prop::collection::vec((any_text(), inner), 0..3).prop_map(Value::from_iter),
        ]
    });
    prop_oneof![leaf, nested]
}

/// Lists in which neighbours often share a type, a scope or a subject.
pub fn any_atoms() -> impl Strategy<Value = Vec<Atom>> {
    let kind = prop::option::weighted(0.4, prop::sample::select(AtomType::ALL.to_vec()));
    let modality = prop::option::weighted(0.15, prop::sample::select(Modality::ALL.to_vec()));
    let rare = |chance| prop::option::weighted(chance, any_text());
    let step = (kind, rare(0.6), rare(0.3), any_value(), modality, rare(0.2));
    prop::collection::vec(step, 0..8).prop_map(|steps| {
        let (mut kind, mut subject, mut scope) =
            (AtomType::Goal, "task".to_owned(), CONVERSATION_SCOPE.to_owned());
        let next = |(new_kind, new_subject, predicate, value, modality, new_scope): (
            Option<_>,
            Option<_>,
            Option<_>,
            _,
            Option<_>,
            Option<_>,
        )| {
            kind = new_kind.unwrap_or(kind);
            subject = new_subject.unwrap_or(subject.clone());
            scope = new_scope.unwrap_or(scope.clone());
            let atom = Atom::new(kind, subject.clone(), value);
            Atom {
                predicate: predicate.unwrap_or(atom.predicate),
                modality: modality.unwrap_or(atom.modality),
                scope: scope.clone(),
                ..atom
            }
        };
        steps.into_iter().map(next).collect()
    })
}

#[track_caller]
fn assert_decodes_to(text: &str, atoms: &[Atom]) {
    let decoded = decode(text).unwrap_or_else(|error| panic!("{}\n{text}", error.report("", text)));
    let is_same = decoded.len() == atoms.len()
        && decoded.iter().zip(atoms).all(|(a, b)| same_commitment(a, b));
    assert!(is_same, "{text}\ngave {decoded:?}\nfor {atoms:?}");
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_format_gives_back_every_atom(atoms in any_atoms(), marks: [bool; 8]) {
        let listings = FORMATS.map(|format| render(&atoms, format));
        for listing in listings.into_iter().chain([render_mixed(&atoms, &marks)]) {
            assert_decodes_to(&listing, &atoms);
            assert_decodes_to(&format!("pin\n<context-packet>\nA legend.\n{listing}\n</context-packet>\nhi"), &atoms);
            let squeezed = listing.to_lowercase().replace([' ', '-', '/'], "");
            prop_assert!(!squeezed.contains("<contextpacket"), "{listing}");
            prop_assert!(!listing.contains(|c| c != '\n' && text::is_hidden(c)), "{listing}");
        }
    }

    #[test]
    fn text_cannot_add_a_line(text in any_text()) {
        let atom = |text: &str| Atom {
            predicate: format!("p{text}"),
            scope: format!("s{text}"),
            ..Atom::new(AtomType::State, text, json!({text: [text]}))
        };
        for format in FORMATS {
            let lines = |text| render(&[atom(text)], format).lines().count();
            prop_assert_eq!(lines(&text), lines("x"));
        }
    }

    #[test]
    fn no_input_panics(start in "(|C=|@CCL/1m C=|- |Commitments v1\nFacts: )", parts in prop::collection::vec(any_text(), 0..8)) {
        let text = start + &parts.concat();
        if let Err(error) = decode(&text) {
            prop_assert!(error.report("f", &text).contains("\nhelp: "));
        }
    }
}

#[test]
fn a_packet_is_written_as_it_is_read() {
    let listing = r#"@CCL/1
TASK=["plan a trip",code.rust]
C={unsafe_code:false,words:{min:1200,max:1500},zip:"10115"}
C.should={tabs:true}
D={database:{selected:SQLite,rejected:[Postgres]}}
PREF={walkable,local_food}
STATE={order_A1:{status:shipped,at:2024-05-20T10:30:00,rows:[[1,a@b.io],[2,null]]}}
STATE(failed)={build:"exit 1"}
@task22 TASK="write a riddle" OUT={commas:false} RAW={u22:["say \"hi\"","Vec<T>"],a23:日本語}"#;
    assert_eq!(render(&decode(listing).unwrap(), Format::Core), listing);
}

#[test]
fn long_keys_and_deep_values_survive_every_format() {
    let deep = (0..MAX_DEPTH - 2).fold(json!(1), |inner, _| json!([inner]));
    let long = json!({"\u{1}".repeat(200): 1, "k".repeat(2000): "v ".repeat(2000)});
    let atoms = [deep, long]
        .map(|value| Atom { predicate: "has".into(), ..Atom::new(AtomType::Entity, "x", value) });
    for format in FORMATS {
        assert_decodes_to(&render(&atoms, format), &atoms);
    }
}

/// Each atom as `type subject predicate value`.
#[track_caller]
fn check(listing: &str, expected: &[&str]) {
    let line = |atom: &Atom| {
        format!("{} {} {} {}", atom.kind.name(), atom.subject, atom.predicate, atom.value)
    };
    let atoms = decode(listing).unwrap();
    assert_eq!(atoms.iter().map(line).collect::<Vec<_>>(), expected);
    assert_decodes_to(&Document::read(listing).unwrap().listing(), &atoms);
}

#[test]
fn a_topic_key_names_its_atoms() {
    check(
        "DEST=New York DAYS=4",
        &[r#"entity dest equals "New York""#, "constraint days equals 4"],
    );
    check(
        "AGENT={count:90,\n  p:.25}",
        &["constraint agent_count equals 90", "constraint agent_p equals 0.25"],
    );
    check(
        "# gold\nDEST=Oslo # or Bergen\nINK=#fff",
        &[r#"entity dest equals "Oslo""#, r##"entity ink equals "#fff""##],
    );
    check("BASE={allowed:[a,b]}", &[r#"decision base allowed ["a","b"]"#]);
    check("OUT=code.only", &[r#"output_contract output equals "code.only""#]);
    check("PROC={date:[a,b]->iso}", &[r#"procedure date equals {"from":["a","b"],"to":"iso"}"#]);
    check("UNITS=m->ft", &[r#"entity units equals {"from":"m","to":"ft"}"#]);
}

#[test]
fn min_items_carry_their_values() {
    check(
        "@CCL/1m T=a.b C=pets0,maps1 G=9x9,c8 R=walk,p.25,I0=5 DEST=Oslo",
        &[
            r#"goal task equals "a.b""#,
            "constraint pets allowed false",
            "constraint maps required true",
            r#"constraint grid equals "9x9""#,
            "constraint grid_c equals 8",
            "procedure rule_walk required true",
            "procedure rule_p equals 0.25",
            "procedure rule_I0 equals 5",
            r#"entity dest equals "Oslo""#,
        ],
    );
}

#[test]
fn min_spares_unmarked_atoms_boundaries_and_quotes() {
    let atoms = decode("C={a:false,b:7,c:1,d:true} SAFE={e:false} RAW={u:x}").unwrap();
    let listing = render_mixed(&atoms, &[true, true, true, false, true, true]);
    assert_eq!(listing, "@CCL/1m\nC=a0,b7,c=1\nC={d:true}\nSAFE={e:false}\nRAW={u:x}");
}

#[test]
fn digits_that_no_number_can_hold_stay_text() {
    let values = "[007,123456789012345678901234567890,0.12345678901234567891,1e999,84.20]";
    let expected = r#"entity x equals ["007","123456789012345678901234567890","0.12345678901234567891","1e999",84.2]"#;
    check(&format!("X={values}"), &[expected]);
}

#[test]
fn repeats_merge_in_the_record() {
    let listing = "TASK=a PREF={tea} RAW={u1:x} C={n:1} TASK=b PREF={maps} RAW={u1:y} C={n:{max:9},n:2}\n@poem C.may={z:{b,a}}";
    let expected = json!({
        "TASK": ["a", "b"], "PREF": ["tea", "maps"], "RAW": {"u1": ["x", "y"]},
        "C": {"n": {"equals": 2, "max": 9}}, "@poem": {"C.may": {"z": ["a", "b"]}},
    });
    assert_eq!(Document::read(listing).unwrap().record(), expected);
    assert_eq!(Document::read(&expected.to_string()).unwrap().record(), expected);
}

#[test]
fn the_packet_counts_where_a_listed_atom_disagrees() {
    let listed =
        json!([{"type": "constraint", "subject": "pets", "value": false, "criticality": 5}]);
    let read =
        |packet| decode(&json!({"packet": packet, "atoms": listed}).to_string()).unwrap().remove(0);
    assert_eq!(read("C={pets:false}").criticality, 5);
    assert_eq!(read("C={pets:true}").value, true);
}

#[test]
fn errors_give_the_place_and_the_cause() {
    let cases = [
        ("", "1:1: there is no listing here"),
        ("@CCL/3\nA=1", "1:1: this version of the format is unknown"),
        ("Commitments v2", "1:1: this version of the format is unknown"),
        (r#"{"version":2,"atoms":[]}"#, "1:1: this version of the format is unknown"),
        ("A=1\nPREF={a,b\nC={c:1}", "2:6: this `{` is never closed"),
        ("A=[1,2}", "1:3: this `[` is never closed"),
        ("A=\"é\nB=\"x\"", "1:3: this `\"` is never closed"),
        ("C={é:1 b:2}", "1:8: expected `,` or `}`"),
        ("C={a:}", "1:6: expected a value"),
        ("C={a:1}}", "1:8: expected the end of the section"),
        ("DEST=Oslo DAYS 4", "1:16: expected `=` after the section key"),
        ("C.maybe={a:1}", "1:3: expected a modality"),
        ("@poem\nC={a:1}", "1:6: expected a section after the scope"),
        (r#"A="\ud800""#, "1:4: this escape is not valid"),
        ("<context-packet>\n@CCL/1\nA=1", "1:1: this packet is never closed"),
        ("<context-packet>\nlegend\n@CCL/1\nA=\n</context-packet>", "4:3: expected a value"),
        ("[\n{\"type\" 1}]", "2:9: this is not valid JSON"),
        (
            "[{\"type\":\"goal\",\"subject\":\"a\",\"value\":1},\n {\"type\":\"wish\"}]",
            "2:2: atom 2 is not valid",
        ),
        (
            "- {type: goal, subject: a, value: 1}\n- {type: goal, subject: a, value: 1, scpoe: b}",
            "2:1: atom 2 is not valid",
        ),
    ];
    for (text, message) in cases {
        assert_eq!(decode(text).unwrap_err().to_string(), message, "{text}");
    }
}

#[test]
fn a_report_points_at_the_fault() {
    let text = "A=1\nPREF={tea,maps";
    let expected = "f.ccl:2:6: this `{` is never closed\n  2 | PREF={tea,maps\n    |      ^\nhelp: add `}` after the last item";
    assert_eq!(decode(text).unwrap_err().report("f.ccl", text), expected);
}

#[test]
fn deep_nesting_is_refused_in_every_format() {
    for (start, step) in [
        ("A=", "["),
        ("A=", "{a:"),
        ("A=", "a->"),
        ("", "["),
        ("- ", "{"),
        ("Commitments v1\nFacts: a is ", "["),
    ] {
        let error = decode(&format!("{start}{}", step.repeat(100_000))).unwrap_err();
        assert_eq!(error.problem, error::Problem::TooDeep, "{start}{step}");
    }
}
