//! What passes through unchanged, and how failures look.

use std::io::{Read, Write};

use serde_json::json;

use crate::fixtures::*;
use crate::support::{Connection, Message, Proxy, Upstream, eventually};

#[test]
fn headers_pass_both_ways_except_those_of_the_hop() {
    let upstream = Upstream::with(|_, peer| {
        let headers = [
            ("set-cookie", "a=1"),
            ("set-cookie", "b=2"),
            ("retry-after", "7"),
            ("keep-alive", "timeout=5"),
        ];
        peer.reply(429, &headers, "slow down");
    });
    let proxy = Proxy::start(&upstream, &[]);
    let passing = [
        ("authorization", "Bearer k"),
        ("anthropic-beta", "a"),
        ("anthropic-beta", "b"),
        ("x-stainless-os", "L"),
    ];
    let staying = [
        ("connection", "x-hop"),
        ("x-hop", "1"),
        ("te", "trailers"),
        ("x-codec-budget", "900"),
        ("proxy-authorization", "x"),
    ];
    let reply =
        proxy.post("/v1/chat/completions?a=%2F&a=+", &[&passing[..], &staying].concat(), SHORT);

    let sent = upstream.last();
    assert_eq!(
        (sent.path.as_str(), sent.text().as_str()),
        ("/v1/chat/completions?a=%2F&a=+", SHORT)
    );
    let mut names: Vec<_> = sent.headers.iter().map(|(name, _)| name.as_str()).collect();
    names.sort_unstable();
    let expected = "anthropic-beta anthropic-beta authorization content-length content-type host via x-stainless-os";
    assert_eq!(names.join(" "), expected);
    assert_eq!(sent.header_values("anthropic-beta"), ["a", "b"]);
    assert_eq!(sent.header("host"), Some(upstream.address().to_string().as_str()));

    assert_eq!((reply.status, reply.text().as_str()), (429, "slow down"));
    assert_eq!(reply.header_values("set-cookie"), ["a=1", "b=2"]);
    assert_eq!((reply.header("retry-after"), reply.header("keep-alive")), (Some("7"), None));
    assert_eq!(upstream.received().len(), 1);
}

#[test]
fn redirects_preflights_and_bodiless_replies_are_relayed() {
    let upstream = Upstream::with(|request, peer| match request.method.as_str() {
        "OPTIONS" => peer.raw(
            "HTTP/1.1 204 No Content\r\naccess-control-allow-origin: https://app.example\r\n\r\n",
        ),
        "HEAD" => peer.raw("HTTP/1.1 200 OK\r\ncontent-length: 12\r\n\r\n"),
        _ => peer.reply(307, &[("location", "/elsewhere")], ""),
    });
    let proxy = Proxy::start(&upstream, &[]);
    let mut client = proxy.connect();
    let preflight =
        client.request("OPTIONS", CHAT, &[("access-control-request-method", "POST")], "");
    assert_eq!(preflight.header_values("access-control-allow-origin"), ["https://app.example"]);
    client.send("HEAD", "/v1/files/f", &[], "");
    assert_eq!(client.head().header("content-length"), Some("12"));
    let redirect = client.request("GET", "/v1/models", &[], "");
    assert_eq!((redirect.status, redirect.header("location")), (307, Some("/elsewhere")));
    assert_eq!(redirect.header("access-control-allow-origin"), None);
    assert_eq!(upstream.last().header("transfer-encoding"), None);
    assert_eq!(
        (upstream.received().len(), upstream.connections()),
        (3, 1),
        "one pooled connection serves all"
    );
}

#[test]
fn each_chunk_is_relayed_before_the_next_is_sent() {
    let (upstream, gate) = gated_upstream();
    let proxy = Proxy::start(&upstream, &[]);
    let stream = open_stream(&proxy);
    gate.open();
    finish_stream(stream);
}

#[test]
fn an_upload_is_forwarded_while_it_arrives() {
    let (address, listener) = listener();
    let proxy =
        Proxy::spawn(Proxy::command().args(["--upstream", &format!("http://{address}/v1")]));
    let mut client = proxy.connect();
    let headers = [("content-type", "multipart/form-data; boundary=b"), ("content-length", "10")];
    client.send("POST", "/v1/files", &headers, b"--b\xff\x00");

    let mut upstream = std::io::BufReader::new(listener.accept().unwrap().0);
    assert_eq!(
        Message::read_head(&mut upstream).unwrap().header("content-type"),
        Some(headers[0].1)
    );
    let mut half = [0; 5];
    upstream.read_exact(&mut half).unwrap();
    assert_eq!(&half, b"--b\xff\x00");
    client.write_all(b"--b--").unwrap();
    upstream.read_exact(&mut half).unwrap();
    assert_eq!(&half, b"--b--");
}

