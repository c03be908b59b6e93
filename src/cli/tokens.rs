//! `context-codec tokens`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::decode::print;
use crate::eval::Counts;
use crate::text_file;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Any text file; - reads standard input
    file: PathBuf,
    /// Print {"lexical", "cl100k_base", "o200k_base"}
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let counts = Counts::of(&text_file::read(&args.file)?);
    let Counts { lexical, cl100k_base, o200k_base } = counts;
    print(&if args.json {
        serde_json::to_string(&counts)?
    } else {
        format!("lexical      {lexical}\ncl100k_base  {cl100k_base}\no200k_base   {o200k_base}")
    })?;
    Ok(ExitCode::SUCCESS)
}
