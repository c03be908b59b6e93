//! Records what a new sentence changes.
//!
//! A note is outdated only when its own speaker says so beyond doubt, and ends only when nothing
//! of it is left. Otherwise both notes stay, in order, and the earlier one loses its atoms.

use super::clerk::Clerk;
use super::correction::{self, Correction};
use super::criticality::Event;
use super::index::conflict_keys;
use super::note::{Fate, Note, NoteId, level};
use super::repeats;
use super::tuning::{
    ECHOES_PER_TERM, LONGEST_CHANGE, LONGEST_OUTDATED, NOTES_PER_TERM, TERMS_IN_COMMON,
    TERMS_LOOKED_UP,
};
use crate::codec::extract::Kind;
use crate::codec::history::turn::Role;
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{Term, shared, without};

/// Adds a note of the turn that is being read, and settles what it changes.
pub(super) fn add(clerk: &mut Clerk<'_>, note: Note) -> NoteId {
    let keys = conflict_keys(&note, clerk.rules.lexicon);
    let id = clerk.push(note);
    supersede(clerk, id, &keys);
    clerk.make_findable(id, &keys);
    id
}

/// Adds a note that brings no news.
pub(super) fn add_unchanged(clerk: &mut Clerk<'_>, note: Note) {
    let keys = conflict_keys(&note, clerk.rules.lexicon);
    let id = clerk.push(note);
    clerk.make_findable(id, &keys);
}

fn supersede(clerk: &mut Clerk<'_>, id: NoteId, keys: &[Term]) {
    let note = &clerk.notes[id];
    let is_claim =
        matches!(note.kind, Kind::Statement | Kind::Goal | Kind::Refusal | Kind::Finding);
    if !is_claim || note.state.criticality < level::USEFUL {
        return;
    }
    let (is_persons, mut earlier) = (note.role == Role::User, related(clerk, id));
    repeats::restate(clerk, id, &earlier);
    if !is_persons {
        return;
    }
    earlier.retain(|&old| clerk.notes[old].is_live());
    let by_atoms = supersede_atoms(clerk, id, keys);
    let Note { sentence, state, .. } = &clerk.notes[id];
    if by_atoms || state.criticality < level::WANTED || sentence.words > LONGEST_CHANGE {
        return;
    }
    // "We almost switched" and "don't switch" change nothing.
    let is_real = !sentence.has(Cues::HYPOTHETICAL) && !sentence.negates_change;
    match is_real.then(|| correction::corrected_by(clerk.notes, id, &earlier)).flatten() {
        Some(correction) => correct(clerk, id, &correction),
        None => follow_similar(clerk, id, &earlier),
    }
}

/// Live earlier claims that share one of the rarest terms of `id`, oldest first.
fn related(clerk: &Clerk<'_>, id: NoteId) -> Vec<NoteId> {
    let sentence = &clerk.notes[id].sentence;
    let mut terms: Vec<_> =
        sentence.terms.iter().map(|&term| (clerk.index.claims.count(term), term)).collect();
    terms.retain(|&(count, _)| count > 0);
    terms.sort_unstable();
    let rarest = terms.iter().take(TERMS_LOOKED_UP).map(|&(_, term)| term);
    let mut found: Vec<_> = rarest
        .chain(sentence.replaced.iter().copied().take(TERMS_LOOKED_UP))
        .flat_map(|term| clerk.index.claims.newest(term).take(NOTES_PER_TERM))
        .collect();
    if !sentence.replaced.is_empty() || sentence.has(Cues::CHANGE) {
        // An offer that was accepted became a claim after it was indexed.
        let echoes = sentence
            .terms
            .iter()
            .flat_map(|&term| clerk.index.everything.newest(term).take(NOTES_PER_TERM));
        found.extend(echoes.filter(|&old| clerk.notes[old].state.criticality >= level::WANTED));
    }
    found.retain(|&old| clerk.notes[old].is_live() && clerk.notes[old].kind != Kind::Pasted);
    found.sort_unstable();
    found.dedup();
    found
}

/// Whether the speaker of `id` can outdate `old`: it is theirs, or an offer that was accepted.
fn may_outdate(clerk: &Clerk<'_>, id: NoteId, old: NoteId) -> bool {
    let (earlier, later) = (&clerk.notes[old], &clerk.notes[id]);
    let is_accepted = earlier.role == Role::Assistant && earlier.state.settled;
    (clerk.have_one_speaker(old, id) || is_accepted)
        && !earlier.is_doubtful
        && !later.is_doubtful
        && earlier.sentence.words <= LONGEST_OUTDATED
}