#[test]
fn a_client_that_leaves_cancels_its_upstream_request() {
    for has_begun in [false, true] {
        let closed = Gate::default();
        let for_upstream = closed.clone();
        let upstream = Upstream::with(move |_, peer| {
            if has_begun {
                peer.start_stream();
            }
            peer.wait_for_close();
            for_upstream.open();
        });
        let proxy = Proxy::start(&upstream, &[]);
        let mut client = proxy.connect();
        client.send("POST", CHAT, &[], SHORT);
        eventually("the request arrives", || upstream.received().len() == 1);
        if has_begun {
            client.head();
        }
        drop(client);
        closed.wait();
        proxy.wait_for_log("client_left");
        assert_eq!(proxy.metric("upstream_errors_total", &[]), 0.0);
    }
}

#[test]
fn a_broken_stream_never_looks_whole() {
    let upstream = Upstream::with(|request, peer| {
        match request.header("x-break") {
            Some("short") => peer.raw("HTTP/1.1 200 OK\r\ncontent-length: 100\r\n\r\npart"),
            _ => peer.raw("HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n4\r\npart\r\n"),
        }
        peer.close();
    });
    let proxy = Proxy::start(&upstream, &[]);
    let mut client = proxy.connect();
    client.send("POST", CHAT, &[], SHORT);
    assert_eq!(client.head().status, 200);
    assert_eq!(
        client.chunk().unwrap().unwrap(),
        b"part",
        "what came before the break is delivered"
    );
    assert!(client.chunk().is_err());

    let mut client = proxy.connect();
    client.send("POST", CHAT, &[("x-break", "short")], SHORT);
    assert_eq!(client.head().header("content-length"), Some("100"));
    assert!(client.read_exact(&mut [0; 100]).is_err());

    let mut old_client = proxy.connect();
    old_client.write_all(b"GET /v1/events HTTP/1.0\r\n\r\n").unwrap();
    assert!(old_client.read_to_end(&mut Vec::new()).is_err(), "HTTP/1.0 takes a close for the end");
    assert_eq!(proxy.metric("upstream_errors_total", &[("kind", "broken_stream")]), 3.0);
}

#[test]
fn a_post_is_never_sent_twice() {
    let upstream = Upstream::with(|request, peer| match request.header("x-drop") {
        Some(_) => peer.reset(),
        None => peer.json(200, &json!({})),
    });
    let proxy = Proxy::start(&upstream, &[]);
    let mut client = proxy.connect();
    assert_eq!(client.request("POST", CHAT, &[], SHORT).status, 200);
    assert_refused(&client.request("POST", CHAT, &[("x-drop", "1")], SHORT), 502, "connection");
    assert_eq!(upstream.received().len(), 2);
    assert_eq!(client.request("POST", CHAT, &[], SHORT).status, 200);
    assert_eq!(proxy.metric("upstream_errors_total", &[("kind", "send")]), 1.0);
}

#[test]
fn an_unreachable_upstream_gives_502_in_the_shape_of_each_api() {
    let (address, _socket) = closed_port();
    let proxy =
        Proxy::spawn(Proxy::command().args(["--upstream", &format!("http://{address}/v1")]));
    let reply = proxy.post(CHAT, &[], SHORT);
    assert_refused(&reply, 502, "refused");
    assert_refused(&reply, 502, &address.to_string());
    assert_eq!(reply.json()["error"]["code"], "upstream_unreachable");
    let reply = proxy.connect().request("GET", "/v1/models", &[("anthropic-version", "1")], "");
    assert_eq!((reply.status, &reply.json()["type"]), (502, &json!("error")));
    assert_eq!(proxy.metric("upstream_errors_total", &[("kind", "connect")]), 2.0);
}

#[test]
fn a_websocket_gets_426_on_responses_and_a_tunnel_elsewhere() {
    let upstream = Upstream::with(|_, peer| {
        peer.raw("HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-accept: a\r\n\r\nhi");
        let mut word = [0; 4];
        peer.read_exact(&mut word).unwrap();
        peer.raw(word.to_ascii_uppercase());
        peer.close();
    });
    let proxy = Proxy::start(&upstream, &[]);
    let upgrade = [
        ("connection", "keep-alive, Upgrade"),
        ("upgrade", "websocket"),
        ("sec-websocket-key", "k"),
    ];
    assert_refused(
        &proxy.connect().request("GET", "/v1/responses", &upgrade, ""),
        426,
        "over HTTP",
    );
    assert!(upstream.received().is_empty());

    let mut client = proxy.connect();
    let reply = client.request("GET", "/v1/realtime?model=m", &upgrade, "");
    assert_eq!((reply.status, reply.header("upgrade")), (101, Some("websocket")));
    assert_eq!(reply.header("sec-websocket-accept"), Some("a"));
    assert_eq!(upstream.last().header("upgrade"), Some("websocket"));
    client.write_all(b"ping").unwrap();
    let mut heard = String::new();
    client.read_to_string(&mut heard).unwrap();
    assert_eq!(heard, "hiPING");
}

