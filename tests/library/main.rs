//! The public Rust interface, as another crate sees it.

use context_codec::{Format, Packet};

fn packet(text: &str) -> Packet {
    Packet::parse(text).unwrap()
}

#[test]
fn every_format_gives_back_a_compressed_conversation() {
    let chat = "\u{FEFF}User: Never edit schema.sql. I live in Lyon.\r\nAssistant: Noted.";
    let compressed = Packet::compress(chat, 500).unwrap();
    assert!(compressed.encode(Format::Json).contains(r#""text":"Never edit schema.sql.""#));
    for format in [Format::Core, Format::Min, Format::Json, Format::Yaml, Format::Prose] {
        let report = packet(&compressed.encode(format)).verify(&packet(&compressed.to_string()));
        assert_eq!((report.car, report.errors), (1.0, vec![]), "{format:?}");
    }
}

#[test]
fn what_does_not_fit_is_counted() {
    let rules: String = (0..60).map(|number| format!("Never edit table_{number}.sql.\n")).collect();
    assert_eq!(Packet::compress(&rules, 4000).unwrap().dropped(), 0);
    assert!(Packet::compress(&rules, 200).unwrap().dropped() > 20);
}

#[test]
fn a_diff_and_a_merge_lead_to_the_later_value() {
    let (earlier, later) = (packet("C={rows:200,libs:false}"), packet("C={rows:350,libs:false}"));
    assert_eq!(earlier.verify(&later).errors, [("mutation", "rows".to_owned())]);
    let patched = earlier.apply(&earlier.diff(&later)).unwrap();
    for result in [patched, earlier.merge(&packet("C={rows:350}")).unwrap()] {
        assert_eq!(result.verify(&later).errors, []);
    }
}

#[test]
fn bad_input_names_its_cause() {
    let errors = [
        (Packet::parse("C={a:1"), "packet:1:3: this `{` is never closed"),
        (Packet::compress("", 100), "conversation is empty"),
        (packet("C={a:1}").apply(r#"[{"op":"remove","path":"/D"}]"#), "/D"),
    ];
    for (result, cause) in errors {
        let error = result.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
