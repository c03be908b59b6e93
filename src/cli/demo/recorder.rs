//! The demo's two ends: an upstream that records what reaches it, and a client. Both use loopback.

use std::convert::Infallible;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, ensure};
use bytes::Bytes;
use http::header::{CONTENT_TYPE, HOST};
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};

const REPLY: &str = r#"{"choices":[{"message":{"role":"assistant","content":"Recorded."}}]}"#;

pub struct Recorder {
    pub address: SocketAddr,
    newest: Arc<Mutex<Option<Bytes>>>,
}

impl Recorder {
    pub async fn start() -> anyhow::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await;
        let listener = listener.context("cannot listen on 127.0.0.1")?;
        let recorder = Self { address: listener.local_addr()?, newest: Arc::default() };
        let newest = Arc::clone(&recorder.newest);
        let record = service_fn(move |request: Request<Incoming>| {
            let newest = Arc::clone(&newest);
            async move {
                let body = request.collect().await.ok().map(|body| body.to_bytes());
                *newest.lock().unwrap_or_else(PoisonError::into_inner) = body;
                Ok::<_, Infallible>(Response::new(Full::<Bytes>::from(REPLY)))
            }
        });
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let server = hyper::server::conn::http1::Builder::new();
                tokio::spawn(server.serve_connection(TokioIo::new(stream), record.clone()));
            }
        });
        Ok(recorder)
    }

    /// Posts a chat completion to `proxy`, and gives the body that arrived here.
    pub async fn send_through(&self, proxy: SocketAddr, body: Bytes) -> anyhow::Result<Bytes> {
        let stream = TokioIo::new(TcpStream::connect(proxy).await?);
        let (mut sender, connection) = hyper::client::conn::http1::handshake(stream).await?;
        tokio::spawn(connection);
        let request = Request::post("/v1/chat/completions")
            .header(HOST, proxy.to_string())
            .header(CONTENT_TYPE, "application/json")
            .body(Full::new(body))?;
        let (head, reply) = sender.send_request(request).await?.into_parts();
        let reply = reply.collect().await?.to_bytes();
        ensure!(head.status.is_success(), "the proxy answered {}", String::from_utf8_lossy(&reply));
        let newest = self.newest.lock().unwrap_or_else(PoisonError::into_inner).take();
        newest.context("nothing reached the upstream")
    }
}
