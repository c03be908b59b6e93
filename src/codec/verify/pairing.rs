//! Decides which atom of the packet stands for which gold atom.
//!
//! Equivalent atoms are paired first. Each later pass pairs what is left by a looser likeness, so
//! that an error gets the closest explanation there is.

use std::collections::{HashMap, HashSet, VecDeque};

use serde_json::Value;

use super::classify;
use super::error_kind::ErrorKind;
use super::normal::{Normal, affirms, rejects};
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::notation::atom::{Atom, Identity};
use crate::codec::text::words::lowered_parts;

/// The paper's names for the whole task, which a packet leaves unwritten.
const DEFAULT_SCOPES: [&str; 5] =
    ["generated_artifact", "current_itinerary", "itinerary", "current_project", "safety_boundary"];

pub struct Fault {
    pub kind: ErrorKind,
    pub conflict: bool,
    pub gold: Option<usize>,
    pub found: Option<usize>,
    /// False where the gold atom survives, beside a wrong one.
    pub is_loss: bool,
}

pub struct Pairing {
    pub gold: Vec<Normal>,
    pub faults: Vec<Fault>,
}

/// What two atoms must share to be paired, from the closest likeness to the loosest.
const LIKENESSES: [fn(&Normal) -> Vec<String>; 5] = [
    |it| vec![it.identity.subject.clone(), it.identity.predicate.clone(), it.value.clone()],
    |it| vec![it.identity.subject.clone(), it.identity.scope.clone(), it.value.clone()],
    |it| {
        vec![it.identity.subject.clone(), it.identity.scope.clone(), it.identity.predicate.clone()]
    },
    |it| vec![it.identity.subject.clone(), it.identity.scope.clone()],
    // `chart_reset` for `ui_reset`: the same thing, said of another object.
    |it| {
        vec![
            lowered_parts(&it.identity.subject)
                .pop()
                .unwrap_or_else(|| it.identity.subject.clone()),
            it.value.clone(),
        ]
    },
];

impl Pairing {
    pub fn of(gold: &[&Atom], found: &[&Atom], lexicon: &Lexicon) -> Self {
        let is_written = |scope: &&str| {
            [gold, found].iter().all(|atoms| atoms.iter().any(|atom| atom.scope == *scope))
        };
        let unwritten: Vec<_> =
            DEFAULT_SCOPES.into_iter().filter(|scope| !is_written(scope)).collect();
        let normalize = |atoms: &[&Atom]| -> Vec<_> {
            atoms.iter().map(|atom| Normal::of(atom, lexicon, &unwritten)).collect()
        };
        let (gold, found) = (normalize(gold), normalize(found));
        let expected: HashSet<_> = gold.iter().map(Normal::key).collect();
        let mut is_spare: Vec<_> = found.iter().map(|it| !expected.contains(&it.key())).collect();
        let partners = partners(&gold, &found, &mut is_spare);
        let past = Past::of(&gold);

        let mut faults = Vec::new();
        for (index, (expected, partner)) in gold.iter().zip(partners).enumerate() {
            let error = match partner.map(|partner| &found[partner]) {
                None if expected.is_boundary() => Some((ErrorKind::SafetyErasure, false)),
                None => Some((ErrorKind::Omission, false)),
                Some(found)
                    if found.key() != expected.key() && past.revived_by(found).is_some() =>
                {
                    Some((ErrorKind::TemporalError, true))
                }
                Some(found) => classify::difference(expected, found),
            };
            faults.extend(error.map(|(kind, conflict)| Fault {
                kind,
                conflict,
                gold: Some(index),
                found: partner,
                is_loss: true,
            }));
        }
        for (index, spare) in found.iter().enumerate().filter(|(index, _)| is_spare[*index]) {
            // A spare value that conflicts stands before the right one, or it would have been paired.
            let contradicted = past.revived_by(spare).or_else(|| past.current(spare));
            let kind = if contradicted.is_some() {
                ErrorKind::TemporalError
            } else {
                ErrorKind::Hallucination
            };
            faults.push(Fault {
                kind,
                conflict: contradicted.is_some(),
                gold: contradicted,
                found: Some(index),
                is_loss: false,
            });
        }
        Self { gold, faults }
    }
}

