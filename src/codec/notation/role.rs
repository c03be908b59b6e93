//! The role of a message, as evidence and packets name it.

use serde::{Deserialize, Serialize};

/// What the API says a message is. The speaker may be another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// System and developer messages, and other items that are always forwarded.
    System,
    /// A real user message: one that holds no tool result.
    User,
    Assistant,
    /// A message that holds tool results, whatever its API calls it.
    Tool,
}

impl Role {
    /// The letter that stands for this speaker in a packet.
    pub fn initial(self) -> char {
        match self {
            Self::System => 's',
            Self::User => 'u',
            Self::Assistant => 'a',
            Self::Tool => 't',
        }
    }
}
