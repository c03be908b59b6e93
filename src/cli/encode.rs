//! `context-codec encode`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::decode::{print, read_document};
use crate::codec::atom::Atom;
use crate::codec::ccl::{self, Annotated};
use crate::codec::format::Format;
use crate::codec::weights::Thresholds;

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
    print(&match args.format {
        Format::Json => document.into_json(),
        Format::Yaml => document.into_yaml(),
        Format::Min => minify(document.into_annotated()),
        format => ccl::render(&document.into_atoms(), format),
    })?;
    Ok(ExitCode::SUCCESS)
}

fn minify(atoms: Vec<Annotated>) -> String {
    let marks: Vec<_> = atoms.iter().map(|it| !it.scored || may_minify(&it.atom)).collect();
    let spared = marks.iter().filter(|mark| !**mark).count();
    if spared > 0 {
        eprintln!(
            "note: {spared} of {} atoms stay in CCL-Core: CCL-Min needs low risk, high confidence and a criticality of 1 or 2",
            marks.len()
        );
    }
    ccl::render_mixed(&atoms.into_iter().map(|it| it.atom).collect::<Vec<_>>(), &marks)
}

/// The paper's rule. The renderer itself spares safety atoms.
fn may_minify(atom: &Atom) -> bool {
    let thresholds = Thresholds::default();
    atom.confidence >= thresholds.span_confidence
        && atom.risk < thresholds.min_risk
        && atom.criticality <= 2
}
