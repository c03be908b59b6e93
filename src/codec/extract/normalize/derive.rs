//! The corpus-derived regime: proposes aliases from users' sentences, and measures drift.
//!
//! Invariant: proposals only. Nothing here changes a reading until a person accepts it, and what
//! a lexicon keeps apart is never proposed. Subjects meet through shared keys, never pair by pair.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::read::read;
use super::tuning::{CLIPPED_LETTERS, LONGEST_ALIAS, SHORTEST_MISSPELLING};
use crate::codec::extract::lexicon::{Lexicon, fold};
use crate::codec::notation::atom::AtomType;

/// Why two subjects may be one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Likeness {
    Form,
    Spelling,
    Clipping,
    Initials,
}

impl Likeness {
    pub fn explanation(self) -> &'static str {
        match self {
            Self::Form => "they differ only in number or spacing",
            Self::Spelling => "they differ by one letter",
            Self::Clipping => "one is a short form of the other",
            Self::Initials => "one is the other's initials",
        }
    }
}

#[derive(Debug, Serialize)]
pub struct Proposal {
    pub alias: String,
    pub subject: String,
    pub likeness: Likeness,
    /// How often the alias was said, and one sentence that said it.
    pub uses: usize,
    pub example: String,
}

/// How well the lexicon served one stretch of the corpus.
#[derive(Debug, Default, Serialize)]
pub struct Coverage {
    pub sentences: usize,
    pub sentences_read: usize,
    pub subjects: usize,
    pub subjects_in_lexicon: usize,
}

#[derive(Debug, Serialize)]
pub struct Drift {
    pub earlier: Coverage,
    pub later: Coverage,
    /// Subjects outside the lexicon that only the later half uses, more than once, with their uses.
    pub new_subjects: Vec<(String, usize)>,
    /// The lexicon's subjects that only the earlier half uses.
    pub faded_subjects: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Derived {
    pub proposals: Vec<Proposal>,
    pub drift: Drift,
}

#[derive(Default)]
struct Usage<'a> {
    spelling: String,
    /// In the earlier half and in the later one.
    uses: [usize; 2],
    example: &'a str,
}

impl Usage<'_> {
    fn total(&self) -> usize {
        self.uses[0] + self.uses[1]
    }
}

/// Studies `sentences`, which are in the order in which they were said.
pub fn derive(sentences: &[&str], lexicon: &Lexicon) -> Derived {
    let mut usages = BTreeMap::<String, Usage>::new();
    let mut halves: [Coverage; 2] = Default::default();
    for (at, &sentence) in sentences.iter().enumerate() {
        let half = usize::from(at >= sentences.len().div_ceil(2));
        halves[half].sentences += 1;
        let Some(reading) = read(sentence, lexicon) else { continue };
        halves[half].sentences_read += 1;
        for atom in reading.atoms {
            let is_term = !matches!(atom.kind, AtomType::Goal | AtomType::Procedure)
                && atom.subject.len() <= LONGEST_ALIAS
                && atom.subject.split(['_', ' ']).next() != Some("user");
            if is_term {
                halves[half].subjects += 1;
                halves[half].subjects_in_lexicon +=
                    usize::from(lexicon.canonical(&atom.subject).is_some());
                let first =
                    Usage { spelling: atom.subject.clone(), uses: [0; 2], example: sentence };
                usages.entry(fold(&atom.subject)).or_insert(first).uses[half] += 1;
            }
        }
    }
    let is_known = |usage: &&Usage| lexicon.canonical(&usage.spelling).is_some();
    let mut new_subjects: Vec<_> = (usages.values())
        .filter(|usage| !is_known(usage) && usage.uses[0] == 0 && usage.uses[1] > 1)
        .map(|usage| (usage.spelling.clone(), usage.uses[1]))
        .collect();
    new_subjects.sort_by_key(|(_, uses)| Reverse(*uses));
    let faded = usages.values().filter(is_known).filter(|usage| usage.uses[1] == 0);
    let faded_subjects = faded.map(|usage| usage.spelling.clone()).collect();
    let [earlier, later] = halves;
    let drift = Drift { earlier, later, new_subjects, faded_subjects };
    Derived { proposals: proposals(&usages, lexicon), drift }
}

