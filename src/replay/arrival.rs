//! What each request needed of its old turns, judged by what the assistant really did next, and
//! how much of that arrived.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use serde::Serialize;

use super::reading::{self, Piece, Searchable};
use super::tuning::{LONGEST_TYPED, SHORTEST_LINE, SHORTEST_SAID};
use crate::codec::history::Speakers;
use crate::codec::history::turn::{Part, PartKind, Role, Turn};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    /// The sentences that a person typed.
    Said,
    /// The old lines that the next step repeats.
    Reused,
    /// The old file names and identifiers that the next step uses.
    Names,
    /// The sentences that the assistant wrote beside its calls.
    Notes,
}

/// Of each measure, the share that arrived. `None` where no request needed any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Shares {
    pub said: Option<f64>,
    pub reused: Option<f64>,
    pub names: Option<f64>,
    pub notes: Option<f64>,
}

/// Something needed that did not arrive.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Loss {
    pub measure: Measure,
    pub text: String,
    /// The first request that was seen to lack it, counted from 1.
    pub request: usize,
    /// How many of the measured requests lacked it.
    pub times: usize,
}

pub struct Needs {
    /// Each turn, to search.
    pub turns: Vec<Searchable>,
    /// Each sentence of a person or note of the assistant, with the first turn that has it.
    lasting: Vec<(usize, Measure, Piece)>,
    /// For each request, what its reply took from old turns.
    used: Vec<Vec<(Measure, Piece)>>,
}

impl Needs {
    /// `fixed` is the text that every request holds whatever is cut.
    pub fn of(turns: &[Arc<Turn>], replies: &[usize], fixed: &str) -> Self {
        let searchable: Vec<_> = turns.iter().map(|turn| Searchable::of_turn(turn)).collect();
        let mut speakers = Speakers::default();
        speakers.sync(turns, 0);
        let has_calls =
            |turns: &[Arc<Turn>]| turns.iter().any(|turn| turn.parts.iter().any(is_call));
        let (is_agent, has_tools) = (has_calls(speakers.turns()), has_calls(turns));
        let turns = speakers.turns();

        let fixed = Searchable::of(fixed);
        let used = replies.iter().enumerate().map(|(request, &reply)| {
            let rest = turns[reply + 1..].iter();
            let length =
                1 + rest.take_while(|it| it.role == Role::Assistant && it.joins_previous).count();
            let parts = turns[reply..reply + length].iter().map(|it| step(it, is_agent, has_tools));
            let (old, newest) = searchable[..reply].split_at(newest_turns(replies, request));
            let given: Vec<_> = newest.iter().chain([&fixed]).collect();
            taken_from_old(&parts.collect::<Vec<_>>().join("\n"), old, &given)
        });
        Self { lasting: lasting(turns, is_agent), used: used.collect(), turns: searchable }
    }
}

fn is_call(part: &Part) -> bool {
    matches!(part.kind, PartKind::Call { .. })
}

/// The work in a reply: its calls, all from its first command on, or in a chat the whole of it.
fn step(reply: &Turn, is_agent: bool, has_tools: bool) -> String {
    let calls = reply.parts.iter().filter(|part| is_call(part));
    if has_tools {
        return calls.map(|call| reading::readable(reply, call) + "\n").collect();
    }
    // A client may refuse a reply with several commands, which then has no call.
    let scripts = ["```bash", "```sh"].iter().filter_map(|fence| reply.text.find(fence));
    let command = calls.map(|call| call.span.start).chain(scripts).min();
    reply.text[if is_agent { command.unwrap_or(reply.text.len()) } else { 0 }..].to_owned()
}

/// A message that is too long to have been typed is a paste, with the person's words at its ends.
fn typed(message: &str) -> String {
    if message.len() <= LONGEST_TYPED {
        return message.to_owned();
    }
    let mut lines = message.trim().lines();
    let ends = [lines.next(), lines.next_back()].into_iter().flatten();
    ends.filter(|line| line.len() <= LONGEST_TYPED).collect::<Vec<_>>().join("\n")
}

