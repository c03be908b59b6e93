use std::fs;
use std::path::Path;

use http::HeaderMap;

use super::*;
use crate::codec::plan::{Overflow, Settings};

fn parse_with(body: &str, folder: &Path, overrides: &Overrides) -> Result<Policy, PolicyError> {
    load::parse("p.toml", &format!("version = 1\n{body}"), folder, overrides).policy
}

#[track_caller]
fn policy(body: &str) -> Policy {
    let overrides = Overrides { skip_keys: true, ..Overrides::default() };
    parse_with(body, Path::new(""), &overrides).unwrap_or_else(|error| panic!("{error}"))
}

/// `body`, which starts on line 2, has one mistake, whose report holds each of `expected`.
#[track_caller]
fn check_mistake(body: &str, expected: &[&str]) {
    let overrides = Overrides { skip_keys: true, ..Overrides::default() };
    let report = parse_with(body, Path::new(""), &overrides).expect_err(body).to_string();
    assert_eq!(report.matches("\nhelp: ").count(), 1, "{report}");
    for text in expected {
        assert!(report.contains(text), "no `{text}` in:\n{report}");
    }
}

fn headers(pairs: &[(&'static str, &str)]) -> HeaderMap {
    pairs.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect()
}

fn route(name: &str, conditions: &str, settings: &str) -> String {
    format!("[[route]]\nname = '{name}'\nmatch = {{ {conditions} }}\n{settings}\n")
}

fn upstreams(route: &Route) -> [String; 2] {
    [headers(&[]), headers(&[("anthropic-version", "1")])]
        .map(|sent| route.upstream_for("/v1/models", &sent).unwrap().to_string())
}

#[test]
fn built_in_policies_load_and_serve_as_presets() {
    for (name, _) in BUILT_IN {
        let loaded = Policy::load(name, &Overrides::default()).unwrap();
        let preset = policy(&route("r", "model = 'm'", &format!("preset = '{name}'")));
        assert_eq!(loaded.default.fingerprint, preset.routes[0].fingerprint, "{name}");
    }
}

#[test]
fn the_default_policy_agrees_with_the_codecs_defaults() {
    let (route, codec) = (policy("").default, Settings::default());
    assert_eq!(route.budget_and_ceiling(None, None), (16_000, 32_000));
    let ours = &route.settings;
    assert_eq!(
        (ours.overflow, ours.recent_turns, ours.format),
        (codec.overflow, codec.recent_turns, codec.format)
    );
    assert_eq!(ours.human_tags, codec.human_tags);
    assert_eq!(upstreams(&route), ["https://api.openai.com/v1", "https://api.anthropic.com/v1"]);
}

#[test]
fn every_setting_is_documented() {
    let manual = include_str!("../../docs/policies.md");
    for key in keys::SETTINGS.iter().filter(|key| !key.starts_with("extend_")) {
        assert!(
            manual.contains(&format!("| `{key}` |")),
            "docs/policies.md has no row for `{key}`"
        );
    }
}

#[test]
fn the_first_route_whose_conditions_all_hold_wins() {
    let policy = policy(
        &[
            route("both", "path_prefix = '/support/', model = ['gpt-4o*', 'o?']", ""),
            route("path", "path_prefix = '/support'", ""),
            route("team", "header = { X-Team = 'data*' }", ""),
        ]
        .concat(),
    );
    let name =
        |path, sent: &[_], model| policy.route_for(path, &headers(sent), model).name.to_string();
    assert_eq!(name("/support/v1/responses", &[], Some("gpt-4o-mini")), "both");
    assert_eq!(name("/support/v1/responses", &[], Some("o3")), "both");
    assert_eq!(name("/support/v1/responses", &[("x-team", "data")], Some("o3-pro")), "path");
    assert_eq!(name("/support/v1/models", &[], None), "path");
    assert_eq!(name("/supporters/v1/models", &[], None), "default");
    assert_eq!(name("/v1/models", &[("x-team", "web"), ("x-team", "data-eu")], None), "team");
    assert!(policy.needs_model("/support/v1/responses", &headers(&[])));
    assert!(!policy.needs_model("/v1/responses", &headers(&[("x-team", "data")])));
}

#[test]
fn a_prefix_is_stripped_unless_it_is_the_apis_own() {
    let policy = policy(
        &(route("a", "path_prefix = '/a/b'", "") + &route("b", "path_prefix = '/v1/messages'", "")),
    );
    assert_eq!(policy.routes[0].strip_prefix("/a/b/v1/models?x=1"), "/v1/models?x=1");
    assert_eq!(policy.routes[1].strip_prefix("/v1/messages"), "/v1/messages");
}

#[test]
fn a_route_inherits_field_by_field() {
    let policy = policy(&format!(
        "[default]\nbudget = 900\nsafety_patterns = ['a']\nweights.rank.recency = 7\n\
         extractor = {{ url = 'http://127.0.0.1:1', model = 'm' }}\n{}{}",
        route(
            "more",
            "model = 'a'",
            "extend_safety_patterns = 'b'\nweights.rank.safety = 9\nextractor.model = 'n'"
        ),
        route(
            "less",
            "model = 'b'",
            "safety_patterns = []\nextractor = false\npreset = 'support'\noverflow = 'reject'"
        ),
    ));
    let [more, less] = &policy.routes[..] else { panic!("two routes") };
    let rank = more.settings.weights.rank;
    assert_eq!(
        (more.budget, more.settings.safety_patterns.len(), rank.recency, rank.safety),
        (900, 2, 7.0, 9.0)
    );
    let extractor = more.extractor.as_ref().unwrap();
    assert_eq!((&*extractor.url, &*extractor.model), ("http://127.0.0.1:1", "n"));
    assert_eq!((less.budget, less.settings.overflow), (4000, Overflow::Reject));
    assert!(less.extractor.is_none() && less.settings.safety_patterns.is_empty());
}

#[test]
fn fill_is_inherited_taken_back_and_overridden() {
    let body = format!(
        "[default]\nfill = 0.8\n{}{}",
        route("same", "model = 'a'", ""),
        route("unset", "model = 'b'", "fill = false")
    );
    let fills = |fill| {
        let policy = parse_with(&body, Path::new(""), &Overrides { fill, ..Default::default() });
        policy.unwrap().routes().map(|route| route.settings.fill).collect::<Vec<_>>()
    };
    assert_eq!(fills(None), [Some(0.8), None, Some(0.8)]);
    assert_eq!(fills(Some(0.2)), [Some(0.2); 3]);
    assert_ne!(policy(&body).default.fingerprint, policy("").default.fingerprint);
    check_mistake("[default]\nfill = 50", &["`fill` must be a number from 0.2 to 0.8"]);
}

#[test]
fn overrides_beat_every_route() {
    let overrides = Overrides {
        upstream: "http://127.0.0.1:1/v1/".parse().ok(),
        budget: Some(50),
        overflow: Some(Overflow::Trim),
        shadow: true,
        ..Overrides::default()
    };
    let body = route(
        "r",
        "model = 'm'",
        "budget = 9\noverflow = 'reject'\nanthropic_upstream = 'http://127.0.0.1:2'",
    );
    for route in parse_with(&body, Path::new(""), &overrides).unwrap().routes() {
        assert_eq!(upstreams(route), ["http://127.0.0.1:1/v1"; 2]);
        assert_eq!(
            (route.budget, route.settings.overflow, route.shadow),
            (50, Overflow::Trim, true)
        );
    }
}

#[test]
fn a_budget_flag_must_leave_room_in_every_window() {
    let body = route("local", "model = 'm'", "preset = 'small-local-model'");
    let with = |budget| {
        parse_with(&body, Path::new(""), &Overrides { budget: Some(budget), ..Default::default() })
    };
    assert!(with(8191).is_ok());
    let report = with(8192).unwrap_err().to_string();
    assert!(report.contains("--budget 8192") && report.contains("route `local`"), "{report}");
}

#[test]
fn a_small_window_lowers_only_a_budget_that_nobody_chose() {
    let limits = |settings: &str, asked, model| {
        policy(&format!("[default]\n{settings}")).default.budget_and_ceiling(asked, Some(model))
    };
    assert_eq!(limits("", None, "gpt-4"), (4096, 4096));
    assert_eq!(limits("", None, "gpt-4o"), (16_000, 32_000));
    assert_eq!(limits("", None, "unknown"), (16_000, 32_000));
    assert_eq!(limits("preset = 'coding-agent'", None, "gpt-4o"), (80_000, 96_000));
    assert_eq!(limits("preset = 'coding-agent'", None, "moonshot-v1-32k"), (16_384, 16_384));
    assert_eq!(limits("", Some(80_000), "gpt-4"), (80_000, 80_000));
    assert_eq!(limits("budget = 16000", None, "gpt-4"), (16_000, 16_000));
    assert_eq!(limits("context_window = 30000", None, "gpt-4"), (16_000, 30_000));
    let named = |budget| {
        let policy = Policy::load("coding-agent", &Overrides { budget, ..Default::default() });
        policy.unwrap().default.budget_and_ceiling(None, Some("gpt-4")).0
    };
    assert_eq!([named(None), named(Some(9000))], [4096, 9000]);
}

#[test]
fn a_policy_overrides_the_tables_window_and_prices() {
    let facts = |settings: &str, model| {
        let route = policy(&format!("[default]\n{settings}")).default;
        let prices =
            route.prices(model).map(|it| [it.input, it.output, it.cache_read, it.cache_write]);
        (route.window(model), route.cache_prices(model).read, prices)
    };
    assert_eq!(facts("", Some("gpt-4o")), (Some(128_000), 0.5, Some([2.5, 10.0, 1.25, 2.5])));
    assert_eq!(facts("", Some("unknown")), (None, 0.1, None));
    let own = "context_window = 50000\ntoken_prices = { input = 4, output = 8 }\ncache_prices.read = 0.25";
    for model in [Some("gpt-4o"), Some("unknown"), None] {
        assert_eq!(facts(own, model), (Some(50_000), 0.25, Some([4.0, 8.0, 1.0, 5.0])));
    }
}

#[test]
fn the_ceiling_follows_the_budget_in_force_within_the_window() {
    let limits = |settings: &str, asked| {
        policy(&format!("[default]\nbudget = 100\n{settings}"))
            .default
            .budget_and_ceiling(asked, None)
    };
    assert_eq!(limits("", Some(30)), (30, 60));
    assert_eq!(limits("client_overrides = false", Some(30)), (100, 200));
    assert_eq!(limits("ceiling = 500", Some(30)), (30, 500));
    assert_eq!(limits("ceiling = 500", Some(900)), (900, 900));
    assert_eq!(limits("context_window = 150", None), (100, 150));
}

#[test]
fn a_key_does_not_follow_a_route_to_another_upstream() {
    let policy = policy(&format!(
        "[default]\nupstream = 'http://127.0.0.1:1'\nupstream_key.env = 'K'\n\
         extractor = {{ url = 'http://127.0.0.1:1', model = 'm', api_key.env = 'K' }}\n{}{}",
        route("same", "model = 'a'", ""),
        route(
            "other",
            "model = 'b'",
            "upstream = 'http://127.0.0.1:2'\nextractor.url = 'http://127.0.0.1:2'"
        ),
    ));
    let held = |route: &Route| {
        (route.upstream_key.is_some(), route.extractor.as_ref().unwrap().api_key.is_some())
    };
    assert_eq!(held(&policy.routes[0]), (true, true));
    assert_eq!(held(&policy.routes[1]), (false, false));
    assert_eq!(upstreams(&policy.routes[1]), ["http://127.0.0.1:2"; 2]);
    check_mistake("[default]\nupstream_key.env = 'K'", &["p.toml:3:", "needs an `upstream`"]);
    check_mistake(
        "[default]\nupstream = 'http://a.test'\nanthropic_upstream = 'http://b.test'\nupstream_key.env = 'K'",
        &["one key to two upstreams"],
    );
}

#[test]
fn keys_are_read_from_files_and_never_shown() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("up"), "\u{FEFF}sk-upstream\r\n").unwrap();
    fs::write(folder.path().join("clients"), "# web, mobile\nsk-one, sk-two\n\nsk-three").unwrap();
    let open = "[default]\nupstream = 'http://127.0.0.1:1'\nupstream_key.file = 'up'\n";
    let exposed = Overrides { exposed: true, ..Overrides::default() };
    let refusal = parse_with(open, folder.path(), &exposed).unwrap_err().to_string();
    assert!(refusal.contains("would lend its key"), "{refusal}");

    let policy =
        parse_with(&format!("{open}client_keys.file = 'clients'"), folder.path(), &exposed)
            .unwrap();
    assert_eq!(policy.default.upstream_key.as_ref().unwrap().expose(), "sk-upstream");
    let admitted = ["sk-one", "sk-two", "sk-three", "mobile", "sk-on", ""]
        .map(|key| policy.default.admits(Some(key.as_bytes())));
    assert_eq!(admitted, [true, true, true, false, false, false]);
    assert!(!policy.default.admits(None));
    assert!(!format!("{policy:?}").contains("sk-"));
}