/// Ends the earlier atoms that those of `id` replace. Says whether there were any.
fn supersede_atoms(clerk: &mut Clerk<'_>, id: NoteId, keys: &[Term]) -> bool {
    let lexicon = clerk.rules.lexicon;
    let mut rivals: Vec<_> =
        keys.iter().flat_map(|&key| clerk.index.claims.newest(key).take(NOTES_PER_TERM)).collect();
    rivals.sort_unstable_by(|left, right| right.cmp(left));
    rivals.dedup();
    let conflicts = |old: &Note, new: &Note| {
        let replaced = old.live_atoms().filter(|(_, earlier)| {
            earlier.kind != AtomType::Goal
                && new.atoms.iter().any(|later| lexicon.supersedes(later, earlier))
        });
        replaced.fold(0_u32, |bits, (at, _)| bits | 1 << at)
    };
    rivals.retain(|&old| {
        clerk.notes[old].is_live() && conflicts(&clerk.notes[old], &clerk.notes[id]) != 0
    });
    for &old in &rivals {
        let (earlier, later) = (&clerk.notes[old], &clerk.notes[id]);
        let bits = conflicts(earlier, later);
        let is_the_same = is_the_same_thing(earlier, later, rivals.len());
        if !is_the_same || may_choose_for_another(clerk, id) || !may_outdate(clerk, id, old) {
            // Each piece of work may have a value of its own.
            if earlier.task.is_none() || earlier.task == later.task {
                let bits = if later.task == earlier.task { bits } else { 0 };
                clerk.notes.update(old, |state| state.ended_atoms |= bits);
                clerk.notes.follow(old, id);
            }
            continue;
        }
        let retired = without(&earlier.sentence.specifics, &later.sentence.terms);
        let retired = if retired.is_empty() { later.sentence.replaced.clone() } else { retired };
        clerk.notes.update(old, |state| state.ended_atoms |= bits);
        let is_whole = clerk.notes[old].live_atoms().next().is_none();
        let fate = if is_whole { Fate::Ended(id) } else { Fate::Revised(id) };
        clerk.notes.update(old, |state| state.fate = fate);
        follow_echoes(clerk, id, old, &retired);
    }
    !rivals.is_empty()
}

/// Whether two notes with conflicting atoms speak of one thing, and not of two that are alike.
fn is_the_same_thing(earlier: &Note, later: &Note, rivals: usize) -> bool {
    let names_its_subject =
        |atom: &Atom| atom.value.is_boolean() || atom.subject.contains(['_', ' ']);
    if later.sentence.has(Cues::CHANGE) {
        rivals == 1 || earlier.task == later.task
    } else {
        earlier.task == later.task
            && earlier.turn != later.turn
            && (later.sentence.has(Cues::STANDING) || later.atoms.iter().all(names_its_subject))
    }
}

/// Whether a choice follows news, as in "I'm starting a second project. Use Vue."
fn may_choose_for_another(clerk: &Clerk<'_>, id: NoteId) -> bool {
    let note = &clerk.notes[id];
    let is_news = |before: &Note| before.turn == note.turn && before.sentence.opens_personally;
    note.atoms.iter().all(|atom| atom.kind == AtomType::Decision)
        && !note.sentence.has(Cues::CHANGE | Cues::REPLACES | Cues::STANDING)
        && clerk.notes.all()[..id].last().is_some_and(is_news)
}

fn correct(clerk: &mut Clerk<'_>, id: NoteId, correction: &Correction) {
    let Correction { old, ref retired, is_sure } = *correction;
    let (earlier, later) = (&clerk.notes[old], &clerk.notes[id]);
    let left = without(&without(&earlier.sentence.terms, retired), &later.sentence.terms);
    // Only an atom that says the opposite lifts a boundary.
    let is_whole = without(&left, &earlier.sentence.cue_terms).is_empty() && !earlier.safety;
    let fate = match earlier.state.fate {
        _ if is_sure && may_outdate(clerk, id, old) => {
            if is_whole {
                Fate::Ended(id)
            } else {
                Fate::Revised(id)
            }
        }
        Fate::Revised(by) => Fate::Revised(by),
        _ => Fate::Followed(id),
    };
    clerk.report(id, Event::TiedTo(earlier.state.criticality));
    clerk.notes.update(old, |state| (state.fate, state.ended_atoms) = (fate, u32::MAX));
    follow_echoes(clerk, id, old, retired);
}

/// Ties to `id` what has repeated the value of `old` since it was given, so that recall cannot
/// revive that alone.
fn follow_echoes(clerk: &mut Clerk<'_>, id: NoteId, old: NoteId, retired: &[Term]) {
    let source = &clerk.notes[old];
    let is_value =
        |term: &&Term| retired.len() == 1 || source.sentence.specifics.binary_search(term).is_ok();
    let topic = source.sentence.topic();
    let since = |&term: &Term| {
        clerk.index.everything.newest(term).take(ECHOES_PER_TERM).take_while(|&echo| echo > old)
    };
    let is_echo = |&echo: &NoteId| {
        let note = &clerk.notes[echo];
        let is_about_it = !source.sentence.has_number
            || note.turn <= source.turn + 1
            || shared(&note.sentence.terms, &topic) > 0;
        (note.state.criticality <= level::USEFUL || note.role == Role::Assistant) && is_about_it
    };
    let values = retired.iter().filter(is_value).take(TERMS_LOOKED_UP);
    let echoes: Vec<_> = values.flat_map(since).filter(is_echo).collect();
    echoes.into_iter().for_each(|echo| clerk.notes.follow(echo, id));
}

/// Ties to `id` the earlier notes that say much the same with another value or polarity.
fn follow_similar(clerk: &mut Clerk<'_>, id: NoteId, earlier: &[NoteId]) {
    let topic = clerk.notes[id].sentence.topic();
    for &old in earlier {
        let (note, new) = (&clerk.notes[old], &clerk.notes[id]);
        let other = note.sentence.topic();
        let common = shared(&topic, &other);
        let is_alike = common >= TERMS_IN_COMMON && common * 3 >= topic.len().max(other.len()) * 2;
        if is_alike && note.task == new.task && clerk.have_one_speaker(old, id) {
            clerk.notes.follow(old, id);
        }
    }
}
