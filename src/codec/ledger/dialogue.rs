//! Where the dialogue stands between two turns.

use super::note::NoteId;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Dialogue {
    /// The turn that opened the present piece of work.
    pub task: Option<usize>,
    pub last_user_turn: Option<usize>,
    /// The first note that may be a request without its answer.
    pub unanswered_from: NoteId,
    /// The assistant's last words, if the user has not spoken since.
    pub last_reply: Option<usize>,
    /// The reply that named something which the user has neither taken nor turned down.
    pub proposal: Option<usize>,
    /// The last reply that held a list.
    pub last_list: Option<usize>,
}