#[test]
fn a_key_written_into_the_file_is_not_repeated() {
    for line in [
        "upstream_key = 'hunter2'",
        "upstream_key = hunter2",
        "api_key = 'hunter2'",
        "client_keys = [\n'hunter2' 'hunter2',\n]",
        "upstream_key = { env = 'sk-hunter2' }",
        "upstream_key = { env = 'gsk_hunter2' }",
        "upstream = 'https://me:hunter2@host.test/v1'",
        "upstream = 'https://host.test/v1?k=hunter2'",
    ] {
        let error = parse_with(&format!("[default]\n{line}"), Path::new(""), &Overrides::default())
            .unwrap_err();
        assert!(!error.to_string().contains("hunter2"), "{error}");
    }
}

#[test]
fn a_mistake_is_told_with_its_line_and_remedy() {
    check_mistake(
        "[default]\nbugdet = 1",
        &[
            "p.toml:3:1: unknown key `bugdet`\n   3 | bugdet = 1\n     | ^^^^^^\nhelp: did you mean `budget`?",
        ],
    );
    check_mistake("budget = 1", &["p.toml:2:1:", "under [default]"]);
    check_mistake("[[routes]]", &["did you mean `route`?"]);
    check_mistake("[default]\nbudget = 0", &["p.toml:3:10:", "whole number from 1"]);
    check_mistake("[default]\nbudget = 16,000", &["p.toml:3:", "16_000"]);
    check_mistake("[default]\noverflow = “trim”", &["p.toml:3:", "straight quotes"]);
    check_mistake("[default]\noverflow = 'drop'", &["use one of grow, trim, passthrough, reject"]);
    check_mistake("[default]\npin = [\n  'é',\n  '(a',\n]", &["p.toml:5:3:", "unclosed group"]);
    check_mistake("[default]\npin = \"\\d+\"", &["'single quotes'"]);
    check_mistake("[default]\nthresholds.max_risk = nan", &["from 0 to 1"]);
    check_mistake("[default]\nweights.rank.recncy = 1", &["did you mean `recency`?"]);
    check_mistake("[default]\nceiling = 100", &["p.toml:3:11:", "below the budget, 16000"]);
    check_mistake("[default]\ncontext_window = 8000", &["leaves no room"]);
    check_mistake("[default]\nupstream = 'localhost:11434'", &["http://"]);
    check_mistake("[default]\nupstream = 'http://a.test:99999'", &["port"]);
    check_mistake(
        "[default]\nupstream = 'http://a.test/v1/chat/completions'",
        &["without `/chat/completions`"],
    );
    check_mistake("[default]\nextractor.model = 'm'", &["has no `url`"]);
    check_mistake("[default]\npreset = 'coding_agent'", &["did you mean `coding-agent`?"]);
    check_mistake(&route("a b", "model = 'm'", ""), &["p.toml:3:8:", "letters, digits"]);
    check_mistake(&route("default", "model = 'm'", ""), &["already a route named `default`"]);
    check_mistake(
        &(route("a", "model = 'm'", "") + &route("a", "model = 'n'", "")),
        &["p.toml:7:8:", "already a route"],
    );
    check_mistake(&route("a", "", ""), &["no condition"]);
    check_mistake(&route("a", "path_prefix = 'support'", ""), &["\"/support\""]);
    check_mistake(&route("a", "model = '^gpt.*'", ""), &["not a regular expression"]);
    check_mistake(&route("a", "headers = { a = 'b' }", ""), &["did you mean `header`?"]);
}

