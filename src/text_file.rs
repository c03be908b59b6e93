//! Reads a user's file as people really save it. Every file that the product reads comes through here.

use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("cannot read {name}: {cause}")]
    Io { name: String, cause: io::Error },
    #[error("{name}:{line}: this is not {encoding} text\nhelp: save the file as UTF-8")]
    Encoding { name: String, line: usize, encoding: &'static str },
}

/// What messages call `path`.
pub fn display_name(path: &Path) -> String {
    if path == Path::new("-") { "<stdin>".to_owned() } else { path.display().to_string() }
}

/// The text of `path`, or of standard input for `-`, without a byte-order mark and with `\n` line ends.
pub fn read(path: &Path) -> Result<String, ReadError> {
    let bytes = if path == Path::new("-") {
        let mut bytes = Vec::new();
        io::stdin().read_to_end(&mut bytes).map(|_| bytes)
    } else {
        std::fs::read(path)
    };
    let name = display_name(path);
    decode(&bytes.map_err(|cause| ReadError::Io { name: name.clone(), cause })?, &name)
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

fn decode(bytes: &[u8], name: &str) -> Result<String, ReadError> {
    // Without a mark, UTF-16 shows itself by the zero half of its first character.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if malformed || text.contains('\0') {
        let before = text.split(['\u{FFFD}', '\0']).next().unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        return Err(ReadError::Encoding { name: name.to_owned(), line, encoding: encoding.name() });
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests {
    use super::decode;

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
