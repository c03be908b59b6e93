//! Measures the proxy beside nginx, against one loopback upstream, in one run. Needs Linux and nginx.
//!
//! `cargo bench --bench proxy -- --help` lists the options. The exit status is 1 if a target is missed.

mod client;
mod rows;
mod servers;
#[path = "../../tests/proxy/storm.rs"]
mod storm;
mod table;
mod text;
mod upstream;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Row {
    /// A 400 KB conversation, one exchange longer at each request
    Growing,
    /// A short request, and the time to its first streamed event
    Short,
    /// Short requests per second over 64 connections
    Rate,
    /// A 400 KB conversation that the proxy has not seen
    Cold,
    /// Ten times the turns, the atoms or one message
    Scale,
    /// Short requests while a large conversation is being compressed
    Busy,
    /// Resident memory when idle and after 10,000 conversations
    Memory,
    /// Resident memory through rounds of 1,000 troubled streams
    Streams,
    /// The largest body, with the proxy's memory capped
    Largest,
}

#[derive(Debug, Parser)]
struct Args {
    /// The rows to measure [default: all]
    rows: Vec<Row>,

    /// The binary to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_context-codec"))]
    bin: PathBuf,

    /// A JSON array of alternating user and assistant texts, to use in place of generated ones
    #[arg(long, value_name = "FILE")]
    texts: Option<PathBuf>,

    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> anyhow::Result<ExitCode> {
    let args = Args::parse();
    let mut bench = rows::Bench::new(args.bin, text::Writer::new(args.texts.as_deref())?)?;
    println!(
        "| Work | Context Codec | Baseline | Result | Target | Direct |\n|---|---|---|---|---|---|"
    );
    for row in if args.rows.is_empty() { Row::value_variants() } else { &args.rows } {
        match row {
            Row::Growing => bench.growing(),
            Row::Short => bench.short(),
            Row::Rate => bench.rate(),
            Row::Cold => bench.cold(),
            Row::Scale => bench.scale(),
            Row::Busy => bench.busy(),
            Row::Memory => bench.memory(),
            Row::Streams => bench.streams(),
            Row::Largest => bench.largest(),
        }?;
    }
    Ok(if bench.table.has_miss { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
