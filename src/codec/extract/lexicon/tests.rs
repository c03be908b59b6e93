use super::*;
use crate::codec::extract::normalize::derive::{Likeness, derive};
use crate::codec::extract::normalize::read;

fn load(text: &str) -> Result<Lexicon, LexiconError> {
    Lexicon::from_sources(&[("terms.toml", text)])
}

#[test]
fn faults_name_their_line() {
    let subject = |rest: &str| format!("version = 1\n[[subject]]\nname = 'a'\n{rest}");
    for (text, line, problem) in [
        (String::new(), 1, "no version"),
        ("\nversion = 2\nnovel = 1".to_owned(), 2, "version 2"),
        (subject("aliases = ['x'"), 4, "unclosed array"),
        (subject("alias = ['x']"), 4, "unknown field `alias`"),
        (subject("aliases = [' ']"), 4, "empty"),
        (subject("criticality = 9"), 4, "out of range"),
        (subject("aliases = ['x']\nnot = ['X']"), 5, "both an alias"),
        (
            subject("aliases = ['x']\n[[subject]]\nname = 'b'\naliases = ['X']"),
            7,
            "already means `a`",
        ),
        (
            subject("options = ['x']\n[[subject]]\nname = 'b'\noptions = ['x']"),
            7,
            "already an option",
        ),
        (subject("[[conflict]]\nbetween = ['a', 'A']"), 5, "two different"),
        (subject("aliases = ['x']\n[[refused]]\nalias = 'x'\nsubject = 'a'"), 6, "both an alias"),
    ] {
        let error = load(&text).unwrap_err();
        assert!(error.line == line && error.problem.contains(problem), "{text}\n{error}");
    }
}

#[test]
fn a_character_that_only_looks_right_is_named() {
    for (line, remedy) in [
        ("name\u{A0}= 'a'", "non-breaking"),
        ("name = “a”", "straight quotes"),
        ("nmae = 'owner’s car'", "shows the format"),
    ] {
        let error = load(&format!("version = 1\n[[subject]]\n{line}")).unwrap_err();
        assert!(error.line == 3 && error.remedy.contains(remedy), "{error}");
    }
}

#[test]
fn files_merge_and_a_negative_example_holds_in_either_order() {
    let names = ("a", "version = 1\n[[subject]]\nname = 'car'\naliases = ['auto']\nnot = ['cab']");
    let more = ("b", "version = 1\n[[subject]]\nname = 'car'\naliases = ['motor car']");
    let wrong = ("c", "version = 1\n[[subject]]\nname = 'car'\naliases = ['cab']");
    let merged = Lexicon::from_sources(&[names, more]).unwrap();
    assert_eq!(
        ["Auto", "motor-car", "cab"].map(|it| merged.canonical(it)),
        [Some("car"), Some("car"), None]
    );
    assert_ne!(merged.fingerprint(), Lexicon::from_sources(&[names]).unwrap().fingerprint());
    assert!(Lexicon::from_sources(&[names, wrong]).is_err());
    assert!(Lexicon::from_sources(&[wrong, names]).is_err());
}

/// Whether the second sentence ends the first one's first atom, found as the ledger finds it.
fn ends(earlier: &str, later: &str) -> bool {
    let lexicon = Lexicon::builtin();
    let atoms = |text| read(text, &lexicon).unwrap_or_else(|| panic!("unread: {text}")).atoms;
    let earlier = &atoms(earlier)[0];
    let keys = lexicon.conflict_keys(earlier);
    atoms(later).iter().any(|later| {
        lexicon.conflict_keys(later).iter().any(|key| keys.contains(key))
            && lexicon.supersedes(later, earlier)
    })
}

