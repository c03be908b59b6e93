//! Which requests are compressed, where they go, and what the reply headers say.

use serde_json::json;

use crate::fixtures::*;
use crate::support::{Message, Proxy, Upstream};

fn number(reply: &Message, header: &str) -> usize {
    reply
        .header(header)
        .unwrap_or_else(|| panic!("no {header} in {:?}", reply.headers))
        .parse()
        .unwrap()
}

#[test]
fn a_long_history_is_compressed_and_reported() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--budget", "600"]);
    for path in
        [CHAT, "/chat/completions", "/openai/deployments/d/chat/completions?api-version=2024-10-21"]
    {
        let reply = proxy.post(path, &[("api-key", "azure")], long());
        assert_eq!(
            (reply.header("x-codec-outcome"), reply.header("x-codec-route")),
            (Some("compressed"), Some("default"))
        );
        assert!(
            number(&reply, "x-codec-tokens-in") > 2500
                && number(&reply, "x-codec-tokens-out") <= 600
        );
        assert_eq!(number(&reply, "x-codec-dropped"), 0);
        let sent = upstream.last();
        assert!(
            sent.text().contains("<context-packet>") && sent.text().contains("magenta"),
            "{}",
            sent.text()
        );
        assert!(sent.path.ends_with(path));
        assert_eq!(sent.header("api-key"), Some("azure"));
    }
}

#[test]
fn everything_else_arrives_byte_for_byte() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--budget", "600"]);
    let check = |path, headers: &[(&str, &str)], body: &[u8]| {
        let reply = proxy.post(path, headers, body);
        assert_eq!(
            (reply.status, reply.header("x-codec-outcome")),
            (200, Some("passthrough")),
            "{path} {headers:?}"
        );
        assert_eq!(upstream.last().body, body);
        assert_eq!(upstream.last().header("x-codec-bypass"), None);
    };
    for body in [SHORT.as_bytes(), b"", b"\xff\xfe{", b"[1]", &long().as_bytes()[..9000]] {
        check(CHAT, &[], body);
    }
    check(CHAT, &[("x-codec-bypass", "true")], long().as_bytes());
    check(CHAT, &[("x-codec-budget", "99999")], long().as_bytes());
    check(CHAT, &[("content-encoding", "gzip")], &gzip(SHORT));
    check(CHAT, &[("content-encoding", "gzip")], &gzip(long())[..200]);
    check(CHAT, &[("content-encoding", "zstd")], long().as_bytes());
    check(CHAT, &[("content-encoding", "lzma")], long().as_bytes());
    assert_eq!(upstream.last().header("content-encoding"), Some("lzma"));
    check("/v1/messages/count_tokens", &[], long().as_bytes());
}

#[test]
fn gzip_and_zstd_bodies_are_compressed_like_plain_ones() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--budget", "600"]);
    proxy.post(CHAT, &[], long());
    let expected = upstream.last().text();
    assert_ne!(expected, long());
    for (coding, body) in
        [("gzip", gzip(long())), ("ZSTD", zstd::encode_all(long().as_bytes(), 1).unwrap())]
    {
        proxy.post(CHAT, &[("content-encoding", coding)], body);
        assert_eq!(
            (&upstream.last().text(), upstream.last().header("content-encoding")),
            (&expected, None)
        );
    }
}

#[test]
fn a_bad_codec_header_is_named_unless_the_route_ignores_them() {
    let upstream = Upstream::start();
    let fixed = "[[route]]\nname = 'fixed'\nmatch = { path_prefix = '/fixed' }\nbudget = 600\nclient_overrides = false";
    let (proxy, _policy) = proxy_with_policy(&upstream, fixed, &[]);
    for value in ["0", "-5", "lots", "1.5", "", "99999999999999999999999"] {
        assert_refused(
            &proxy.post(CHAT, &[("x-codec-budget", value)], SHORT),
            400,
            "x-codec-budget",
        );
    }
    assert_refused(
        &proxy.post(CHAT, &[("x-codec-budget", "5"), ("x-codec-budget", "6")], SHORT),
        400,
        "once",
    );
    assert_refused(&proxy.post(CHAT, &[("x-codec-bypass", "maybe")], SHORT), 400, "x-codec-bypass");
    assert!(upstream.received().is_empty());
    for budget in ["1", &usize::MAX.to_string()] {
        assert_eq!(proxy.post(CHAT, &[("x-codec-budget", budget)], long()).status, 200);
    }

    let reply = proxy.post(
        "/fixed/v1/chat/completions",
        &[("x-codec-budget", "x"), ("x-codec-bypass", "true")],
        long(),
    );
    assert_eq!(
        (reply.header("x-codec-outcome"), reply.header("x-codec-route")),
        (Some("compressed"), Some("fixed"))
    );
    assert_eq!(
        (upstream.last().path.as_str(), upstream.last().header("x-codec-budget")),
        (CHAT, None)
    );
}

