//! Joins two packets into one.
//!
//! Invariant: every atom of the later packet is in the result, and an atom of the earlier one is
//! missing only if it is repeated or is listed as a conflict.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::Document;
use super::entry::{Entry, Head, Slot};
use super::{renumber, write};
use crate::codec::notation::atom::{Atom, Identity};

pub struct Merged {
    /// In CCL-Core, under the packets' own section keys.
    pub listing: String,
    pub conflicts: Vec<Conflict>,
}

/// An earlier atom, and the later one that overrode it.
#[derive(serde::Serialize)]
pub struct Conflict {
    pub earlier: Atom,
    pub later: Atom,
}

/// The later packet's atoms, indexed by what they could override.
#[derive(Default)]
struct Later<'a> {
    /// The last atom of each identity that replaces values.
    current: HashMap<Identity, &'a Atom>,
    stated: HashSet<(Identity, String)>,
    /// Each option that an atom takes or rejects.
    options: HashMap<OptionKey, &'a Atom>,
}

/// An identity whose predicate is `rejected` or `selected`, and one option.
type OptionKey = (Identity, String);

/// The key of `option` in `atom`, or with `opposite` that of the contrary choice.
fn option_key(atom: &Atom, option: &Value, opposite: bool) -> Option<OptionKey> {
    let identity = atom.identity();
    let is_rejection = match identity.predicate.as_str() {
        "rejected" => true,
        "selected" | "equals" | "allowed" => false,
        _ => return None,
    };
    let predicate = if is_rejection == opposite { "selected" } else { "rejected" }.to_owned();
    Some((Identity { predicate, ..identity }, option.as_str()?.to_lowercase()))
}

impl<'a> Later<'a> {
    fn of(atoms: &'a [Atom]) -> Self {
        let mut later = Self::default();
        for atom in atoms {
            if !atom.accumulates() {
                later.current.insert(atom.identity(), atom);
            }
            later.stated.insert((atom.identity(), atom.value_key()));
            let keys = atom.options().iter().filter_map(|option| option_key(atom, option, false));
            later.options.extend(keys.map(|key| (key, atom)));
        }
        later
    }

    /// What is left of an earlier entry.
    fn overrule<'e>(
        &self,
        mut entry: Entry<'e>,
        conflicts: &mut Vec<Conflict>,
    ) -> Option<Entry<'e>> {
        let atom = entry.clone().into_atom()?;
        let identity = atom.identity();
        let mut conflict =
            |later: &Atom| conflicts.push(Conflict { earlier: atom.clone(), later: later.clone() });
        if let Some(later) = self.current.get(&identity).filter(|later| later.conflicts(&atom)) {
            conflict(later);
            return None;
        }
        if self.stated.contains(&(identity, atom.value_key())) {
            return None;
        }
        let contrary = |option| self.options.get(&option_key(&atom, option, true)?);
        if let Some(later) = atom.options().iter().find_map(contrary) {
            conflict(later);
            let kept: Vec<_> = atom
                .options()
                .iter()
                .filter(|option| contrary(option).is_none())
                .cloned()
                .collect();
            if kept.is_empty() {
                return None;
            }
            entry.value = Cow::Owned(kept.into());
        }
        Some(entry)
    }
}

