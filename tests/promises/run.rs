//! Plays the stories through the real binary, once, and keeps what each side saw.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, LazyLock, Mutex};

use fastrand::Rng;
use serde_json::Value;

use crate::api::Api;
use crate::provider::judge;
use crate::story::{Change, Story};
use crate::support::{Message, Proxy, Upstream};

/// Holds many exchanges beside the packet. Smaller budgets are filled further at a checkpoint.
pub const ROOMY_BUDGET: usize = 3600;
const OVERFLOWS: [&str; 4] = ["trim", "grow", "passthrough", "reject"];
const FORMATS: [&str; 5] = ["core", "min", "core", "json", "prose"];
/// What the upstream answers, spelled as no JSON library would.
pub const ANSWER: &str = "{ \"id\" : \"\\u0061\", \"n\": 1.50 }\n";
pub const KEY_PREFIX: &str = "sk-secret";

pub static RUN: LazyLock<Run> = LazyLock::new(Run::play);

/// What one proxy did with one request.
pub struct Outcome {
    pub reply: Message,
    /// `None` if the proxy answered by itself.
    pub forwarded: Option<String>,
    /// What the provider's rules made of it.
    pub verdict: Value,
}

pub struct Step {
    pub seed: u64,
    pub number: usize,
    pub api: Api,
    pub thinks: bool,
    pub overflow: &'static str,
    pub budget: usize,
    pub change: Change,
    pub sent: String,
    /// From a proxy that has served all the stories, with evictions and restarts.
    pub warm: Outcome,
    /// From another replica, under a key that it has never seen.
    pub cold: Outcome,
}

impl std::fmt::Display for Step {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { seed, number, api, thinks, overflow, budget, change, .. } = self;
        write!(
            out,
            "seed {seed}, request {number} ({change:?}; {api:?}, thinking {thinks}, {overflow}, budget {budget})"
        )
    }
}

#[derive(Default)]
pub struct Run {
    /// Each story's steps, in order.
    pub stories: Vec<Vec<Step>>,
    /// The logs and metrics of every proxy.
    pub telemetry: String,
    pub restarts: usize,
    /// Requests that found their conversation gone after the cache had been flooded.
    pub evictions: usize,
    pub warm_hits: f64,
    pub cold_hits: f64,
}

/// `PROMISE_SEEDS=100..200` tries other stories.
fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("PROMISE_SEEDS") else { return 0..16 };
    let bounds =
        range.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
    bounds.expect("PROMISE_SEEDS is a range such as 100..200")
}

struct Rig {
    upstream: Upstream,
    forwarded: Arc<Mutex<Option<(String, Value)>>>,
    policy: tempfile::NamedTempFile,
}

impl Rig {
    fn new() -> Self {
        let forwarded = Arc::new(Mutex::new(None));
        let seen = Arc::clone(&forwarded);
        let upstream = Upstream::with(move |request, peer| {
            let betas = request.header_values("anthropic-beta").join(",");
            let verdict = judge(&request.path, &betas, &request.json());
            *seen.lock().unwrap() = Some((request.text(), verdict.clone().unwrap_or_default()));
            match verdict {
                Ok(_) => peer.reply(200, &[("content-type", "application/json")], ANSWER),
                Err(reason) => peer.reply(422, &[], reason),
            }
        });
        let policy = tempfile::Builder::new().suffix(".toml").tempfile().unwrap();
        write_policy(policy.path());
        Self { upstream, forwarded, policy }
    }

    fn start_proxy(&self) -> Proxy {
        let policy = self.policy.path().to_str().unwrap();
        Proxy::start(
            &self.upstream,
            &["--policy", policy, "--cache-mb", "2", "--log-level", "debug"],
        )
    }

    fn send(&self, proxy: &Proxy, path: &str, key: &str, budget: usize, body: &str) -> Outcome {
        let (key, budget) = (format!("Bearer {KEY_PREFIX}-{key}"), budget.to_string());
        let reply = proxy.post(path, &[("authorization", &key), ("x-codec-budget", &budget)], body);
        let (forwarded, verdict) = self.forwarded.lock().unwrap().take().unzip();
        Outcome { reply, forwarded, verdict: verdict.unwrap_or_default() }
    }

    /// Fills the cache with other users' requests, which are mostly spaces and so quick to read.
    fn flood(&self, proxy: &Proxy) {
        let body = format!(
            r#"{{"messages":[{{"role":"user","content":"one two three"}}]{}}}"#,
            " ".repeat(100_000)
        );
        for user in 0..30 {
            self.send(proxy, Api::Chat.path(), &format!("flood{user}"), 1, &body);
        }
    }
}

