//! Reads a user's file as people really save it. Every file that the product reads comes through here.

use std::fs::File;
use std::io::{self, BufRead, Cursor, Read};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

const PIECE_BYTES: usize = 64 << 10;

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("cannot read {name}: {cause}")]
    Io { name: String, cause: io::Error },
    #[error("{name}:{line}: this is not {encoding} text\nhelp: save the file as UTF-8")]
    Encoding { name: String, line: usize, encoding: &'static str },
    #[error("{name} is a ZIP archive\nhelp: unpack it and give a file from it")]
    Archive { name: String },
}

impl ReadError {
    /// The cause of an `error` from the [`TextStream`] of the file called `name`.
    pub fn of(error: io::Error, name: &str) -> Self {
        error.downcast().unwrap_or_else(|cause| Self::Io { name: name.to_owned(), cause })
    }
}

/// What messages call `path`.
pub fn display_name(path: &Path) -> String {
    if path == Path::new("-") { "<stdin>".to_owned() } else { path.display().to_string() }
}

/// The text of `path`, or of standard input for `-`, without a byte-order mark and with `\n` line ends.
pub fn read(path: &Path) -> Result<String, ReadError> {
    open(path)?.into_text()
}

/// As [`read`], a piece at a time.
pub fn open(path: &Path) -> Result<TextStream<'static>, ReadError> {
    let name = display_name(path);
    if path == Path::new("-") {
        return Ok(TextStream::new(io::stdin(), name));
    }
    match File::open(path) {
        Ok(file) => Ok(TextStream::new(file, name)),
        Err(cause) => Err(ReadError::Io { name, cause }),
    }
}

/// A file's text as UTF-8. A fault comes after all the text before it, as an error that holds a
/// [`ReadError`]; its kind is `UnexpectedEof` if the file ends inside a character.
pub struct TextStream<'a> {
    source: Box<dyn Read + 'a>,
    name: String,
    decoder: Option<Decoder>,
    piece: Cursor<String>,
    lines: usize,
    ends_with_return: bool,
    is_finished: bool,
    fault: Option<io::ErrorKind>,
}

impl<'a> TextStream<'a> {
    pub fn new(source: impl Read + 'a, name: String) -> Self {
        Self {
            source: Box::new(source),
            name,
            decoder: None,
            piece: Cursor::default(),
            lines: 0,
            ends_with_return: false,
            is_finished: false,
            fault: None,
        }
    }

    pub fn into_text(mut self) -> Result<String, ReadError> {
        let mut text = String::new();
        match self.read_to_string(&mut text) {
            Ok(_) => Ok(text),
            Err(error) => Err(ReadError::of(error, &self.name)),
        }
    }

    fn decode_piece(&mut self) -> io::Result<()> {
        let mut bytes = Vec::with_capacity(PIECE_BYTES);
        self.source.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut bytes)?;
        self.is_finished = bytes.is_empty();
        if self.decoder.is_none() && bytes.starts_with(b"PK\x03\x04") {
            return Err(io::Error::other(ReadError::Archive { name: self.name.clone() }));
        }
        let decoder = self.decoder.get_or_insert_with(|| encoding_of(&bytes).new_decoder());
        // A byte of any input gives at most three of UTF-8, as do those left from the last piece.
        let mut text = String::with_capacity(3 * (bytes.len() + 4));
        let (result, _) =
            decoder.decode_to_string_without_replacement(&bytes, &mut text, self.is_finished);
        if let Some(zero) = text.find('\0') {
            text.truncate(zero);
            self.fault = Some(io::ErrorKind::InvalidData);
        } else if result != DecoderResult::InputEmpty {
            let is_cut = self.is_finished;
            self.fault = Some(if is_cut {
                io::ErrorKind::UnexpectedEof
            } else {
                io::ErrorKind::InvalidData
            });
        }
        if self.ends_with_return && text.starts_with('\n') {
            text.remove(0);
        }
        self.ends_with_return = text.ends_with('\r');
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        self.lines += memchr::memchr_iter(b'\n', text.as_bytes()).count();
        self.piece = Cursor::new(text);
        Ok(())
    }
}

impl BufRead for TextStream<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.piece.fill_buf()?.is_empty() {
            if let Some((kind, decoder)) = self.fault.zip(self.decoder.as_ref()) {
                let (name, encoding) = (self.name.clone(), decoder.encoding().name());
                let fault = ReadError::Encoding { name, line: self.lines + 1, encoding };
                return Err(io::Error::new(kind, fault));
            }
            if self.is_finished {
                break;
            }
            self.decode_piece()?;
        }
        self.piece.fill_buf()
    }

    fn consume(&mut self, bytes: usize) {
        self.piece.consume(bytes);
    }
}

impl Read for TextStream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.piece.read(buffer)
    }
}

/// The encoding of a file that has no byte-order mark. A mark overrides it.
fn encoding_of(start: &[u8]) -> &'static Encoding {
    // UTF-16 shows itself by the zero half of its first character.
    match start {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ => UTF_8,
    }
}

/// The line of `text` that holds the byte at `offset`.
pub fn line_at(text: &str, offset: usize) -> &str {
    let (before, after) = text.split_at(text.floor_char_boundary(offset));
    let start = before.rfind('\n').map_or(0, |newline| newline + 1);
    &text[start..before.len() + after.find('\n').unwrap_or(after.len())]
}

/// A remedy for a line that failed to parse, if it holds what a word processor or a web page puts
/// in place of a quote or a space. Such a line looks right.
pub fn lookalike_help(line: &str) -> Option<&'static str> {
    if line.contains(['“', '”', '‘', '’']) {
        Some("use straight quotes, \" or '")
    } else if line.contains(['\u{A0}', '\u{200B}', '\u{202F}', '\u{3000}']) {
        Some("this line holds a non-breaking or invisible space; type it again")
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8], name: &str) -> Result<String, ReadError> {
        TextStream::new(bytes, name.to_owned()).into_text()
    }

    #[test]
    fn a_character_or_line_end_may_straddle_two_pieces() {
        let padding = "x".repeat(PIECE_BYTES - 1);
        for (saved, read) in [("é", "é"), ("\r\n", "\n")] {
            let text = decode(format!("{padding}{saved}y").as_bytes(), "f").unwrap();
            assert_eq!(&text[padding.len()..], format!("{read}y"));
        }
    }

    #[test]
    fn saved_variants_read_like_the_clean_file() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        for bytes in [
            "\u{FEFF}café\r\nno\r\n".as_bytes().to_vec(),
            "café\rno\r".as_bytes().to_vec(),
            utf16("\u{FEFF}café\r\nno\r\n", u16::to_le_bytes),
            utf16("\u{FEFF}café\nno\n", u16::to_be_bytes),
            utf16("café\nno\n", u16::to_le_bytes),
        ] {
            assert_eq!(decode(&bytes, "f").unwrap(), "café\nno\n");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        let error = decode(b"one\ncaf\xE9\n", "f").unwrap_err().to_string();
        assert!(error.starts_with("f:2: this is not UTF-8 text"), "{error}");
    }
}
