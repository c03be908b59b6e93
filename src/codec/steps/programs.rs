//! Tells what one simple command is for, from its program and the verbs among its first words.

use super::step::StepKind;
use super::verbs::{is_among, name_parts};

/// Words that only lead up to the program.
const LEADERS: &str = "sudo env time timeout nice nohup exec xargs npx bunx uvx if then else elif \
    while until do ! {";
/// They neither show nor change anything worth a line.
const SILENT: &str = "cd pushd popd export set unset source . true false : sleep wait echo printf \
    mkdir for done fi } [ [[ test exit";
const VIEWERS: &str = "cat head tail nl sed less more bat";
const LOOKERS: &str = "grep egrep fgrep rg ag ack find fd ls tree wc pwd which type stat file diff \
    cmp sort uniq cut tr awk jq yq du df ps pgrep lsof date whoami uname printenv basename dirname \
    realpath readlink column xxd od hexdump strings tee";
const CHECKERS: &str = "pytest unittest tox nox jest vitest mocha rspec phpunit ctest tsc mypy \
    pyright ruff eslint biome flake8 pylint shellcheck make ninja gcc g++ clang javac rustc mvn \
    gradle gradlew py_compile compileall";
const CHECK_VERBS: &str = "test tests runtests check build lint typecheck vet clippy compile";
const CHANGERS: &str = "rm rmdir mv cp ln chmod chown touch kill pkill killall scp rsync dd";
const EFFECT_VERBS: &str = "push deploy migrate upgrade downgrade install uninstall publish \
    release upload send apply create delete destroy drop remove add merge close comment restart \
    start stop up down kill rollback";
const LOOK_VERBS: &str =
    "status log logs diff show list ls view get describe search info blame grep";
/// Git has its own verbs: nearly all the others change the repository.
const GIT_LOOKS: &str = "rev-parse rev-list ls-files ls-tree ls-remote cat-file merge-base reflog \
    shortlog check-ignore show-ref for-each-ref diff-tree fetch";
/// These list things when they are given no name.
const GIT_LISTS: &str = "branch tag remote config";

/// A command's kind and the files that it shows or edits. `None` for one that does not count.
pub fn purpose(words: &[String]) -> Option<(StepKind, Vec<&str>)> {
    let leads = |word: &&String| {
        is_among(word, LEADERS)
            || word.contains('=')
            || word.starts_with(|c: char| c == '-' || c.is_ascii_digit())
    };
    let (program, rest) = words[words.iter().take_while(leads).count()..].split_first()?;
    if is_among(program, SILENT) {
        return None;
    }
    let program = program.rsplit('/').next().unwrap_or(program);
    let has = |flags: &str| rest.iter().any(|word| is_among(word, flags));
    let kind = match program {
        _ if has("--help --version") => StepKind::Look,
        "sed" | "perl" if rest.iter().any(|word| is_in_place(word)) => {
            return Some((StepKind::Edit, scripted_files(rest)));
        }
        "sed" => return Some((StepKind::View, scripted_files(rest))),
        "tee" => return Some((StepKind::Edit, operands(rest, "").collect())),
        "patch" | "apply_patch" | "applypatch" => StepKind::Edit,
        _ if is_among(program, VIEWERS) => {
            let valued = if program == "cat" { "" } else { "-n -c -b -v -w" };
            return Some((StepKind::View, operands(rest, valued).collect()));
        }
        "find" if has("-delete rm mv") => StepKind::Effect,
        "find" if has("-exec -execdir") && (has("-i") || !has(LOOKERS) && !has(VIEWERS)) => {
            StepKind::Command
        }
        _ if is_among(program, LOOKERS) => StepKind::Look,
        _ if is_among(program, CHANGERS) => StepKind::Effect,
        "git" => git(rest),
        _ if sends(program, rest) => StepKind::Effect,
        "curl" => StepKind::Look,
        "gh" if has("api") && has("-f -F --field --raw-field --input") => StepKind::Command,
        "gh" if has("api") => StepKind::Look,
        _ => by_verbs(program, rest),
    };
    Some((kind, Vec::new()))
}

fn is_in_place(word: &str) -> bool {
    let flags = word.strip_prefix('-').unwrap_or_default();
    flags.starts_with("-in-place")
        || flags.trim_start_matches(['p', 'n', 'E', 'r', '0']).starts_with('i')
}

/// The words that are neither options nor the values of the options in `valued`.
fn operands<'a>(words: &'a [String], valued: &'a str) -> impl Iterator<Item = &'a str> {
    let is_value = move |at: usize| at > 0 && is_among(&words[at - 1], valued);
    let words = words.iter().enumerate().filter(|(_, word)| !word.is_empty());
    words
        .filter(move |(at, word)| !word.starts_with('-') && (valued.is_empty() || !is_value(*at)))
        .map(|(_, word)| word.as_str())
}

/// The files of a program whose first operand is a script, unless an option gave that.
fn scripted_files(words: &[String]) -> Vec<&str> {
    const SCRIPT_OPTIONS: &str = "-e -f -pe -ne";
    let is_given = words.iter().any(|word| is_among(word, SCRIPT_OPTIONS));
    operands(words, SCRIPT_OPTIONS).skip(usize::from(!is_given)).collect()
}

fn git(words: &[String]) -> StepKind {
    let operands: Vec<&str> = operands(words, "-C -c --contains --merged --get").collect();
    match operands[..] {
        ["apply", ..] => StepKind::Edit,
        [verb, ..] if is_among(verb, LOOK_VERBS) || is_among(verb, GIT_LOOKS) => StepKind::Look,
        [verb] if is_among(verb, GIT_LISTS) => StepKind::Look,
        [] | [_, "list" | "show" | "status" | "get-url", ..] => StepKind::Look,
        _ => StepKind::Effect,
    }
}

/// Whether it makes an HTTP request that changes something.
fn sends(program: &str, words: &[String]) -> bool {
    words.iter().any(|word| {
        is_among(word.trim_start_matches("-X"), "POST PUT PATCH DELETE")
            || (program == "curl"
                && (is_among(word, "-d -F -T --json") || word.starts_with("--data")))
    })
}

/// The first telling word decides: `npm run build`, `python manage.py migrate`, `./deploy.sh`.
fn by_verbs(program: &str, words: &[String]) -> StepKind {
    // What follows `-c` or `-e` is code, and a phrase is a message.
    let named = words.iter().take_while(|word| !is_among(word, "-c -e") && !word.contains(' '));
    let operands = named.filter(|word| !word.starts_with('-')).take(3);
    let names = std::iter::once(program).chain(operands.filter_map(|word| word.rsplit('/').next()));
    let mut kinds = names.map(|name| {
        let parts = name_parts(name);
        let says = |verbs| parts.iter().any(|part| is_among(part, verbs));
        match () {
            () if is_among(name, CHECKERS) || says(CHECK_VERBS) => Some(StepKind::Check),
            () if parts.first().is_some_and(|verb| is_among(verb, EFFECT_VERBS)) => {
                Some(StepKind::Effect)
            }
            () => is_among(name, LOOK_VERBS).then_some(StepKind::Look),
        }
    });
    // A task runner does what its target says: `make deploy`.
    let is_runner = is_among(program, "make mvn gradle gradlew");
    match kinds.find_map(|kind| kind) {
        _ if is_runner && kinds.flatten().any(|kind| kind == StepKind::Effect) => StepKind::Effect,
        kind => kind.unwrap_or(StepKind::Command),
    }
}
