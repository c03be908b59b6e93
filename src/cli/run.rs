//! `context-codec run`: a command with its base-URL variables pointed at a private proxy.
//!
//! Invariant: the terminal is the command's. Only the closing summary is added, on standard error.

mod child;
mod codex;
mod launch;
mod recall_tool;

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use clap::builder::BoolishValueParser;

use super::money::dollars;
use crate::engine;
use crate::inspector::{self, Inspector};
use crate::policy::{LivePolicy, Overrides};
use crate::proxy::{self, Config, Server};
use crate::telemetry::savings::Keeper;
use crate::telemetry::{Totals, log};
use child::{exit_code, run_to_end};
use launch::Launch;

/// Long enough to count the last reply; a process that the command left behind is not waited for.
const LAST_REQUESTS: Duration = Duration::from_secs(1);

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A policy file, or the name of a built-in policy
    #[arg(
        long,
        env = "CONTEXT_CODEC_POLICY",
        value_name = "FILE|NAME",
        default_value = "coding-agent"
    )]
    policy: String,

    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "COMMAND")]
    command: Vec<OsString>,

    /// Do not give Claude Code or Codex the tool with which the model gets left-out text back
    #[arg(long)]
    no_recall_tool: bool,

    #[command(flatten)]
    overrides: Overrides,

    #[command(flatten)]
    state: engine::Options,

    #[command(flatten)]
    inspector: inspector::Options,

    #[command(flatten)]
    transport: proxy::Options,

    #[command(flatten)]
    log: log::Options,

    /// Do not add this run's counts to those that `savings` shows
    #[arg(long, env = "CONTEXT_CODEC_NO_SAVINGS", value_parser = BoolishValueParser::new())]
    no_savings: bool,

    /// Append the proxy's log to this file; without it there is no log
    #[arg(long, value_name = "FILE", help_heading = "Logging")]
    log_file: Option<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let start_log = |path: &PathBuf| {
        let file = File::options().create(true).append(true).open(path);
        file.and_then(|file| log::start(args.log, file))
            .with_context(|| format!("--log-file {}", path.display()))
    };
    let _log = args.log_file.as_ref().map(start_log).transpose()?;
    let mut launch = Launch::new(args.command);
    let overrides = Overrides { stand_ins: launch.stand_ins()?, ..args.overrides };
    let policy = LivePolicy::load(&args.policy, overrides)?;
    let is_shadow = policy.current().routes().all(|route| route.shadow);
    // In shadow mode no call would be answered.
    if !args.no_recall_tool && !is_shadow {
        launch.register_recall_tool();
    }
    let inspector = Inspector::new(&args.inspector)?;
    let server = Server::start(Config {
        admin_listen: inspector.is_some().then_some((Ipv4Addr::LOCALHOST, 0).into()),
        transport: args.transport,
        state: args.state,
        inspector,
        ..Config::private(policy)?
    })?;
    if let Some((inspector, admin)) = server.inspector().zip(server.admin_address()) {
        say(&format!("the inspector is at {}", inspector.link(admin)));
    }

    let keeper =
        (!args.no_savings).then(|| Keeper::start(&server.metrics().savings)).transpose()?;
    let (program, command) = (launch.program(), launch.command(server.address()));
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let status = match run_to_end(command).await {
            Ok(status) => status,
            Err(error) => {
                say(&format!("cannot run `{}`: {error}", program.display()));
                // The statuses that a shell gives.
                return Ok(ExitCode::from(if error.kind() == io::ErrorKind::NotFound {
                    127
                } else {
                    126
                }));
            }
        };
        let _ = tokio::time::timeout(LAST_REQUESTS, server.drain(Duration::ZERO)).await;
        say(&match server.totals() {
            Totals { requests: 0, .. } => {
                format!("no requests came through; {} (see docs/clients.md)", launch.likely_cause())
            }
            totals => summary(&totals, is_shadow),
        });
        if let Some(Err(error)) = keeper.map(Keeper::finish) {
            say(&format!("this run's savings were not kept: {error:#}"));
        }
        Ok(exit_code(status))
    })
}

fn say(message: &str) {
    let _ = writeln!(io::stderr(), "context-codec: {message}");
}

fn summary(totals: &Totals, is_shadow: bool) -> String {
    let Totals {
        requests,
        compressed,
        tokens_in,
        tokens_out,
        dropped,
        bill_direct,
        bill_codec,
        ..
    } = *totals;
    let (plural, would) =
        (if requests == 1 { "" } else { "s" }, if is_shadow { "would have been " } else { "" });
    let mut text = format!(
        "{requests} request{plural}, {compressed} {would}compressed; history tokens: {tokens_in} in, {tokens_out} out, {} {would}saved",
        tokens_in.saturating_sub(tokens_out),
    );
    if compressed > 0 && bill_direct > 0.0 {
        let share = 100.0 * bill_codec / bill_direct;
        text += &format!(
            "; with prompt caching, the history's estimated cost is {share:.0}% of going direct"
        );
    }
    if totals.saved_dollars != 0.0 {
        let kind = if totals.saved_dollars < 0.0 { "loss" } else { "saving" };
        text += &format!(", a {kind} of about {}", dollars(totals.saved_dollars.abs()));
    }
    if compressed > 0 {
        let [user, assistant, tool] = totals.omitted;
        text += &format!(
            "; tokens that {would}left out: {user} of yours, {assistant} of the assistant's, {tool} of tools'",
            would = if is_shadow { would } else { "were " },
        );
    }
    if dropped > 0 {
        text += &format!("; {dropped} must-keep commitments did not fit (raise --budget)");
    }
    text
}
