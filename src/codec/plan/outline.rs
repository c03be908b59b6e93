//! Running figures over the turns, so that each question about a cut is answered in constant time.

use crate::codec::history::turn::{PartKind, Role, Turn};

/// What holds for the turns before some point.
#[derive(Clone, Copy, Debug, Default)]
pub struct Prefix {
    pub tokens: usize,
    /// The tokens of the turns that hold a call or a result.
    pub step_tokens: usize,
    /// The tokens of the replies that hold code.
    pub code_tokens: usize,
    /// Messages, where the items of one reply, or the results of parallel calls, count as one.
    pub messages: usize,
    pub last_speaker: Option<Role>,
    /// The API takes the last message for a tool's result, so the provider sees a loop under way.
    pub is_mid_loop: bool,
    /// The last turn that a cut may precede: any, and a person's.
    pub last_place: Option<usize>,
    pub last_user_place: Option<usize>,
    /// The last user turn in which a person said something.
    pub last_spoken: Option<usize>,
    /// The last turn whose result the client has cleared.
    pub last_cleared: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Outline(Vec<Prefix>);

impl Outline {
    /// The figures of the first `turns` turns.
    pub fn before(&self, turns: usize) -> Prefix {
        turns.checked_sub(1).map(|last| self.0[last]).unwrap_or_default()
    }

    /// The fewest turns that hold `tokens`.
    pub fn turns_holding(&self, tokens: usize) -> usize {
        self.0.partition_point(|prefix| prefix.tokens < tokens) + 1
    }

    /// Adds a turn with its true speaker, which the API took for `sent_as`.
    pub fn push(&mut self, turn: &Turn, sent_as: Role) {
        let at = self.0.len();
        let earlier = self.before(at);
        let is_place =
            at > 0 && !turn.joins_previous && matches!(turn.role, Role::User | Role::Assistant);
        let is_users = turn.role == Role::User;
        let has = |test: fn(&PartKind) -> bool| turn.parts.iter().any(|part| test(&part.kind));
        let is_cleared = has(|kind| matches!(kind, PartKind::Cleared { .. }));
        let is_step = turn.role == Role::Tool || has(|kind| matches!(kind, PartKind::Call { .. }));
        let speaks = turn.parts.iter().any(|part| {
            matches!(part.kind, PartKind::Prose | PartKind::Attachment)
                && !turn.text_of(part).trim().is_empty()
        });
        let has_code = turn.role == Role::Assistant && turn.text.contains("```");
        let continues = turn.joins_previous && earlier.last_speaker == Some(turn.role);
        let is_system = turn.role == Role::System;
        self.0.push(Prefix {
            tokens: earlier.tokens + turn.tokens,
            step_tokens: earlier.step_tokens + if is_step { turn.tokens } else { 0 },
            code_tokens: earlier.code_tokens + if has_code { turn.tokens } else { 0 },
            messages: earlier.messages + usize::from(!is_system && !continues),
            last_speaker: if is_system { earlier.last_speaker } else { Some(turn.role) },
            is_mid_loop: if is_system { earlier.is_mid_loop } else { sent_as != Role::User },
            last_place: is_place.then_some(at).or(earlier.last_place),
            last_user_place: (is_place && is_users).then_some(at).or(earlier.last_user_place),
            last_spoken: (is_users && speaks).then_some(at).or(earlier.last_spoken),
            last_cleared: is_cleared.then_some(at).or(earlier.last_cleared),
        });
    }

    pub fn truncate(&mut self, turns: usize) {
        self.0.truncate(turns);
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.capacity() * size_of::<Prefix>()
    }
}
