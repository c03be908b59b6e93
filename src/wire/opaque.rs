//! The reasons for which a body cannot be split.

/// Why a body is forwarded as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Opaque {
    #[error("the body is not a JSON object in UTF-8")]
    NotJson,
    #[error("the body has no list of messages")]
    NoHistory,
    #[error("the history is given twice, or one of its entries is not a message")]
    Malformed,
    #[error("a message has an unknown role")]
    UnknownRole,
    #[error("a tool call lacks its result, or a result its call")]
    Mispaired,
    #[error("the provider holds or compacts part of the history")]
    ServerState,
    #[error("the request asks for an error if its thinking blocks lose their prefix")]
    BoundThinking,
    #[error("the history has too many messages, parts or JSON values")]
    TooManyParts,
    #[error("the body is in the format of another maker's model")]
    OtherFormat,
}

impl Opaque {
    pub fn label(self) -> &'static str {
        match self {
            Self::NotJson => "not_json",
            Self::NoHistory => "no_history",
            Self::Malformed => "malformed",
            Self::UnknownRole => "unknown_role",
            Self::Mispaired => "mispaired",
            Self::ServerState => "server_state",
            Self::BoundThinking => "bound_thinking",
            Self::TooManyParts => "too_many_parts",
            Self::OtherFormat => "other_format",
        }
    }
}
