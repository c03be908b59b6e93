//! Shell scripts: what they are for, and what their results prove.

use super::*;

fn step(script: &str) -> Step {
    fold(&turns_of(&[("bash", script, "")])).before(2)[0].clone()
}

#[test]
fn a_script_takes_the_kind_of_its_weightiest_command() {
    use StepKind::*;
    let kinds = [
        (
            Look,
            &["rg -n 'a|b; rm x' src | head", "git -C x log -3", "git branch -a", "gh pr view 7"][..],
        ),
        (
            Look,
            &["cat a.py | grep x", "find . -name '*.rs' | xargs wc -l", "curl -s localhost/health"],
        ),
        (View, &["nl -ba a.py | sed -n '4,9p'", "cd src && head -n 5 a.py"]),
        (Edit, &["sed -i 's/a > b/c/' a.py", "echo 'x' >> a.txt", "cat > a.sh <<'E'\nrm -r b\nE"]),
        (
            Check,
            &["CI=1 timeout 60 npm run test:unit 2>&1 | tail", "python -m pytest", "go vet ./..."],
        ),
        (Check, &["make", "cargo test --release", "(cd web && npx tsc)"]),
        (
            Effect,
            &["make && git push", "./deploy.sh staging", "alembic upgrade head", "make deploy"],
        ),
        (
            Effect,
            &["pip install arrow", "curl -X POST localhost/jobs", "npm start &", "git tag v2"],
        ),
        (Command, &["python run.py", "python -c 'import test'", "echo 'never closed"]),
    ];
    for (kind, scripts) in kinds {
        for script in scripts {
            assert_eq!(step(script).kind, kind, "{script}");
        }
    }
}

#[test]
fn files_are_named_only_when_certain() {
    let paths = [
        ("cd /app && sed -n 1,9p ./a.py 2>/dev/null", &["/app/a.py"][..]),
        ("sed -i '' -e 's/a/b/' -e 's/c/d/' 'my a.py' b.py", &["my a.py", "b.py"]),
        ("cat <<E > a.py && python a.py\nx = 1\nE", &["a.py"]),
        ("apply_patch <<'E'\n*** Begin Patch\n*** Add File: a.py\n+x\n*** End Patch\nE", &["a.py"]),
        ("sed -i s/a/b/ src/*.py $(git ls-files) \"$F\"", &[]),
        ("git rm --cached local.env", &[]),
    ];
    for (script, paths) in paths {
        assert_eq!(step(script).paths, paths, "{script}");
    }
}

#[test]
fn what_the_title_lacks_is_an_input() {
    let script = "cat > a.py <<'E'\nif a:\n    b()\nE\npython a.py";
    check("bash", script, "7", "Command Succeeded: $ cat > a.py <<'E' [...]; python a.py -> 7")
        .inputs(&["if a:\n    b()"]);
    let script = "python -c '\nif a:\n    b()'";
    check("bash", script, "", "Command Succeeded: $ python -c ' if a: b()' -> ok")
        .inputs(&[script]);
    let message = "It's \"done\".\n".repeat(30);
    let script = format!("git commit -m \"$(cat <<'E'\n{message}E\n)\" && git push origin fix");
    let step = step(&script);
    assert!(step.title.ends_with(" [...] && git push origin fix"), "{}", step.title);
    assert_eq!(*step.inputs[0].text, script);
}

#[test]
fn an_outcome_is_the_telling_line() {
    let log = "collecting the tests of one more module\n".repeat(9);
    let failed = format!("Exit code 1\n{log}FAILED t.py::test_a - KeyError\n1 failed in 0.4s");
    check(
        "bash",
        "pytest",
        failed,
        "Check Failed: $ pytest -> exit 1: FAILED t.py::test_a - KeyError",
    );
    let passed = format!("{log}==== 58 passed in 3.02s ====\n");
    check("bash", "pytest", passed, "Check Succeeded: $ pytest -> 58 passed in 3.02s");
    check(
        "bash",
        "./run",
        format!("{log}\u{1b}[32mdone"),
        "Command Succeeded: $ ./run -> [...] done",
    );
}

#[test]
fn nothing_is_inferred_from_a_doubtful_status() {
    let line = "Effect Failed: $ rm a.lock && make -> exit 1: rm: cannot remove 'a.lock'";
    check("bash", "rm a.lock && make", "Exit code 1\nrm: cannot remove 'a.lock'", line);
    check("bash", "rm a || true", "", "Effect Unknown: $ rm a || true -> no output");
    check("bash", "make | tail", "cc a.c", "Check Unknown: $ make | tail -> cc a.c");
    check("bash", "make | tail", "error: no cc", "Check Failed: $ make | tail -> error: no cc");
    check("bash", "grep x a", "Exit code 1", "Look Succeeded: $ grep x a -> exit 1");
    check("bash", "cat log", "error: full", "View Succeeded: $ cat log -> error: full");
    let line = "Edit Failed: $ cat > /a <<E [...] -> exit 1: no";
    check("bash", "cat > /a <<E\nx\nE", "Exit code 1\nno", line).paths(&[]).inputs(&[]);
}

#[test]
fn a_summary_hides_no_failure_and_names_no_empty_run() {
    let noise = "a line that the script printed on its way\n".repeat(8);
    let output =
        format!("<returncode>0</returncode>\n<output>\n{noise}FAILURE: tide is 3\nOK\n</output>");
    check(
        "bash",
        "./probe.sh",
        output,
        "Command Succeeded: $ ./probe.sh -> exit 0: FAILURE: tide is 3",
    );
    let output = format!("{noise}ok tides 0.2s\nok moons 0.1s [no tests to run]");
    check("bash", "go test ./...", output, "Check Succeeded: $ go test ./... -> ok tides 0.2s");
}
