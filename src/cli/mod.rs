//! The command line: one file per command.

mod check;
mod completions;
mod compress;
mod decode;
mod demo;
mod diff;
mod encode;
mod eval;
mod lexicon;
mod mcp;
mod merge;
mod money;
mod replay;
mod run;
mod savings;
mod schema;
mod serve;
mod tokens;
mod verify;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// The exit status when a command could not do its job. `verify` and `check` use 1 for a finding.
const FAILURE: u8 = 2;

/// A proxy that compresses long LLM conversations and keeps their commitments.
#[derive(Debug, Parser)]
#[command(name = "context-codec", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: serve::Args,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run the proxy (the default command)
    Serve(Box<serve::Args>),
    /// Send a long example conversation through the real proxy; needs no key or network
    Demo(demo::Args),
    /// Run a command with its base-URL variables pointed at a private proxy
    Run(run::Args),
    /// Offer the recall tool to an MCP client, on standard input and output
    Mcp,
    /// Show the packet for a request body, a message list, a transcript or a prompt
    Compress(compress::Args),
    /// Play a saved session through the engine, to see what it would cost and lose
    Replay(replay::Args),
    /// Show the tokens and money that `run` has saved, by day and model
    Savings(savings::Args),
    /// Turn a packet into JSON atoms or a record
    Decode(decode::Args),
    /// Write atoms in one of the notations
    Encode(encode::Args),
    /// Print the JSON Patch between two packets, or apply one
    Diff(diff::Args),
    /// Join two packets; the later value wins
    Merge(merge::Args),
    /// Compare a packet with gold atoms
    Verify(verify::Args),
    /// Count a file's tokens
    Tokens(tokens::Args),
    /// Print the JSON Schema of an atom
    Schema(schema::Args),
    /// Run the paper's experiments
    Eval(eval::Args),
    /// Check, derive and review lexicons
    Lexicon(lexicon::Args),
    /// Check a policy file
    Check(check::Args),
    /// Print a shell completion script
    Completions(completions::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let result = match cli.command {
        None => serve::run(cli.serve),
        Some(Command::Serve(args)) => serve::run(*args),
        Some(Command::Demo(args)) => demo::run(args),
        Some(Command::Run(args)) => run::run(args),
        Some(Command::Mcp) => mcp::run(),
        Some(Command::Compress(args)) => compress::run(args),
        Some(Command::Replay(args)) => replay::run(args),
        Some(Command::Savings(args)) => savings::run(args),
        Some(Command::Decode(args)) => decode::run(args),
        Some(Command::Encode(args)) => encode::run(args),
        Some(Command::Diff(args)) => diff::run(args),
        Some(Command::Merge(args)) => merge::run(args),
        Some(Command::Verify(args)) => verify::run(args),
        Some(Command::Tokens(args)) => tokens::run(args),
        Some(Command::Schema(args)) => schema::run(args),
        Some(Command::Eval(args)) => eval::run(args),
        Some(Command::Lexicon(args)) => lexicon::run(args),
        Some(Command::Check(args)) => check::run(args),
        Some(Command::Completions(args)) => completions::run(args),
    };
    result.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(FAILURE)
    })
}
