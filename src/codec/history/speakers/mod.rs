//! Reads who really speaks in each turn, since the API's role is only a hint.
//!
//! Invariant: a turn's reading depends on the turns before it and, for a reply, on the one turn
//! after it. So a history read at once equals one read as it grew. Tested by `warm_equals_cold`.
//! What is known of each client is data, in `lexicons/clients.toml`.

mod clients;
mod markup;
mod protocol;
mod results;
#[cfg(test)]
mod tests;
mod tuning;
mod wrappers;

use std::ops::Range;
use std::sync::Arc;

use self::clients::Voice;
use self::markup::Written;
use self::protocol::{Exchange, Form};
use self::results::Call;
use self::tuning::PARTS_SEARCHED;
use self::wrappers::{Seen, Unwrapper, trimmed};
use super::turn::{Part, PartKind, Role, Turn};

/// A conversation's turns with their true roles and parts.
///
/// Parts are in order and do not overlap. Text that none covers is a client's boilerplate.
#[derive(Clone, Default)]
pub struct Speakers {
    turns: Vec<Arc<Turn>>,
    /// What was known after each turn.
    states: Vec<State>,
}

#[derive(Clone, Default)]
struct State {
    seen: Seen,
    form: Form,
    /// The client uses the API's own calls.
    has_real_calls: bool,
    /// Heap bytes of the re-read turns so far. Their text is shared with the originals.
    bytes: usize,
}

impl Speakers {
    /// Reads `turns`, of which the first `unchanged` are as they were last time. Returns how many
    /// re-read turns stayed as they were.
    pub fn sync(&mut self, turns: &[Arc<Turn>], unchanged: usize) -> usize {
        let unchanged = unchanged.min(self.turns.len()).min(turns.len());
        self.turns.truncate(unchanged);
        self.states.truncate(unchanged);
        // The last reply may have been read in the light of an answer that is now gone.
        let reply = unchanged.checked_sub(1).filter(|&at| turns[at].role == Role::Assistant);
        let before =
            reply.map(|at| (at, std::mem::replace(&mut self.turns[at], turns[at].clone())));
        for turn in &turns[unchanged..] {
            self.push(turn);
        }
        match before {
            Some((at, old)) if old.parts != self.turns[at].parts => at,
            Some((at, old)) => {
                self.turns[at] = old;
                unchanged
            }
            None => unchanged,
        }
    }

    /// One for each turn given, with the same text, tokens and `joins_previous`.
    pub fn turns(&self) -> &[Arc<Turn>] {
        &self.turns
    }

    pub fn heap_bytes(&self) -> usize {
        self.turns.capacity() * size_of::<Arc<Turn>>()
            + self.states.capacity() * size_of::<State>()
            + self.states.last().map_or(0, |state| state.bytes)
    }

    fn push(&mut self, turn: &Arc<Turn>) {
        let mut state = self.states.last().cloned().unwrap_or_default();
        let read = match turn.role {
            Role::System => turn.clone(),
            Role::Assistant => {
                state.seen.next = None;
                state.has_real_calls |=
                    turn.parts.iter().any(|part| matches!(part.kind, PartKind::Call { .. }));
                turn.clone()
            }
            Role::User | Role::Tool => {
                let parts = match self.exchange(turn, &mut state) {
                    Some(exchange) => self.answer(turn, exchange, &mut state),
                    None => self.parts(turn, &mut state.seen),
                };
                // A file's text follows its announcement in the same message.
                state.seen.next.take_if(|(voice, _)| *voice == Voice::Output);
                with_parts(turn, parts, &mut state.bytes)
            }
        };
        self.turns.push(read);
        self.states.push(state);
    }

    /// The parts of a turn that is what its role says.
    fn parts(&self, turn: &Turn, seen: &mut Seen) -> Vec<Part> {
        let mut parts = Vec::with_capacity(turn.parts.len());
        for part in &turn.parts {
            let span = part.span.clone();
            match &part.kind {
                PartKind::Prose => Unwrapper::new(&turn.text, seen, &mut parts).message(span),
                PartKind::Result { call_id, is_error } => {
                    seen.flags_errors |= is_error;
                    let call = (self.call(call_id), *is_error);
                    results::read(&turn.text, span, call, seen, &mut parts);
                }
                PartKind::Pin => {
                    seen.note_pin(&turn.text[span]);
                    parts.push(part.clone());
                }
                _ => parts.push(part.clone()),
            }
        }
        parts
    }

    fn call<'a>(&'a self, id: &'a str) -> Call<'a> {
        let turns = self.turns.iter().rev().take(PARTS_SEARCHED);
        let parts = turns.flat_map(|turn| turn.parts.iter().rev().map(move |part| (turn, part)));
        let found = parts.take(PARTS_SEARCHED).find_map(|(turn, part)| match &part.kind {
            PartKind::Call { id: own, name } if own == id => {
                Some(Call { id, tool: name, arguments: turn.text_of(part) })
            }
            _ => None,
        });
        found.unwrap_or(Call { id, ..Call::default() })
    }

