//! Tells from a request's path which API it speaks, and which model it asks for.

use percent_encoding::percent_decode_str;

use super::{Api, bedrock, gemini, vertex};

impl Api {
    /// The API that a POST to `path` (without its query) speaks, under any prefix.
    ///
    /// Routes below these, such as `/messages/count_tokens`, must see the original history.
    pub fn of_path(path: &str) -> Option<Self> {
        if let Some((api, _)) = naming_a_model(path) {
            return Some(api);
        }
        let (parent, last) = path.strip_suffix('/').unwrap_or(path).rsplit_once('/')?;
        let owner = parent.rsplit('/').nth(1);
        match last {
            "completions" if parent.ends_with("/chat") => Some(Self::Chat),
            "responses" => Some(Self::Responses),
            // OpenAI has `/threads/{id}/messages` and `/chat/completions/{id}/messages`.
            "messages" if !matches!(owner, Some("threads" | "completions")) => Some(Self::Messages),
            "chat" if parent.ends_with("/api") => Some(Self::Ollama),
            _ => None,
        }
    }
}

/// The model, for the APIs that name it in the path.
pub fn model_in_path(path: &str) -> Option<String> {
    naming_a_model(path).map(|(_, model)| percent_decode_str(model).decode_utf8_lossy().into())
}

fn naming_a_model(path: &str) -> Option<(Api, &str)> {
    let gemini = || Some((Api::Gemini, gemini::model_in(path)?));
    let vertex = || Some((Api::Vertex, vertex::model_in(path)?));
    gemini().or_else(vertex).or_else(|| bedrock::route(path))
}
