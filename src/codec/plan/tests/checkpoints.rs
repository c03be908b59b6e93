//! The forwarded prefix changes seldom, whatever the client does with its newest turns.

use super::*;

const ROOMY: usize = 8000;

/// Plans each history in turn, checks it against a cold start, and gives the rewrites.
fn replay(histories: impl Iterator<Item = Chat>, budget: usize) -> Vec<Rewrite> {
    let mut warm = Conversation::new(Arc::default());
    let mut rewrites = Vec::new();
    for (at, chat) in histories.enumerate() {
        warm.sync(&chat.turns);
        let plan = warm.plan(&Limits::with_budget(budget), &mut |_| Advice::default());
        assert!(plan.tokens_out <= budget, "request {at}");
        if at % 7 == 0 {
            assert_eq!(
                plan.action,
                chat.plan_with(Settings::default(), budget, &Advice::default()).action
            );
        }
        if let Action::Rewrite(rewrite) = plan.action {
            rewrites.push(rewrite);
        }
    }
    rewrites
}

/// The share of requests that have another packet than the one before.
fn churn(rewrites: &[Rewrite]) -> f64 {
    assert!(rewrites.len() > 30);
    let changes = rewrites.windows(2).filter(|pair| pair[0].packet.text != pair[1].packet.text);
    changes.count() as f64 / rewrites.len() as f64
}

#[test]
fn a_recall_block_stays_until_the_prefix_changes() {
    let story = |n: usize| {
        format!("A: {}", format!("Keeper{n} tended the lamp on skerry{n} all winter. ").repeat(12))
    };
    let mut chat = Chat::default();
    for n in 0..30 {
        chat = chat.then(&[&format!("Tell me of skerry{n}."), &story(n)]);
    }
    let histories = (0..40).map(|n| {
        chat = chat.clone().then(&[&format!("Who tended the lamp on skerry{}?", n % 20)]);
        chat.clone()
    });
    let rewrites = replay(histories, 3000);
    assert!(rewrites.iter().any(|rewrite| rewrite.recall.len() > 2));
    let (steady, changed): (Vec<_>, Vec<_>) =
        rewrites.windows(2).partition(|pair| pair[0].made_at == pair[1].made_at);
    assert!(steady.iter().all(
        |pair| pair[1].recall.starts_with(&pair[0].recall) && pair[0].packet == pair[1].packet
    ));
    assert!(
        !changed.is_empty() && changed.len() * 3 < steady.len(),
        "{} and {}",
        changed.len(),
        steady.len()
    );
}

#[test]
fn text_that_only_the_newest_message_holds_does_not_move_the_cut_to_and_fro() {
    let histories = (40..140).map(|exchanges| {
        let retrieved = "A retrieved line about the coast. ".repeat(300 + exchanges * 37 % 200);
        Chat::default().padded(exchanges).then(&[&format!("{retrieved}\nWhy do dunes form?")])
    });
    let rewrites = replay(histories, ROOMY);
    assert!(churn(&rewrites) < 0.2, "{}", churn(&rewrites));
}

#[test]
fn a_client_that_clears_its_old_results_does_not_either() {
    let histories = (100..200).map(|steps| {
        let mut chat = Chat::of(&["Tidy the ledger modules."]);
        for step in 0..steps {
            let output = match step + 4 < steps {
                true => "[Old tool result content cleared]".to_owned(),
                false => format!("a line of module {step}\n").repeat(120),
            };
            let note =
                format!("Module {step} is next. It may need the same care as the others did. ")
                    .repeat(3);
            chat =
                chat.tool_step(&note, "Read", &format!(r#"{{"file_path":"m{step}.py"}}"#), &output);
        }
        chat
    });
    let rewrites = replay(histories, ROOMY);
    assert!(churn(&rewrites) < 0.2, "{}", churn(&rewrites));
}