#[test]
fn a_change_ends_what_it_changes() {
    for (earlier, later) in [
        ("No external libraries.", "libs=true"),
        ("No emojis.", "Emojis are fine now."),
        ("Always use semicolons.", "Stop using semicolons."),
        ("Use tabs.", "Use spaces."),
        ("Use Postgres.", "Let's go with SQLite."),
        ("We ruled out Postgres.", "Use Postgres."),
        ("Use Jira.", "Use Linear instead of Jira."),
        ("Use Postgres for storage.", "Use MySQL for storage."),
        ("Always use snake_case for class names.", "Use PascalCase for class names."),
        ("End function names with '_a'.", "All function names must end with '_b'."),
        ("Keep it under 200 words.", "Use at most 300 words."),
        ("The deadline is Friday.", "Move the deadline to Monday."),
        ("The deadline is 2027-01-04.", "The deadline is 2027-02-01."),
        ("My budget is $300.", "My budget is $450."),
        ("I live in Lyon.", "I moved to Nantes."),
        ("I'm vegetarian.", "I'm no longer vegetarian."),
        ("I like olives.", "I hate olives."),
        ("I prefer tea to coffee.", "I prefer coffee to tea."),
        ("No sugar.", "No sugar unless I ask."),
        ("Docstrings are required.", "Docstrings are optional."),
        ("We haven't decided on the venue.", "The venue is Somerset House."),
    ] {
        assert!(ends(earlier, later), "{earlier} / {later}");
    }
}

#[test]
fn a_second_fact_ends_nothing() {
    for (earlier, later) in [
        ("No emojis.", "Don't use emojis."),
        ("I'm allergic to eggs.", "I'm allergic to soy."),
        ("I like jazz.", "I like folk."),
        ("The hotel must have a pool.", "The hotel must have a gym."),
        ("We ruled out MySQL.", "We ruled out MongoDB."),
        ("Use Postgres.", "Also use MongoDB."),
        ("Use Postgres for storage.", "Use SQLite for tests."),
        ("Start function names with 'a_'.", "End function names with '_b'."),
        ("Use at least 100 words.", "Use at most 300 words."),
        ("Keep functions under 50 lines.", "Keep functions under 4 parameters."),
        ("The meeting is on Friday.", "The meeting is at 3pm."),
        ("My booking number is AB1234.", "My booking number is CD5678."),
        ("In tests, no mocks.", "In demos, mocks are fine."),
        ("No sugar.", "I love sugar."),
        ("Never share passwords.", "Feel free to share passwords."),
        ("Write a poem about rain.", "Write a poem about snow."),
    ] {
        assert!(!ends(earlier, later), "{earlier} / {later}");
    }
}

const CORPUS: [&str; 12] = [
    "No rental car.",
    "Always use feature flags.",
    "Always use feature flags.",
    "No pull requests.",
    "Use Python3.",
    "No configuration files.",
    "No PRs.",
    "Use featureflags.",
    "No config files.",
    "No dependancies.",
    "Use Python2.",
    "No PRs.",
];

#[test]
fn derive_proposes_variants_and_reports_drift() {
    let derived = derive(&CORPUS, &Lexicon::builtin());
    let mut found: Vec<_> =
        derived.proposals.iter().map(|it| (it.likeness, &*it.alias, &*it.subject)).collect();
    found.sort_unstable();
    let expected = [
        (Likeness::Form, "featureflags", "feature_flags"),
        (Likeness::Spelling, "dependancies", "external_libraries"),
        (Likeness::Clipping, "config_files", "configuration_files"),
        (Likeness::Initials, "PRs", "pull_requests"),
    ];
    assert_eq!(found, expected);
    assert_eq!(derived.drift.new_subjects, [("PRs".to_owned(), 2)]);
    assert_eq!(derived.drift.faded_subjects, ["rental_car"]);
    assert_eq!(
        (derived.drift.earlier.subjects_in_lexicon, derived.drift.later.subjects_in_lexicon),
        (1, 0)
    );
}

#[test]
fn a_verdict_of_either_kind_is_not_asked_for_again() {
    for accepted in [true, false] {
        let proposals = derive(&CORPUS, &Lexicon::builtin()).proposals;
        let entries: String = proposals.iter().map(|it| it.entry(accepted)).collect();
        let project = format!("version = 1\n{entries}");
        let lexicon =
            Lexicon::from_sources(&[&BUILTIN[..], &[("project", &project)]].concat()).unwrap();
        assert!(derive(&CORPUS, &lexicon).proposals.is_empty());
        assert_eq!(lexicon.canonical("config files"), accepted.then_some("configuration_files"));
    }
}
