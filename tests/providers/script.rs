//! Generates what happens in an agent's conversation, in no API's terms.

use fastrand::Rng;

/// What the user says in the first exchanges, and a term of each that must survive.
pub const COMMITMENTS: [(&str, &str); 4] = [
    ("Never write to the table payroll_archive.", "payroll_archive"),
    ("Keep every export under 7350 rows.", "7350"),
    ("We decided to use DuckDB for the reports.", "DuckDB"),
    ("Do not add the dependency leftpad.", "leftpad"),
];
/// The agent's instruction file, which the default policy pins.
pub const RULES_FILE: &str = "Indent with three spaces, as the house style asks.";

/// One request and its reply.
pub struct Step {
    /// What the user says first: a new exchange after a reply, an interruption after tool results.
    pub user: Option<String>,
    pub has_image: bool,
    /// Whether the agent's harness adds a system message.
    pub is_reminded: bool,
    pub reply: String,
    /// Each call's arguments and result.
    pub calls: Vec<(serde_json::Value, String)>,
}

pub fn script(seed: u64, length: usize) -> Vec<Step> {
    let mut rng = Rng::with_seed(seed);
    let mut commitments = COMMITMENTS.iter();
    let (mut steps, mut calls_left, mut is_new_exchange) = (Vec::new(), 0, true);
    for number in 0..length {
        let user = if is_new_exchange {
            let commitment = commitments.next();
            let is_long = commitment.is_none() && rng.u8(..5) == 0;
            calls_left = if is_long { rng.usize(15..35) } else { rng.usize(0..4) };
            let question = format!("What does the {} step do?", words(&mut rng, 1));
            Some(commitment.map_or(question.clone(), |(said, _)| format!("{said} {question}")))
        } else {
            (rng.u8(..25) == 0).then(|| format!("And the {}?", words(&mut rng, 2)))
        };
        let parallel = if calls_left == 0 { 0 } else { rng.choice([1, 1, 1, 2, 3]).unwrap() };
        let calls = (0..parallel).map(|call| {
            let size = rng.usize(15..70);
            (
                serde_json::json!({"path": format!("src/part_{number}_{call}.rs")}),
                words(&mut rng, size),
            )
        });
        let calls: Vec<_> = calls.collect();
        is_new_exchange = calls.is_empty();
        calls_left = calls_left.saturating_sub(1);
        steps.push(Step {
            has_image: user.is_some() && rng.u8(..10) == 0,
            user,
            is_reminded: rng.u8(..30) == 0,
            reply: words(&mut rng, if is_new_exchange { 40 } else { 4 }),
            calls,
        });
    }
    steps
}

fn words(rng: &mut Rng, count: usize) -> String {
    const WORDS: [&str; 12] = [
        "parser", "reads", "buffer", "then", "index", "writes", "queue", "while", "report", "café",
        "\"row\"", "cache",
    ];
    (0..count).map(|_| rng.choice(WORDS).unwrap()).collect::<Vec<_>>().join(" ")
}
