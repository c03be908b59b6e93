//! What users stored with release 88c7182, and every name that it gave them, still works.
//!
//! That release wrote, shipped or accepted each file in `files/`. Never change one: add the files
//! of a later release beside them. Unit tests in `store` and `engine` read the Redis values.

mod names;
mod stored;
#[path = "../support/mod.rs"]
mod support;

const FILES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/files");

fn file(name: &str) -> String {
    std::fs::read_to_string(format!("{FILES}/{name}")).unwrap()
}

/// The output of a command that must succeed, run beside the files.
#[track_caller]
fn run(command: &str) -> String {
    let output =
        support::binary().args(command.split_whitespace()).current_dir(FILES).output().unwrap();
    assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
