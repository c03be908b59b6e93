//! `context-codec check`.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Context;

use crate::codec::plan::Overflow;
use crate::policy::{BUILT_IN, Overrides, Policy, PolicyError, Route, built_in_text};

#[derive(Debug, clap::Args)]
#[command(after_help = format!("Built-in policies: {}", names()))]
pub struct Args {
    /// A policy file, - for standard input, or the name of a built-in policy
    #[arg(value_name = "FILE|NAME", env = "CONTEXT_CODEC_POLICY", default_value = "default")]
    #[arg(value_hint = clap::ValueHint::FilePath)]
    policy: String,
    /// Do not read the variables and files that hold keys
    #[arg(long)]
    no_keys: bool,
    /// Print a built-in policy's commented text, to start a file of your own from
    #[arg(long)]
    print: bool,
    // So that the routes are shown as `serve` would resolve them here.
    #[command(flatten, next_help_heading = "As for serve")]
    overrides: Overrides,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut out = io::stdout().lock();
    if args.print {
        let text = built_in_text(&args.policy)
            .with_context(|| format!("--print takes the name of a built-in policy: {}", names()))?;
        out.write_all(text.as_bytes())?;
        return Ok(ExitCode::SUCCESS);
    }
    let overrides = Overrides { skip_keys: args.no_keys, ..args.overrides };
    let policy = match Policy::load(&args.policy, &overrides) {
        Err(error @ PolicyError::Invalid(_)) => {
            eprintln!("error: {error}");
            return Ok(ExitCode::FAILURE);
        }
        loaded => loaded?,
    };
    writeln!(out, "The policy is valid. Its routes, in the order they are tried:")?;
    for route in policy.routes() {
        writeln!(out, "\n{}: {}", route.name, route.conditions())?;
        for (label, value) in describe(route) {
            writeln!(out, "  {label:<12}{value}")?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn names() -> String {
    BUILT_IN.map(|(name, _)| name).join(", ")
}

fn describe(route: &Route) -> Vec<(&'static str, String)> {
    let lowercase = |value: &dyn std::fmt::Debug| format!("{value:?}").to_lowercase();
    let mut lines = vec![("upstream", route.upstream.to_string())];
    if route.anthropic_upstream != route.upstream {
        lines.push(("anthropic", route.anthropic_upstream.to_string()));
    }
    let (budget, ceiling) = route.budget_and_ceiling(None, None);
    let clients = if route.client_overrides { "clients may override it" } else { "fixed" };
    lines.push(("budget", format!("{budget} tokens, {clients}")));
    let overflow = lowercase(&route.settings.overflow);
    lines.push(match route.settings.overflow {
        Overflow::Grow => ("overflow", format!("{overflow}, up to {ceiling}")),
        _ => ("overflow", overflow),
    });
    lines.extend(route.context_window.map(|tokens| ("window", format!("{tokens} tokens"))));
    lines.push(("format", lowercase(&route.settings.format)));
    for (label, model) in [("extractor", &route.extractor), ("classifier", &route.classifier)] {
        lines
            .extend(model.iter().map(|model| (label, format!("{} at {}", model.model, model.url))));
    }
    let keys = match (route.upstream_key.is_some(), route.client_keys.is_empty()) {
        (false, true) => "the client's key is forwarded",
        (false, false) => "clients need a client key; none is sent upstream",
        (true, true) => "the route holds the key and asks for none, so it serves on loopback only",
        (true, false) => "the route holds the key; clients need a client key",
    };
    lines.push(("keys", keys.to_owned()));
    if route.shadow {
        lines.push(("shadow", "requests are forwarded unchanged".to_owned()));
    }
    lines
}
