//! Estimates the tokens of images, files and recordings.
//!
//! Invariant: base64 is never counted as text, and an estimate depends on the block alone.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;

use super::Api;
use super::json::{Json, Object};
use super::model::Images;

/// Assumed where the picture itself is not in the request.
const USUAL_IMAGE: (usize, usize) = (1024, 1024);
/// Enough to get past a photograph's metadata to its size.
const IMAGE_HEADER_CHARS: usize = 256 * 1024;
const TOKENS_PER_PAGE: usize = 1500;
const BYTES_PER_PAGE: usize = 50_000;
/// Ten tokens a second, at the 128 kbit/s of a usual recording.
const AUDIO_BYTES_PER_TOKEN: usize = 1600;
const TEXT_BYTES_PER_TOKEN: usize = 4;
const LONGEST_NAME: usize = 200;

pub struct Attachment {
    pub description: String,
    pub tokens: usize,
}

/// Describes a content block of type `kind` that holds no text of the conversation.
pub fn read(api: Api, images: Images, kind: &str, block: &Object) -> Attachment {
    // Chat nests the details under the type's name, Messages under `source`; Responses is flat.
    let nested = block.get(kind).or_else(|| block.get("source")).filter(|value| value.is_object());
    let nested = nested.map(Json::object).unwrap_or_default();
    let find = |keys: &[&str]| {
        let mut values = keys.iter().filter_map(|key| nested.get(key).or_else(|| block.get(key)));
        values.find_map(Json::string).unwrap_or_default()
    };
    let location = find(&[
        "data",
        "bytes",
        "file_data",
        "url",
        "image_url",
        "audio_url",
        "file_url",
        "result",
    ]);
    let (url, data) = match location.strip_prefix("data:") {
        Some(rest) => ("", rest.split_once(',').map_or("", |(_, data)| data)),
        None if location.starts_with("http://") || location.starts_with("https://") => {
            (&*location, "")
        }
        None => ("", &*location),
    };
    let bytes = data.len() / 4 * 3;

    let (noun, tokens) = if kind.contains("image") || kind.contains("screenshot") {
        let is_claude = images == Images::Usual && matches!(api, Api::Messages | Api::Converse);
        let images = if is_claude { Images::NEWER_CLAUDE } else { images };
        ("image", image_tokens(images, image_size(data).unwrap_or(USUAL_IMAGE), &find(&["detail"])))
    } else if kind.contains("audio") {
        ("audio", bytes.div_ceil(AUDIO_BYTES_PER_TOKEN).max(10))
    } else if location.starts_with("data:text/") || location.starts_with("data:application/json") {
        ("file", bytes.div_ceil(TEXT_BYTES_PER_TOKEN))
    } else {
        ("file", bytes.div_ceil(BYTES_PER_PAGE).max(1) * TOKENS_PER_PAGE)
    };
    let name = find(&["filename", "title", "name", "file_id"]);
    let name = if name.is_empty() { url } else { &name };
    let description = format!("{noun} {}", &name[..name.floor_char_boundary(LONGEST_NAME)]);
    Attachment { description: description.trim_end().to_owned(), tokens }
}

fn image_size(base64: &str) -> Option<(usize, usize)> {
    let header = &base64.as_bytes()[..base64.len().min(IMAGE_HEADER_CHARS) / 4 * 4];
    let size = imagesize::blob_size(&STANDARD.decode(header).ok()?).ok()?;
    (size.width > 0 && size.height > 0).then_some((size.width, size.height))
}

fn image_tokens(images: Images, (width, height): (usize, usize), detail: &str) -> usize {
    /// At `low`, a picture is shrunk to 512 pixels square.
    const LOW_PATCHES: usize = 256;
    let patches = |side| width.div_ceil(side).saturating_mul(height.div_ceil(side));
    match images {
        Images::Usual | Images::Tiles => tile_tokens(width, height, detail),
        Images::Patches { auto, high, original, percent } => {
            let most = match detail {
                "low" => LOW_PATCHES,
                "high" => high,
                "original" => original,
                _ => auto,
            };
            (patches(32).min(most) * percent).div_ceil(100)
        }
        Images::ClaudePatches { most } => patches(28).min(most),
        Images::Flat(tokens) => tokens,
    }
}

fn tile_tokens(width: usize, height: usize, detail: &str) -> usize {
    if detail == "low" {
        return 85;
    }
    // OpenAI shrinks the long side to 2,048 pixels and the short one to 768, then counts tiles.
    let (long, short) = (width.max(height) as f64, width.min(height) as f64);
    let scale = (2048.0 / long).min(768.0 / short).min(1.0);
    let tiles = |side: f64| ((side * scale).round() as usize).div_ceil(512).max(1);
    85 + 170 * tiles(long) * tiles(short)
}
