//! Exchanges and a question in, the best exchange out.

use std::sync::Arc;

use proptest::prelude::*;

use super::query::terms;
use super::{Index, Query};
use crate::codec::history::turn::{Role, Turn};
use crate::codec::steps::Steps;
use crate::codec::text::tokens::Counter;

fn turns(exchanges: &[(&str, &str)], question: &str) -> Vec<Arc<Turn>> {
    let said = exchanges
        .iter()
        .flat_map(|&(asked, reply)| [(Role::User, asked), (Role::Assistant, reply)]);
    let turns = said.chain([(Role::User, question)]);
    turns.map(|(role, text)| Arc::new(Turn::prose(role, text, Counter::default()))).collect()
}

fn indexed(turns: &[Arc<Turn>]) -> Index {
    let mut index = Index::default();
    index.read(turns, &Steps::default());
    index
}

/// The two best exchanges must include `expected`.
#[track_caller]
fn check(exchanges: &[(&str, &str)], question: &str, expected: usize) {
    let turns = turns(exchanges, question);
    let index = indexed(&turns);
    let hits = index.search(&Query::of([question]), turns.len() - 1);
    let best: Vec<_> =
        hits.iter().take(2).map(|hit| index.passage(hit.passage).exchange.start / 2).collect();
    assert!(best.contains(&expected), "{question}: {best:?}");
}

#[test]
fn a_version_is_found_by_its_thread_and_then_its_position() {
    let exchanges = [
        ("Name a river.", "The Tamar."),
        ("Write a toast for the regatta.", "To the crews!"),
        ("Warmer.", "To the brave crews of this regatta, a toast!"),
        ("Funnier.", "A regatta toast: may the regatta stay afloat!"),
        ("Shorter.", "A regatta toast: cheers!"),
        ("Rhyme it.", "This regatta beats the coast, so raise a glass."),
        ("Name a mountain.", "Snowdon."),
    ];
    check(&exchanges, "Translate your first regatta toast.", 1);
    check(&exchanges, "Translate the last regatta toast.", 5);
}

#[test]
fn words_are_found_in_other_forms_and_scripts() {
    let exchanges = [
        ("Kaç bilet aldın?", "Konserlere iki bilet aldım."),
        ("图书馆几点开门？", "图书馆九点开门。"),
        ("Who was disobedient?", "The ferryman."),
        ("Name a river.", "The Tamar."),
        ("Name a mountain.", "Snowdon."),
    ];
    check(&exchanges, "Konser ne zaman?", 0);
    check(&exchanges, "什么时候可以去图书馆？", 1);
    check(&exchanges, "What came of the disobedience?", 2);
}

proptest! {
    #[test]
    fn the_index_agrees_with_a_plain_scan_and_with_a_fresh_one(
        texts in prop::collection::vec("(gull|kelp|reef|mast|buoy)( (gull|kelp|reef|mast|buoy)){0,3}", 3..12),
        kept in 0..24_usize,
    ) {
        let exchanges: Vec<_> = texts.iter().map(|text| ("The", text.as_str())).collect();
        let (history, query) = (turns(&exchanges, "Reef mast?"), Query::of(["reef mast"]));
        let mut edited = indexed(&[&history[..kept.min(history.len())], &turns(&[("Mast", "reef")], "kelp")].concat());
        edited.truncate(kept.min(history.len()));
        edited.read(&history, &Steps::default());
        let end = history.len() - 1;
        prop_assert_eq!(edited.search(&query, end), indexed(&history).search(&query, end));

        let own = edited.own_scores(&query, texts.len());
        for (hit, text) in own.iter().zip(&texts) {
            prop_assert!((hit.coverage - edited.coverage(&query, end, text)).abs() < 1e-9);
            prop_assert_eq!(hit.score > 0.0, query.terms.iter().any(|(term, _)| terms(text).contains(term)));
        }
    }
}
