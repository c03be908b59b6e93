//! Writes one answer: as much of what was found as fits the cap, and how to ask for the rest.
//!
//! Invariant: an answer is within the cap, and the next one goes on exactly where it ends.

use super::super::advice::Advised;
use super::super::build::Written;
use super::super::checkpoints::Cut;
use super::super::draft::Draft;
use super::super::envelope::{self, Envelope};
use super::super::item::Item;
use super::super::outcome::Layer;
use super::super::sources::Sources;
use super::ask::Ask;
use super::find::{Found, find};
use super::{lines, tuning};
use crate::codec::notation::ccl::Line;
use crate::codec::notation::format::Format;

/// `sources` must stand just before the call. The error says why there is nothing to give.
pub fn write(sources: &Sources<'_>, ask: &Ask, horizon: usize) -> Result<String, String> {
    // An answer cannot know what the packet shows, so it takes every turn to be cut.
    let (end, cap) = (sources.turns.len(), tuning::CAP);
    let cut = Cut { at: end, opener: None, as_of: end, budget: cap, grown: false, allowance: cap };
    let mut draft = Draft::new(*sources, &cut, &[]);
    let Found { items: found, is_weak } = find(&draft, ask, horizon)?;
    let total: usize = found.iter().map(length).sum();
    if ask.skip >= total {
        return Err("There is no more: `skip` is past the end.".to_owned());
    }
    let more = |skip| format!("\nThere is more. For it, call again with {}", ask.more(skip));
    let room = cap.saturating_sub(sources.count(&more(usize::MAX)) + tuning::HEADING_TOKENS);
    draft.open(Layer::Recall, room.saturating_sub(tuning::LEGEND_TOKENS));
    let reached = fill(&mut draft, found, ask.skip);

    let advised = Advised::default();
    let write = |taken| Written::of(sources, taken, &advised, Envelope::Answer, Format::Core);
    let written = write(draft.taken).trimmed(room, write);
    if written.lines.is_empty() || !envelope::gives_back(&written.text, &written.lines) {
        return Err("This text cannot be quoted.".to_owned());
    }
    let skip = reached[written.taken.len()];
    let text = heading(&written.lines, is_weak) + &written.text;
    Ok(if skip < total { text + &more(skip) } else { text })
}

/// The first line is also what a later packet says of this call.
fn heading(lines: &[Line], is_weak: bool) -> String {
    let mut labels: Vec<&str> = lines.iter().map(|line| line.atom.subject.as_str()).collect();
    labels.dedup();
    let others = if labels.len() > tuning::LABELS_IN_A_HEADING { " and others" } else { "" };
    labels.truncate(tuning::LABELS_IN_A_HEADING);
    let opening = if is_weak { "Only some of these words were found, in" } else { "From" };
    format!("{opening} {}{others}:\n", labels.join(", "))
}

/// What an item adds to `skip`.
fn length(item: &Item) -> usize {
    if let Item::Quote(_, span) = item { span.len() } else { 1 }
}

/// Offers what follows `skip`, until something does not fit. Gives the next `skip` for each number
/// of offers taken.
fn fill(draft: &mut Draft<'_>, found: Vec<Item>, skip: usize) -> Vec<usize> {
    let mut reached = vec![skip];
    let mut offer = |draft: &mut Draft<'_>, item: Item, end: usize| {
        // What a sentence hangs on must not keep an answer from starting.
        let is_taken = draft.offer_with_context(vec![item.clone()])
            || (draft.taken.is_empty() && draft.offer(vec![item]));
        if is_taken {
            reached.truncate(draft.taken.len());
            reached.push(end);
        }
        is_taken
    };
    let mut end = 0;
    for item in found {
        end += length(&item);
        let fits = match item {
            _ if end <= skip => true,
            Item::Quote(origin, span) => {
                let text = draft.text_of(origin);
                let start = text.floor_char_boundary(span.end - span.len().min(end - skip));
                lines::pieces(text, start..span.end).all(|line| {
                    let left = span.end - line.end;
                    offer(draft, Item::Quote(origin, line), end - left)
                })
            }
            step => offer(draft, step, end),
        };
        if !fits {
            break;
        }
    }
    reached
}
