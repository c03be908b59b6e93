//! Step 4 of the codec: finds what a new sentence changes.
//!
//! A note ends only when nothing of it is left. One that was changed in part is marked, and where
//! it is unclear whether two notes conflict, both stay, in order. Each sentence is compared with
//! a bounded number of earlier ones, so the work is linear.

use super::{Fate, Kind, Ledger, Note, NoteId, level};
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::history::turn::Role;
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{Term, shared, without};

/// In a longer sentence, "instead" or "switch" seldom corrects anything.
const LONGEST_CHANGE: usize = 28;
const TERMS_LOOKED_UP: usize = 5;
const NOTES_PER_TERM: usize = 12;
const ECHOES_PER_TERM: usize = 256;
/// How many notes back "make it 4" may reach.
const REACH_OF_A_PRONOUN: usize = 12;

impl Ledger {
    pub(super) fn supersede(&mut self, id: NoteId, keys: &[Term], lexicon: &Lexicon) {
        let note = &self.notes[id];
        let is_claim =
            matches!(note.kind, Kind::Statement | Kind::Goal | Kind::Refusal | Kind::Finding);
        if !is_claim || note.state.criticality < level::USEFUL {
            return;
        }
        let earlier = self.related(id);
        if note.role != Role::User {
            self.end_restated(id, &earlier);
            return;
        }
        let by_atoms = self.supersede_atoms(id, keys, lexicon);
        let note = &self.notes[id];
        let changes =
            note.state.criticality >= level::WANTED && note.sentence.words <= LONGEST_CHANGE;
        // "We almost switched" and "don't switch" change nothing.
        let is_unreal = note.sentence.has(Cues::HYPOTHETICAL) || note.sentence.negates_change;
        if changes && is_unreal {
            self.follow_similar(id, &earlier);
        } else if changes && !by_atoms {
            match self.named_by(id, &earlier).or_else(|| self.implied_by(id, &earlier)) {
                Some((old, retired)) => self.revise(old, id, &retired),
                None => self.follow_similar(id, &earlier),
            }
        }
        self.end_restated(id, &earlier);
    }

