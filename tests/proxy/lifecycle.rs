//! Starting, reloading and stopping.

use std::net::TcpStream;

use rustix::process::Signal;

use crate::fixtures::*;
use crate::support::{Proxy, Upstream, binary, eventually};

#[test]
fn a_bad_flag_is_named() {
    let (upstream, not_pem) = (Upstream::start(), file_with("hello"));
    let taken = upstream.address().to_string();
    for (flag, value) in [
        ("--listen", "8484"),
        ("--listen", &taken),
        ("--admin-listen", &taken),
        ("--budget", "0"),
        ("--overflow", "shrink"),
        ("--fill", "0.9"),
        ("--fill", "NaN"),
        ("--max-body-mb", "0"),
        ("--max-buffered-mb", "63"),
        ("--ca-file", "no-such-file.pem"),
        ("--ca-file", not_pem.path().to_str().unwrap()),
    ] {
        let ports = [
            ("CONTEXT_CODEC_LISTEN", "127.0.0.1:0"),
            ("CONTEXT_CODEC_ADMIN_LISTEN", "127.0.0.1:0"),
        ];
        let output = binary()
            .envs(ports)
            .args(["--upstream", &upstream.url(), flag, value])
            .output()
            .unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && error.contains(flag), "{flag} {value}: {error}");
    }
}

#[test]
fn a_proxy_pointed_at_itself_does_not_start() {
    // On Linux a bound socket keeps its port from other tests, yet lets the proxy listen there.
    let (address, socket) = closed_port();
    socket.set_reuse_address(true).unwrap();
    let _kept = cfg!(target_os = "linux").then_some(socket);
    let (listen, upstream) =
        (address.to_string(), format!("http://localhost:{}/v1", address.port()));
    let flags = ["--listen", &listen, "--admin-listen", "127.0.0.1:0", "--upstream", &upstream];
    let output = binary().args(flags).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("this proxy itself"), "{output:?}");
}

#[test]
fn sigterm_turns_readyz_false_and_lets_streams_finish() {
    let (upstream, gate) = gated_upstream();
    let mut proxy = Proxy::start(&upstream, &[]);
    let (stream, _idle) = (open_stream(&proxy), proxy.connect());
    assert_eq!(proxy.admin_get("/readyz", &[]).status, 200);
    proxy.signal(Signal::TERM);
    eventually("the port closes", || TcpStream::connect(proxy.address).is_err());
    assert_eq!(
        (proxy.admin_get("/readyz", &[]).status, proxy.admin_get("/healthz", &[]).status),
        (503, 200)
    );
    gate.open();
    finish_stream(stream);
    assert!(proxy.wait_for_exit().success());
    proxy.wait_for_log("status=200");
}

#[test]
fn requests_are_served_during_the_drain_delay_and_a_second_signal_ends_it() {
    let upstream = Upstream::start();
    let mut proxy = Proxy::start(&upstream, &["--drain-delay", "600"]);
    proxy.signal(Signal::TERM);
    eventually("/readyz turns false", || proxy.admin_get("/readyz", &[]).status == 503);
    assert_eq!(proxy.post(CHAT, &[], SHORT).status, 200);
    proxy.signal(Signal::INT);
    assert!(proxy.wait_for_exit().success());
}

#[test]
fn a_stream_that_outlasts_the_drain_timeout_is_cut_visibly() {
    let (upstream, gate) = gated_upstream();
    let mut proxy = Proxy::start(&upstream, &["--drain-timeout", "0"]);
    let mut stream = open_stream(&proxy);
    proxy.signal(Signal::TERM);
    proxy.wait_for_exit();
    assert!(stream.chunk().is_err());
    proxy.wait_for_log("still open");
    gate.open();
}

#[test]
fn a_reload_keeps_streams_and_a_bad_one_keeps_the_policy() {
    let (upstream, gate) = gated_upstream();
    let (proxy, policy) = proxy_with_policy(&upstream, "", &[]);
    let stream = open_stream(&proxy);
    let reload = |text: &str, result| {
        std::fs::write(&policy, text).unwrap();
        proxy.signal(Signal::HUP);
        eventually("the reload is counted", || {
            proxy.metric("policy_reloads_total", &[("result", result)]) > 0.0
        });
    };
    reload("version = 1\n[[route]]\nname = 'added'\nmatch = { path_prefix = '/added' }", "ok");
    assert!(proxy.admin_get("/metrics", &[]).text().contains(r#"route="added"} 0"#));
    reload("version = 1\nbudget = ", "error");
    assert_eq!(proxy.metric("policy_last_reload_successful", &[]), 0.0);
    gate.open();
    finish_stream(stream);
    assert_eq!(
        proxy.post("/added/v1/chat/completions", &[], SHORT).header("x-codec-route"),
        Some("added")
    );
}
