//! `context-codec replay`: what the proxy would have done to a saved session, and to its bill.

mod inspect;
mod recent;
mod report;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Context;
use http::HeaderMap;
use indicatif::{ProgressBar, ProgressStyle};

use super::compress::{path_of, route_named, view};
use crate::codec::plan::Overflow;
use crate::import::{self, Form};
use crate::policy::{Overrides, Policy, overflow_parser, parse_budget, parse_fill};
use crate::replay::{self, Session};
use crate::{text_file, wire};
use report::Report;

/// For a file that names no model. Its tokenizer is known, so its counts are exact.
const USUAL_MODEL: &str = "gpt-4o";

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A saved conversation, in any form that `compress` reads; - reads standard input
    /// [default: choose among your recent Claude Code and Codex sessions]
    file: Option<PathBuf>,

    /// Which conversation of a file that holds many: its number, its id or words of its title
    #[arg(long, value_name = "WHICH")]
    conversation: Option<String>,

    /// A budget to try; may be repeated [default: up to four that the session exceeds]
    #[arg(long = "budget", value_name = "N", value_parser = parse_budget)]
    #[arg(allow_negative_numbers = true)]
    budgets: Vec<usize>,

    /// The model whose prices and tokenizer apply [default: the file's, or else gpt-4o]
    #[arg(long, value_name = "NAME")]
    model: Option<String>,

    /// The share of the budget in use just after a checkpoint, from 0.2 to 0.8
    #[arg(long, env = "CONTEXT_CODEC_FILL", value_name = "SHARE", value_parser = parse_fill)]
    fill: Option<f64>,

    /// What to do when the commitments that must be kept do not fit [default: grow]
    #[arg(long, env = "CONTEXT_CODEC_OVERFLOW", value_name = "MODE")]
    #[arg(value_parser = overflow_parser())]
    overflow: Option<Overflow>,

    /// A policy file, or the name of a built-in policy [default: coding-agent for an agent's log]
    #[arg(long, env = "CONTEXT_CODEC_POLICY", value_name = "FILE|NAME")]
    policy: Option<String>,

    /// The policy's route to use [default: the one that the session's API and model match]
    #[arg(long, value_name = "NAME")]
    route: Option<String>,

    /// Print {"runs": [{"budget", "cached_bill", "checkpoints", ...}], ...}
    #[arg(long)]
    json: bool,

    /// Play the session at one budget, and show it in the inspector instead of printing a report
    #[arg(long, conflicts_with = "json")]
    inspector: bool,
}

pub fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    let chosen =
        args.file.take().map_or_else(|| recent::choose(args.json), |file| Ok(Some(file)))?;
    let Some(file) = chosen else { return Ok(ExitCode::SUCCESS) };
    let name = text_file::display_name(&file);
    let imported = import::open(&file, args.conversation.as_deref())?;
    imported.notes.iter().for_each(|note| eprintln!("note: {note}"));
    let model = args.model.or_else(|| wire::model_of(&imported.body)).unwrap_or_else(|| {
        eprintln!(
            "note: the file names no model, so {USUAL_MODEL} stands in; --model gives another"
        );
        USUAL_MODEL.to_owned()
    });

    let is_agent = matches!(imported.form, Form::AgentLog(_));
    let usual_policy = if is_agent { "coding-agent" } else { "default" };
    let overrides = Overrides {
        fill: args.fill,
        overflow: args.overflow,
        skip_keys: true,
        ..Overrides::default()
    };
    let policy = Policy::load(args.policy.as_deref().unwrap_or(usual_policy), &overrides)?;
    let route = match &args.route {
        Some(wanted) => route_named(&policy, wanted)?,
        None => policy.route_for(path_of(imported.api), &HeaderMap::new(), Some(&model)),
    };
    drop(policy);
    let route = Arc::into_inner(route).context("the policy's route is still in use")?;
    let session = Session::new(&imported, &name, &model, route)?;

    if args.inspector {
        return inspect::run(&session, &model, &args.budgets);
    }
    let mut budgets = args.budgets;
    if budgets.is_empty() {
        budgets = replay::usual_budgets(session.longest_history());
    }
    // Drawn only on a terminal.
    let style =
        ProgressStyle::with_template("budget {msg} {wide_bar} {pos}/{len} requests, {eta}")?;
    let progress = ProgressBar::new((budgets.len() * session.requests()) as u64).with_style(style);
    let runs = budgets.iter().map(|&budget| {
        progress.set_message(view::grouped(budget));
        replay::play(&session, budget, &mut |_, _| progress.inc(1))
    });
    let runs = runs.collect::<anyhow::Result<Vec<_>>>();
    progress.finish_and_clear();

    let report = Report { name: &name, model: &model, session: &session, runs: &runs? };
    view::print(&if args.json { format!("{:#}", report.json()) } else { report.text() })?;
    Ok(ExitCode::SUCCESS)
}
