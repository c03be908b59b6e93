//! A loopback upstream that records what it receives and answers as a test tells it to.

use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use super::message::Message;

type Handler = dyn Fn(&Message, &mut Peer) + Send + Sync;

struct Shared {
    handler: Box<Handler>,
    tls: Option<Arc<rustls::ServerConfig>>,
    received: Mutex<Vec<Message>>,
    connections: AtomicUsize,
    stopped: AtomicBool,
}

pub struct Upstream {
    address: SocketAddr,
    shared: Arc<Shared>,
}

impl Upstream {
    /// An upstream that answers with [`answer_as_provider`].
    pub fn start() -> Self {
        Self::with(answer_as_provider)
    }

    /// An upstream that calls `handler` for each request, on one thread per connection.
    pub fn with(handler: impl Fn(&Message, &mut Peer) + Send + Sync + 'static) -> Self {
        Self::listen(Box::new(handler), None)
    }

    /// The same over TLS. Also returns the self-signed certificate, as PEM.
    pub fn with_tls(
        handler: impl Fn(&Message, &mut Peer) + Send + Sync + 'static,
    ) -> (Self, String) {
        let (config, certificate) = Self::tls_identity();
        (Self::listen(Box::new(handler), Some(Arc::new(config))), certificate)
    }

    /// A server configuration for `127.0.0.1` and its self-signed certificate, as PEM.
    pub fn tls_identity() -> (rustls::ServerConfig, String) {
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let key =
            rustls::pki_types::PrivateKeyDer::Pkcs8(identity.signing_key.serialize_der().into());
        #[expect(deprecated, reason = "ring is the provider that this crate is built with")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = rustls::ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![identity.cert.der().clone()], key)
            .unwrap();
        (config, identity.cert.pem())
    }

    fn listen(handler: Box<Handler>, tls: Option<Arc<rustls::ServerConfig>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let shared = Arc::new(Shared {
            handler,
            tls,
            received: Mutex::default(),
            connections: 0.into(),
            stopped: false.into(),
        });
        let for_listener = Arc::clone(&shared);
        thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                if for_listener.stopped.load(Ordering::SeqCst) {
                    break;
                }
                for_listener.connections.fetch_add(1, Ordering::SeqCst);
                let shared = Arc::clone(&for_listener);
                thread::spawn(move || serve(socket, &shared));
            }
        });
        Self { address, shared }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The value for `--upstream`, ending in `/v1`.
    pub fn url(&self) -> String {
        let scheme = if self.shared.tls.is_some() { "https" } else { "http" };
        format!("{scheme}://{}/v1", self.address)
    }

    /// Every request so far, oldest first.
    pub fn received(&self) -> Vec<Message> {
        self.shared.received.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn last(&self) -> Message {
        self.shared
            .received
            .lock()
            .unwrap()
            .last()
            .expect("the upstream received a request")
            .clone()
    }

    /// How many connections were ever accepted.
    pub fn connections(&self) -> usize {
        self.shared.connections.load(Ordering::SeqCst)
    }
}

impl Drop for Upstream {
    fn drop(&mut self) {
        self.shared.stopped.store(true, Ordering::SeqCst);
        // Wakes the listener so that it sees the flag.
        let _ = TcpStream::connect(self.address);
    }
}

fn serve(socket: TcpStream, shared: &Shared) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let stream: Box<dyn Stream> = match &shared.tls {
        None => Box::new(socket.try_clone()?),
        Some(config) => {
            let session =
                rustls::ServerConnection::new(Arc::clone(config)).map_err(io::Error::other)?;
            Box::new(rustls::StreamOwned::new(session, socket.try_clone()?))
        }
    };
    let mut peer = Peer { stream: BufReader::new(stream), socket, open: true };
    while peer.open {
        let mut request = Message::read_head(&mut peer.stream)?;
        request.read_body(&mut peer.stream)?;
        shared.received.lock().unwrap().push(request.clone());
        (shared.handler)(&request, &mut peer);
    }
    Ok(())
}

trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

/// The upstream's end of one connection. Writing to one that the proxy has closed does nothing.
pub struct Peer {
    stream: BufReader<Box<dyn Stream>>,
    socket: TcpStream,
    open: bool,
}

impl Peer {
    pub fn json(&mut self, status: u16, body: &Value) {
        self.reply(status, &[("content-type", "application/json")], body.to_string());
    }

    pub fn reply(&mut self, status: u16, headers: &[(&str, &str)], body: impl AsRef<[u8]>) {
        let body = body.as_ref();
        let mut head = format!("HTTP/1.1 {status} Status\r\ncontent-length: {}\r\n", body.len());
        head.extend(headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        self.raw([head.as_bytes(), b"\r\n", body].concat());
    }

    /// Starts a `text/event-stream` reply. Follow with [`Self::chunk`]s and [`Self::end_stream`].
    pub fn start_stream(&mut self) {
        self.raw("HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n");
    }

    pub fn chunk(&mut self, bytes: impl AsRef<[u8]>) {
        let bytes = bytes.as_ref();
        self.raw([format!("{:x}\r\n", bytes.len()).as_bytes(), bytes, b"\r\n"].concat());
    }

    pub fn end_stream(&mut self) {
        self.raw("0\r\n\r\n");
    }

    pub fn raw(&mut self, bytes: impl AsRef<[u8]>) {
        let stream = self.stream.get_mut();
        self.open &= stream.write_all(bytes.as_ref()).and_then(|()| stream.flush()).is_ok();
    }

    /// Closes the connection politely, wherever the reply stands.
    pub fn close(&mut self) {
        let _ = self.socket.shutdown(Shutdown::Both);
        self.open = false;
    }

    /// Ends the connection with a TCP reset once the handler returns.
    pub fn reset(&mut self) {
        let _ = socket2::SockRef::from(&self.socket).set_linger(Some(Duration::ZERO));
        self.open = false;
    }

    /// Stalls until the other side closes the connection.
    pub fn wait_for_close(&mut self) {
        let _ = io::copy(&mut self.stream, &mut io::sink());
        self.open = false;
    }
}

impl Read for Peer {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer)
    }
}

/// Answers "ok" as a Chat Completion, streamed if the request asks for that.
/// Its usage is 100 prompt tokens, 40 of them cached, and 1 completion token.
pub fn answer_as_provider(request: &Message, peer: &mut Peer) {
    let completion = |object: &str, choices: Value, usage: &Value| json!({"id": "c1", "object": object, "created": 0, "model": "gpt-4o", "choices": choices, "usage": usage});
    let usage = json!({
        "prompt_tokens": 100, "completion_tokens": 1, "total_tokens": 101,
        "prompt_tokens_details": {"cached_tokens": 40},
    });
    let message = json!({"role": "assistant", "content": "ok"});
    if serde_json::from_slice::<Value>(&request.body).is_ok_and(|body| body["stream"] == true) {
        let choices = json!([{"index": 0, "delta": message, "finish_reason": "stop"}]);
        peer.start_stream();
        peer.chunk(format!(
            "data: {}\n\n",
            completion("chat.completion.chunk", choices, &Value::Null)
        ));
        peer.chunk(format!("data: {}\n\n", completion("chat.completion.chunk", json!([]), &usage)));
        peer.chunk("data: [DONE]\n\n");
        peer.end_stream();
    } else {
        let choices = json!([{"index": 0, "message": message, "finish_reason": "stop"}]);
        peer.json(200, &completion("chat.completion", choices, &usage));
    }
}
