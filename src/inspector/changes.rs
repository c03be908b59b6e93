//! What a checkpoint changed for the model: the text that it lost and gained, and the values.

use std::ops::Range;

use super::fates::{self, Account, Arrival, Reason};
use super::reading::is_quote;
use crate::codec::notation::atom::Atom;

/// Text that reached the model in one way before the checkpoint, and in another after it.
#[derive(Debug, PartialEq)]
pub(super) struct Shift {
    pub turn: usize,
    pub span: Range<usize>,
    pub was: Reason,
    pub now: Reason,
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Shifts {
    /// The model sees less of it.
    pub removed: Vec<Shift>,
    /// It is new to the packet or to recall.
    pub added: Vec<Shift>,
}

/// Compares the turns that `before` has with the same turns of `after`.
pub(super) fn shifts(before: Account<'_>, after: Account<'_>) -> Shifts {
    let seen = |reason: Reason| match reason.arrival() {
        Arrival::LeftOut => 0,
        Arrival::Shortened => 1,
        Arrival::Whole | Arrival::Recalled => 2,
    };
    let (mut shifts, mut arrived) = (Shifts::default(), String::new());
    for (turn, text) in after.turns.iter().map(|turn| &turn.text).enumerate() {
        let earlier = if turn < before.turns.len() { before.pieces(turn) } else { Vec::new() };
        for piece in after.pieces(turn) {
            let now = piece.reason;
            if now.arrival().is_word_for_word() {
                arrived.extend([&text[piece.span.clone()], "\n"]);
            }
            for old in fates::within(&earlier, &piece.span) {
                let is_newly_cut = before.why_forwarded(turn).is_some();
                let list = match now {
                    _ if text[old.span.clone()].trim().is_empty() => continue,
                    Reason::Boilerplate | Reason::Repeated | Reason::Listed => continue,
                    _ if seen(now) < seen(old.reason) => &mut shifts.removed,
                    _ if seen(now) > seen(old.reason) => &mut shifts.added,
                    Reason::Quoted(_) | Reason::Recalled if is_newly_cut => &mut shifts.added,
                    _ => continue,
                };
                let shift = Shift { turn, span: old.span, was: old.reason, now };
                match list.last_mut() {
                    Some(last) if last.runs_into(&shift) => last.span.end = shift.span.end,
                    _ => list.push(shift),
                }
            }
        }
    }
    // The planner notices a repeat only where it had room for one. Words that still arrive from
    // another turn are no loss, whatever became of this copy.
    shifts
        .removed
        .retain(|it| !arrived.contains(after.turns[it.turn].text[it.span.clone()].trim()));
    shifts
}

impl Shift {
    /// A result is one loss, though some of its values were kept.
    fn runs_into(&self, next: &Self) -> bool {
        let is_alike = (self.turn, self.now) == (next.turn, next.now);
        is_alike && (self.span.end == next.span.start || self.now == Reason::Abridged)
    }
}

/// The commitments that have a new value: each earlier atom, and the one that replaced it.
pub(super) fn revised<'a>(before: &'a [Atom], after: &'a [Atom]) -> Vec<(&'a Atom, &'a Atom)> {
    let is_about = |a: &Atom, b: &Atom| {
        (a.kind, &a.subject, &a.predicate, &a.scope) == (b.kind, &b.subject, &b.predicate, &b.scope)
    };
    let lacks = |atoms: &[Atom], atom: &Atom| {
        !atoms.iter().any(|other| is_about(atom, other) && atom.value == other.value)
    };
    let turn = |atom: &Atom| atom.evidence.as_ref().map(|source| source.turn);
    let gone: Vec<_> = before.iter().filter(|it| !is_quote(it) && lacks(after, it)).collect();
    let new = after.iter().filter(|atom| !is_quote(atom) && lacks(before, atom));
    // A record of the same result with other fields is no new value.
    let earlier = |new| gone.iter().find(|old| is_about(old, new) && turn(old) < turn(new));
    new.filter_map(|new| Some((*earlier(new)?, new))).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::codec::history::turn::{Role, Turn};
    use crate::codec::notation::atom::{AtomType, Evidence};
    use crate::codec::plan::{Excerpt, Layer, Packet, Rewrite, Treated};
    use crate::codec::text::tokens::Counter;

    fn quoting(cut: usize, quotes: &[(usize, Range<usize>)]) -> Rewrite {
        let excerpt =
            |(turn, span)| Excerpt { turn, span, layer: Layer::People, treated: Treated::Quoted };
        let excerpts = quotes.iter().cloned().map(excerpt).collect();
        let packet = Arc::new(Packet { excerpts, ..Packet::default() });
        Rewrite { cut, opener: None, made_at: 0, packet, recall: Vec::new() }
    }

    #[test]
    fn only_text_that_the_model_no_longer_sees_is_removed() {
        let turns = ["Red. Green.", "Blue.", "Grey.", "Pink.", "Teal.", "Blue."]
            .map(|text| Arc::new(Turn::prose(Role::User, text, Counter::default())));
        let before = quoting(3, &[(0, 0..4), (0, 5..11), (1, 0..5), (2, 0..5)]);
        let after = quoting(5, &[(0, 0..11), (3, 0..5)]);
        let account = |turns, rewrite| Account { turns, rewrite, dropped: &[], is_refused: false };
        let shifts = shifts(account(&turns[..5], Some(&before)), account(&turns, Some(&after)));
        let texts = |shifts: &[Shift]| -> Vec<&str> {
            shifts.iter().map(|it| &turns[it.turn].text[it.span.clone()]).collect()
        };
        assert_eq!(texts(&shifts.removed), ["Grey.", "Teal."]);
        assert_eq!(texts(&shifts.added), ["Pink."]);
    }

    #[test]
    fn a_value_is_revised_only_by_a_later_turn() {
        let rule = |subject: &str, value: u32, turn| Atom {
            evidence: Some(Evidence { role: Role::User, turn, span: 0..0, text: String::new() }),
            ..Atom::new(AtomType::Constraint, subject, value)
        };
        let before = [rule("days", 4, 1), rule("rooms", 2, 1), rule("stars", 3, 1)];
        let after = [rule("rooms", 2, 1), rule("days", 5, 9), rule("stars", 4, 1)];
        assert_eq!(revised(&before, &after), [(&before[0], &after[1])]);
    }
}
