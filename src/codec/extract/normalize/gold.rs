//! Scores the reader on the labelled sentences in `lexicons/gold/`.
//!
//! Invariant: only the tuning half's failures are ever printed.

use serde_json::Value;

use super::describe::{describe, plain};
use super::read::read;
use super::value;
use crate::codec::extract::lexicon::{Lexicon, fold};
use crate::codec::notation::atom::{Atom, AtomType};

const SENTENCES: &str = include_str!("../../../../lexicons/gold/sentences.txt");
/// Predicates that are part of the value: `max 5` is not `5`.
const COMPARISONS: [&str; 9] =
    ["min", "max", "under", "over", "about", "not", "prefix", "suffix", "rather_than"];

/// Each sentence with its gold atoms. The tuning half has the even indices.
pub fn labelled() -> impl Iterator<Item = (&'static str, &'static str)> {
    SENTENCES.lines().filter(|line| !line.starts_with('#')).filter_map(|it| it.split_once(" => "))
}

/// Words without case, order, articles or a plural's `s`.
fn terms(text: &str) -> Vec<String> {
    let folded = fold(&text.replace("'s", "").replace([',', '[', ']', '\'', '"'], " "));
    let words = folded.split('_').filter(|word| !["a", "an", "the", "and"].contains(word));
    let mut terms: Vec<_> = words.map(|word| word.trim_end_matches('s').to_owned()).collect();
    terms.sort();
    terms
}

fn agrees(atom: &Atom, gold: &str) -> bool {
    let [kind, words, gold_value] = gold.split(" | ").collect::<Vec<_>>()[..] else {
        panic!("malformed gold atom: {gold}");
    };
    let holds = |text: &str, words: &str| terms(words).iter().all(|it| terms(text).contains(it));
    let mut names = format!("{} {} {}", atom.subject, atom.predicate, atom.scope);
    let polarity = match (atom.predicate.as_str(), &atom.value) {
        (_, Value::Bool(flag)) => Some(*flag),
        ("selected" | "selected_for", _) => Some(true),
        ("rejected" | "not_unless", _) => Some(false),
        _ => (atom.kind == AtomType::OpenQuestion).then_some(true),
    };
    let value_agrees = if let Ok(wanted) = gold_value.parse::<bool>() {
        names += &format!(" {}", plain(&atom.value));
        polarity == Some(wanted)
    } else if atom.kind == AtomType::Goal {
        holds(&plain(&atom.value), gold_value)
    } else {
        let (comparison, amount) = (gold_value.split_once(' '))
            .filter(|(first, _)| COMPARISONS.contains(first))
            .unwrap_or(("", gold_value));
        let canonical = |mut value: Value| {
            value::canonicalize(&mut value);
            terms(&plain(&value))
        };
        let own_comparison = COMPARISONS.iter().find(|it| **it == atom.predicate).unwrap_or(&"");
        *own_comparison == comparison && canonical(atom.value.clone()) == canonical(amount.into())
    };
    atom.kind.name() == kind && value_agrees && holds(&names, words)
}

#[derive(Debug, Default)]
struct Score {
    sentences: usize,
    read: usize,
    /// Sentences whose atoms are exactly the gold ones.
    right: usize,
    atoms: usize,
    right_atoms: usize,
    failures: Vec<String>,
}

fn score(half: usize) -> Score {
    let mut score = Score::default();
    for (sentence, gold) in labelled().skip(half).step_by(2) {
        let atoms = read(sentence, &Lexicon::builtin()).map(|it| it.atoms).unwrap_or_default();
        let gold: Vec<_> = gold.split(" ;; ").collect();
        let right = atoms.iter().filter(|atom| gold.iter().any(|it| agrees(atom, it))).count();
        score.sentences += 1;
        score.read += usize::from(!atoms.is_empty());
        score.atoms += atoms.len();
        score.right_atoms += right;
        if right == atoms.len() && right == gold.len() {
            score.right += 1;
        } else {
            score.failures.push(format!("{sentence} => {}", describe(&atoms)));
        }
    }
    let Score { sentences, read, right, atoms, right_atoms, .. } = score;
    println!(
        "{read} of {sentences} sentences read, {right} rightly; {right_atoms} of {atoms} atoms right"
    );
    score
}

#[test]
fn tuning_half_keeps_its_level() {
    let score = score(0);
    assert!(score.right >= 91 && score.right_atoms == score.atoms, "{}", score.failures.join("\n"));
}

#[test]
fn held_out_half_keeps_its_level() {
    let Score { sentences, right, atoms, right_atoms, .. } = score(1);
    assert_eq!(sentences, 100);
    assert!(right >= 84 && right_atoms * 100 >= atoms * 95);
}
