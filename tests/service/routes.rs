//! What a policy does to real requests.

use crate::support::{Proxy, Upstream};
use crate::{CHAT, RULE, conversation, number, serve, write_policy};

#[test]
fn each_route_has_its_own_upstream_budget_and_metrics() {
    let (main, other, folder) =
        (Upstream::start(), Upstream::start(), tempfile::tempdir().unwrap());
    let routes = format!(
        "[[route]]\nname = 'support'\nmatch.path_prefix = '/support'\nbudget = 1000\nclient_overrides = false\n\
         [[route]]\nname = 'local'\nmatch.model = 'qwen*'\nupstream = '{}'\n\
         [[route]]\nname = 'batch'\nmatch.header.x-team = 'batch'\nbudget = 2000",
        other.url()
    );
    let proxy = serve(&write_policy(folder.path(), &main, &routes));
    let body = conversation(30);

    let reply = proxy.post(CHAT, &[], &body);
    assert_eq!(reply.header("x-codec-route"), Some("default"));
    assert_eq!(main.last().text(), body);

    let reply = proxy.post(&format!("/support{CHAT}?a=1"), &[("x-codec-bypass", "true")], &body);
    assert_eq!(reply.header("x-codec-route"), Some("support"));
    assert!(number(&reply, "x-codec-tokens-out") <= 1000);
    assert_eq!(main.last().path, format!("{CHAT}?a=1"));

    let reply = proxy.post(CHAT, &[("x-team", "batch")], &body);
    assert_eq!(reply.header("x-codec-route"), Some("batch"));
    assert!(number(&reply, "x-codec-tokens-out") <= 2000);

    proxy.post(CHAT, &[], body.replace("gpt-4o", "qwen3"));
    assert_eq!((main.received().len(), other.received().len()), (3, 1));
    assert!(proxy.metric("tokens_saved_total", &[("route", "support")]) > 3000.0);
    assert_eq!(proxy.metric("tokens_saved_total", &[("route", "default")]), 0.0);
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let (upstream, folder) = (Upstream::start(), tempfile::tempdir().unwrap());
    let policy = write_policy(folder.path(), &upstream, "budget = 90000");
    let outcome = |flags: &[&str]| {
        let mut command = Proxy::command();
        command.env("CONTEXT_CODEC_POLICY", &policy).env("CONTEXT_CODEC_BUDGET", "1000");
        let reply = Proxy::spawn(command.args(flags)).post(CHAT, &[], conversation(30));
        reply.header("x-codec-outcome").unwrap().to_owned()
    };
    assert_eq!(outcome(&[]), "compressed");
    assert_eq!(outcome(&["--budget", "80000"]), "passthrough");
}

#[test]
fn shadow_mode_forwards_the_original_and_reports_what_live_mode_does() {
    let (upstream, folder) = (Upstream::start(), tempfile::tempdir().unwrap());
    let routes = "budget = 1000\n\
                  [[route]]\nname = 'trial'\nmatch.path_prefix = '/trial'\npreset = 'shadow'\n\
                  [[route]]\nname = 'strict'\nmatch.path_prefix = '/strict'\nshadow = true\noverflow = 'reject'\nbudget = 20";
    let proxy = serve(&write_policy(folder.path(), &upstream, routes));
    let body = conversation(30);
    let live = proxy.post(CHAT, &[], &body);
    assert_ne!(upstream.last().text(), body);

    let shadow = proxy.post(&format!("/trial{CHAT}"), &[], &body);
    assert_eq!(upstream.last().text(), body);
    assert_eq!(shadow.header("x-codec-outcome"), Some("shadow"));
    for header in ["x-codec-tokens-in", "x-codec-tokens-out", "x-codec-dropped"] {
        assert_eq!(number(&shadow, header), number(&live, header), "{header}");
    }
    let saved =
        |route, mode| proxy.metric("tokens_saved_total", &[("route", route), ("mode", mode)]);
    assert_eq!((saved("trial", "shadow"), saved("trial", "live")), (saved("default", "live"), 0.0));

    let never_refused = proxy.post(&format!("/strict{CHAT}"), &[], &body);
    assert_eq!((never_refused.status, upstream.received().len()), (200, 3));
    assert_eq!(upstream.last().text(), body);
}

#[test]
fn the_careful_policies_keep_the_speakers_words() {
    let upstream = Upstream::start();
    let said = [
        "I take 20 mg of lisinopril each morning.",
        "Keep answers under 200 words.",
        "I withdraw my consent to marketing.",
    ];
    let body = conversation(30).replace(RULE, &said.join(" "));
    for (policy, quoted) in
        [("high-stakes", &said[..]), ("small-local-model", &said[..]), ("support", &said[2..])]
    {
        let proxy = Proxy::start(&upstream, &["--policy", policy, "--budget", "3000"]);
        assert_eq!(proxy.post(CHAT, &[], &body).header("x-codec-outcome"), Some("compressed"));
        let forwarded = upstream.last().text();
        for sentence in quoted {
            assert!(forwarded.contains(sentence), "{policy} lost `{sentence}`");
        }
    }
}
