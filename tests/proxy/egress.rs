//! TLS, HTTP/2 and the environment's proxy variables.

use std::convert::Infallible;
use std::io::{self, BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::{Arc, mpsc};
use std::thread;

use bytes::Bytes;
use http::{Request, Response, Version};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper_util::client::legacy::Client;
use hyper_util::rt::{TokioExecutor, TokioIo};

use crate::fixtures::*;
use crate::support::{Message, PATIENCE, Proxy, Upstream, answer_as_provider};

#[test]
fn a_certificate_is_trusted_only_through_the_roots_or_the_extra_ca() {
    let (upstream, certificate) = Upstream::with_tls(answer_as_provider);
    let certificate = file_with(&certificate);
    let distrustful = Proxy::start(&upstream, &[]);
    assert_refused(&distrustful.post(CHAT, &[], SHORT), 502, "certificate");
    assert_eq!(distrustful.metric("upstream_errors_total", &[("kind", "tls")]), 1.0);
    assert!(upstream.received().is_empty());
    for variable in ["SSL_CERT_FILE", "CONTEXT_CODEC_CA_FILE"] {
        let proxy = Proxy::spawn(
            Proxy::command()
                .args(["--upstream", &upstream.url()])
                .env(variable, certificate.path()),
        );
        assert_eq!(proxy.post(CHAT, &[], SHORT).status, 200, "{variable}");
    }
}

/// A company's proxy that joins every `CONNECT` to `upstream`, answers other requests itself, and reports each.
fn company_proxy(upstream: SocketAddr) -> (String, mpsc::Receiver<Message>) {
    let ((address, listener), (report, requests)) = (listener(), mpsc::channel());
    thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut from_client = BufReader::new(client.try_clone().unwrap());
            let request = Message::read_head(&mut from_client).unwrap();
            report.send(request.clone()).unwrap();
            client.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n").unwrap();
            if request.method == "CONNECT" {
                let mut server = TcpStream::connect(upstream).unwrap();
                let mut from_server = server.try_clone().unwrap();
                thread::spawn(move || io::copy(&mut from_client, &mut server));
                thread::spawn(move || io::copy(&mut from_server, &mut client));
            }
        }
    });
    (format!("http://ann:secret@{address}"), requests)
}

#[test]
fn https_goes_through_the_environments_proxy_unless_excepted() {
    let (upstream, certificate) = Upstream::with_tls(answer_as_provider);
    let certificate = file_with(&certificate);
    let (company, requests) = company_proxy(upstream.address());
    let post = |company: &str, no_proxy| {
        let mut command = Proxy::command();
        command.args(["--upstream", &upstream.url(), "--ca-file"]).arg(certificate.path());
        Proxy::spawn(command.env("HTTPS_PROXY", company).env("NO_PROXY", no_proxy)).post(
            CHAT,
            &[],
            SHORT,
        )
    };
    assert_eq!(post(&company, "other.example").status, 200);
    let connect = requests.try_recv().unwrap();
    assert_eq!(connect.path, upstream.address().to_string());
    assert_eq!(connect.header("proxy-authorization"), Some("Basic YW5uOnNlY3JldA=="));
    assert_eq!(upstream.last().header("proxy-authorization"), None);

    assert_eq!(post(&company, "other.example,127.0.0.1").status, 200);
    assert!(requests.try_recv().is_err());

    let (closed, _socket) = closed_port();
    let reply = post(&format!("http://ann:secret@{closed}"), "");
    assert_refused(&reply, 502, &format!("proxy http://{closed}"));
    assert!(!reply.text().contains("secret"));
}

#[test]
fn plain_http_goes_through_the_environments_proxy_unless_it_is_local() {
    let upstream = Upstream::start();
    let (company, requests) = company_proxy(upstream.address());
    let get = |url: &str| {
        let proxy =
            Proxy::spawn(Proxy::command().args(["--upstream", url]).env("HTTP_PROXY", &company));
        assert_eq!(proxy.connect().request("GET", "/v1/models", &[], "").status, 200);
    };
    get("http://models.invalid/v1");
    let request = requests.try_recv().unwrap();
    assert_eq!(request.path, "http://models.invalid/v1/models");
    assert!(request.header("proxy-authorization").is_some());
    get(&upstream.url());
    assert!(requests.try_recv().is_err() && upstream.received().len() == 1);
}

/// The upstream takes 100 streams a connection, and answers none until all the requests have come.
#[tokio::test]
async fn http2_works_on_both_sides_past_the_upstreams_stream_limit() {
    const REQUESTS: usize = 150;
    let (mut tls, certificate) = Upstream::tls_identity();
    tls.alpn_protocols = vec![b"h2".into()];
    let (acceptor, certificate) =
        (tokio_rustls::TlsAcceptor::from(Arc::new(tls)), file_with(&certificate));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("https://{}/v1", listener.local_addr().unwrap());
    let all_here = Arc::new(tokio::sync::Barrier::new(REQUESTS));
    let echo = hyper::service::service_fn(move |request: Request<Incoming>| {
        let all_here = Arc::clone(&all_here);
        async move {
            let body = request.collect().await.unwrap().to_bytes();
            all_here.wait().await;
            Ok::<_, Infallible>(Response::new(Full::new(body)))
        }
    });
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let (handshake, echo) = (acceptor.accept(socket), echo.clone());
            tokio::spawn(async move {
                let Ok(stream) = handshake.await else { return };
                let mut server = hyper::server::conn::http2::Builder::new(TokioExecutor::new());
                let _ = server
                    .max_concurrent_streams(100)
                    .serve_connection(TokioIo::new(stream), echo)
                    .await;
            });
        }
    });

    let proxy = Proxy::spawn(
        Proxy::command().args(["--upstream", &url, "--ca-file"]).arg(certificate.path()),
    );
    let client = Client::builder(TokioExecutor::new()).http2_only(true).build_http::<Full<Bytes>>();
    let exchange = async |number: usize| {
        let body = SHORT.replace("Hello", &format!("Hello {number}"));
        let request = Request::post(format!("{}/chat/completions", proxy.url()))
            .body(body.clone().into())
            .unwrap();
        let reply = client.request(request).await.unwrap();
        assert_eq!(reply.version(), Version::HTTP_2);
        assert_eq!(reply.collect().await.unwrap().to_bytes(), body);
    };
    tokio::time::timeout(PATIENCE, futures_util::future::join_all((0..REQUESTS).map(exchange)))
        .await
        .unwrap();
}
