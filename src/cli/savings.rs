//! `context-codec savings`: the tokens and money that `run` has saved.

use std::process::ExitCode;

use indicatif::HumanCount;
use serde_json::json;

use super::compress::view::{counted, excerpt, print, table};
use super::money::dollars;
use crate::telemetry::savings::{self, Counts, Row};

const MODEL_WIDTH: usize = 40;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print {"rows", "total", "shadow_total", "estimates"}
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let path = savings::path()?;
    let rows = savings::read(&path)?;
    let (shadow, live): (Vec<&Row>, Vec<&Row>) = rows.iter().partition(|row| row.shadow);
    print(&if args.json {
        let report = json!({
            "version": savings::VERSION,
            "file": path.to_string_lossy(),
            "rows": rows,
            "total": total(&live),
            "shadow_total": total(&shadow),
            "estimates": ["saved_tokens", "saved_usd"],
        });
        format!("{report:#}")
    } else if rows.is_empty() {
        format!(
            "Nothing is counted yet. `context-codec run` keeps its counts in {}.",
            path.display()
        )
    } else {
        let parts = [section(&live, false), section(&shadow, true), Some(caveats(&rows))];
        parts.into_iter().flatten().collect::<Vec<_>>().join("\n")
    })?;
    Ok(ExitCode::SUCCESS)
}

fn total(rows: &[&Row]) -> Counts {
    let mut total = Counts::default();
    rows.iter().for_each(|row| total += row.counts);
    total
}

fn section(rows: &[&Row], is_shadow: bool) -> Option<String> {
    let titles =
        ["day", "model", "requests", "prompt tokens", "spent", "tokens saved", "money saved"];
    let line = |day: &str, model: &str, counts: Counts| {
        let is_priced = counts.requests_without_price < counts.requests;
        let money = |amount| if is_priced { dollars(amount) } else { "-".to_owned() };
        let sign = if counts.saved_tokens < 0 { "-" } else { "" };
        [
            excerpt(day, MODEL_WIDTH),
            excerpt(model, MODEL_WIDTH),
            HumanCount(counts.requests).to_string(),
            HumanCount(counts.prompt_tokens).to_string(),
            money(counts.spent_usd),
            format!("{sign}{}", HumanCount(counts.saved_tokens.unsigned_abs())),
            money(counts.saved_usd) + if counts.saved_usd < 0.0 { " (a loss)" } else { "" },
        ]
    };
    let mut lines = vec![titles.map(str::to_owned)];
    lines.extend(rows.iter().map(|row| line(&row.day, &row.model, row.counts)));
    lines.push(line("total", "", total(rows)));
    let heading =
        if is_shadow { "Would have been saved, in shadow mode:" } else { "Saved by `run`:" };
    (!rows.is_empty()).then(|| format!("{heading}\n\n{}", table(&lines)))
}

fn caveats(rows: &[Row]) -> String {
    let all = total(&rows.iter().collect::<Vec<_>>());
    let mut text = "Prompt tokens are as the providers reported them, and `spent` is their usage at list prices.\n\
        What was saved is an estimate, net of prompt caching, since the uncompressed request is never sent.\n"
        .to_owned();
    for (count, lack) in [
        (
            all.requests_without_usage,
            "reported no usage, which `prompt tokens` and `spent` then lack",
        ),
        (all.requests_without_price, "went to a model of unknown price, which no amount includes"),
    ] {
        if count > 0 {
            text += &format!("{} {lack}.\n", counted(count as usize, "request"));
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loss_is_shown_as_a_loss_and_no_price_as_none() {
        let row = |model: &str, counts| Row {
            day: "d".into(),
            model: model.into(),
            shadow: false,
            counts,
        };
        let one = Counts { requests: 1, saved_tokens: 1_500, ..Counts::default() };
        let rows = [
            row("priced", Counts { saved_usd: -0.25, spent_usd: 2.0, ..one }),
            row("local", Counts { requests_without_price: 1, ..one }),
        ];
        let text = section(&[&rows[0], &rows[1]], false).unwrap();
        let lines: Vec<_> = text.lines().skip(3).map(|line| excerpt(line, 80)).collect();
        let expected = [
            "d priced 1 0 $2.00 1,500 -$0.25 (a loss)",
            "d local 1 0 - 1,500 -",
            "total 2 0 $2.00 3,000 -$0.25 (a loss)",
        ];
        assert_eq!(lines, expected);
        assert!(caveats(&rows).contains("1 request went to a model of unknown price"));
    }
}