#[test]
fn expect_chunked_bodies_and_h2c_offers_are_understood() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--budget", "500"]);
    let mut client = proxy.connect();
    let offer =
        [("connection", "Upgrade, HTTP2-Settings"), ("upgrade", "h2c"), ("http2-settings", "AA")];
    client.send(
        "POST",
        CHAT,
        &[&offer[..], &[("expect", "100-continue"), ("transfer-encoding", "chunked")]].concat(),
        "",
    );
    assert_eq!(client.head().status, 100);
    let body = long();
    let (start, end) = body.split_at(100);
    write!(client, "64\r\n{start}\r\n{:x}\r\n{end}\r\n0\r\n\r\n", end.len()).unwrap();
    assert_eq!(client.reply().header("x-codec-outcome"), Some("compressed"));
    assert_eq!((upstream.last().header("upgrade"), upstream.last().header("expect")), (None, None));
}

#[test]
fn a_request_that_comes_back_is_refused() {
    let upstream = Upstream::with(|request, peer| {
        let proxy = request.header("x-send-to").unwrap().parse().unwrap();
        let headers: Vec<_> =
            request.headers.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        let reply = Connection::open(proxy).request("POST", &request.path, &headers, &request.body);
        peer.reply(reply.status, &[], reply.body);
    });
    let proxy = Proxy::start(&upstream, &[]);
    assert_refused(
        &proxy.post(CHAT, &[("x-send-to", &proxy.address.to_string())], SHORT),
        508,
        "back to this proxy",
    );
    assert_eq!(upstream.received().len(), 1);
}

#[test]
fn a_request_cannot_choose_its_own_host() {
    let (upstream, other) = (Upstream::start(), Upstream::start());
    let proxy = Proxy::start(&upstream, &[]);
    let host = other.address().to_string();
    assert_refused(&proxy.connect().request("CONNECT", &host, &[], ""), 400, "reverse proxy");
    for path in [format!("http://{host}/v1/models"), format!("//{host}/"), format!("/v1@{host}/")] {
        assert_eq!(proxy.connect().request("GET", &path, &[("host", &host)], "").status, 200);
    }
    assert_eq!((upstream.received().len(), other.connections()), (3, 0));
}

#[tokio::test]
async fn a_broken_stream_is_reset_for_an_http2_client() {
    use http_body_util::{BodyExt, Empty};
    use hyper_util::{client::legacy::Client, rt::TokioExecutor};

    let gate = Gate::default();
    let for_upstream = gate.clone();
    let upstream = Upstream::with(move |_, peer| {
        peer.start_stream();
        for_upstream.wait();
        peer.close();
    });
    let proxy = Proxy::start(&upstream, &[]);
    let client =
        Client::builder(TokioExecutor::new()).http2_only(true).build_http::<Empty<bytes::Bytes>>();
    let reply = client.get(proxy.url().parse().unwrap()).await.unwrap();
    gate.open();
    assert!(reply.collect().await.is_err());
}

#[test]
fn nonsense_from_either_side_harms_no_other_request() {
    let upstream = Upstream::with(|request, peer| {
        peer.raw(&request.body);
        peer.close();
    });
    let proxy = Proxy::start(&upstream, &[]);
    let huge_head = format!("HTTP/1.1 200 OK\r\nx-filler: {}\r\n\r\n", "x".repeat(1 << 20));
    let two_lengths = "HTTP/1.1 200 OK\r\ncontent-length: 1\r\ncontent-length: 2\r\n\r\nab";
    for reply in ["", "SSH-2.0\r\n\r\n", "HTTP/1.1 20", two_lengths, &huge_head] {
        assert_refused(&proxy.post("/v1/files", &[], reply), 502, "no reply");
    }
    let request = "POST /v1/chat/completions HTTP/1.1\r\nhost: h\r\n";
    for rest in
        ["content-length: -1\r\n\r\n", "transfer-encoding: chunked\r\n\r\nzz\r\n", "\0\r\n\r\n"]
    {
        let mut client = proxy.connect();
        write!(client, "{request}{rest}").unwrap();
        assert_eq!(client.head().status, 400, "{rest:?}");
    }

    let odd = "HTTP/1.1 103 Hints\r\n\r\nHTTP/1.0 999 Odd\r\n\r\nends with the connection";
    let reply = proxy.post("/v1/files", &[], odd);
    assert_eq!((reply.status, reply.text().as_str()), (999, "ends with the connection"));
    let both = "HTTP/1.1 200 OK\r\ncontent-length: 1\r\ntransfer-encoding: chunked\r\n\r\n5\r\nwhole\r\n0\r\n\r\n";
    assert_eq!(proxy.post("/v1/files", &[], both).text(), "whole");
    assert!(!proxy.log().contains("panic"), "{}", proxy.log());
}
