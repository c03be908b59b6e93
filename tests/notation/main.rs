//! The notation's commands and `eval`, through the real binary.

#[path = "../support/mod.rs"]
mod support;

use std::fs;

use serde_json::{Value, json};
use support::{Upstream, binary};
use tempfile::TempDir;

struct Run {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Run {
    #[track_caller]
    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|_| panic!("{}{}", self.stdout, self.stderr))
    }
}

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn run(folder: &TempDir, command: &str) -> Run {
    let output = binary().args(command.split(' ')).current_dir(folder).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run {
        status: output.status.code().unwrap(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

#[test]
fn verify_exits_by_what_it_found() {
    let files = folder(&[
        ("gold", "C={pets:false,seats:9}"),
        ("bad", "C={pets:true,seats:9}"),
        ("cut", "C={pets"),
    ]);
    assert_eq!(run(&files, "verify gold --gold gold").status, 0);
    let flipped = run(&files, "verify bad --gold gold --json");
    assert_eq!((flipped.status, &flipped.json()["car"]), (1, &json!(0.5)));
    assert_eq!(flipped.json()["errors"][0]["kind"], "polarity_flip");
    let cut = run(&files, "verify cut --gold gold");
    assert!(
        cut.status == 2 && cut.stderr.starts_with("error: cut:1:3: this `{` is never closed"),
        "{}",
        cut.stderr
    );
}

#[test]
fn min_follows_the_papers_rule_where_atoms_are_scored() {
    let atom = |subject, criticality, safety| json!({"type": "constraint", "subject": subject, "value": false, "criticality": criticality, "safety": safety});
    let files = folder(&[(
        "atoms",
        &json!([atom("a", 1, false), atom("b", 4, false), atom("c", 1, true)]).to_string(),
    )]);
    assert_eq!(
        run(&files, "encode atoms --format min").stdout,
        "@CCL/1m\nC=a0\nC={b:false,c:false}\n"
    );
}

#[test]
fn json_and_yaml_keep_evidence_and_scores() {
    let atom = json!({
        "type": "entity", "subject": "town", "predicate": "equals", "value": "no", "modality": "is", "scope": "conversation",
        "evidence": "turn 3", "confidence": 0.5, "criticality": 2, "risk": 0.25, "safety": true, "weight": 1.5,
    });
    let files = folder(&[("atom", &atom.to_string())]);
    fs::write(files.path().join("yaml"), run(&files, "encode atom --format yaml").stdout).unwrap();
    assert_eq!(run(&files, "decode yaml").json(), json!([atom]));
}

#[test]
fn a_diff_applies_and_a_merge_lists_its_conflicts() {
    let files = folder(&[("old", "DAYS=4 PREF={tea}"), ("new", "DAYS=5 PREF={tea,maps}")]);
    fs::write(files.path().join("patch"), run(&files, "diff old new").stdout).unwrap();
    assert_eq!(
        run(&files, "diff old patch --apply --record").json(),
        json!({"DAYS": 5, "PREF": ["tea", "maps"]})
    );
    let merged = run(&files, "merge old new");
    assert_eq!(merged.stdout, "@CCL/1\nDAYS=5\nPREF={tea,maps}\n");
    assert_eq!(merged.stderr, "conflict: C={days:4} gives way to C={days:5}\n");
}

#[test]
fn what_compress_prints_verifies_against_its_own_atoms() {
    let files = folder(&[(
        "prompt",
        "Plan a fair. Never publish the stallholders' phone numbers. No dogs.",
    )]);
    let output = run(&files, "compress prompt --json");
    fs::write(files.path().join("output"), &output.stdout).unwrap();
    fs::write(files.path().join("packet"), output.json()["packet"].as_str().unwrap()).unwrap();
    fs::write(files.path().join("atoms"), output.json()["atoms"].to_string()).unwrap();
    let [whole, packet] = ["output", "packet"]
        .map(|file| run(&files, &format!("verify {file} --gold atoms --json")).json());
    assert_eq!((&whole["car"], &whole["errors"]), (&json!(1.0), &json!([])));
    assert_eq!(whole, packet);
}

#[test]
fn eval_needs_no_argument_and_scores_every_recorded_reply() {
    let files = folder(&[]);
    let results = run(&files, "eval --json --plot plot.svg").json();
    let recorded: Value =
        serde_json::from_str(include_str!("../../cases/decoder-replies.json")).unwrap();
    let methods = results["round_trip"]["methods"].as_array().unwrap();
    let scored: u64 = methods.iter().map(|row| row["cases"].as_u64().unwrap()).sum();
    let replies = recorded["replies"].as_array().unwrap().len() as u64;
    assert!(
        scored > 0 && scored == replies,
        "a rendering or a case changed: run the decoder again"
    );
    assert_eq!(results["verdicts"].as_array().unwrap().len(), 5);
    assert!(fs::read_to_string(files.path().join("plot.svg")).unwrap().contains("CCL-Core"));
}

const CASE: &str = r#"version = 1
source = "Leave the dogs at home."
gold = [{ weight = 4, atom = "C={dogs:false}", said = "dogs at home" }]"#;

#[test]
fn an_endpoint_sees_only_renderings_and_its_replies_can_be_scored_again() {
    let decoder = Upstream::with(|_, peer| {
        let atoms = json!([{"type": "constraint", "subject": "dogs", "value": true}]).to_string();
        peer.json(200, &json!({"choices": [{"message": {"role": "assistant", "content": atoms}}]}));
    });
    let files = folder(&[("dogs.toml", CASE)]);
    let asked = run(
        &files,
        &format!(
            "eval . --json --decoder-url {} --decoder-model m --save-replies run",
            decoder.url()
        ),
    );
    assert_eq!(asked.json()["round_trip"]["methods"][0]["polarity_error_rate"], 1.0);
    let requests = decoder.received();
    assert_eq!(requests.len(), 5);
    assert!(
        requests
            .iter()
            .all(|request| request.text().contains("dogs") && !request.text().contains("home"))
    );
    assert_eq!(run(&files, "eval . --json --replies run").json(), asked.json());
}

#[test]
fn a_refusing_endpoint_is_an_error() {
    let decoder = Upstream::with(|_, peer| peer.json(401, &json!({})));
    let asked = run(
        &folder(&[("dogs.toml", CASE)]),
        &format!("eval . --decoder-url {} --decoder-model m", decoder.url()),
    );
    assert!(asked.status == 2 && asked.stderr.contains("401"), "{}", asked.stderr);
}

#[test]
fn the_manuals_examples_print_what_it_shows() {
    let files = folder(&[]);
    let blocks = include_str!("../../docs/commands.md").split("```console\n").skip(1);
    let examples: Vec<_> =
        blocks.flat_map(|block| block.split("```").next().unwrap().split("$ ").skip(1)).collect();
    assert!(examples.len() > 10);
    for (command, shown) in examples.iter().map(|example| example.split_once('\n').unwrap()) {
        if let Some(name) = command.strip_prefix("cat ") {
            fs::write(files.path().join(name), shown).unwrap();
        }
        let script = format!("exec 2>&1; {}", command.replace("context-codec", "\"$0\""));
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &script])
            .arg(binary().get_program())
            .current_dir(&files)
            .output()
            .unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout), shown, "{command}");
    }
}
