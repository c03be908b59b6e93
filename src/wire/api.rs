//! Names the APIs whose histories can be compressed.

/// Stored state is scoped by these numbers, so a new API goes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Api {
    /// OpenAI Chat Completions, and the many servers that copy it.
    Chat,
    /// OpenAI Responses.
    Responses,
    /// Anthropic Messages.
    Messages,
    /// Ollama's own `/api/chat`.
    Ollama,
    /// Google's `generateContent`, on the Gemini API or on Vertex.
    Gemini,
    /// Claude on Vertex.
    Vertex,
    /// Claude through Bedrock's `invoke`.
    Bedrock,
    /// Bedrock's Converse.
    Converse,
}

impl Api {
    pub fn name(self) -> &'static str {
        match self {
            Self::Chat => "chat",
            Self::Responses => "responses",
            Self::Messages => "messages",
            Self::Ollama => "ollama",
            Self::Gemini => "gemini",
            Self::Vertex => "vertex",
            Self::Bedrock => "bedrock",
            Self::Converse => "converse",
        }
    }

    /// The API whose bodies this one's are: the clouds carry Anthropic's.
    pub(super) fn format(self) -> Self {
        if matches!(self, Self::Vertex | Self::Bedrock) { Self::Messages } else { self }
    }

    /// Whether each block of a message, and so each attachment, has a `type`.
    pub fn has_typed_blocks(self) -> bool {
        !matches!(self, Self::Ollama | Self::Gemini | Self::Converse)
    }

    /// The top-level key that holds the history.
    pub(super) fn history_key(self) -> &'static str {
        match self {
            Self::Responses => "input",
            Self::Gemini => "contents",
            _ => "messages",
        }
    }
}
