//! A replay's runs, for a person and as JSON.

use serde_json::{Value, json};

use crate::cli::compress::view::{counted, excerpt, grouped, table};
use crate::cli::money::dollars;
use crate::policy::CachePrices;
use crate::replay::{Charged, Loss, Measure, Recommendation, Run, Session, Shares, recommend};

const VERSION: u32 = 1;
const LOSSES_PER_MEASURE: usize = 4;
const LOSS_WIDTH: usize = 76;
const MODEL_WIDTH: usize = 60;

pub struct Report<'a> {
    pub name: &'a str,
    pub model: &'a str,
    pub session: &'a Session,
    pub runs: &'a [Run],
}

impl Report<'_> {
    pub fn json(&self) -> Value {
        let method = |run: &Run, charged, shares: Shares| {
            let mut figures = json!(shares);
            // At fixed cache prices, so that sessions with different models compare.
            figures["cached_bill"] = run.bill(charged, CachePrices::default()).into();
            figures["cost_usd"] = self.cost(charged).into();
            figures
        };
        let runs = self.runs.iter().map(|run| {
            let mut all = json!({"budget": run.budget, "checkpoints": run.checkpoints});
            let more = json!({
                "direct_cost_usd": self.cost(run.direct),
                "requests_past_budget": run.past_budget,
                "refused": run.refused,
                "largest_history": run.largest,
                "truncation": method(run, run.truncated, run.arrived_truncated),
                "losses": worst(run).collect::<Vec<_>>(),
            });
            for figures in [method(run, run.proxied, run.arrived), more] {
                figures
                    .as_object()
                    .into_iter()
                    .flatten()
                    .for_each(|(key, it)| all[key] = it.clone());
            }
            all
        });
        let recommended = match recommend(self.runs, self.cache_prices()) {
            Recommendation::Enough(run) | Recommendation::Closest(run) => Some(run.budget),
            Recommendation::NothingSaves => None,
        };
        json!({
            "version": VERSION,
            "model": self.model,
            "requests": self.session.requests(),
            "longest_history": self.session.longest_history(),
            "recommended_budget": recommended,
            "runs": runs.collect::<Vec<_>>(),
        })
    }

    pub fn text(&self) -> String {
        let mut paragraphs = vec![format!(
            "{}: {} to {}, the last with {} of history.",
            self.name,
            counted(self.session.requests(), "request"),
            excerpt(self.model, MODEL_WIDTH),
            counted(self.session.longest_history(), "token"),
        )];
        if self.runs.iter().all(|run| run.past_budget == 0) {
            let least = self.runs.iter().map(|run| run.budget).min().unwrap_or(0);
            paragraphs.push(format!(
                "It never exceeds a budget of {}, so the proxy would forward it unchanged.",
                grouped(least)
            ));
            return paragraphs.join("\n\n");
        }
        paragraphs.extend([self.table().trim_end().to_owned(), self.legend()]);
        let (verdict, shown) = match recommend(self.runs, self.cache_prices()) {
            Recommendation::Enough(run) => (
                format!(
                    "Recommended: --budget {}, the cheapest here that loses little.",
                    run.budget
                ),
                Some(run),
            ),
            Recommendation::Closest(run) => (
                format!(
                    "Recommended: --budget {}, which loses least among those that save. \
                     A larger --budget or --fill keeps more.",
                    run.budget
                ),
                Some(run),
            ),
            Recommendation::NothingSaves => (
                "None of these budgets saves money on this session, so none is recommended.".into(),
                self.runs.iter().rfind(|run| run.past_budget > 0),
            ),
        };
        paragraphs.push(verdict);
        paragraphs.extend(shown.map(losses));
        paragraphs.join("\n\n")
    }

    fn table(&self) -> String {
        let titles =
            ["budget", "", "cost", "of direct", "checkpoints", "your words", "lines", "names"];
        let mut rows = vec![titles.map(str::to_owned)];
        let row = |run: &Run, budget: &str, method: &str, charged, checkpoints: &str, arrived| {
            let Shares { said, reused, names, .. } = arrived;
            let cost = self.cost(charged);
            let bill = cost.zip(self.cost(run.direct)).map(|(cost, direct)| cost / direct);
            let bill =
                format!("{:.0}%", 100.0 * bill.unwrap_or(run.bill(charged, self.cache_prices())));
            let cost = cost.map_or("-".to_owned(), dollars);
            let [said, reused, names] = [said, reused, names].map(percent);
            [budget, method, &cost, &bill, checkpoints, &said, &reused, &names].map(str::to_owned)
        };
        let direct = self.runs.first();
        rows.extend(direct.map(|run| row(run, "", "direct", run.direct, "", Shares::default())));
        for run in self.runs {
            let (budget, checkpoints) = (grouped(run.budget), grouped(run.checkpoints));
            rows.push(row(run, &budget, "proxy", run.proxied, &checkpoints, run.arrived));
            rows.push(row(run, "", "truncation", run.truncated, "", run.arrived_truncated));
        }
        table(&rows)
    }

    fn legend(&self) -> String {
        let mut lines = vec![
            "The last three columns show how much would have arrived of what you had typed, and of the old".to_owned(),
            "lines and names that each next step used. Costs are estimates with prompt caching; they leave".to_owned(),
            "out what the file does not hold, such as an agent's system prompt and tools.".to_owned(),
        ];
        if self.cost(Charged::default()).is_none() {
            lines.push(
                "This model has no known price; --model prices the session as another.".into(),
            );
        }
        let refusing = self.runs.iter().filter(|run| run.refused > 0);
        lines.extend(refusing.map(|run| {
            let refused = counted(run.refused, "request");
            format!("At {} the proxy would refuse {refused}.", grouped(run.budget))
        }));
        lines.join("\n")
    }

    fn cache_prices(&self) -> CachePrices {
        self.session.route().cache_prices(Some(self.model))
    }

    fn cost(&self, charged: Charged) -> Option<f64> {
        let prices = self.session.route().prices(Some(self.model))?;
        Some(charged.dollars(self.session.reply_tokens(), prices))
    }
}

fn losses(run: &Run) -> String {
    let rows: Vec<_> = worst(run)
        .map(|loss| {
            let kind = match loss.measure {
                Measure::Said => "you said",
                Measure::Reused => "line",
                Measure::Names | Measure::Notes => "name",
            };
            [format!("request {}", loss.request), kind.to_owned(), excerpt(&loss.text, LOSS_WIDTH)]
        })
        .collect();
    if rows.is_empty() {
        return format!("At {}, all of these arrived.", grouped(run.budget));
    }
    format!("The worst losses at {}:\n\n{}", grouped(run.budget), table(&rows))
}

/// The assistant's old notes are not listed: nothing shows that a later step needed one.
fn worst(run: &Run) -> impl Iterator<Item = &Loss> {
    let by_measure = run.losses.chunk_by(|a, b| a.measure == b.measure);
    let worst = by_measure.flat_map(|losses| losses.iter().take(LOSSES_PER_MEASURE));
    worst.filter(|loss| loss.measure != Measure::Notes)
}

/// Rounded down, so that 100% means all.
fn percent(share: Option<f64>) -> String {
    share.map_or("-".to_owned(), |share| format!("{}%", (100.0 * share).floor()))
}