#[test]
fn the_version_is_required_and_an_unknown_one_is_the_only_report() {
    let report = |text| {
        load::parse("p.toml", text, Path::new(""), &Overrides::default())
            .policy
            .unwrap_err()
            .to_string()
    };
    assert!(report("").contains("no version"));
    assert!(report("version = '1'").contains("without quotes"));
    let later = report("version = 2\nnew_key = 1");
    assert!(
        later.starts_with("p.toml:1:11: unknown policy version") && !later.contains("new_key"),
        "{later}"
    );
}

#[test]
fn a_route_is_unreachable_only_when_earlier_ones_take_all_of_its_requests() {
    let is_hidden = |conditions: &[&str]| {
        let routes = conditions.iter().enumerate().map(|(n, one)| route(&format!("r{n}"), one, ""));
        let loaded = parse_with(&routes.collect::<String>(), Path::new(""), &Overrides::default());
        loaded
            .inspect_err(|error| assert!(error.to_string().contains("never match"), "{error}"))
            .is_err()
    };
    assert!(is_hidden(&["path_prefix = '/a'", "path_prefix = '/a/b', model = 'm'"]));
    assert!(is_hidden(&["model = 'gpt-*'", "model = 'gpt-4?-*'"]));
    assert!(is_hidden(&["model = 'a*'", "model = 'b*'", "model = ['a1', 'b1']"]));
    assert!(is_hidden(&["header.x = '*'", "header = { X = 'a', y = 'b' }"]));
    assert!(!is_hidden(&["path_prefix = '/a'", "path_prefix = '/ab'"]));
    assert!(!is_hidden(&["path_prefix = '/a/b'", "path_prefix = '/a'"]));
    assert!(!is_hidden(&["model = 'gpt-?'", "model = 'gpt-*'"]));
    assert!(!is_hidden(&["model = 'a*'", "model = ['a1', 'b1']"]));
    assert!(!is_hidden(&["model = '*'", "path_prefix = '/a'"]));
}