    /// Live earlier claims that share one of the rarest terms of `id`, oldest first.
    fn related(&self, id: NoteId) -> Vec<NoteId> {
        let sentence = &self.notes[id].sentence;
        let mut terms: Vec<_> =
            sentence.terms.iter().map(|&term| (self.claims.count(term), term)).collect();
        terms.retain(|&(count, _)| count > 0);
        terms.sort_unstable();
        let rarest = terms.iter().take(TERMS_LOOKED_UP).map(|&(_, term)| term);
        let mut found: Vec<_> = rarest
            .chain(sentence.replaced.iter().copied().take(TERMS_LOOKED_UP))
            .flat_map(|term| self.claims.newest(term).take(NOTES_PER_TERM))
            .collect();
        if !sentence.replaced.is_empty() || sentence.has(Cues::CHANGE) {
            // An offer that was accepted became a claim after it was indexed.
            let echoes = sentence
                .terms
                .iter()
                .flat_map(|&term| self.everything.newest(term).take(NOTES_PER_TERM));
            found.extend(echoes.filter(|&old| self.notes[old].state.criticality >= level::WANTED));
        }
        found.retain(|&old| self.notes[old].is_live() && self.notes[old].kind != Kind::Pasted);
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Ends the earlier atoms that those of `id` replace. Says whether there were any.
    fn supersede_atoms(&mut self, id: NoteId, keys: &[Term], lexicon: &Lexicon) -> bool {
        let mut rivals: Vec<_> =
            keys.iter().flat_map(|&key| self.claims.newest(key).take(NOTES_PER_TERM)).collect();
        rivals.sort_unstable_by(|left, right| right.cmp(left));
        rivals.dedup();
        rivals.retain(|&old| self.notes[old].is_live());
        let conflicts = |old: &Note, new: &Note| {
            let replaced = old.live_atoms().filter(|(_, earlier)| {
                earlier.kind != AtomType::Goal
                    && new.atoms.iter().any(|later| lexicon.supersedes(later, earlier))
            });
            replaced.fold(0_u32, |bits, (at, _)| bits | 1 << at)
        };
        rivals.retain(|&old| conflicts(&self.notes[old], &self.notes[id]) != 0);
        for &old in &rivals {
            let (earlier, later) = (&self.notes[old], &self.notes[id]);
            let bits = conflicts(earlier, later);
            if !is_the_same_thing(earlier, later, rivals.len()) || self.may_choose_for_another(id) {
                if earlier.task.is_none() {
                    self.update(old, |state| state.fate = Fate::Followed(id));
                }
                continue;
            }
            let retired = without(&earlier.sentence.specifics, &later.sentence.terms);
            let retired =
                if retired.is_empty() { later.sentence.replaced.clone() } else { retired };
            self.update(old, |state| state.ended_atoms |= bits);
            if self.notes[old].live_atoms().next().is_none() {
                self.end(old);
            } else {
                self.update(old, |state| state.fate = Fate::Revised(id));
            }
            self.end_echoes(old, &retired);
        }
        !rivals.is_empty()
    }

    /// Whether a choice follows news, as in "I'm starting a second project. Use Vue."
    fn may_choose_for_another(&self, id: NoteId) -> bool {
        let note = &self.notes[id];
        let is_news =
            |before: &Note| before.turn == note.turn && before.sentence.has(Cues::SELF_FIRST);
        note.atoms.iter().all(|atom| atom.kind == AtomType::Decision)
            && !note.sentence.has(Cues::CHANGE | Cues::REPLACES | Cues::STANDING)
            && self.notes[..id].last().is_some_and(is_news)
    }

    /// The note whose value `id` names as given up, as in "SQLite instead of Postgres".
    fn named_by(&self, id: NoteId, earlier: &[NoteId]) -> Option<(NoteId, Vec<Term>)> {
        let new = &self.notes[id].sentence;
        let withdraws = new.has(Cues::WITHDRAW);
        let names_a_value = shared(&new.replaced, &new.specifics) > 0 && !new.has_number;
        let rest = without(&without(&new.terms, &new.replaced), &new.cue_terms);
        let holds_it = |&old: &NoteId| {
            let note = &self.notes[old];
            let held =
                shared(&without(&note.sentence.terms, &note.sentence.replaced), &new.replaced);
            let is_near = id - old <= REACH_OF_A_PRONOUN;
            held > 0
                && held * 2 >= new.replaced.len() + usize::from(!withdraws)
                && note.state.criticality >= level::WANTED
                && (withdraws || !note.sentence.has(Cues::PROHIBITION))
                && (withdraws
                    || names_a_value
                    || is_near
                    || shared(&note.sentence.terms, &rest) > 0)
        };
        let overlap = |&old: &NoteId| shared(&self.notes[old].sentence.terms, &new.terms);
        let old = earlier.iter().copied().filter(holds_it).max_by_key(overlap)?;
        Some((old, new.replaced.clone()))
    }

    /// The note that `id` corrects without naming the old value, as in "Actually, 350 agents".
    fn implied_by(&self, id: NoteId, earlier: &[NoteId]) -> Option<(NoteId, Vec<Term>)> {
        let new = &self.notes[id].sentence;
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
            let note = &self.notes[old];
            let given_up = &note.sentence.replaced;
            let is_reinstated = !given_up.is_empty()
                && shared(given_up, &without(&new.terms, &new.replaced)) == given_up.len();
            let common =
                shared(&note.sentence.terms, &topic) + shared(&note.sentence.names, &new.names);
            // A number can only correct a number, so fewer shared words are proof enough.
            let (own, other) = (topic.len(), note.sentence.topic().len());
            let needed =
                if new.has_number && own <= 4 { own.min(other) } else { own.max(other) + 1 };
            let is_on_topic = common > 0 && common * 2 >= needed;
            is_reinstated || (is_on_topic && differs(note))
        };
        let overlap = |&old: &NoteId| {
            (
                shared(&self.notes[old].sentence.terms, &new.terms),
                self.notes[old].role == Role::User,
            )
        };
        let old = match earlier.iter().copied().filter(corrects).max_by_key(overlap) {
            Some(old) => old,
            None if !topic.is_empty() => return None,
            None if new.has_number => self.meant_by_number(id, differs)?,
            None => self.meant_by_name(id).filter(|&old| differs(&self.notes[old]))?,
        };
        Some((old, without(&self.notes[old].sentence.specifics, &new.terms)))
    }

    /// The choice that "Use Vue instead" replaces. A name could replace any other, so there must
    /// be only one, and just before.
    fn meant_by_name(&self, id: NoteId) -> Option<NoteId> {
        let new = &self.notes[id];
        let mut named = just_before(id).filter(|&old| !self.notes[old].sentence.names.is_empty());
        let old = named.next()?;
        let note = &self.notes[old];
        let is_choice =
            !note.atoms.is_empty() && note.atoms.iter().all(|atom| atom.kind == AtomType::Decision);
        let is_alone = named.all(|other| self.notes[other].turn < note.turn);
        let replaces = new.sentence.has(Cues::COMMAND | Cues::DECISION)
            && new.sentence.has(Cues::CONTRAST)
            && !new.sentence.names.is_empty();
        (replaces && is_choice && is_alone && new.turn - note.turn <= 2).then_some(old)
    }