/// A phrase, and the subject that it would lend its aliases.
struct Candidate<'a> {
    phrase: String,
    subject: &'a str,
}

fn proposals(usages: &BTreeMap<String, Usage>, lexicon: &Lexicon) -> Vec<Proposal> {
    let mut index = BTreeMap::<(Likeness, String), Candidate>::new();
    let file = |index: &mut BTreeMap<_, _>, phrase: &str, subject| {
        for key in keys(phrase) {
            index.entry(key).or_insert_with(|| Candidate { phrase: phrase.to_owned(), subject });
        }
    };
    for subject in lexicon.subjects() {
        for phrase in subject.aliases.iter().chain([&subject.name]) {
            file(&mut index, &fold(phrase), subject.name.as_str());
        }
    }
    // The form with the most words becomes a subject's name; among equals, the commonest.
    let mut unknown: Vec<_> =
        usages.iter().filter(|(it, _)| lexicon.canonical(it).is_none()).collect();
    unknown
        .sort_by_key(|(phrase, usage)| Reverse((stems(phrase).len(), usage.total(), phrase.len())));
    let mut proposals = Vec::new();
    for (phrase, usage) in unknown {
        let found = keys(phrase).into_iter().find_map(|key| {
            let other = index.get(&key)?;
            let is_refused = lexicon.keeps_apart(phrase, other.subject)
                || lexicon.keeps_apart(other.subject, phrase);
            (!is_refused && are_alike(key.0, phrase, &other.phrase))
                .then_some((key.0, other.subject))
        });
        match found {
            Some((likeness, subject)) => proposals.push(Proposal {
                alias: usage.spelling.clone(),
                subject: subject.to_owned(),
                likeness,
                uses: usage.total(),
                example: usage.example.to_owned(),
            }),
            None => file(&mut index, phrase, &usage.spelling),
        }
    }
    proposals
}

fn stems(phrase: &str) -> Vec<&str> {
    phrase.split('_').map(|word| word.strip_suffix('s').unwrap_or(word)).collect()
}

/// Keys that a folded phrase shares with the phrases that may mean the same.
fn keys(phrase: &str) -> BTreeSet<(Likeness, String)> {
    let stems = stems(phrase);
    let joined = stems.concat();
    let mut keys = BTreeSet::from([(Likeness::Form, joined.clone())]);
    // Versions, sizes and paths that differ by a character are different things.
    if !joined.chars().all(char::is_alphabetic) {
        return keys;
    }
    if joined.chars().count() >= SHORTEST_MISSPELLING {
        let without = |(at, letter): (usize, char)| {
            [&joined[..at], &joined[at + letter.len_utf8()..]].concat()
        };
        let near = joined.char_indices().map(without).chain([joined.clone()]);
        keys.extend(near.map(|key| (Likeness::Spelling, key)));
    }
    let starts = |length| stems.iter().flat_map(|stem| stem.chars().take(length)).collect();
    keys.insert((Likeness::Clipping, starts(CLIPPED_LETTERS)));
    keys.insert((Likeness::Initials, if stems.len() > 1 { starts(1) } else { joined }));
    keys
}

/// Whether two phrases that share a key are really alike in that way.
fn are_alike(likeness: Likeness, one: &str, other: &str) -> bool {
    let (one, other) = (stems(one), stems(other));
    let clips =
        |short: &[&str], long: &[&str]| short.iter().zip(long).all(|(a, b)| b.starts_with(a));
    match likeness {
        Likeness::Form => true,
        Likeness::Spelling => strsim::osa_distance(&one.concat(), &other.concat()) == 1,
        Likeness::Clipping => {
            one.len() == other.len() && (clips(&one, &other) || clips(&other, &one))
        }
        Likeness::Initials => (one.len() == 1) != (other.len() == 1),
    }
}

impl Proposal {
    /// The TOML that records a person's verdict, to be added to a project lexicon.
    pub fn entry(&self, accepted: bool) -> String {
        let [alias, subject] =
            [&self.alias, &self.subject].map(|it| toml::Value::from(it.as_str()));
        if accepted {
            format!("\n[[subject]]\nname = {subject}\naliases = [{alias}]\n")
        } else {
            format!("\n[[refused]]\nalias = {alias}\nsubject = {subject}\n")
        }
    }
}
