//! `context-codec decode`, and the reading and printing that the notation's commands share.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, anyhow, ensure};

use crate::codec::notation::ccl::Document;
use crate::codec::notation::format::Format;
use crate::text_file;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A listing in any notation, a whole <context-packet>, or `compress --json` output; - reads standard input
    file: PathBuf,
    /// Print the record, {"DAYS": 4, ...}, instead of an array of atoms
    #[arg(long)]
    record: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let document = read_document(&args.file)?;
    print(&if args.record {
        format!("{:#}", document.record())
    } else {
        document.into_format(Format::Json)
    })?;
    Ok(ExitCode::SUCCESS)
}

pub(super) fn read_document(path: &Path) -> anyhow::Result<Document> {
    parse_document(&text_file::read(path)?, path)
}

pub(super) fn parse_document(text: &str, path: &Path) -> anyhow::Result<Document> {
    Document::read(text)
        .map_err(|error| anyhow!(error.report(&text_file::display_name(path), text)))
}

pub(super) fn refuse_stdin_twice(first: &Path, second: &Path) -> anyhow::Result<()> {
    let stdin = Path::new("-");
    ensure!(first != stdin || second != stdin, "only one of the two files can be `-`");
    Ok(())
}

/// Prints `text` and a newline. A reader that has had enough, such as `head`, is no failure.
pub(super) fn print(text: &str) -> anyhow::Result<()> {
    match writeln!(io::stdout().lock(), "{text}") {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}
