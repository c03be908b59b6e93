//! What holds of every conversation.

use proptest::prelude::*;
use proptest::sample::select;

use super::clients::{ENVIRONMENT, REJECTED, TYPED};
use super::*;

#[rustfmt::skip]
const PIECES: &[&str] = &[
    ENVIRONMENT, REJECTED, TYPED, "\n", "\n", "|", " ", "é日", "Go on.", "[cleared]", "Observation:",
    "```bash\ncat AGENTS.md\n```", "```", "<task>", "</task>", "<feedback>", "</feedback>",
    "<system-reminder>", "</system-reminder>", "<execute>", "</execute>", "<stdout>a</stdout>",
    "<attempt_completion><result>a</result></attempt_completion>", "[attempt_completion] Result:",
    "<returncode>1</returncode>", "Action: a[b]", "Thought:", "{", "}", "|pin a|", "Content from @a:",
    "<command-message>a</command-message><command-name>/a</command-name>",
];

fn script() -> impl Strategy<Value = Vec<String>> {
    let starts = ["u ", "u ", "a ", "a ", "s ", "a call Bash ", "t result ", "t error "];
    let turn = (select(starts.to_vec()), prop::collection::vec(select(PIECES), 0..5));
    prop::collection::vec(
        turn.prop_map(|(start, pieces)| start.to_owned() + &pieces.concat()),
        0..12,
    )
}

fn built(script: &[String]) -> Vec<Arc<Turn>> {
    turns(&script.iter().map(String::as_str).collect::<Vec<_>>())
}

fn result_ids(turn: &Turn) -> Vec<&str> {
    let ids = turn.parts.iter().filter_map(|part| match &part.kind {
        PartKind::Result { call_id, .. } | PartKind::Cleared { call_id } => Some(call_id.as_str()),
        _ => None,
    });
    ids.filter(|id| !id.is_empty()).collect()
}

proptest! {
    #[test]
    fn warm_equals_cold(first in script(), ending in script(), shared in 0..12usize) {
        let shared = shared.min(first.len());
        let (old, new) = (built(&first), built(&[&first[..shared], &ending].concat()));
        let mut warm = read(&old);
        for length in shared..=new.len() {
            let before = warm.turns().to_vec();
            let stayed = warm.sync(&new[..length], shared.max(length.saturating_sub(1)));
            prop_assert_eq!(warm.turns(), read(&new[..length]).turns().to_vec());
            prop_assert!(stayed + 2 >= length);
            prop_assert!((0..stayed).all(|at| Arc::ptr_eq(&before[at], &warm.turns()[at])));
        }
    }

    #[test]
    fn parts_are_in_order_and_calls_keep_their_results(script in script()) {
        let given = built(&script);
        let speakers = read(&given);
        let mut written = Vec::new();
        for (turn, given) in speakers.turns().iter().zip(&given) {
            prop_assert!(Arc::ptr_eq(&turn.text, &given.text));
            prop_assert_eq!((turn.tokens, turn.joins_previous), (given.tokens, given.joins_previous));
            prop_assert_eq!(turn == given, Arc::ptr_eq(turn, given));
            prop_assert!(turn.parts.iter().all(|part| turn.text.get(part.span.clone()).is_some()));
            prop_assert!(turn.parts.is_sorted_by(|a, b| a.span.end <= b.span.start), "{turn:?}");
            let pins = |turn: &Turn| turn.parts.iter().filter(|part| part.kind == PartKind::Pin).count();
            prop_assert_eq!(pins(turn), pins(given));
            prop_assert_eq!(result_ids(turn), [result_ids(given), written].concat());
            let added = turn.parts.iter().filter(|part| !given.parts.contains(part));
            written = added.filter_map(|part| match &part.kind {
                PartKind::Call { id, .. } => Some(id.as_str()),
                _ => None,
            }).collect();
        }
    }
}

#[test]
fn plain_chat_holds_no_second_copy_of_its_turns() {
    let given = turns(&["s Be kind.", "u  Hello.\n", "a Hi.\n```bash\nls\n```", "u Thanks."]);
    let speakers = read(&given);
    assert!(speakers.turns().iter().zip(&given).all(|(read, given)| Arc::ptr_eq(read, given)));
    assert!(speakers.heap_bytes() < read(&turns(&["u <task>Go.</task>"; 4])).heap_bytes());
}