fn write_policy(path: &Path) {
    let mut policy = "version = 1\n[default]\ntokenizer = 'o200k_base'\n".to_owned();
    for overflow in OVERFLOWS {
        for (index, format) in FORMATS.iter().enumerate() {
            let (name, recent_turns) = (format!("{overflow}{index}"), 1 + index % 3 * 2);
            policy += &format!(
                "[[route]]\nname = '{name}'\nmatch = {{ path_prefix = '/{name}' }}\n\
                 overflow = '{overflow}'\nformat = '{format}'\nrecent_turns = {recent_turns}\n"
            );
        }
    }
    std::fs::write(path, policy).unwrap();
}

fn hits(proxy: &Proxy) -> f64 {
    proxy.metric("state_cache_lookups_total", &[("result", "hit")])
}

impl Run {
    fn play() -> Self {
        let (rig, mut run) = (Rig::new(), Self::default());
        let (mut warm, cold) = (rig.start_proxy(), rig.start_proxy());
        for seed in seeds() {
            let mut random = Rng::with_seed(!seed);
            let (api, thinks) = (Api::ALL[seed as usize % 8], seed % 16 >= 8);
            let overflow = match OVERFLOWS[(seed + seed / 3) as usize % OVERFLOWS.len()] {
                // A rejected request has no reply to sign. Behind a gateway, a tool loop that goes
                // whole after a compressed request is known to be refused.
                "reject" if thinks => "trim",
                "passthrough" if thinks && api == Api::Chat => "grow",
                overflow => overflow,
            };
            let path = format!("/{overflow}{}{}", seed as usize % FORMATS.len(), api.path());
            let (budgets, requests) = match seed % 5 {
                0 | 1 => (250..900, 40),
                2 => (1200..2400, 40),
                _ => (ROOMY_BUDGET..4400, 70),
            };
            let (budget, upset_at) = (random.usize(budgets), random.usize(requests / 2..requests));
            let (mut story, mut steps) = (Story::new(api, thinks, seed), Vec::new());
            story.hear(&judge(&path, "", &story.body().parse().unwrap()).unwrap());
            for number in 0..requests {
                let (change, is_flooded) = (story.advance(), number == upset_at && seed % 2 == 0);
                if number == upset_at && seed % 4 == 1 {
                    run.retire(&std::mem::replace(&mut warm, rig.start_proxy()));
                    run.restarts += 1;
                }
                let hits_before = is_flooded.then(|| {
                    rig.flood(&warm);
                    hits(&warm)
                });
                let sent = story.body();
                if let Some(folder) = std::env::var_os("PROMISE_REQUESTS") {
                    std::fs::write(Path::new(&folder).join(format!("{seed}-{number}.json")), &sent)
                        .unwrap();
                }
                // Stories share keys, as one user's conversations do.
                let warm_outcome =
                    rig.send(&warm, &path, &format!("user{}", seed % 2), budget, &sent);
                story.hear(&warm_outcome.verdict);
                run.evictions +=
                    usize::from(hits_before.is_some_and(|before| before == hits(&warm)));
                let cold = rig.send(&cold, &path, &format!("new{seed}-{number}"), budget, &sent);
                steps.push(Step {
                    seed,
                    number,
                    api,
                    thinks,
                    overflow,
                    budget,
                    change,
                    sent,
                    warm: warm_outcome,
                    cold,
                });
            }
            run.stories.push(steps);
        }
        run.retire(&warm);
        run.cold_hits = hits(&cold);
        run
    }

    fn retire(&mut self, proxy: &Proxy) {
        self.warm_hits += hits(proxy);
        self.telemetry += &(proxy.admin_get("/metrics", &[]).text() + &proxy.log());
    }

    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.stories.iter().flatten()
    }

    /// The steps whose history was replaced, each with what the upstream received.
    pub fn compressed(&self) -> impl Iterator<Item = (&Step, &str)> {
        self.steps().filter_map(|step| Some((step, step.compressed()?)))
    }
}

impl Step {
    pub fn header(&self, name: &str) -> &str {
        self.warm.reply.header(name).unwrap_or_default()
    }

    /// Whether stale thinking blocks are removed here, because the provider cannot be asked to.
    pub fn strips_thinking(&self) -> bool {
        self.thinks && self.api == Api::Chat
    }

    pub fn compressed(&self) -> Option<&str> {
        self.warm.forwarded.as_deref().filter(|_| self.header("x-codec-outcome") == "compressed")
    }
}