/// Both packets' atoms, with the later one's turns after the earlier one's. Where they disagree the later value wins.
pub fn merge(earlier: &Document, later: &Document) -> Merged {
    let (earlier, mut later) = (earlier.entries(), later.entries());
    renumber::to_follow(&earlier, &mut later);
    let later_atoms: Vec<_> = later.iter().cloned().filter_map(Entry::into_atom).collect();
    let index = Later::of(&later_atoms);
    let mut conflicts = Vec::new();
    let mut entries = Vec::new();
    // A later entry joins the earlier packet's last section of its kind, or else goes to the end.
    let mut section_ends: HashMap<Head, usize> = HashMap::new();
    let mut position = 0;
    for entry in earlier {
        position += 1;
        section_ends.insert(entry.head.clone(), position);
        entries.extend(index.overrule(entry, &mut conflicts).map(|entry| (position, entry)));
    }
    // Within the later packet, what overrides must stay behind what it overrides.
    let mut latest: HashMap<Identity, usize> = HashMap::new();
    let held = later.into_iter().filter(|entry| entry.slot != Slot::Empty);
    for (entry, atom) in held.zip(&later_atoms) {
        let section_end = section_ends.get(&entry.head).copied().unwrap_or(usize::MAX);
        let place = latest.entry(atom.identity()).or_default();
        *place = section_end.max(*place);
        entries.push((*place, entry));
    }
    entries.sort_by_key(|(position, _)| *position);
    let entries: Vec<_> = entries.into_iter().map(|(_, entry)| entry).collect();
    Merged { listing: write::listing(&entries), conflicts }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn check(earlier: &str, later: &str, expected: &str, conflicts: &[&str]) {
        let merged = merge(&Document::read(earlier).unwrap(), &Document::read(later).unwrap());
        assert_eq!(merged.listing.replace('\n', " "), format!("@CCL/1 {expected}"));
        let subjects: Vec<_> =
            merged.conflicts.iter().map(|it| it.earlier.subject.as_str()).collect();
        assert_eq!(subjects, conflicts);
    }

    #[test]
    fn the_later_value_wins_and_the_rest_stays() {
        check(
            "DEST=Oslo DAYS=4 PREF={tea,maps} C={car:false,pets:false}",
            "C={car:true} DAYS=5 PREF={maps,jazz} OUT={table}",
            "DEST=Oslo DAYS=5 PREF={tea,maps,jazz} C={pets:false,car:true} OUT={table}",
            &["days", "car"],
        );
    }

    #[test]
    fn quotes_boundaries_and_other_scopes_are_all_kept() {
        check(
            "SAFE={rule:\"no keys\"} RAW={u1:yes}\n@poem C={rhyme:false}",
            "SAFE={rule:\"no names\"} RAW={u1:no} C={rhyme:true}",
            "SAFE={rule:\"no keys\",rule:\"no names\"} RAW={u1:yes,u2:no} @poem C={rhyme:false} C={rhyme:true}",
            &[],
        );
    }

    #[test]
    fn the_turns_of_another_conversation_follow_on() {
        check(
            "@CCL/2\nu1: Plan a trip.\na4: Oslo.",
            "@CCL/2\nu1 (outdated by u3): Use tabs.\n@u1 C={t3:false}\nSTATE={\"ls t2\":ok}\nu3 (SAFE): No keys.",
            "RAW={u1:\"Plan a trip.\",a4:Oslo.,u5:{\"outdated by u7\":\"Use tabs.\"}} \
             @u5 C={t3:false} STATE={\"ls t6\":ok} SAFE={u7:\"No keys.\"}",
            &[],
        );
    }

    #[test]
    fn packets_of_one_conversation_keep_their_labels() {
        let first = "RAW={u1:\"Plan a short trip.\",u3:yes}";
        check(first, first, first, &[]);
        check("RAW={u3:yes}", "RAW={u3:yes}", "RAW={u3:yes}", &[]);
        check("RAW={u3:yes}", "RAW={u9:no}", "RAW={u3:yes,u9:no}", &[]);
        let later = "RAW={u1:\"Plan a short trip. Pack light.\",u5:no}";
        let both =
            "RAW={u1:\"Plan a short trip.\",u3:yes,u1:\"Plan a short trip. Pack light.\",u5:no}";
        check(first, later, both, &[]);
    }

    #[test]
    fn an_option_is_never_both_chosen_and_rejected() {
        check(
            "D={db:{rejected:[a,b]}}",
            "D={db:{selected:a}}",
            "D={db:{rejected:[b],selected:a}}",
            &["db"],
        );
        check("D={db:{selected:a}}", "D={db:{rejected:[a]}}", "D={db:{rejected:[a]}}", &["db"]);
    }
}
