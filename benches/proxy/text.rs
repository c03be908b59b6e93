//! Writes conversations that read like work: requests, rules and corrections from the user, and
//! explanations, lists and code from the assistant. The seed is fixed and no conversation repeats.

use std::path::Path;

use fastrand::Rng;
use serde_json::json;

const WORDS: [(char, &str); 4] = [
    (
        'n',
        "invoice report schema cache queue ledger booking migration dashboard customer shipment index backup \
         endpoint worker session budget contract survey template catalogue forecast payment receipt warehouse \
         itinerary deadline supplier threshold timezone attachment checksum subscription notification permission \
         spreadsheet appointment reconciliation throughput certificate discount inventory manifest onboarding",
    ),
    (
        'v',
        "validate export rename archive retry merge schedule compress encrypt review publish reconcile normalise \
         summarise delete restore translate approve cancel paginate deduplicate forward estimate monitor split",
    ),
    (
        'a',
        "nightly stale regional duplicate optional quarterly legacy pending external missing larger temporary \
         shared unpaid manual incremental sensitive outgoing idempotent partial overdue internal cheaper",
    ),
    (
        'p',
        "Postgres Lisbon Stripe Kubernetes Priya Redis Osaka Terraform Håkon Grafana Nairobi SQLite Mateo Kafka Zürich",
    ),
];

const RULES: &[&str] = &[
    "Never {v} the {a} {n} without asking me first.",
    "The {n} for {p} must stay under {#} MB.",
    "Let's use {p} for the {a} {n}, not {p}.",
    "Actually, change the {n} limit to {#}.",
    "I'd prefer to {v} each {n} before the {a} run.",
    "Please keep `{n}_{n}_{#}` exactly as it is.",
    "Our {a} {n} is due on March {d}, and the budget is ${#}.",
];

const REMARKS: &[&str] = &[
    "Can you explain why the {a} {n} takes so long when we {v} it?",
    "Thanks, that helps.",
    "I tried that, but the {n} still shows {#} {a} rows and I'm not sure what's causing it.",
    "What would happen to the {n} if {p} were unavailable for an hour?",
    "Write a function to {v} the {a} {n}.",
    "How does this compare with what we did for the {n} last week?",
    "The log in src/{n}/{v}.py says \"{a} {n}\" around line {#}.",
];

const SENTENCES: &[&str] = &[
    "The {a} {n} is read once per {n}, so most of the time goes to waiting on {p} rather than to the work itself.",
    "If you {v} it first, the {n} no longer depends on the {a} {n}, which makes failures much easier to reason about.",
    "That's usually enough for about {#} records; beyond that, it's worth measuring before changing anything.",
    "One thing to watch is the {n}: it isn't {a} by default, and {p} won't warn you about it.",
    "In practice, teams tend to {v} the {n} in small batches and keep the {a} copy until the totals agree.",
    "There are two reasonable approaches here, and the right one depends on how often the {n} changes.",
    "\n\n### How to {v} the {n}\n\n1. **{p}**: {v} the {a} {n}.\n2. Check that `{n}.{v}()` returns {#}.\n3. Only then {v} the {n}.\n\n",
    "This keeps the {a} {n} separate (see `{n}_{n}`), at the cost of roughly {d}% more storage.",
    "A common mistake is to assume that every {n} has exactly one {n} — older ones often have none.",
    "\n\n```python\ndef {v}_{n}({n}, limit={#}):\n    rows = [r for r in {n}.items() if r[\"{a}\"]]\n    return {v}(rows[:limit])\n```\n\n",
    "Once that's in place, you can {v} the remaining {n} entries whenever it suits you.",
];

pub struct Writer {
    random: Rng,
    words: Vec<(char, Vec<&'static str>)>,
    /// The user's own texts, which are used in turn.
    given: Vec<String>,
    written: usize,
}

/// The messages so far, as JSON, and their plain text.
#[derive(Default)]
pub struct Conversation {
    messages: String,
    pub text: String,
}

impl Conversation {
    pub fn say(&mut self, role: &str, content: &str) {
        let comma = if self.messages.is_empty() { "" } else { "," };
        self.messages += &format!("{comma}{}", json!({"role": role, "content": content}));
        self.text.extend([content, "\n"]);
    }

