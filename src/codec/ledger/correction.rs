//! Finds the earlier note that a sentence corrects, by their words.

use super::journal::Journal;
use super::note::{Note, NoteId, level};
use super::tuning::{REACH_OF_A_NAME, REACH_OF_A_PRONOUN, TERMS_OF_A_SHORT_CORRECTION};
use crate::codec::extract::Kind;
use crate::codec::history::turn::Role;
use crate::codec::notation::atom::AtomType;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{Term, shared, without};

pub(super) struct Correction {
    pub old: NoteId,
    /// The terms that are given up.
    pub retired: Vec<Term>,
    pub is_sure: bool,
}

/// The one of `earlier` that `id` seems to correct.
pub(super) fn corrected_by(notes: &Journal, id: NoteId, earlier: &[NoteId]) -> Option<Correction> {
    named_by(notes, id, earlier).or_else(|| implied_by(notes, id, earlier))
}

/// The terms of `one` that are neither values nor cues, and that `other` lacks.
fn own_topic(one: &Sentence, other: &Sentence) -> Vec<Term> {
    without(&without(&one.topic(), &one.replaced), &other.terms)
}

/// The note whose value `id` names as given up, as in "SQLite instead of Postgres".
fn named_by(notes: &Journal, id: NoteId, earlier: &[NoteId]) -> Option<Correction> {
    let new = &notes[id].sentence;
    let withdraws = new.has(Cues::WITHDRAW);
    let names_a_value = shared(&new.replaced, &new.specifics) > 0 && !new.has_number;
    let rest = without(&without(&new.terms, &new.replaced), &new.cue_terms);
    let holds_it = |&old: &NoteId| {
        let note = &notes[old];
        let held = shared(&without(&note.sentence.terms, &note.sentence.replaced), &new.replaced);
        let is_near = id - old <= REACH_OF_A_PRONOUN;
        held > 0
            && held * 2 >= new.replaced.len() + usize::from(!withdraws)
            && note.state.criticality >= level::WANTED
            && (withdraws || !note.sentence.has(Cues::PROHIBITION))
            && (withdraws || names_a_value || is_near || shared(&note.sentence.terms, &rest) > 0)
    };
    let overlap = |&old: &NoteId| shared(&notes[old].sentence.terms, &new.terms);
    let old = earlier.iter().copied().filter(holds_it).max_by_key(overlap)?;
    let held = &notes[old].sentence;
    // "Forget about the backups" drops a topic, not the ban on deleting them.
    let is_no_ban = !held.has(Cues::PROHIBITION | Cues::NEGATION);
    // "Use DuckDB for reports, not Postgres" leaves "Use Postgres for billing" as it is.
    let is_on_topic = own_topic(new, held).is_empty() || own_topic(held, new).is_empty();
    let is_sure = is_no_ban
        && is_on_topic
        && !new.is_question
        && notes[old].turn < notes[id].turn
        && shared(&held.terms, &new.replaced) == new.replaced.len()
        && (withdraws || shared(&held.specifics, &new.replaced) > 0)
        && earlier
            .iter()
            .filter(|old| holds_it(old) && notes[**old].role == notes[id].role)
            .count()
            <= 1;
    Some(Correction { old, retired: new.replaced.clone(), is_sure })
}

/// The note that `id` corrects without naming the old value, as in "Actually, 350 agents".
fn implied_by(notes: &Journal, id: NoteId, earlier: &[NoteId]) -> Option<Correction> {
    let new = &notes[id].sentence;
    if !new.has(Cues::CHANGE) {
        return None;
    }
    let topic = new.topic();
    let differs = |old: &Note| {
        old.state.criticality >= level::WANTED
            && old.is_live()
            && !without(&old.sentence.specifics, &new.terms).is_empty()
            && !without(&new.specifics, &old.sentence.terms).is_empty()
            && (old.sentence.has_number || !new.has_number)
    };
    let corrects = |&old: &NoteId| {
        let note = &notes[old];
        let given_up = &note.sentence.replaced;
        let is_reinstated = !given_up.is_empty()
            && shared(given_up, &without(&new.terms, &new.replaced)) == given_up.len();
        let common =
            shared(&note.sentence.terms, &topic) + shared(&note.sentence.names, &new.names);
        // A number can only correct a number, so fewer shared words are proof enough.
        let (own, other) = (topic.len(), note.sentence.topic().len());
        let needed = if new.has_number && own <= TERMS_OF_A_SHORT_CORRECTION {
            own.min(other)
        } else {
            own.max(other) + 1
        };
        let is_on_topic = common > 0 && common * 2 >= needed;
        is_reinstated || (is_on_topic && differs(note))
    };
    let overlap = |&old: &NoteId| {
        (shared(&notes[old].sentence.terms, &new.terms), notes[old].role == Role::User)
    };
    let old = match earlier.iter().copied().filter(corrects).max_by_key(overlap) {
        Some(old) => old,
        None if !topic.is_empty() => return None,
        None if new.has_number => meant_by_number(notes, id, differs)?,
        None => meant_by_name(notes, id).filter(|&old| differs(&notes[old]))?,
    };
    let held = &notes[old].sentence;
    let retired = without(&held.specifics, &new.terms);
    // Only the value differs, so there is nothing else that the change could be about.
    let is_sure = !topic.is_empty()
        && own_topic(new, held).is_empty()
        && own_topic(held, new).is_empty()
        && held.has_number == new.has_number
        && (!new.has_number || shared(&retired, &held.names) == 0)
        && !(held.cues | new.cues).has(Cues::NEGATION)
        && !new.is_question;
    Some(Correction { old, retired, is_sure })
}

/// The choice that "Use Vue instead" replaces. A name could replace any other, so there must
/// be only one, and just before.
fn meant_by_name(notes: &Journal, id: NoteId) -> Option<NoteId> {
    let new = &notes[id];
    let mut named = just_before(id).filter(|&old| !notes[old].sentence.names.is_empty());
    let old = named.next()?;
    let note = &notes[old];
    let is_choice =
        !note.atoms.is_empty() && note.atoms.iter().all(|atom| atom.kind == AtomType::Decision);
    let is_alone = named.all(|other| notes[other].turn < note.turn);
    let replaces = new.sentence.has(Cues::COMMAND | Cues::DECISION)
        && new.sentence.has(Cues::CONTRAST)
        && !new.sentence.names.is_empty();
    (replaces && is_choice && is_alone && new.turn - note.turn <= REACH_OF_A_NAME).then_some(old)
}

/// The note that "Make it 4" corrects.
fn meant_by_number(notes: &Journal, id: NoteId, differs: impl Fn(&Note) -> bool) -> Option<NoteId> {
    let old = just_before(id).find(|&old| differs(&notes[old]))?;
    // In answer to a question on something else, the number is about that.
    let asks_of_another = |&question: &NoteId| {
        let Note { kind, role, sentence, .. } = &notes[question];
        question > old
            && (*kind, *role) == (Kind::Question, Role::Assistant)
            && shared(&sentence.terms, &notes[old].sentence.terms) == 0
    };
    (!notes[id].needs.iter().any(asks_of_another)).then_some(old)
}

/// The notes within a pronoun's reach of `id`, nearest first.
fn just_before(id: NoteId) -> impl Iterator<Item = NoteId> {
    (id.saturating_sub(REACH_OF_A_PRONOUN)..id).rev()
}
