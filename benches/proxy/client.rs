//! Sends requests on kept-alive connections and times them.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::ensure;
use memchr::memmem;
use tokio::io::AsyncWriteExt;

use crate::upstream::{message_length, read_head, read_some};

/// A whole request, with the headers that the official Python client sends.
pub fn request(body: &str, is_streamed: bool) -> Vec<u8> {
    let accept = if is_streamed { "text/event-stream" } else { "application/json" };
    let head = format!(
        "POST /v1/chat/completions HTTP/1.1\r\naccept: {accept}\r\nhost: localhost\r\nconnection: keep-alive\r\n\
         accept-encoding: gzip, deflate\r\ncontent-type: application/json\r\nuser-agent: OpenAI/Python 3.74.1\r\n\
         x-stainless-lang: python\r\nx-stainless-package-version: 3.74.1\r\nx-stainless-os: Linux\r\n\
         x-stainless-arch: x64\r\nx-stainless-runtime: CPython\r\nx-stainless-retry-count: 0\r\n\
         authorization: Bearer sk-0123456789abcdef0123456789abcdef\r\ncontent-length: {}\r\n\r\n",
        body.len()
    );
    [head.as_bytes(), body.as_bytes()].concat()
}

pub struct Client {
    socket: TcpStream,
    reply: Vec<u8>,
}

impl Client {
    pub fn connect(address: SocketAddr) -> anyhow::Result<Self> {
        let socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(Duration::from_secs(120)))?;
        Ok(Self { socket, reply: Vec::new() })
    }

    /// Seconds from the first byte sent to the last byte of the reply.
    pub fn round_trip(&mut self, request: &[u8]) -> anyhow::Result<f64> {
        self.time(request, |reply| {
            message_length(reply).is_some_and(|length| reply.len() >= length)
        })
    }

    /// The same, and the proxy must have compressed the request: a quick failure is not a result.
    pub fn compressed(&mut self, request: &[u8]) -> anyhow::Result<f64> {
        let seconds = self.round_trip(request)?;
        self.expect("x-codec-outcome: compressed").map(|()| seconds)
    }

    pub fn first_event(&mut self, request: &[u8]) -> anyhow::Result<f64> {
        let seconds = self.time(request, |reply| memmem::find(reply, b"}\n\n").is_some())?;
        self.read_until(|reply| reply.ends_with(b"\r\n0\r\n\r\n")).map(|()| seconds)
    }

    pub fn expect(&self, text: &str) -> anyhow::Result<()> {
        let reply = String::from_utf8_lossy(&self.reply);
        ensure!(reply.contains(text), "expected `{text}` in: {reply}");
        Ok(())
    }

    fn time(&mut self, request: &[u8], is_enough: impl Fn(&[u8]) -> bool) -> anyhow::Result<f64> {
        self.reply.clear();
        let start = Instant::now();
        self.socket.write_all(request)?;
        self.read_until(is_enough)?;
        let seconds = start.elapsed().as_secs_f64();
        self.expect("HTTP/1.1 200").map(|()| seconds)
    }

    fn read_until(&mut self, is_enough: impl Fn(&[u8]) -> bool) -> anyhow::Result<()> {
        let mut buffer = [0; 2048];
        while !is_enough(&self.reply) {
            let read = self.socket.read(&mut buffer)?;
            ensure!(
                read > 0,
                "the connection closed after: {}",
                String::from_utf8_lossy(&self.reply)
            );
            self.reply.extend_from_slice(&buffer[..read]);
        }
        Ok(())
    }
}

/// Repeats each request on its own connection for `time`, and counts the replies. Each sending gets a new number
/// in place of its `########`, starting at `first`.
pub fn flood(
    address: SocketAddr,
    requests: &[Vec<u8>],
    first: usize,
    time: Duration,
) -> anyhow::Result<usize> {
    let deadline = Instant::now() + time;
    let next = std::cell::Cell::new(first);
    let one_connection = async |request: &Vec<u8>| {
        let mut socket = tokio::net::TcpStream::connect(address).await?;
        socket.set_nodelay(true)?;
        let (mut request, mut buffer) = (request.clone(), [0; 2048]);
        let number = memmem::find(&request, b"########").unwrap_or_default();
        while Instant::now() < deadline {
            write!(&mut request[number..], "{:08}", next.replace(next.get() + 1))?;
            socket.write_all(&request).await?;
            let (mut read, length) = read_head(&mut socket, &mut buffer).await?;
            ensure!(
                buffer.starts_with(b"HTTP/1.1 200"),
                "{}",
                String::from_utf8_lossy(&buffer[..read])
            );
            while read < length {
                read += read_some(&mut socket, &mut buffer).await?;
            }
        }
        Ok(())
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(futures_util::future::try_join_all(requests.iter().map(one_connection)))?;
    Ok(next.get() - first)
}
