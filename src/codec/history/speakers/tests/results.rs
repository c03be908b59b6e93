//! Results that are instruction files, or placeholders.

use super::{check, check_unchanged};

#[test]
fn read_of_an_instruction_file_gives_instructions() {
    for (call, source) in [
        (r#"Read {"file_path":"/w/CLAUDE.md"}"#, "/w/CLAUDE.md"),
        (r#"read {"filePath": "C:\\w\\AGENTS.md"}"#, r"C:\w\AGENTS.md"),
        (r#"read {"path":"AGENTS.md","offset":200}"#, "AGENTS.md from line 200"),
        ("read_file <read_file><path>.clinerules/db.md</path></read_file>", ".clinerules/db.md"),
        (r#"file_editor {"command":"view","path":"AGENTS.md"}"#, "AGENTS.md"),
        (r#"shell {"command":["bash","-lc","sed -n '1,200p' s/pdf/SKILL.md"]}"#, "s/pdf/SKILL.md"),
        (r#"exec text(await tools.exec_command({cmd: "cat AGENTS.md"}))"#, "AGENTS.md"),
        ("bash cd /w && cat AGENTS.md", "AGENTS.md"),
        (r#"skill {"name":"pdf"}"#, "pdf"),
    ] {
        let expected = format!("t result |instructions({source}) No ORM.");
        check(&[&format!("a call {call}"), "t result No ORM."], &[&expected]);
    }
}

#[test]
fn other_uses_of_such_a_file_give_results() {
    for (call, result) in [
        (r#"Edit {"file_path":"AGENTS.md"}"#, "result Updated."),
        (r#"Grep {"path":"AGENTS.md"}"#, "result No ORM."),
        (r#"Read {"file_path":"docs/NOT_AGENTS.md"}"#, "result No ORM."),
        (r#"Read {"file_path":"AGENTS.md"}"#, "result File does not exist."),
        (r#"Read {"file_path":"AGENTS.md"}"#, "error Too large."),
        ("bash cat AGENTS.md README.md", "result No ORM."),
        ("bash cat AGENTS.md", "result cat: AGENTS.md: No such file or directory"),
        (r#"Skill {"skill":"pdf"}"#, "result Launching skill: pdf"),
    ] {
        check_unchanged(&[&format!("a call {call}"), &format!("t {result}")]);
    }
}

#[test]
fn placeholders_are_cleared_results() {
    for text in [
        "[Old tool result content cleared]",
        "[cleared]",
        "[output omitted]",
        "<MASKED>",
        "[Tool output removed to save space]",
        "Old environment output: (40 lines omitted)",
    ] {
        check(&["a call Bash {}", &format!("t result {text}")], &[&format!("t cleared {text}")]);
    }
    for text in
        ["Cache cleared", "removed 'a.txt'", "[removed 3 packages]", "[]", "[cleared]\n3 rows"]
    {
        check_unchanged(&["a call Bash {}", &format!("t result {text}")]);
    }
}