#[test]
fn shadow_mode_forwards_the_original_and_reports_the_saving() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--budget", "600", "--shadow"]);
    let reply = proxy.post(CHAT, &[], long());
    assert_eq!((upstream.last().text(), reply.header("x-codec-outcome")), (long(), Some("shadow")));
    let saved = number(&reply, "x-codec-tokens-in") - number(&reply, "x-codec-tokens-out");
    assert!(saved > 2000);
    assert_eq!(proxy.metric("tokens_saved_total", &[("mode", "shadow")]), saved as f64);
    assert_eq!(proxy.metric("tokens_saved_total", &[("mode", "live")]), 0.0);
}

#[test]
fn commitments_that_do_not_fit_are_reported_or_refused() {
    let rule = |n| json!({"role": "user", "content": format!("Never delete the table archive_{n} on host db{n}.")});
    let rules =
        (0..80).flat_map(|n| [rule(n), json!({"role": "assistant", "content": "Understood."})]);
    let body =
        json!({"model": "gpt-4o", "messages": rules.chain(messages(30)).collect::<Vec<_>>()})
            .to_string();
    let upstream = Upstream::start();
    let post = |flags: &[&str]| {
        let proxy = Proxy::start(&upstream, &[&["--budget", "300"], flags].concat());
        (proxy.post(CHAT, &[], &body), proxy)
    };

    let (reply, proxy) = post(&["--overflow", "reject"]);
    assert_refused(&reply, 400, "would keep them");
    assert!(upstream.received().is_empty());
    assert!(!proxy.wait_for_log("budget_exceeded").contains("archive"));
    let (reply, _) = post(&["--overflow", "reject", "--shadow"]);
    assert!(reply.status == 200 && number(&reply, "x-codec-dropped") > 0);
    let (reply, proxy) = post(&["--overflow", "passthrough"]);
    assert_eq!(upstream.last().text(), body);
    assert!(reply.header("x-codec-fallback").unwrap().contains("no_compression"));
    assert_eq!(proxy.metric("fallbacks_total", &[("kind", "no_compression")]), 1.0);
}

#[test]
fn requests_go_to_the_upstream_of_their_api_and_model() {
    let (openai, anthropic, local) = (Upstream::start(), Upstream::start(), Upstream::start());
    let policy = file_with(&format!(
        "version = 1\n[default]\nupstream = '{}'\nanthropic_upstream = '{}'\n\
         [[route]]\nname = 'local'\nmatch = {{ model = 'llama*' }}\nupstream = '{}'",
        openai.url(),
        anthropic.url(),
        local.url(),
    ));
    let proxy = Proxy::spawn(Proxy::command().arg("--policy").arg(policy.path()));
    let counts = || [&openai, &anthropic, &local].map(|upstream| upstream.received().len());

    proxy.post("/v1/messages?beta=true", &[("anthropic-version", "1"), ("x-api-key", "k")], SHORT);
    proxy.connect().request("GET", "/v1/models", &[("anthropic-version", "1")], "");
    let preflight = [
        ("access-control-request-method", "POST"),
        ("access-control-request-headers", "a,anthropic-version"),
    ];
    proxy.connect().request("OPTIONS", "/v1/messages", &preflight, "");
    assert_eq!(counts(), [0, 3, 0]);
    let llama = SHORT.replace("gpt-4o", "llama3");
    assert_eq!(
        proxy.post(CHAT, &[("content-encoding", "gzip")], gzip(&llama)).header("x-codec-route"),
        Some("local")
    );
    proxy.post("/v1/embeddings", &[], r#"{"input":"a","model":"llama-embed"}"#);
    proxy.post(CHAT, &[], SHORT);
    assert_eq!(counts(), [1, 3, 2]);
}
