//! Each stored file opens whole.

use context_codec::{Format, Packet};
use serde_json::Value;

use crate::{file, run};

fn json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn a_packet_in_any_format_gives_the_atoms_that_the_release_read_from_it() {
    for (format, atoms) in
        [("core", "core"), ("min", "core"), ("prose", "core"), ("json", "json"), ("yaml", "yaml")]
    {
        let expected = json(&file(&format!("packet-{atoms}.json")));
        assert_eq!(json(&run(&format!("decode packet-{format}.txt"))), expected, "{format}");
    }
}

#[test]
fn atoms_keep_their_evidence_and_scores() {
    let atoms = file("atoms.json");
    assert_eq!(json(&Packet::parse(&atoms).unwrap().encode(Format::Json)), json(&atoms));
}

#[test]
fn policies_keep_every_key_and_route() {
    assert!(run("check default-policy.toml").contains("16000 tokens"));
    let routes = run("check --no-keys every-key-policy.toml");
    for setting in [
        "team: path /team/..., model o3 or gpt-4o*, header x-team",
        "http://127.0.0.1:2/v1",
        "http://127.0.0.1:4/v1",
        "5000 tokens",
        "7000 tokens",
        "100000 tokens",
        "reject",
        "yaml",
        "reader at http://127.0.0.1:3/v1",
        "clients need a client key",
    ] {
        assert!(routes.contains(setting), "{setting} is not in {routes}");
    }
}

#[test]
fn a_lexicon_reads_its_examples_as_before() {
    let report = run("lexicon check --no-builtin software-lexicon.toml");
    assert!(report.contains("12 of 12 examples hold"), "{report}");
}

#[test]
fn a_case_gives_the_figures_that_it_gave() {
    let results = json(&run("eval --json trip-case.toml"));
    assert_eq!(results["formats"][0]["case"], "trip-case");
    // The case's summary loses nothing, and its source keeps its length.
    assert_eq!(results["formats"][0]["car"], 1.0);
    assert_eq!(results["formats"][0]["source_o200k_tokens"], 141.0);
}