#[test]
fn the_fingerprint_follows_what_shapes_a_packet_and_nothing_else() {
    let fingerprint = |line: &str| policy(&format!("[default]\n{line}")).default.fingerprint;
    for line in [
        "budget = 9",
        "ceiling = 20000",
        "context_window = 99999",
        "overflow = 'trim'",
        "recent_turns = 9",
        "format = 'json'",
        "recall = false",
        "lexicons = 'data'",
        "extend_human_tags = '!'",
        "safety_patterns = 'a'",
        "extend_pin = 'a'",
        "summary_patterns = 'a'",
        "tokenizer = 'cl100k_base'",
        "token_margin_percent = 1",
        "thinking = 'strip'",
        "weights.risk.safety = 1",
        "thresholds.max_risk = 0.1",
        "classifier.url = 'http://127.0.0.1:1'",
    ] {
        assert_ne!(fingerprint(line), fingerprint(""), "{line}");
    }
    for line in ["shadow = true", "cache_prices.read = 0.5", "client_keys.env = 'K'"] {
        assert_eq!(fingerprint(line), fingerprint(""), "{line}");
    }
}

#[test]
fn a_lexicon_file_is_merged_watched_and_checked() {
    let folder = tempfile::tempdir().unwrap();
    let (path, terms) = (folder.path().join("p.toml"), folder.path().join("terms.toml"));
    let write = |alias: &str| {
        let lexicon = format!("version = 1\n[[subject]]\nname = 'widget'\naliases = [{alias}]");
        fs::write(&terms, lexicon).unwrap();
    };
    fs::write(&path, "version = 1\n[default]\nextend_lexicons = ['terms.toml']").unwrap();
    let load = || LivePolicy::load(path.to_str().unwrap(), Overrides::default());
    let missing = load().err().unwrap().to_string();
    assert!(
        missing.contains("p.toml:3:20: cannot read") && missing.contains("software"),
        "{missing}"
    );

    write("'gizmo'");
    let live = load().unwrap();
    let before = Arc::clone(&live.current().default);
    assert_eq!(before.settings.lexicon.canonical("gizmo"), Some("widget"));
    assert_eq!(
        before.settings.lexicon.subjects().count(),
        Settings::default().lexicon.subjects().count() + 1
    );

    write("'doodad'");
    let mut seen = None;
    assert!(!live.has_settled(&mut seen) && live.has_settled(&mut seen));
    live.reload().unwrap();
    assert_ne!(live.current().default.fingerprint, before.fingerprint);
    write("7");
    assert!(live.reload().unwrap_err().to_string().contains("terms.toml:4:"));
}

