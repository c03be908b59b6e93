use std::sync::Arc;

use serde_json::{Value, json};

use super::prompt_cache::PromptCache;
use super::*;
use crate::import::{Compaction, Form, Imported};
use crate::policy::{CachePrices, Overrides, Policy};
use crate::wire::Api;

const RULE: &str = "Never touch the billing tables.";
const OLD_LINE: &str = "let total = sum_of_rows(rows) + opening_balance;";
const STEPS: usize = 30;

/// An agent's loop. The rule comes in the second request, and the last step repeats the first output.
fn agent_loop() -> Vec<Value> {
    let mut messages = vec![json!({"role": "user", "content": "Fix the export, please."})];
    for step in 0..STEPS {
        let input = if step + 1 == STEPS { OLD_LINE.to_owned() } else { format!("ls {step}") };
        let function = json!({"name": "shell", "arguments": json!({"command": input}).to_string()});
        let output =
            if step == 0 { OLD_LINE.to_owned() } else { format!("row {step}\n").repeat(50) };
        messages.extend([
            json!({"role": "assistant", "tool_calls": [{"id": "c", "function": function}]}),
            json!({"role": "tool", "tool_call_id": "c", "content": output}),
        ]);
        messages.extend((step == 0).then(|| json!({"role": "user", "content": RULE})));
    }
    messages
}

fn session(messages: &[Value], compactions: Vec<Compaction>) -> anyhow::Result<Session> {
    let body = json!({"messages": messages}).to_string().into();
    let imported =
        Imported { form: Form::Request, api: Api::Chat, body, compactions, notes: Vec::new() };
    let policy = Policy::load("default", &Overrides::default()).unwrap();
    let route = policy.routes().last().cloned().unwrap();
    drop(policy);
    Session::new(&imported, "f", "gpt-4o", Arc::into_inner(route).unwrap())
}

#[test]
fn a_session_within_the_budget_costs_what_it_did() {
    let run = play(&session(&agent_loop(), vec![]).unwrap(), 100_000, &mut |_, _| {}).unwrap();
    assert_eq!((run.proxied, run.truncated), (run.direct, run.direct));
    assert_eq!((run.checkpoints, run.past_budget, run.arrived), (0, 0, Shares::default()));
    assert!(matches!(recommend(&[run], CachePrices::default()), Recommendation::NothingSaves));
}

#[test]
fn past_the_budget_the_rule_arrives_where_truncation_loses_it() {
    let (mut seen, mut built) = (0, 0);
    let run = play(&session(&agent_loop(), vec![]).unwrap(), 2_000, &mut |outcome, _| {
        seen += 1;
        built += usize::from(outcome.plan.as_ref().is_some_and(|plan| plan.new_checkpoint));
    })
    .unwrap();
    assert_eq!((seen, built), (STEPS, run.checkpoints));
    assert!(built > 0 && run.largest <= 2_000, "{run:?}");
    assert_eq!(run.arrived.said, Some(1.0));
    let truncated = Shares { said: Some(0.5), reused: Some(0.0), names: Some(0.0), notes: None };
    assert_eq!(run.arrived_truncated, truncated);
    let is_listed = run.losses.iter().any(|loss| (loss.request, &*loss.text) == (STEPS, OLD_LINE));
    assert_eq!(run.arrived.reused, Some(if is_listed { 0.0 } else { 1.0 }));
}

#[test]
fn going_direct_includes_the_clients_own_compaction() {
    let compaction = Compaction { replaced: STEPS, summary: "We listed rows.".into() };
    let [whole, compacted] = [vec![], vec![compaction]]
        .map(|it| play(&session(&agent_loop(), it).unwrap(), 100_000, &mut |_, _| {}).unwrap());
    assert_eq!(compacted.proxied, whole.direct);
    assert!(compacted.direct.read < whole.direct.read * 2 / 3);
}

#[test]
fn a_session_may_end_in_an_open_call_but_needs_a_reply() {
    let messages = agent_loop();
    assert_eq!(session(&messages[..5], vec![]).unwrap().requests(), 1);
    let error = session(&messages[..1], vec![]).err().unwrap().to_string();
    assert!(error.starts_with("f has no reply"), "{error}");
}

#[test]
fn only_a_whole_earlier_request_is_read_from_the_cache() {
    let mut cache = PromptCache::default();
    for request in ["ab", "abc", "axc", "abd"] {
        cache.send(request.chars(), 10 * request.len());
    }
    assert_eq!(cache.charged, Charged { read: 20 + 20, written: 20 + 10 + 30 + 10 });
}

#[test]
fn the_cheapest_budget_that_keeps_enough_is_recommended() {
    let run = |budget, written, said| Run {
        budget,
        direct: Charged { read: 0, written: 100 },
        proxied: Charged { read: 0, written },
        arrived: Shares { said: Some(said), ..Shares::default() },
        ..Run::default()
    };
    let runs =
        [run(1, 30, 0.5), run(2, 40, 0.8), run(3, 101, 1.0), run(4, 70, 1.0), run(5, 60, 1.0)];
    let choose = |runs| recommend(runs, CachePrices::default());
    assert!(matches!(choose(&runs), Recommendation::Enough(Run { budget: 5, .. })));
    assert!(matches!(choose(&runs[..3]), Recommendation::Closest(Run { budget: 2, .. })));
    assert_eq!(usual_budgets(20_000), [2_000, 4_000, 8_000, 16_000]);
    assert_eq!(usual_budgets(10), [1_000]);
}
