//! Requests, policies and small helpers that the tests of this binary share.

use std::io::Write;
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Condvar, Mutex};

use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::support::{Message, PATIENCE, Proxy, Upstream};

pub const CHAT: &str = "/v1/chat/completions";
pub const SHORT: &str = r#"{"model":"gpt-4o","messages":[{"role":"user","content":"Hello"}]}"#;
pub const RULE: &str = "Never use the colour magenta in the report.";

/// `RULE`, then `exchanges` of about 100 tokens each, then a question.
pub fn messages(exchanges: usize) -> Vec<Value> {
    let turn = |role, content: &str| json!({"role": role, "content": content});
    let mut messages = vec![turn("user", RULE), turn("assistant", "Understood.")];
    for number in 0..exchanges {
        messages.push(turn("user", &format!("What happened in chapter {number}?")));
        messages.push(turn(
            "assistant",
            &"The travellers walked on through the valley and talked. ".repeat(9),
        ));
    }
    messages.push(turn("user", "And what came after that?"));
    messages
}

/// About 3,000 tokens.
pub fn long() -> String {
    json!({"model": "gpt-4o", "messages": messages(30)}).to_string()
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn file_with(text: &str) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

/// A proxy under the policy `version = 1` + `text`. Keep the file for as long as the proxy.
pub fn proxy_with_policy(
    upstream: &Upstream,
    text: &str,
    env: &[(&str, &str)],
) -> (Proxy, NamedTempFile) {
    let policy = file_with(&format!("version = 1\n{text}"));
    let mut command = Proxy::command();
    command
        .args(["--upstream", &upstream.url(), "--policy"])
        .arg(policy.path())
        .envs(env.iter().copied());
    (Proxy::spawn(&mut command), policy)
}

/// An address that refuses connections for as long as the socket is kept.
pub fn closed_port() -> (SocketAddr, socket2::Socket) {
    let socket = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    socket.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    (socket.local_addr().unwrap().as_socket().unwrap(), socket)
}

pub fn listener() -> (SocketAddr, TcpListener) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    (listener.local_addr().unwrap(), listener)
}

/// Asserts an error of the proxy's own, and that its message has `cause`.
#[track_caller]
pub fn assert_refused(reply: &Message, status: u16, cause: &str) {
    assert_eq!(reply.status, status, "{}", reply.text());
    assert!(reply.json()["error"]["message"].as_str().unwrap().contains(cause), "{}", reply.text());
}

/// Lets a test hold a thread until something has happened elsewhere.
#[derive(Clone, Default)]
pub struct Gate(Arc<(Mutex<bool>, Condvar)>);

impl Gate {
    pub fn open(&self) {
        *self.0.0.lock().unwrap() = true;
        self.0.1.notify_all();
    }

    #[track_caller]
    pub fn wait(&self) {
        let (is_open, _) =
            self.0.1.wait_timeout_while(self.0.0.lock().unwrap(), PATIENCE, |open| !*open).unwrap();
        assert!(*is_open, "the gate never opened");
    }
}

/// An upstream whose streams send `first`, wait for the gate, and then send `last` and end.
pub fn gated_upstream() -> (Upstream, Gate) {
    let gate = Gate::default();
    let for_upstream = gate.clone();
    let upstream = Upstream::with(move |_, peer| {
        peer.start_stream();
        peer.chunk("first");
        for_upstream.wait();
        peer.chunk("last");
        peer.end_stream();
    });
    (upstream, gate)
}

/// Opens a stream to a [`gated_upstream`] and reads its first chunk.
pub fn open_stream(proxy: &Proxy) -> crate::support::Connection {
    let mut client = proxy.connect();
    client.send("POST", CHAT, &[], SHORT);
    assert_eq!(client.head().status, 200);
    assert_eq!(client.chunk().unwrap().unwrap(), b"first");
    client
}

#[track_caller]
pub fn finish_stream(mut client: crate::support::Connection) {
    assert_eq!(client.chunk().unwrap().unwrap(), b"last");
    assert_eq!(client.chunk().unwrap(), None);
}