#[test]
fn a_change_counts_once_it_has_stood_for_two_polls() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p.toml");
    let write = |budget: &str| {
        fs::write(&path, format!("version = 1\n[default]\nbudget = {budget}")).unwrap()
    };
    write("100");
    let live = LivePolicy::load(path.to_str().unwrap(), Overrides::default()).unwrap();
    let mut seen = None;
    assert!(!live.has_settled(&mut seen) && !live.has_settled(&mut seen));
    write("2");
    assert!(!live.has_settled(&mut seen));
    write("200");
    assert!(!live.has_settled(&mut seen) && live.has_settled(&mut seen));
    live.reload().unwrap();

    write("oops");
    live.reload().unwrap_err();
    assert!(
        !live.has_settled(&mut seen) && !live.has_settled(&mut seen),
        "a mistake is reported once"
    );
    fs::remove_file(&path).unwrap();
    live.reload().unwrap_err();
    assert_eq!(live.current().default.budget, 200);
}

#[test]
fn an_anthropic_key_never_goes_to_openai() {
    let route = policy("").route_for("/v1/messages", &headers(&[]), None);
    for key in [("x-api-key", "sk-ant-1"), ("authorization", "Bearer sk-ant-1")] {
        assert_eq!(
            route.upstream_for("/", &headers(&[key])).unwrap().as_str(),
            route.anthropic_upstream.as_str()
        );
    }
    let other = headers(&[("authorization", "Bearer sk-1")]);
    assert_ne!(
        route.upstream_for("/", &other).unwrap().as_str(),
        route.anthropic_upstream.as_str()
    );
}
