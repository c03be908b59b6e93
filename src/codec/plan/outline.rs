//! Running figures over the turns, so that the schedule answers each question in constant time.

use crate::codec::history::turn::{PartKind, Role, Turn};

/// What holds for the turns before some point.
#[derive(Clone, Copy, Debug, Default)]
pub struct Prefix {
    pub tokens: usize,
    /// Messages, where the items of one reply, or the results of parallel calls, count as one.
    pub messages: usize,
    pub last_speaker: Option<Role>,
    /// The last turn that a cut may precede: any, and a user's.
    pub last_place: Option<usize>,
    pub last_user_place: Option<usize>,
    /// The last turn in which the user said something, beyond what a client pins.
    pub last_spoken: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Outline(Vec<Prefix>);

impl Outline {
    /// The figures of the first `turns` turns.
    pub fn before(&self, turns: usize) -> Prefix {
        turns.checked_sub(1).map(|last| self.0[last]).unwrap_or_default()
    }

    pub fn push(&mut self, turn: &Turn) {
        let at = self.0.len();
        let earlier = self.before(at);
        let is_place =
            at > 0 && !turn.joins_previous && matches!(turn.role, Role::User | Role::Assistant);
        let is_users = turn.role == Role::User;
        let speaks = turn
            .parts
            .iter()
            .any(|part| part.kind != PartKind::Pin && !turn.text_of(part).trim().is_empty());
        let continues = turn.joins_previous && earlier.last_speaker == Some(turn.role);
        let is_message = turn.role != Role::System && !continues;
        self.0.push(Prefix {
            tokens: earlier.tokens + turn.tokens,
            messages: earlier.messages + usize::from(is_message),
            last_speaker: if turn.role == Role::System {
                earlier.last_speaker
            } else {
                Some(turn.role)
            },
            last_place: is_place.then_some(at).or(earlier.last_place),
            last_user_place: (is_place && is_users).then_some(at).or(earlier.last_user_place),
            last_spoken: (is_users && speaks).then_some(at).or(earlier.last_spoken),
        });
    }

    pub fn truncate(&mut self, turns: usize) {
        self.0.truncate(turns);
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.capacity() * size_of::<Prefix>()
    }
}
