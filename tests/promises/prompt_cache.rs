//! Promise 6: while the client only appends, each forwarded request between two checkpoints begins
//! with the whole of the one before it, recall included.

use std::collections::BTreeMap;

use crate::body::{Body, RECALL, block_in, without_binding, without_thinking};
use crate::run::{ROOMY_BUDGET, RUN, Step};
use crate::story::Change;

/// With a roomy budget, at most one request in this many is a checkpoint.
const REQUESTS_PER_CHECKPOINT: usize = 5;

/// The `N` of the packet's "Turns 1-N".
fn turns_replaced(body: &Body) -> usize {
    let packet = body.packet();
    let (_, rest) = packet.split_once("Turns 1-").expect("a packet says what it replaces");
    rest.split(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap()
}

/// A checkpoint makes room: it cuts more, shortens the packet, or drops all the recall blocks at
/// once. No other change excuses a miss.
fn is_checkpoint(before: &Body, after: &Body) -> bool {
    let recalls = |items: &[&str]| items.iter().any(|item| block_in(item, RECALL).is_some());
    turns_replaced(after) > turns_replaced(before)
        || after.packet().len() < before.packet().len()
        || recalls(&before.items) && !recalls(&after.items[..before.items.len()])
}

/// Each compressed request that follows one and only adds to it, with what both forwarded.
fn appended() -> impl Iterator<Item = (&'static Step, [String; 2])> {
    RUN.stories.iter().flat_map(|steps| steps.windows(2)).filter_map(|pair| {
        let (step, bodies) = (&pair[1], [pair[0].compressed()?, pair[1].compressed()?]);
        // Where blocks are stripped, those of a tool loop go once it has ended: promise 2 comes first.
        let is_loop_over = step.strips_thinking() && !bodies[1].contains("thinking_blocks");
        let read = |body| if is_loop_over { without_thinking(body) } else { without_binding(body) };
        matches!(step.change, Change::Growth | Change::Retry).then(|| (step, bodies.map(read)))
    })
}

#[test]
fn each_request_begins_with_the_one_before_until_a_checkpoint() {
    let mut with_recall = [0; 2];
    for (step, [before, after]) in appended() {
        let (before, after) = (Body::read(step.api, &before), Body::read(step.api, &after));
        if step.change == Change::Growth && is_checkpoint(&before, &after) {
            continue;
        }
        assert_eq!(before.frame, after.frame, "{step}");
        assert_eq!(before.items, after.items[..before.items.len()], "{step}");
        with_recall[usize::from(step.thinks)] += usize::from(!before.blocks(RECALL).is_empty());
    }
    assert!(with_recall.iter().all(|&kept| kept > 0), "blocks that stayed: {with_recall:?}");
}

#[test]
fn checkpoints_are_rare() {
    let mut counts = BTreeMap::<u64, [usize; 2]>::new();
    for (step, [before, after]) in appended().filter(|(step, _)| step.budget >= ROOMY_BUDGET) {
        let is_one = is_checkpoint(&Body::read(step.api, &before), &Body::read(step.api, &after));
        let [requests, checkpoints] = counts.entry(step.seed).or_default();
        *requests += 1;
        *checkpoints += usize::from(is_one);
    }
    let total = |index: usize| counts.values().map(|it| it[index]).sum::<usize>();
    let is_rare = total(1) > 0 && total(1) * REQUESTS_PER_CHECKPOINT <= total(0);
    assert!(is_rare, "requests and checkpoints, by seed: {counts:?}");
}

#[test]
fn thinking_stays_valid_until_a_checkpoint() {
    let mut checked = 0;
    for (step, [before, after]) in appended().filter(|(step, _)| !step.strips_thinking()) {
        let Some(valid) = step.warm.verdict["valid_thinking"].as_u64().filter(|_| step.thinks)
        else {
            continue;
        };
        if step.change == Change::Growth
            && !is_checkpoint(&Body::read(step.api, &before), &Body::read(step.api, &after))
        {
            assert!(valid > 0, "{step}: the newest reply lost its thinking");
            checked += 1;
        }
    }
    assert!(checked > 0);
}
