//! `context-codec schema`.

use std::process::ExitCode;

use super::decode::print;
use crate::codec::notation::atom::schema;

#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<ExitCode> {
    print(&format!("{:#}", schema()))?;
    Ok(ExitCode::SUCCESS)
}
