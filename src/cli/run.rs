//! `context-codec run`: a command with its base-URL variables pointed at a private proxy.
//!
//! Invariant: the terminal is the command's. Only the closing summary is added, on standard error.

use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::{ExitCode, ExitStatus};
use std::time::Duration;

use anyhow::Context;
use tokio::process::Command;

use crate::engine;
use crate::inspector::{self, Inspector};
use crate::policy::{LivePolicy, Overrides, Provider, Upstream};
use crate::proxy::{self, Config, Server};
use crate::telemetry::{Totals, log};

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
    let overrides = Overrides {
        stand_ins: [
            (Provider::OpenAi, upstream_from("OPENAI_BASE_URL", "")?),
            (Provider::Azure, upstream_from("OPENAI_BASE_URL", "")?),
            (Provider::Anthropic, upstream_from("ANTHROPIC_BASE_URL", "/v1")?),
        ]
        .into_iter()
        .filter_map(|(provider, url)| Some((provider, url?)))
        .collect(),
        ..args.overrides
    };
    let policy = LivePolicy::load(&args.policy, overrides)?;
    let is_shadow = policy.current().routes().all(|route| route.shadow);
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

    let (program, arguments) = args.command.split_first().context("no command was given")?;
    let mut command = Command::new(program);
    point_at(command.args(arguments), server.address());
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
        say(&summary(&server.totals(), is_shadow));
        Ok(exit_code(status))
    })
}

fn say(message: &str) {
    let _ = writeln!(io::stderr(), "context-codec: {message}");
}

fn upstream_from(variable: &str, suffix: &str) -> anyhow::Result<Option<Upstream>> {
    let value = env::var_os(variable)
        .map(|value| value.to_string_lossy().trim().trim_end_matches('/').to_owned());
    let parse = |base| {
        format!("{base}{suffix}")
            .parse()
            .with_context(|| format!("{variable} cannot be the upstream"))
    };
    value.filter(|base| !base.is_empty()).map(parse).transpose()
}

fn point_at(command: &mut Command, proxy: SocketAddr) {
    command
        .env("OPENAI_BASE_URL", format!("http://{proxy}/v1"))
        .env("ANTHROPIC_BASE_URL", format!("http://{proxy}"));
    // A company's proxy cannot reach ours.
    let is_set = |name: &str| env::var_os(name).is_some_and(|value| !value.is_empty());
    if ["http_proxy", "https_proxy", "all_proxy"]
        .iter()
        .any(|name| is_set(name) || is_set(&name.to_uppercase()))
    {
        for (name, twin) in [("NO_PROXY", "no_proxy"), ("no_proxy", "NO_PROXY")] {
            let list = match env::var(name).or_else(|_| env::var(twin)).unwrap_or_default().trim() {
                "" => proxy.ip().to_string(),
                "*" => "*".to_owned(),
                listed => format!("{listed},{}", proxy.ip()),
            };
            command.env(name, list);
        }
    }
}

/// The proxy must outlive the command, so signals that would end it are passed on instead.
#[cfg(unix)]
async fn run_to_end(mut command: Command) -> io::Result<ExitStatus> {
    use rustix::process::{Pid, Signal, kill_process};
    use tokio::signal::unix::{SignalKind, signal};

    let (mut terminate, mut hangup) =
        (signal(SignalKind::terminate())?, signal(SignalKind::hangup())?);
    let (mut interrupt, mut quit) = (signal(SignalKind::interrupt())?, signal(SignalKind::quit())?);
    // A terminal sends Ctrl-C to the command itself, and an agent takes a second one as "quit".
    let has_terminal = File::open("/dev/tty").is_ok();
    let mut child = command.spawn()?;
    loop {
        let caught = tokio::select! {
            status = child.wait() => return status,
            _ = terminate.recv() => Signal::TERM,
            _ = hangup.recv() => Signal::HUP,
            _ = interrupt.recv(), if !has_terminal => Signal::INT,
            _ = quit.recv(), if !has_terminal => Signal::QUIT,
        };
        if let Some(pid) = child.id().and_then(|id| Pid::from_raw(id.cast_signed())) {
            let _ = kill_process(pid, caught);
        }
    }
}

#[cfg(windows)]
async fn run_to_end(mut command: Command) -> io::Result<ExitStatus> {
    let _caught = tokio::signal::windows::ctrl_c()?;
    command.status().await
}

fn exit_code(status: ExitStatus) -> ExitCode {
    #[cfg(unix)]
    let code = status
        .code()
        .or(std::os::unix::process::ExitStatusExt::signal(&status).map(|signal| 128 + signal));
    #[cfg(not(unix))]
    let code = status.code();
    code.and_then(|code| u8::try_from(code).ok()).map_or(ExitCode::FAILURE, ExitCode::from)
}

fn summary(totals: &Totals, is_shadow: bool) -> String {
    let Totals { requests, compressed, tokens_in, tokens_out, dropped, bill_direct, bill_codec } =
        *totals;
    if requests == 0 {
        return "no requests came through; does the command read OPENAI_BASE_URL or ANTHROPIC_BASE_URL? (see docs/clients.md)".to_owned();
    }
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
    if dropped > 0 {
        text += &format!("; {dropped} must-keep commitments did not fit (raise --budget)");
    }
    text
}
