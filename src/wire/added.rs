//! Spells the blocks and messages that a splice adds, as each API has them.

use super::Api;

/// The start of a typed text block, up to its text's opening quote.
pub fn block_start(api: Api, marker: Option<&[u8]>) -> Vec<u8> {
    let kind = if api == Api::Responses { "input_text" } else { "text" };
    let marker = marker.map(|marker| [marker, b","].concat()).unwrap_or_default();
    [br#"{"type":""#, kind.as_bytes(), b"\",", &marker, br#""text":"#].concat()
}

pub fn block(api: Api, escaped: &str, marker: Option<&[u8]>) -> Vec<u8> {
    if api.has_typed_blocks() {
        return [&block_start(api, marker), &b"\""[..], escaped.as_bytes(), b"\"}"].concat();
    }
    // Converse's marker is a block of its own.
    let marker = marker.map(|marker| [b",{", marker, b"}"].concat()).unwrap_or_default();
    [br#"{"text":""#, escaped.as_bytes(), b"\"}", &marker].concat()
}

/// A message, and the comma after it.
pub fn message(api: Api, role: &str, escaped: &str, marker: Option<&[u8]>) -> Vec<u8> {
    let start = match api {
        Api::Responses => format!(r#"{{"type":"message","role":"{role}","content":"#),
        Api::Gemini => format!(r#"{{"role":"{role}","parts":"#),
        _ => format!(r#"{{"role":"{role}","content":"#),
    };
    if matches!(api, Api::Responses | Api::Gemini | Api::Converse) || marker.is_some() {
        [start.as_bytes(), b"[", &block(api, escaped, marker), b"]},"].concat()
    } else {
        [start.as_bytes(), b"\"", escaped.as_bytes(), b"\"},"].concat()
    }
}

/// What stands in a tool's result for all of its output.
pub fn output(api: Api, escaped: &str) -> String {
    match api {
        Api::Gemini => format!(r#"{{"output":"{escaped}"}}"#),
        Api::Converse => format!(r#"[{{"text":"{escaped}"}}]"#),
        _ => format!("\"{escaped}\""),
    }
}
