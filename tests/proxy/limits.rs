//! Each limit, just under and just over.

use std::io::{Read, Write};

use crate::fixtures::*;
use crate::support::{Proxy, Upstream, eventually};

const MIB: usize = 1 << 20;

/// A valid request of exactly `length` bytes.
fn padded(length: usize) -> String {
    SHORT.to_owned() + &" ".repeat(length - SHORT.len())
}

#[test]
fn the_body_limit_holds_however_the_body_is_sent() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--max-body-mb", "1"]);
    for (length, status) in [(MIB, 200), (MIB + 1, 413)] {
        let body = padded(length);
        let chunked = format!("{length:x}\r\n{body}\r\n0\r\n\r\n");
        assert_eq!(proxy.post(CHAT, &[], &body).status, status);
        assert_eq!(proxy.post(CHAT, &[("transfer-encoding", "chunked")], chunked).status, status);
        assert_eq!(proxy.post(CHAT, &[("content-encoding", "gzip")], gzip(&body)).status, status);
        let zstd = zstd::encode_all(body.as_bytes(), 1).unwrap();
        assert_eq!(proxy.post(CHAT, &[("content-encoding", "zstd")], zstd).status, status);
    }
    assert_eq!(upstream.received().len(), 4);
    assert_eq!(
        proxy.post("/v1/files", &[], padded(3 * MIB)).status,
        200,
        "uploads are not held, so not limited"
    );
    assert_eq!(proxy.metric("buffered_bytes", &[]), 0.0);
}

#[test]
fn a_413_comes_before_the_body_and_reaches_a_client_that_sends_it_anyway() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &[]);
    let mut client = proxy.connect();
    client.send("POST", "/v1/messages", &[("content-length", &(64 * MIB + 1).to_string())], "");
    let reply = client.reply();
    assert_refused(&reply, 413, "64 MiB");
    assert_eq!(reply.json()["error"]["type"], "request_too_large");
    client.write_all(&vec![b' '; 16 * MIB]).unwrap();
}

#[test]
fn full_buffers_give_503_until_they_empty() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--max-body-mb", "1", "--max-buffered-mb", "1"]);
    let mut stalled = proxy.connect();
    stalled.send("POST", CHAT, &[("content-length", &MIB.to_string())], padded(MIB - 1000));
    eventually("the bytes are held", || proxy.metric("buffered_bytes", &[]) == (MIB - 1000) as f64);

    let reply = proxy.post(CHAT, &[], padded(1001));
    assert_refused(&reply, 503, "--max-buffered-mb");
    assert_eq!(reply.header("retry-after"), Some("1"));
    assert_eq!(proxy.post(CHAT, &[("content-encoding", "gzip")], gzip(padded(1001))).status, 503);
    assert_eq!(proxy.post(CHAT, &[], padded(1000)).status, 200);
    drop(stalled);
    eventually("the bytes are released", || proxy.metric("buffered_bytes", &[]) == 0.0);
    assert_eq!(proxy.post(CHAT, &[], padded(MIB)).status, 200);
    eventually("the bytes are released", || proxy.metric("buffered_bytes", &[]) == 0.0);
    assert_eq!(proxy.post(CHAT, &[("content-encoding", "gzip")], gzip(padded(MIB))).status, 200);
}

#[test]
fn a_bound_on_memory_refuses_a_body_whose_work_would_pass_it() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--memory-mb", "256"]);
    assert_eq!(proxy.post(CHAT, &[], padded(MIB)).status, 200);
    assert_refused(&proxy.post(CHAT, &[], padded(MIB + 1)), 413, "--memory-mb");
}

#[cfg(target_os = "linux")]
#[test]
fn the_pool_has_as_many_threads_as_asked_for_and_one_for_small_jobs() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--threads", "37"]);
    eventually("38 threads are named codec", || {
        let tasks = std::fs::read_dir(format!("/proc/{}/task", proxy.id())).unwrap().flatten();
        let names = tasks.filter_map(|task| std::fs::read(task.path().join("comm")).ok());
        names.filter(|name| name == b"codec\n").count() == 38
    });
}

#[test]
fn one_request_too_many_gets_503_while_probes_still_answer() {
    let (upstream, gate) = gated_upstream();
    let proxy = Proxy::start(&upstream, &["--max-requests", "3"]);
    let streams = [(); 3].map(|()| open_stream(&proxy));
    let reply = proxy.post(CHAT, &[], SHORT);
    assert_refused(&reply, 503, "--max-requests");
    assert_eq!(reply.header("retry-after"), Some("1"));
    assert_eq!(proxy.admin_get("/healthz", &[]).status, 200);
    assert_eq!(proxy.metric("requests_in_flight", &[]), 3.0);
    assert_eq!(
        proxy.metric("buffered_bytes", &[]),
        0.0,
        "a body that has been sent is no longer held"
    );
    gate.open();
    streams.into_iter().for_each(finish_stream);
    assert_eq!(proxy.post(CHAT, &[], SHORT).status, 200);
}

#[test]
fn a_stalled_request_times_out_and_a_slow_reply_does_not() {
    let (upstream, gate) = gated_upstream();
    let proxy = Proxy::start(&upstream, &["--receive-timeout", "3"]);
    let stream = open_stream(&proxy);
    let stalled_bodies = [CHAT, "/v1/files"].map(|path| {
        let mut client = proxy.connect();
        client.send("POST", path, &[("content-length", "100")], "{");
        client
    });
    let stalled_heads = ["", "POST /v1/chat"].map(|start| {
        let mut client = proxy.connect();
        client.write_all(start.as_bytes()).unwrap();
        client
    });
    for mut client in stalled_bodies {
        assert_refused(&client.reply(), 408, "--receive-timeout");
    }
    for mut client in stalled_heads {
        assert_eq!(client.read(&mut [0]).unwrap(), 0);
    }
    gate.open();
    finish_stream(stream);
}

#[test]
fn a_head_may_have_128_kib_and_100_headers() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &[]);
    let status = |headers: &[(&str, &str)]| proxy.connect().request("GET", "/", headers, "").status;
    let of_length = |kib: usize| status(&[("x-filler", &"x".repeat(kib << 10))]);
    assert_eq!((of_length(127), of_length(260)), (200, 431));
    // The client adds `host`.
    assert_eq!((status(&[("x-a", "a"); 99]), status(&[("x-a", "a"); 100])), (200, 431));
}