/// Where the turns start that no method may cut: the last reply, and what answered it.
pub fn newest_turns(replies: &[usize], request: usize) -> usize {
    request.checked_sub(1).map_or(0, |before| replies[before])
}

fn taken_from_old(step: &str, old: &[Searchable], given: &[&Searchable]) -> Vec<(Measure, Piece)> {
    let mut seen = HashSet::new();
    let lines = reading::lines(step, SHORTEST_LINE).filter(|line| {
        let holds = |turn: &Searchable| turn.bare.contains(&line.bare);
        seen.insert(line.bare.clone())
            && !given.iter().copied().any(holds)
            && old.iter().rev().any(holds)
    });
    let names = Searchable::of(step).names.into_iter().filter(|name| {
        let holds = |turn: &Searchable| turn.names.contains(name);
        !given.iter().copied().any(holds) && old.iter().rev().any(holds)
    });
    let names = names.map(|name| (Measure::Names, Piece { bare: name.clone(), text: name }));
    lines.map(|line| (Measure::Reused, line)).chain(names).collect()
}

fn lasting(turns: &[Arc<Turn>], is_agent: bool) -> Vec<(usize, Measure, Piece)> {
    let (mut found, mut seen) = (Vec::new(), HashSet::new());
    for (at, turn) in turns.iter().enumerate() {
        for part in &turn.parts {
            let text = turn.text_of(part);
            let (measure, sentences) = match (&part.kind, turn.role) {
                (PartKind::Prose, Role::Assistant) if !is_agent => continue,
                (PartKind::Prose, Role::Assistant) => (
                    Measure::Notes,
                    reading::sentences(&reading::without_code(text), SHORTEST_LINE),
                ),
                (PartKind::Prose | PartKind::Relayed { .. }, _) => {
                    (Measure::Said, reading::sentences(&typed(text), SHORTEST_SAID))
                }
                _ => continue,
            };
            let new = sentences.into_iter().filter(|it| seen.insert((measure, it.bare.clone())));
            found.extend(new.map(|sentence| (at, measure, sentence)));
        }
    }
    found
}

/// What has arrived of the needs so far.
#[derive(Default)]
pub struct Tally {
    /// For each measure, how many pieces arrived and how many were needed.
    counts: [(usize, usize); 4],
    losses: HashMap<(Measure, String), Loss>,
}

impl Tally {
    /// Counts the request with this index. With `lasting_before`, that includes what was said
    /// before that turn.
    pub fn count(
        &mut self,
        needs: &Needs,
        request: usize,
        lasting_before: Option<usize>,
        arrived: &[&Searchable],
    ) {
        let text: String = arrived.iter().map(|turn| turn.bare.as_str()).collect();
        let lasting = needs.lasting.iter().take_while(|(at, ..)| Some(*at) < lasting_before);
        let used = needs.used[request].iter().map(|(measure, piece)| (*measure, piece));
        for (measure, piece) in lasting.map(|(_, measure, piece)| (*measure, piece)).chain(used) {
            let is_there = match measure {
                Measure::Names => arrived.iter().any(|turn| turn.names.contains(&piece.bare)),
                _ => text.contains(&piece.bare),
            };
            let (kept, needed) = &mut self.counts[measure as usize];
            (*kept, *needed) = (*kept + usize::from(is_there), *needed + 1);
            if !is_there {
                let loss =
                    || Loss { measure, text: piece.text.clone(), request: request + 1, times: 0 };
                self.losses.entry((measure, piece.bare.clone())).or_insert_with(loss).times += 1;
            }
        }
    }

    pub fn shares(&self) -> Shares {
        let [said, reused, names, notes] =
            self.counts.map(|(kept, needed)| (needed > 0).then(|| kept as f64 / needed as f64));
        Shares { said, reused, names, notes }
    }

    /// By measure, and then the most often missed first.
    pub fn into_losses(self) -> Vec<Loss> {
        let mut losses: Vec<Loss> = self.losses.into_values().collect();
        losses.sort_by(|a, b| {
            (a.measure, b.times, a.request, &a.text).cmp(&(b.measure, a.times, b.request, &b.text))
        });
        losses
    }
}
