//! `context-codec merge`.

use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::json;

use super::decode::{print, read_document, refuse_stdin_twice};
use crate::codec::notation::ccl;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The earlier packet; - reads standard input
    earlier: PathBuf,
    /// The later packet, whose values win
    later: PathBuf,
    /// Print {"packet", "conflicts"}; otherwise conflicts go to standard error
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    refuse_stdin_twice(&args.earlier, &args.later)?;
    let merged = ccl::merge(&read_document(&args.earlier)?, &read_document(&args.later)?);
    if args.json {
        print(&format!("{:#}", json!({"packet": merged.listing, "conflicts": merged.conflicts})))?;
    } else {
        print(&merged.listing)?;
        for conflict in &merged.conflicts {
            let label = if conflict.earlier.safety { "safety conflict" } else { "conflict" };
            eprintln!(
                "{label}: {} gives way to {}",
                ccl::one_line(&conflict.earlier),
                ccl::one_line(&conflict.later)
            );
        }
    }
    Ok(ExitCode::SUCCESS)
}