/// The last atom of each identity among those that replace one another.
fn last_of_each(atoms: &[Normal]) -> HashMap<&Identity, usize> {
    let replacing = atoms.iter().enumerate().filter(|(_, it)| !it.atom.accumulates());
    replacing.map(|(index, it)| (&it.identity, index)).collect()
}

/// For each gold atom, the index of the packet's version of it.
fn partners(gold: &[Normal], found: &[Normal], is_spare: &mut [bool]) -> Vec<Option<usize>> {
    let numbered = || found.iter().enumerate();
    let equivalent: HashMap<_, _> = numbered().map(|(index, it)| (it.key(), index)).collect();
    let identical: HashMap<_, _> = numbered()
        .map(|(index, it)| ((it.key(), &it.atom.predicate, it.atom.modality), index))
        .collect();
    let (last_gold, last_found) = (last_of_each(gold), last_of_each(found));
    let partner = |(index, it): (usize, &Normal)| {
        // The later value wins, so the right one is lost if a wrong one follows it.
        let overriding = last_found.get(&it.identity).filter(|last| {
            last_gold.get(&it.identity) == Some(&index) && found[**last].value != it.value
        });
        let same = || identical.get(&(it.key(), &it.atom.predicate, it.atom.modality)).copied();
        overriding.copied().or_else(same).or_else(|| equivalent.get(&it.key()).copied())
    };
    let mut partners: Vec<_> = gold.iter().enumerate().map(partner).collect();
    partners.iter().flatten().for_each(|index| is_spare[*index] = false);

    for likeness in LIKENESSES {
        let mut spares: HashMap<_, VecDeque<_>> = HashMap::new();
        for (index, it) in numbered().filter(|(index, _)| is_spare[*index]) {
            spares.entry(likeness(it)).or_default().push_back(index);
        }
        for (it, partner) in gold.iter().zip(&mut partners).filter(|(_, partner)| partner.is_none())
        {
            *partner = spares.get_mut(&likeness(it)).and_then(VecDeque::pop_front);
            partner.iter().for_each(|index| is_spare[*index] = false);
        }
    }
    partners
}

/// What the gold marks as rejected or outdated, each with the index of the atom that says so.
struct Past<'a> {
    current: HashMap<&'a Identity, usize>,
    /// Values that a later gold atom replaced.
    replaced: HashMap<(&'a Identity, &'a str), usize>,
    /// By subject and option; also under no subject, for an atom that is named after the option.
    rejected: HashMap<(Option<&'a str>, Vec<String>), usize>,
}

impl<'a> Past<'a> {
    fn of(gold: &'a [Normal]) -> Self {
        let mut past = Self {
            current: last_of_each(gold),
            replaced: HashMap::new(),
            rejected: HashMap::new(),
        };
        for (index, it) in gold.iter().enumerate() {
            if let Some(current) =
                past.current(it).filter(|current| gold[*current].value != it.value)
            {
                past.replaced.insert(it.key(), current);
            }
            if rejects(&it.atom) {
                for option in it.atom.options() {
                    past.rejected.insert((Some(&it.identity.subject), option_words(option)), index);
                    past.rejected.insert((None, option_words(option)), index);
                }
            }
        }
        past
    }

    fn current(&self, it: &Normal) -> Option<usize> {
        self.current.get(&it.identity).copied()
    }

    fn revived_by(&self, it: &'a Normal) -> Option<usize> {
        let chosen = |option: &Value| match option {
            Value::Bool(true) => self.rejected.get(&(None, lowered_parts(&it.identity.subject))),
            _ => self.rejected.get(&(Some(it.identity.subject.as_str()), option_words(option))),
        };
        let chooses_rejected =
            || it.atom.options().iter().filter(|_| affirms(&it.atom)).find_map(chosen);
        self.replaced.get(&it.key()).or_else(chooses_rejected).copied()
    }
}

fn option_words(option: &Value) -> Vec<String> {
    option.as_str().map_or_else(|| vec![option.to_string()], lowered_parts)
}
