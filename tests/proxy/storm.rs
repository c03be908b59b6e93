//! Many streams at once, with slow readers, clients that leave, and an upstream that resets, stalls and
//! restarts. The soak test checks what arrives; the benchmark also watches the proxy's memory.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::join_all;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpSocket, TcpStream};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

pub const STREAMS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Plain,
    SlowReader,
    ClientLeaves,
    UpstreamResets,
    /// Until the upstream restarts.
    UpstreamStalls,
}

fn fate(stream: usize) -> Fate {
    [Fate::Plain, Fate::SlowReader, Fate::ClientLeaves, Fate::UpstreamResets, Fate::UpstreamStalls]
        [stream % 5]
}

pub struct Storm {
    /// Bound and never listening: it keeps the port while the upstream is down.
    port: TcpSocket,
    /// About how many bytes a slow reader is sent.
    pub slow_reply_bytes: usize,
}

impl Storm {
    /// Also lets this process open the two sockets that each stream needs.
    pub fn new(slow_reply_bytes: usize) -> Self {
        let files = getrlimit(Resource::Nofile);
        let _ = setrlimit(
            Resource::Nofile,
            Rlimit { current: files.current.max(Some(4 * STREAMS as u64)), ..files },
        );
        Self { port: socket_on(([127, 0, 0, 1], 0).into()), slow_reply_bytes }
    }

    pub fn upstream_url(&self) -> String {
        format!("http://{}/v1", self.port.local_addr().unwrap())
    }

    /// Starts the upstream, opens every stream, calls `while_open`, lets each meet its fate, and stops the upstream.
    pub async fn round(&self, proxy: SocketAddr, while_open: impl FnOnce()) {
        let (go, size) = (CancellationToken::new(), self.slow_reply_bytes);
        let listener = socket_on(self.port.local_addr().unwrap()).listen(STREAMS as u32).unwrap();
        let for_upstream = go.clone();
        let upstream = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((socket, _)) = listener.accept().await {
                connections.spawn(answer(socket, size, for_upstream.clone()));
            }
        });

        let mut streams = Vec::new();
        for batch in (0..STREAMS).step_by(100) {
            streams.extend(join_all((batch..batch + 100).map(|stream| open(proxy, stream))).await);
        }
        while_open();
        go.cancel();
        let (stalled, moving): (Vec<_>, Vec<_>) =
            streams.into_iter().partition(|(stream, _)| fate(*stream) == Fate::UpstreamStalls);
        join_all(moving.into_iter().map(|(stream, body)| read(stream, body, size))).await;
        upstream.abort();
        join_all(stalled.into_iter().map(|(stream, body)| read(stream, body, size))).await;
    }
}

fn socket_on(address: SocketAddr) -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.set_reuseport(true).unwrap();
    socket.bind(address).unwrap();
    socket
}

/// Every event names its stream, so a mix-up anywhere shows.
fn event(stream: usize) -> String {
    format!("data: {{\"stream\":\"{stream:04}\",\"delta\":\"{}\"}}\n\n", "word ".repeat(200))
}

fn events_after_the_first(stream: usize, slow_reply_bytes: usize) -> usize {
    if fate(stream) == Fate::SlowReader { slow_reply_bytes / 1000 } else { 5 }
}

async fn answer(socket: TcpStream, slow_reply_bytes: usize, go: CancellationToken) -> Option<()> {
    let mut socket = BufReader::new(socket);
    let mut line = String::new();
    // The request's body is its last line.
    while !line.starts_with('{') {
        line.clear();
        socket.read_line(&mut line).await.ok().filter(|length| *length > 0)?;
    }
    let stream: usize = line.split('#').nth(1)?.parse().ok()?;
    let chunk = format!("{:x}\r\n{}\r\n", event(stream).len(), event(stream));
    let head =
        "HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n";
    socket.write_all([head, &chunk].concat().as_bytes()).await.ok()?;
    go.cancelled().await;
    match fate(stream) {
        Fate::UpstreamResets => {
            return socket2::SockRef::from(socket.get_ref()).set_linger(Some(Duration::ZERO)).ok();
        }
        Fate::UpstreamStalls | Fate::ClientLeaves => {}
        Fate::Plain | Fate::SlowReader => {
            for _ in 0..events_after_the_first(stream, slow_reply_bytes) {
                socket.write_all(chunk.as_bytes()).await.ok()?;
            }
            socket.write_all(b"0\r\n\r\n").await.ok()?;
        }
    }
    socket.fill_buf().await.ok().map(drop)
}

async fn open(proxy: SocketAddr, stream: usize) -> (usize, Incoming) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(64 << 10).unwrap();
    let socket = TokioIo::new(socket.connect(proxy).await.unwrap());
    let (mut client, connection) = hyper::client::conn::http1::handshake(socket).await.unwrap();
    tokio::spawn(connection);
    let body = format!(
        r#"{{"model":"gpt-4o","stream":true,"messages":[{{"role":"user","content":"Hi #{stream}#"}}]}}"#
    );
    let request = http::Request::post("/v1/chat/completions").header("host", "localhost");
    let reply = client
        .send_request(request.body(Full::new(Bytes::from(body + "\n"))).unwrap())
        .await
        .unwrap();
    assert_eq!(reply.status(), 200, "stream {stream}");
    (stream, reply.into_body())
}

async fn read(stream: usize, mut body: Incoming, slow_reply_bytes: usize) {
    match fate(stream) {
        Fate::ClientLeaves => return,
        Fate::SlowReader => tokio::time::sleep(Duration::from_millis(500 + stream as u64)).await,
        _ => {}
    }
    let (event, mut length) = (event(stream), 0);
    let ended_cleanly = loop {
        let data = match body.frame().await {
            Some(Ok(frame)) => frame.into_data().unwrap(),
            end => break end.is_none(),
        };
        let expected = event.repeat(data.len() / event.len() + 2);
        assert!(
            expected.as_bytes()[length % event.len()..].starts_with(&data),
            "stream {stream} got other bytes"
        );
        length += data.len();
    };
    let is_whole = length == event.len() * (1 + events_after_the_first(stream, slow_reply_bytes));
    let should_be = matches!(fate(stream), Fate::Plain | Fate::SlowReader);
    assert_eq!(
        (ended_cleanly, is_whole),
        (should_be, should_be),
        "stream {stream}, {:?}",
        fate(stream)
    );
}