    /// The exchange, if `turn` is a program's answer to the reply before it.
    fn exchange(&self, turn: &Turn, state: &mut State) -> Option<Exchange> {
        let is_words = |turn: &Turn| turn.parts.iter().all(|part| part.kind == PartKind::Prose);
        let reply = self.turns.last().filter(|last| last.role == Role::Assistant)?;
        let message = first_prose(turn).filter(|_| turn.role == Role::User && is_words(reply))?;
        let message = &turn.text[message];
        let may_guess = !state.has_real_calls && !state.seen.opens_with_wrapper(message);
        state.form.exchange(&reply.text, message, may_guess)
    }

    /// The parts of a program's answer. Marks the call in the reply before it.
    fn answer(&mut self, turn: &Turn, exchange: Exchange, state: &mut State) -> Vec<Part> {
        let at = self.turns.len() - 1;
        let (reply, id) = (self.turns[at].clone(), format!("text-{}", at + 1));
        let mut call = Some(Call::default());
        if let Some(written) = &exchange.call {
            let arguments = &reply.text[written.span.clone()];
            call = Some(Call { id: &id, tool: &written.tool, arguments });
            self.turns[at] = with_parts(&reply, around(&reply, written, &id), &mut state.bytes);
        }
        let mut parts = Vec::new();
        let mut blocks = turn.parts.iter().peekable();
        while let Some(block) = blocks.next() {
            let mut span = block.span.clone();
            let is_output = |block: &Part, seen: &Seen| {
                block.kind == PartKind::Prose && !seen.opens_with_wrapper(turn.text_of(block))
            };
            if block.kind != PartKind::Prose {
                parts.push(block.clone());
            } else if call.is_some() || is_output(block, &state.seen) {
                // A heading may come in a block of its own. The next is output, however it starts.
                while let Some(more) = blocks.next_if(|next| {
                    let is_heading = turn.text[span.clone()].trim_end().ends_with(':');
                    is_output(next, &state.seen) || is_heading && next.kind == PartKind::Prose
                }) {
                    span.end = more.span.end;
                }
                // Output after a picture or a pin is no second result.
                let call = (call.take().unwrap_or_default(), exchange.is_error);
                results::read(&turn.text, span, call, &mut state.seen, &mut parts);
            } else {
                Unwrapper::new(&turn.text, &mut state.seen, &mut parts).message(span);
            }
        }
        for part in parts.iter_mut().filter(|part| part.kind == PartKind::Prose) {
            part.kind = PartKind::Relayed { via: "feedback" };
        }
        parts
    }
}

/// The first blocks of prose, as one.
fn first_prose(turn: &Turn) -> Option<Range<usize>> {
    let mut runs = turn.parts.chunk_by(|a, b| a.kind == b.kind);
    let run = runs.find(|run| run[0].kind == PartKind::Prose)?;
    Some(run[0].span.start..run[run.len() - 1].span.end)
}

/// A reply's call, and the prose on either side of it.
fn around(reply: &Turn, call: &Written, id: &str) -> Vec<Part> {
    let spoken = call.spoken.clone().unwrap_or_default();
    let sides = [0..call.whole.start, spoken, call.whole.end..reply.text.len()];
    let sides = sides.into_iter().map(|side| trimmed(&reply.text, side));
    let prose = sides.filter(|span| !span.is_empty());
    let kind = PartKind::Call { id: id.into(), name: call.tool.clone() };
    let call = Part { kind, span: call.span.clone() };
    prose.map(|span| Part { kind: PartKind::Prose, span }).chain([call]).collect()
}

/// `turn` with these parts and the role that they show: `turn` itself if they are its own.
fn with_parts(turn: &Arc<Turn>, mut parts: Vec<Part>, bytes: &mut usize) -> Arc<Turn> {
    if parts == turn.parts {
        return turn.clone();
    }
    parts.sort_by_key(|part| (part.span.start, part.span.end));
    let is_output =
        |part: &Part| matches!(part.kind, PartKind::Result { .. } | PartKind::Cleared { .. });
    let is_tool = turn.role == Role::User
        && parts.iter().any(is_output)
        && parts.iter().all(|part| part.kind != PartKind::Prose);
    let names = parts.iter().map(|part| match &part.kind {
        PartKind::Call { id, name } => id.len() + name.len(),
        PartKind::Result { call_id: name, .. }
        | PartKind::Cleared { call_id: name }
        | PartKind::Instructions { source: name }
        | PartKind::Notice { topic: name } => name.len(),
        _ => 0,
    });
    *bytes += size_of::<Turn>() + parts.capacity() * size_of::<Part>() + names.sum::<usize>();
    Arc::new(Turn {
        role: if is_tool { Role::Tool } else { turn.role },
        name: turn.name.clone(),
        text: turn.text.clone(),
        parts,
        ..**turn
    })
}
