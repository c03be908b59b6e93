//! `context-codec encode`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::decode::{print, read_document};
use crate::codec::notation::ccl::Annotated;
use crate::codec::notation::format::Format;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Atoms as JSON or YAML, a record, or a packet in any notation; - reads standard input
    file: PathBuf,
    /// The notation to write
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let document = read_document(&args.file)?;
    if args.format == Format::Min {
        note_spared(&document.clone().into_annotated());
    }
    print(&document.into_format(args.format))?;
    Ok(ExitCode::SUCCESS)
}

fn note_spared(atoms: &[Annotated]) {
    let spared = atoms.iter().filter(|atom| !atom.may_minify()).count();
    if spared > 0 {
        eprintln!(
            "note: {spared} of {} atoms stay in CCL-Core: CCL-Min needs low risk, high confidence and a criticality of 1 or 2",
            atoms.len()
        );
    }
}
