//! An HTTP/1.1 request or reply, exactly as it was received.

use std::io::{self, BufRead, Read};

use serde_json::Value;

#[derive(Clone, Debug, Default)]
pub struct Message {
    /// Of a request; empty in a reply.
    pub method: String,
    /// Of a request, with its query; empty in a reply.
    pub path: String,
    /// Of a reply; 0 in a request.
    pub status: u16,
    /// In the order received, with names in lower case.
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Message {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.header_values(name).first().copied()
    }

    pub fn header_values(&self, name: &str) -> Vec<&str> {
        self.headers
            .iter()
            .filter(|(found, _)| found == name)
            .map(|(_, value)| value.as_str())
            .collect()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body)
            .unwrap_or_else(|error| panic!("not JSON ({error}): {}", self.text()))
    }

    /// Reads the first line and the headers.
    pub fn read_head(from: &mut impl BufRead) -> io::Result<Self> {
        let first = read_line(from)?;
        let mut words = first.split(' ').map(str::to_owned);
        let (one, two) = (words.next().unwrap_or_default(), words.next().unwrap_or_default());
        let mut message = if one.starts_with("HTTP/") {
            Self { status: two.parse().map_err(io::Error::other)?, ..Self::default() }
        } else {
            Self { method: one, path: two, ..Self::default() }
        };
        while let Some((name, value)) = read_line(from)?.split_once(':') {
            message.headers.push((name.to_ascii_lowercase(), value.trim().to_owned()));
        }
        Ok(message)
    }

    /// Reads the body that the headers announce. One that is cut short is an error.
    pub fn read_body(&mut self, from: &mut impl BufRead) -> io::Result<()> {
        if self.header("transfer-encoding") == Some("chunked") {
            while let Some(chunk) = read_chunk(from)? {
                self.body.extend(chunk);
            }
        } else if let Some(length) = self.header("content-length") {
            self.body = vec![0; length.parse().map_err(io::Error::other)?];
            from.read_exact(&mut self.body)?;
        }
        Ok(())
    }
}

/// The next chunk of a chunked body, or `None` at its clean end.
pub fn read_chunk(from: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let length = usize::from_str_radix(&read_line(from)?, 16).map_err(io::Error::other)?;
    let mut chunk = vec![0; length];
    from.read_exact(&mut chunk)?;
    read_line(from)?;
    Ok((length > 0).then_some(chunk))
}

fn read_line(from: &mut impl BufRead) -> io::Result<String> {
    let mut line = Vec::new();
    from.read_until(b'\n', &mut line)?;
    let line = line.strip_suffix(b"\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
    Ok(String::from_utf8_lossy(line).into_owned())
}
