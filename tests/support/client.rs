//! A blocking HTTP/1.1 client that sends exactly what it is told to.

use std::io::{self, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use super::PATIENCE;
use super::message::{Message, read_chunk};

pub struct Connection {
    address: SocketAddr,
    stream: BufReader<TcpStream>,
}

impl Connection {
    pub fn open(address: SocketAddr) -> Self {
        let stream = TcpStream::connect(address).expect("the port accepts connections");
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { address, stream: BufReader::new(stream) }
    }

    /// Sends a request and reads the whole reply.
    pub fn request(
        &mut self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: impl AsRef<[u8]>,
    ) -> Message {
        self.send(method, path, headers, body);
        self.reply()
    }

    /// Sends a request, adding `host` and `content-length` unless `headers` settle them.
    pub fn send(
        &mut self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: impl AsRef<[u8]>,
    ) {
        let body = body.as_ref();
        let given =
            |wanted: &str| headers.iter().any(|(name, _)| name.eq_ignore_ascii_case(wanted));
        let mut head = format!("{method} {path} HTTP/1.1\r\n");
        if !given("host") {
            head += &format!("host: {}\r\n", self.address);
        }
        if !given("content-length")
            && !given("transfer-encoding")
            && (method == "POST" || !body.is_empty())
        {
            head += &format!("content-length: {}\r\n", body.len());
        }
        head.extend(headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        // A server may answer and close before it has read everything; the reply tells.
        let _ = self.write_all(&[head.as_bytes(), b"\r\n", body].concat());
    }

    pub fn reply(&mut self) -> Message {
        let mut reply = self.head();
        reply.read_body(&mut self.stream).expect("the reply's body is whole");
        reply
    }

    /// Reads a reply's status and headers, leaving its body for [`Self::chunk`].
    pub fn head(&mut self) -> Message {
        Message::read_head(&mut self.stream).expect("a reply arrives")
    }

    /// The next chunk of a streamed reply: `None` at a clean end, an error at a broken one.
    pub fn chunk(&mut self) -> io::Result<Option<Vec<u8>>> {
        read_chunk(&mut self.stream)
    }
}

impl Read for Connection {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer)
    }
}

impl Write for Connection {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.get_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