    pub fn bytes(&self) -> usize {
        self.messages.len()
    }

    /// With `model` after `messages`, as the official Python client writes it.
    pub fn body(&self) -> String {
        format!(r#"{{"messages":[{}],"model":"gpt-4o"}}"#, self.messages)
    }
}

impl Writer {
    pub fn new(texts: Option<&Path>) -> anyhow::Result<Self> {
        let given: Vec<String> = match texts {
            Some(path) => serde_json::from_slice(&std::fs::read(path)?)?,
            None => Vec::new(),
        };
        anyhow::ensure!(
            given.len().is_multiple_of(2),
            "--texts must hold pairs of a user's and an assistant's text"
        );
        let words =
            WORDS.iter().map(|(kind, words)| (*kind, words.split_whitespace().collect())).collect();
        Ok(Self { random: Rng::with_seed(7), words, given, written: 0 })
    }

    /// A system message and a question, with `########` where a number may go.
    pub fn short(&mut self) -> String {
        let mut conversation = Conversation::default();
        conversation.say("system", "You are a helpful assistant. Answer briefly.");
        conversation.say("user", &format!("Ticket ########: {}", self.sentences(REMARKS, 2)));
        conversation.body()
    }

    /// A conversation of at least `bytes` that ends with a user's message.
    pub fn conversation(&mut self, bytes: usize) -> Conversation {
        let mut conversation = self.opening();
        while conversation.bytes() < bytes {
            self.extend(&mut conversation);
        }
        conversation
    }

    /// Adds the assistant's answer and the user's next message.
    pub fn extend(&mut self, conversation: &mut Conversation) {
        if self.given.is_empty() {
            let (length, remarks, rules) =
                (self.random.usize(4..24), self.random.usize(1..4), self.random.usize(0..2));
            conversation.say("assistant", &self.sentences(SENTENCES, length));
            conversation
                .say("user", &(self.sentences(RULES, rules) + &self.sentences(REMARKS, remarks)));
        } else {
            self.written += 2;
            conversation.say("assistant", &self.given[(self.written - 1) % self.given.len()]);
            conversation.say("user", &self.given[self.written % self.given.len()]);
        }
    }

    /// Nothing but rules, so that atoms are as many as they can be.
    pub fn rules(&mut self, bytes: usize) -> Conversation {
        let mut conversation = self.opening();
        while conversation.bytes() < bytes {
            conversation.say("assistant", "Noted.");
            conversation.say("user", &self.sentences(RULES, 5));
        }
        conversation
    }

    /// One pasted document of `bytes`, and a few exchanges after it.
    pub fn huge_message(&mut self, bytes: usize) -> Conversation {
        let mut conversation = Conversation::default();
        conversation.say("user", &self.conversation(bytes).text);
        (0..3).for_each(|_| self.extend(&mut conversation));
        conversation
    }

    fn opening(&mut self) -> Conversation {
        let mut conversation = Conversation::default();
        conversation.say("system", "You are a careful engineering assistant.");
        let opening =
            format!("This is about project {}. {}", self.random.u32(..), self.sentences(RULES, 3));
        conversation.say("user", &opening);
        conversation
    }

    fn sentences(&mut self, templates: &[&str], count: usize) -> String {
        let mut text = String::new();
        for _ in 0..count {
            let mut pieces = templates[self.random.usize(..templates.len())].split('{');
            text.extend(pieces.next());
            for piece in pieces {
                match self.words.iter().find(|(kind, _)| piece.starts_with(*kind)) {
                    Some((_, words)) => text += words[self.random.usize(..words.len())],
                    None => {
                        text += &self
                            .random
                            .u32(1..if piece.starts_with('d') { 29 } else { 9000 })
                            .to_string()
                    }
                }
                text += &piece["n}".len()..];
            }
            text.push(' ');
        }
        text
    }
}
