//! `context-codec diff`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;

use super::decode::{print, read_document, refuse_stdin_twice};
use crate::codec::notation::ccl;
use crate::text_file;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The earlier packet, atoms or record; - reads standard input
    before: PathBuf,
    /// The later one; with --apply, the JSON Patch
    after: PathBuf,
    /// Apply the JSON Patch in AFTER to BEFORE, and print the result as CCL
    #[arg(long)]
    apply: bool,
    /// Print the patched record instead of CCL
    #[arg(long, requires = "apply")]
    record: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    refuse_stdin_twice(&args.before, &args.after)?;
    let before = read_document(&args.before)?;
    if args.apply {
        let patched = ccl::apply(&before, &text_file::read(&args.after)?)
            .with_context(|| format!("cannot apply {}", text_file::display_name(&args.after)))?;
        print(&if args.record { format!("{:#}", patched.record()) } else { patched.listing() })?;
    } else {
        let operations = ccl::diff(&before, &read_document(&args.after)?);
        let lines: Vec<_> = operations.iter().map(|operation| format!("\n  {operation}")).collect();
        print(&format!("[{}{}]", lines.join(","), if lines.is_empty() { "" } else { "\n" }))?;
    }
    Ok(ExitCode::SUCCESS)
}
