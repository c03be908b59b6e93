//! `context-codec serve`: runs the proxy until it is told to stop, and then lets open requests finish.

use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::process::ExitCode;
use std::time::Duration;

use crate::engine;
use crate::inspector::{self, Inspector};
use crate::policy::{LivePolicy, Overrides, Policy};
use crate::proxy::{self, Config, Server, parse_address};
use crate::telemetry::log;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where clients connect
    #[arg(
        long,
        env = "CONTEXT_CODEC_LISTEN",
        value_name = "ADDRESS",
        default_value = "127.0.0.1:8484"
    )]
    #[arg(value_parser = parse_address)]
    listen: SocketAddr,

    /// Where /metrics, /healthz, /readyz and the inspector are served
    #[arg(
        long,
        env = "CONTEXT_CODEC_ADMIN_LISTEN",
        value_name = "ADDRESS",
        default_value = "127.0.0.1:9484"
    )]
    #[arg(value_parser = parse_address)]
    admin_listen: SocketAddr,

    /// A policy file, or the name of a built-in policy
    #[arg(long, env = "CONTEXT_CODEC_POLICY", value_name = "FILE|NAME", default_value = "default")]
    policy: String,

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

    /// Seconds to keep accepting requests after SIGTERM, while load balancers notice /readyz
    #[arg(long, env = "CONTEXT_CODEC_DRAIN_DELAY", value_name = "SECONDS", default_value_t = 0)]
    #[arg(help_heading = "Shutting down")]
    drain_delay: u32,

    /// Seconds to wait, after that, for open requests to finish
    #[arg(
        long,
        env = "CONTEXT_CODEC_DRAIN_TIMEOUT",
        value_name = "SECONDS",
        default_value_t = 600
    )]
    #[arg(help_heading = "Shutting down")]
    drain_timeout: u32,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let _log = log::start(args.log, io::stderr())?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let mut stop = runtime.block_on(async { StopSignals::catch() })?;

    let exposed = !args.listen.ip().to_canonical().is_loopback();
    let policy = LivePolicy::load(&args.policy, Overrides { exposed, ..args.overrides })?;
    let first_policy = policy.current();
    let server = Server::start(Config {
        listen: args.listen,
        admin_listen: Some(args.admin_listen),
        policy,
        reloads: true,
        transport: args.transport,
        state: args.state,
        inspector: Inspector::new(&args.inspector)?,
    })?;
    // A closed standard output is no reason not to serve.
    let _ = io::stdout().write_all(banner(&server, &first_policy).as_bytes());
    drop(first_policy);

    let delay = Duration::from_secs(args.drain_delay.into());
    let patience = delay + Duration::from_secs(args.drain_timeout.into());
    runtime.block_on(async {
        stop.next().await;
        tracing::info!(
            open = server.open_requests(),
            "shutting down when open requests end; signal again to cut them"
        );
        tokio::select! {
            _ = tokio::time::timeout(patience, server.drain(delay)) => {}
            () = stop.next() => {}
        }
    });
    if server.open_requests() > 0 {
        tracing::warn!(open = server.open_requests(), "cutting the requests that are still open");
    }
    Ok(ExitCode::SUCCESS)
}

fn banner(server: &Server, policy: &Policy) -> String {
    let address = reachable(server.address());
    let mut lines = vec![
        format!(
            "Context Codec {} is listening on {}. Point a client at it:\n",
            env!("CARGO_PKG_VERSION"),
            server.address()
        ),
        format!("  export OPENAI_BASE_URL=http://{address}/v1"),
        format!("  export ANTHROPIC_BASE_URL=http://{address}\n"),
    ];
    for route in policy.routes() {
        let mode = if route.shadow { ", shadow mode" } else { "" };
        let mut line =
            format!("Route {}: budget {}{mode}, to {}", route.name, route.budget, route.upstream);
        if route.anthropic_upstream != route.upstream {
            line += &format!(" or {}", route.anthropic_upstream);
        }
        lines.push(line);
    }
    if let Some(admin) = server.admin_address().map(reachable) {
        lines.extend(
            server.inspector().map(|inspector| format!("Inspector: {}", inspector.link(admin))),
        );
        lines.push(format!("Metrics: http://{admin}/metrics\n"));
    }
    lines.join("\n")
}

/// A client cannot connect to the address that stands for every interface.
fn reachable(address: SocketAddr) -> SocketAddr {
    match address.ip() {
        IpAddr::V4(ip) if ip.is_unspecified() => (Ipv4Addr::LOCALHOST, address.port()).into(),
        IpAddr::V6(ip) if ip.is_unspecified() => (Ipv6Addr::LOCALHOST, address.port()).into(),
        _ => address,
    }
}

#[cfg(unix)]
struct StopSignals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl StopSignals {
    fn catch() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    async fn next(&mut self) {
        let [terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

#[cfg(windows)]
struct StopSignals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl StopSignals {
    fn catch() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) {
        self.0.recv().await;
    }
}
