//! Finds what a new sentence changes.
//!
//! A note ends only when nothing of it is left. One that was changed in part is marked, and where
//! it is unclear whether two notes conflict, both stay, in order.

use super::clerk::Clerk;
use super::correction;
use super::criticality::Event;
use super::index::conflict_keys;
use super::note::{Fate, Note, NoteId, level};
use super::tuning::{
    ECHOES_PER_TERM, LONGEST_CHANGE, NOTES_PER_TERM, TERMS_IN_COMMON, TERMS_LOOKED_UP,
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
    if clerk.notes[id].kind != Kind::Artifact {
        let novelty = clerk.index.add(id, &clerk.notes[id], &keys);
        clerk.notes.set_novelty(id, novelty);
    }
    id
}

fn supersede(clerk: &mut Clerk<'_>, id: NoteId, keys: &[Term]) {
    let note = &clerk.notes[id];
    let is_claim =
        matches!(note.kind, Kind::Statement | Kind::Goal | Kind::Refusal | Kind::Finding);
    if !is_claim || note.state.criticality < level::USEFUL {
        return;
    }
    let earlier = related(clerk, id);
    if note.role != Role::User {
        end_restated(clerk, id, &earlier);
        return;
    }
    let by_atoms = supersede_atoms(clerk, id, keys);
    let note = &clerk.notes[id];
    let changes = note.state.criticality >= level::WANTED && note.sentence.words <= LONGEST_CHANGE;
    // "We almost switched" and "don't switch" change nothing.
    let is_unreal = note.sentence.has(Cues::HYPOTHETICAL) || note.sentence.negates_change;
    if changes && is_unreal {
        follow_similar(clerk, id, &earlier);
    } else if changes && !by_atoms {
        match correction::corrected_by(clerk.notes, id, &earlier) {
            Some((old, retired)) => revise(clerk, old, id, &retired),
            None => follow_similar(clerk, id, &earlier),
        }
    }
    end_restated(clerk, id, &earlier);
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

/// Ends the earlier atoms that those of `id` replace. Says whether there were any.
fn supersede_atoms(clerk: &mut Clerk<'_>, id: NoteId, keys: &[Term]) -> bool {
    let lexicon = clerk.rules.lexicon;
    let mut rivals: Vec<_> =
        keys.iter().flat_map(|&key| clerk.index.claims.newest(key).take(NOTES_PER_TERM)).collect();
    rivals.sort_unstable_by(|left, right| right.cmp(left));
    rivals.dedup();
    rivals.retain(|&old| clerk.notes[old].is_live());
    let conflicts = |old: &Note, new: &Note| {
        let replaced = old.live_atoms().filter(|(_, earlier)| {
            earlier.kind != AtomType::Goal
                && new.atoms.iter().any(|later| lexicon.supersedes(later, earlier))
        });
        replaced.fold(0_u32, |bits, (at, _)| bits | 1 << at)
    };
    rivals.retain(|&old| conflicts(&clerk.notes[old], &clerk.notes[id]) != 0);
    for &old in &rivals {
        let (earlier, later) = (&clerk.notes[old], &clerk.notes[id]);
        let bits = conflicts(earlier, later);
        if !is_the_same_thing(earlier, later, rivals.len()) || may_choose_for_another(clerk, id) {
            if earlier.task.is_none() {
                clerk.notes.update(old, |state| state.fate = Fate::Followed(id));
            }
            continue;
        }
        let retired = without(&earlier.sentence.specifics, &later.sentence.terms);
        let retired = if retired.is_empty() { later.sentence.replaced.clone() } else { retired };
        clerk.notes.update(old, |state| state.ended_atoms |= bits);
        if clerk.notes[old].live_atoms().next().is_none() {
            clerk.notes.end(old);
        } else {
            clerk.notes.update(old, |state| state.fate = Fate::Revised(id));
        }
        end_echoes(clerk, old, &retired);
    }
    !rivals.is_empty()
}

/// Whether a choice follows news, as in "I'm starting a second project. Use Vue."
fn may_choose_for_another(clerk: &Clerk<'_>, id: NoteId) -> bool {
    let note = &clerk.notes[id];
    let is_news = |before: &Note| before.turn == note.turn && before.sentence.has(Cues::SELF_FIRST);
    note.atoms.iter().all(|atom| atom.kind == AtomType::Decision)
        && !note.sentence.has(Cues::CHANGE | Cues::REPLACES | Cues::STANDING)
        && clerk.notes.all()[..id].last().is_some_and(is_news)
}

fn revise(clerk: &mut Clerk<'_>, old: NoteId, id: NoteId, retired: &[Term]) {
    let (earlier, later) = (&clerk.notes[old], &clerk.notes[id]);
    // "Forget about the backups" drops a topic, not the ban on deleting them.
    if earlier.sentence.has(Cues::PROHIBITION)
        && later.sentence.has(Cues::WITHDRAW)
        && !later.sentence.has(Cues::NORM | Cues::NEGATION | Cues::RECOLLECT)
    {
        return clerk.notes.update(old, |state| state.fate = Fate::Followed(id));
    }
    let left = without(&without(&earlier.sentence.terms, retired), &later.sentence.terms);
    let is_named = !later.sentence.replaced.is_empty();
    let is_whole =
        without(&left, &earlier.sentence.cue_terms).is_empty() && (is_named || retired.len() <= 1);
    // Only an atom that says the opposite lifts a boundary; a guess never does.
    let fate = if is_whole && !earlier.safety { Fate::Ended } else { Fate::Revised(id) };
    let criticality = earlier.state.criticality;
    clerk.notes.update(old, |state| state.fate = fate);
    clerk.report(id, Event::TiedTo(criticality));
    if is_named || retired.len() == 1 {
        end_echoes(clerk, old, retired);
    } else {
        mark_echoes(clerk, old, retired, Fate::Revised(id));
    }
}

/// Ends what has repeated the value of `old` since it was given, so that recall cannot revive it.
fn end_echoes(clerk: &mut Clerk<'_>, old: NoteId, retired: &[Term]) {
    mark_echoes(clerk, old, retired, Fate::Ended);
}

fn mark_echoes(clerk: &mut Clerk<'_>, old: NoteId, retired: &[Term], fate: Fate) {
    let source = &clerk.notes[old];
    let is_value =
        |term: &&Term| retired.len() == 1 || source.sentence.specifics.binary_search(term).is_ok();
    let topic = source.sentence.topic();
    let since = |&term: &Term| {
        clerk.index.everything.newest(term).take(ECHOES_PER_TERM).take_while(|&id| id > old)
    };
    let echoes: Vec<_> = retired
        .iter()
        .filter(is_value)
        .take(TERMS_LOOKED_UP)
        .flat_map(since)
        .filter(|&id| {
            let note = &clerk.notes[id];
            let is_about_it = !source.sentence.has_number
                || note.turn <= source.turn + 1
                || shared(&note.sentence.terms, &topic) > 0;
            note.is_live()
                && (note.state.criticality <= level::USEFUL || note.role == Role::Assistant)
                && is_about_it
        })
        .collect();
    for echo in echoes {
        // An echo that the packet keeps may hold other details, so it is only marked.
        let is_kept = clerk.notes[echo].state.criticality > level::USEFUL;
        let reviser = clerk.notes.all().len() - 1;
        clerk
            .notes
            .update(echo, |state| state.fate = if is_kept { Fate::Revised(reviser) } else { fate });
    }
}

/// Ties to `id` the earlier notes that say much the same with another value or polarity.
fn follow_similar(clerk: &mut Clerk<'_>, id: NoteId, earlier: &[NoteId]) {
    let topic = clerk.notes[id].sentence.topic();
    for &old in earlier {
        let (note, new) = (&clerk.notes[old], &clerk.notes[id]);
        let other = note.sentence.topic();
        let common = shared(&topic, &other);
        let is_alike = common >= TERMS_IN_COMMON && common * 3 >= topic.len().max(other.len()) * 2;
        if is_alike && note.task == new.task && note.state.fate == Fate::Live {
            clerk.notes.update(old, |state| state.fate = Fate::Followed(id));
        }
    }
}

/// Ends the earlier notes that `id` says again.
fn end_restated(clerk: &mut Clerk<'_>, id: NoteId, earlier: &[NoteId]) {
    let polarity =
        Cues::NEGATION | Cues::PROHIBITION | Cues::LIMIT | Cues::REPLACES | Cues::WITHDRAW;
    for &old in earlier {
        let (note, new) = (&clerk.notes[old], &clerk.notes[id]);
        let is_restated = note.sentence.terms == new.sentence.terms
            && (note.role, note.kind, note.task) == (new.role, new.kind, new.task)
            && note.sentence.cues.only(polarity) == new.sentence.cues.only(polarity)
            && note.sentence.words == new.sentence.words
            && note.needs.is_empty()
            && note.safety <= new.safety
            && note.state.criticality <= new.state.criticality;
        if is_restated {
            clerk.notes.end(old);
        }
    }
}

/// Whether two notes with conflicting atoms speak of one thing, and not of two that are alike.
fn is_the_same_thing(earlier: &Note, later: &Note, rivals: usize) -> bool {
    let names_its_subject = |atom: &Atom| {
        atom.value.is_boolean() || atom.subject.contains(['_', ' ']) || atom.subject == "user"
    };
    if later.sentence.has(Cues::CHANGE) {
        rivals == 1 || earlier.task == later.task
    } else if earlier.task.is_some() {
        earlier.task == later.task && earlier.turn != later.turn
    } else {
        later.task.is_none()
            && (later.sentence.has(Cues::STANDING) || later.atoms.iter().all(names_its_subject))
    }
}