    /// The note that "Make it 4" corrects.
    fn meant_by_number(&self, id: NoteId, differs: impl Fn(&Note) -> bool) -> Option<NoteId> {
        let old = just_before(id).find(|&old| differs(&self.notes[old]))?;
        // In answer to a question on something else, the number is about that.
        let asks_of_another = |&question: &NoteId| {
            let Note { kind, role, sentence, .. } = &self.notes[question];
            question > old
                && (*kind, *role) == (Kind::Question, Role::Assistant)
                && shared(&sentence.terms, &self.notes[old].sentence.terms) == 0
        };
        (!self.notes[id].needs.iter().any(asks_of_another)).then_some(old)
    }

    fn revise(&mut self, old: NoteId, id: NoteId, retired: &[Term]) {
        let (earlier, later) = (&self.notes[old], &self.notes[id]);
        // "Forget about the backups" drops a topic, not the ban on deleting them.
        if earlier.sentence.has(Cues::PROHIBITION)
            && later.sentence.has(Cues::WITHDRAW)
            && !later.sentence.has(Cues::NORM | Cues::NEGATION | Cues::RECOLLECT)
        {
            return self.update(old, |state| state.fate = Fate::Followed(id));
        }
        let left = without(&without(&earlier.sentence.terms, retired), &later.sentence.terms);
        let is_named = !later.sentence.replaced.is_empty();
        let is_whole = without(&left, &earlier.sentence.cue_terms).is_empty()
            && (is_named || retired.len() <= 1);
        // Only an atom that says the opposite lifts a boundary; a guess never does.
        let fate = if is_whole && !earlier.safety { Fate::Ended } else { Fate::Revised(id) };
        let criticality = earlier.state.criticality;
        self.update(old, |state| state.fate = fate);
        self.update(id, |state| state.criticality = state.criticality.max(criticality));
        if is_named || retired.len() == 1 {
            self.end_echoes(old, retired);
        } else {
            self.mark_echoes(old, retired, Fate::Revised(id));
        }
    }

    /// Ends what has repeated the value of `old` since it was given, so that recall cannot revive it.
    fn end_echoes(&mut self, old: NoteId, retired: &[Term]) {
        self.mark_echoes(old, retired, Fate::Ended);
    }

    fn mark_echoes(&mut self, old: NoteId, retired: &[Term], fate: Fate) {
        let source = &self.notes[old];
        let is_value = |term: &&Term| {
            retired.len() == 1 || source.sentence.specifics.binary_search(term).is_ok()
        };
        let topic = source.sentence.topic();
        let since = |&term: &Term| {
            self.everything.newest(term).take(ECHOES_PER_TERM).take_while(|&id| id > old)
        };
        let echoes: Vec<_> = retired
            .iter()
            .filter(is_value)
            .take(TERMS_LOOKED_UP)
            .flat_map(since)
            .filter(|&id| {
                let note = &self.notes[id];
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
            let is_kept = self.notes[echo].state.criticality > level::USEFUL;
            let reviser = self.notes.len() - 1;
            self.update(echo, |state| {
                state.fate = if is_kept { Fate::Revised(reviser) } else { fate }
            });
        }
    }

    /// Ties to `id` the earlier notes that say much the same with another value or polarity.
    fn follow_similar(&mut self, id: NoteId, earlier: &[NoteId]) {
        let topic = self.notes[id].sentence.topic();
        for &old in earlier {
            let (note, new) = (&self.notes[old], &self.notes[id]);
            let other = note.sentence.topic();
            let common = shared(&topic, &other);
            let is_alike = common >= 2 && common * 3 >= topic.len().max(other.len()) * 2;
            if is_alike && note.task == new.task && note.state.fate == Fate::Live {
                self.update(old, |state| state.fate = Fate::Followed(id));
            }
        }
    }

    /// Ends the earlier notes that `id` says again.
    fn end_restated(&mut self, id: NoteId, earlier: &[NoteId]) {
        let polarity =
            Cues::NEGATION | Cues::PROHIBITION | Cues::LIMIT | Cues::REPLACES | Cues::WITHDRAW;
        for &old in earlier {
            let (note, new) = (&self.notes[old], &self.notes[id]);
            let is_restated = note.sentence.terms == new.sentence.terms
                && (note.role, note.kind, note.task) == (new.role, new.kind, new.task)
                && note.sentence.cues.only(polarity) == new.sentence.cues.only(polarity)
                && note.sentence.words == new.sentence.words
                && note.needs.is_empty()
                && note.safety <= new.safety
                && note.state.criticality <= new.state.criticality;
            if is_restated {
                self.end(old);
            }
        }
    }
}

/// The notes within a pronoun's reach of `id`, nearest first.
fn just_before(id: NoteId) -> impl Iterator<Item = NoteId> {
    (id.saturating_sub(REACH_OF_A_PRONOUN)..id).rev()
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
