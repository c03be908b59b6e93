//! Metrics and log lines.

use std::io::Write;

use serde_json::{Value, json};

use crate::fixtures::*;
use crate::support::{Proxy, Upstream, eventually};

#[test]
fn metrics_agree_with_the_reply_headers() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--budget", "600"]);
    let streamed = long().replacen('{', r#"{"stream":true,"#, 1);
    let replies = [long(), streamed, SHORT.to_owned()].map(|body| proxy.post(CHAT, &[], body));
    let total = |header| {
        replies
            .iter()
            .map(|reply| reply.header(header).unwrap().parse::<f64>().unwrap())
            .sum::<f64>()
    };
    let (tokens_in, tokens_out) = (total("x-codec-tokens-in"), total("x-codec-tokens-out"));
    let check = |name, labels: &[(&str, &str)], expected| {
        assert_eq!(proxy.metric(name, labels), expected, "{name}")
    };
    check("requests_total", &[("route", "default"), ("outcome", "compressed")], 2.0);
    check("requests_total", &[("outcome", "passthrough")], 1.0);
    check("responses_total", &[("status", "2xx")], 3.0);
    check("tokens_in_total", &[], tokens_in);
    check("tokens_out_total", &[], tokens_out);
    check("tokens_saved_total", &[], tokens_in - tokens_out);
    check("compression_ratio_count", &[], 2.0);
    check("checkpoints_total", &[], 1.0);
    check("added_latency_seconds_count", &[], 3.0);
    check("provider_prompt_tokens_total", &[], 300.0);
    check("provider_cached_tokens_total", &[], 120.0);
    check("requests_in_flight", &[], 0.0);
    assert!(proxy.metric("atoms_total", &[]) > 0.0);
}

#[test]
fn the_net_saving_goes_negative_at_a_checkpoint_where_the_models_cache_is_cheap() {
    let upstream = Upstream::start();
    let saving = |model: &str| {
        let proxy = Proxy::start(&upstream, &["--budget", "1500"]);
        let body = |exchanges| json!({"model": model, "messages": messages(exchanges)}).to_string();
        let mut replies = (1..30).map(|exchanges| proxy.post(CHAT, &[], body(exchanges)));
        assert!(replies.any(|reply| reply.header("x-codec-outcome") == Some("compressed")));
        assert!(proxy.metric("tokens_saved_total", &[]) > 0.0);
        eventually("the bill is counted", || proxy.metric("requests_in_flight", &[]) == 0.0);
        proxy.metric("net_saving_tokens", &[])
    };
    // A cached token costs a tenth on the first, and half on the second.
    let (cheap, dear) = (saving("gpt-5.6"), saving("gpt-4o"));
    assert!(cheap < 0.0 && cheap < dear, "{cheap} {dear}");
}

#[test]
fn usage_is_read_from_compressed_replies_which_pass_unchanged() {
    const REPLY: &str = r#"{"usage":{"prompt_tokens":7,"completion_tokens":2}}"#;
    fn encoded(coding: &str) -> Vec<u8> {
        let mut deflate = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        deflate.write_all(REPLY.as_bytes()).unwrap();
        // One uncompressed meta-block, then an empty last one.
        let brotli_header = (((REPLY.len() as u32 - 1) << 4) | (1 << 20)).to_le_bytes();
        match coding {
            "gzip" => gzip(REPLY),
            "deflate" => deflate.finish().unwrap(),
            "zstd" => zstd::encode_all(REPLY.as_bytes(), 1).unwrap(),
            _ => [&brotli_header[..3], REPLY.as_bytes(), &[3]].concat(),
        }
    }
    let upstream = Upstream::with(|request, peer| {
        let (claimed, real) = request.header("x-codings").unwrap().split_once(' ').unwrap();
        peer.raw(format!(
            "HTTP/1.1 200 OK\r\ncontent-encoding: {claimed}\r\ntransfer-encoding: chunked\r\n\r\n"
        ));
        encoded(real).chunks(9).for_each(|piece| peer.chunk(piece));
        peer.end_stream();
    });
    let proxy = Proxy::start(&upstream, &[]);
    let codings = ["gzip", "deflate", "zstd", "br"];
    for (claimed, real) in
        codings.into_iter().flat_map(|claimed| codings.map(|real| (claimed, real)))
    {
        let before = proxy.metric("provider_prompt_tokens_total", &[]);
        assert_eq!(
            proxy.post(CHAT, &[("x-codings", &format!("{claimed} {real}"))], SHORT).body,
            encoded(real)
        );
        let read = proxy.metric("provider_prompt_tokens_total", &[]) - before;
        assert_eq!(read, if claimed == real { 7.0 } else { 0.0 }, "{real} called {claimed}");
    }
}

#[test]
fn each_request_is_one_log_line_without_text_or_keys() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(
        &upstream,
        &["--budget", "600", "--log-format", "json", "--log-level", "debug"],
    );
    proxy.post(
        "/v1/chat/completions?key=sk-query",
        &[("authorization", "Bearer sk-header")],
        long(),
    );
    proxy.post(CHAT, &[], &long()[..500]);
    proxy.connect().request("GET", "/v1/\"last\"", &[], "");
    proxy.wait_for_log("last");

    let lines =
        proxy.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Value>>();
    let requests: Vec<_> = lines.iter().filter(|line| line["message"] == "request").collect();
    assert_eq!(requests.len(), 3);
    assert_eq!(
        (&requests[0]["outcome"], &requests[0]["status"]),
        (&json!("compressed"), &json!(200))
    );
    assert!(requests[0]["tokens_in"].as_u64() > requests[0]["tokens_out"].as_u64());
    assert_eq!(requests[2]["path"], "/v1/\"last\"");
    let told = proxy.log() + &proxy.admin_get("/metrics", &[]).text();
    assert!(["sk-", "magenta", "valley"].iter().all(|private| !told.contains(private)), "{told}");
}

#[test]
fn the_manual_names_every_metric() {
    let upstream = Upstream::start();
    let page = Proxy::start(&upstream, &[]).admin_get("/metrics", &[]).text();
    let names: Vec<_> = page
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE context_codec_")?.split(' ').next())
        .collect();
    assert!(names.len() > 30);
    for name in names {
        assert!(include_str!("../../docs/metrics.md").contains(&format!("`{name}`")), "{name}");
    }
}

#[test]
fn what_was_left_out_is_told_by_speaker_and_the_bill_in_money() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--budget", "600"]);
    let whole = proxy.post(CHAT, &[], SHORT);
    assert_eq!(whole.header("x-codec-omitted"), Some("user=0, assistant=0, tool=0"));
    let reply = proxy.post(CHAT, &[], long());
    let [user, assistant, tool] = ["user", "assistant", "tool"]
        .map(|speaker| proxy.metric("omitted_tokens_total", &[("speaker", speaker)]));
    let counted = format!("user={user}, assistant={assistant}, tool={tool}");
    assert_eq!(reply.header("x-codec-omitted"), Some(counted.as_str()));
    assert!(user + assistant > 0.0 && tool == 0.0, "{counted}");
    proxy.wait_for_log(&format!("omitted_user={user} omitted_assistant={assistant}"));

    // gpt-4o costs $2.50 for a million tokens.
    let [tokens, dollars] =
        ["net_saving_tokens", "net_saving_dollars"].map(|it| proxy.metric(it, &[]));
    assert!(tokens != 0.0 && (dollars / tokens - 2.5e-6).abs() < 1e-12, "{dollars} {tokens}");
    assert!(proxy.metric("provider_cost_dollars_total", &[]) > 0.0);
}
