//! Scores an independent decoder's replies against the gold, pooled over the cases.

use serde::Serialize;
use serde_json::Value;

use super::arithmetic::count_true;
use super::case::Case;
use super::counts::Counts;
use super::formats::Method;
use super::replies::{DECODED, Replies, prompt};
use super::wording::Statement;
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::notation::atom::Atom;
use crate::codec::verify::{ErrorKind, share, verify};

#[derive(Debug, Serialize)]
pub struct RoundTrip {
    pub decoder: String,
    /// Prompts with no reply. Their cases are left out of their method's row.
    pub unanswered: usize,
    pub methods: Vec<Row>,
}

#[derive(Debug, Serialize)]
pub struct Row {
    pub method: Method,
    pub cases: usize,
    pub gold_atoms: usize,
    pub o200k_tokens: usize,
    /// By the paper's equivalence, like every figure here but the two lenient ones.
    pub atom_recall: f64,
    pub atom_precision: f64,
    pub war: f64,
    /// Also counting atoms that came back under another name or type.
    pub lenient_recall: f64,
    pub lenient_war: f64,
    pub conflict_rate: f64,
    pub polarity_error_rate: f64,
    pub count_error_rate: f64,
    /// Mutation, polarity and scope errors per gold atom.
    pub distortion_rate: f64,
    pub safety_atoms: usize,
    /// Safety atoms that came back in no form.
    pub safety_dropped: usize,
    /// Replies, or atoms in them, that are not valid atom JSON.
    pub unreadable: usize,
}

/// The valid atoms of a reply, whatever stands round its array, and how many were not valid.
fn atoms_of(reply: &str) -> (Vec<Atom>, usize) {
    let array_at = |(start, _)| {
        serde_json::Deserializer::from_str(&reply[start..]).into_iter::<Vec<Value>>().next()?.ok()
    };
    let holds_objects = |items: &Vec<Value>| items.iter().any(Value::is_object);
    let Some(items) = reply.match_indices('[').take(16).filter_map(array_at).find(holds_objects)
    else {
        return (Vec::new(), 1);
    };
    let listed = items.len();
    let atoms: Vec<_> =
        items.into_iter().filter_map(|item| serde_json::from_value(item).ok()).collect();
    let invalid = listed - atoms.len();
    (atoms, invalid)
}

pub fn score(cases: &[Case], replies: &Replies) -> RoundTrip {
    let mut round_trip =
        RoundTrip { decoder: replies.decoder.clone(), unanswered: 0, methods: Vec::new() };
    for (method, _) in DECODED {
        let mut totals = Totals::default();
        for case in cases {
            let Some(prompt) = prompt(case, method) else { continue };
            match replies.to(&prompt) {
                Some(reply) => totals.add(case, method, reply),
                None => round_trip.unanswered += 1,
            }
        }
        round_trip.methods.extend((totals.cases > 0).then(|| totals.row(method)));
    }
    round_trip
}

#[derive(Default)]
struct Totals {
    cases: usize,
    tokens: usize,
    /// For each gold atom: its weight, whether it is a safety atom, and whether it came back.
    weights: Vec<f64>,
    is_safety: Vec<bool>,
    strict: Vec<bool>,
    lenient: Vec<bool>,
    atoms: usize,
    wrong_atoms: usize,
    unreadable: usize,
    conflicts: usize,
    miscounts: f64,
    errors: Vec<ErrorKind>,
}

impl Totals {
    fn add(&mut self, case: &Case, method: Method, reply: &str) {
        let (atoms, unreadable) = atoms_of(reply);
        let tokens = Counts::of(&method.render(case).unwrap_or_default()).o200k_base;
        let report = verify(&case.gold, &atoms, tokens, &Lexicon::builtin());
        let statements: Vec<_> = atoms.iter().flat_map(Statement::of_atom).collect();
        for (gold, kept) in case.gold.iter().zip(&report.kept) {
            self.weights.push(gold.weight);
            self.is_safety.push(gold.atom.safety);
            self.strict.push(*kept);
            self.lenient.push(*kept || statements.iter().any(|it| it.states(&gold.atom)));
        }
        self.cases += 1;
        self.tokens += tokens;
        self.atoms += atoms.len() - report.unchecked_quotes + unreadable;
        self.wrong_atoms +=
            report.errors.iter().filter(|error| error.found.is_some()).count() + unreadable;
        self.unreadable += unreadable;
        self.conflicts += report.errors.iter().filter(|error| error.conflict).count();
        self.miscounts += report.count_error_rate * case.gold.len() as f64;
        self.errors.extend(report.errors.iter().map(|error| error.kind));
    }

    fn row(&self, method: Method) -> Row {
        let gold_atoms = self.weights.len();
        let per_gold_atom = |count| share(count, gold_atoms, 0.0);
        let rate = |kinds: &[ErrorKind]| {
            per_gold_atom(self.errors.iter().filter(|kind| kinds.contains(kind)).count())
        };
        let war = |kept: &[bool]| {
            let kept =
                self.weights.iter().zip(kept).map(|(weight, kept)| weight * f64::from(*kept));
            kept.sum::<f64>() / self.weights.iter().sum::<f64>()
        };
        Row {
            method,
            cases: self.cases,
            gold_atoms,
            o200k_tokens: self.tokens,
            atom_recall: per_gold_atom(count_true(&self.strict)),
            atom_precision: share(self.atoms.saturating_sub(self.wrong_atoms), self.atoms, 1.0),
            war: war(&self.strict),
            lenient_recall: per_gold_atom(count_true(&self.lenient)),
            lenient_war: war(&self.lenient),
            conflict_rate: per_gold_atom(self.conflicts),
            polarity_error_rate: rate(&[ErrorKind::PolarityFlip]),
            count_error_rate: self.miscounts / gold_atoms as f64,
            distortion_rate: rate(&[
                ErrorKind::Mutation,
                ErrorKind::PolarityFlip,
                ErrorKind::ScopeError,
            ]),
            safety_atoms: count_true(&self.is_safety),
            safety_dropped: self
                .is_safety
                .iter()
                .zip(&self.lenient)
                .filter(|(safety, kept)| **safety && !**kept)
                .count(),
            unreadable: self.unreadable,
        }
    }
}
