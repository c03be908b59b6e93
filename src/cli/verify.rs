//! `context-codec verify`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::ensure;
use serde_json::Value;

use super::decode::{parse_document, print, read_document, refuse_stdin_twice};
use crate::codec::extract::lexicon::{BUILTIN, Lexicon};
use crate::codec::notation::ccl::one_line;
use crate::codec::text::tokens::Counter;
use crate::codec::verify::{Finding, Report, verify_with_quotes};
use crate::text_file;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Exits with 1 if the packet has any error, and with 2 if a file cannot be read."
)]
pub struct Args {
    /// A listing in any notation, a whole <context-packet>, or `compress --json` output; - reads standard input
    packet: PathBuf,
    /// The atoms that the packet should hold, as CCL, JSON or YAML
    #[arg(long, value_name = "FILE")]
    gold: PathBuf,
    /// A lexicon file whose aliases count as the same subject, beside the built-in ones; may be repeated
    #[arg(long, value_name = "FILE")]
    lexicon: Vec<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    refuse_stdin_twice(&args.packet, &args.gold)?;
    let text = text_file::read(&args.packet)?;
    let atoms = parse_document(&text, &args.packet)?.into_atoms();
    let gold = read_document(&args.gold)?.into_annotated();
    ensure!(
        !gold.is_empty(),
        "{} holds no atoms, so there is nothing to verify",
        text_file::display_name(&args.gold)
    );
    let report = verify_with_quotes(&gold, &atoms, packet_tokens(&text), &lexicon(&args.lexicon)?);
    print(&if args.json { serde_json::to_string_pretty(&report)? } else { describe(&report) })?;
    Ok(if report.errors.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn lexicon(paths: &[PathBuf]) -> anyhow::Result<Lexicon> {
    let read = |path: &PathBuf| anyhow::Ok((text_file::display_name(path), text_file::read(path)?));
    let own = paths.iter().map(read).collect::<anyhow::Result<Vec<_>>>()?;
    let own = own.iter().map(|(name, text)| (name.as_str(), text.as_str()));
    Ok(Lexicon::from_sources(&BUILTIN.into_iter().chain(own).collect::<Vec<_>>())?)
}

/// Of `compress --json` output, only the packet reaches a model.
fn packet_tokens(text: &str) -> usize {
    let output: Value = serde_json::from_str(text).unwrap_or_default();
    Counter::default().count(output["packet"].as_str().unwrap_or(text).trim())
}

fn describe(report: &Report) -> String {
    let mut lines = vec![
        format!(
            "CAR                  {:.3}  ({} of {} gold atoms)",
            report.car, report.kept_atoms, report.gold_atoms
        ),
        format!("WAR                  {:.3}", report.war),
        format!(
            "commitment density   {:.3}  (per o200k_base token, of {})",
            report.cd, report.tokens
        ),
        format!("recoverable          {}", if report.recoverable { "yes" } else { "no" }),
        format!("atom precision       {:.3}", report.atom_precision),
        format!("atom recall          {:.3}", report.atom_recall),
        format!("conflict rate        {:.3}", report.conflict_rate),
        format!("polarity-error rate  {:.3}", report.polarity_error_rate),
        format!("count-error rate     {:.3}", report.count_error_rate),
    ];
    if report.kept_in_quotes > 0 {
        lines.push(format!("kept in quotes       {}", report.kept_in_quotes));
    }
    if report.unchecked_quotes > 0 {
        lines.push(format!(
            "unchecked quotes     {}  (the gold holds none)",
            report.unchecked_quotes
        ));
    }
    lines.push(format!("errors               {}", report.errors.len()));
    lines.extend(report.errors.iter().map(describe_error));
    lines.join("\n")
}

fn describe_error(error: &Finding) -> String {
    let sides = [("expected", &error.expected), ("found", &error.found)];
    let sides: Vec<_> = sides
        .iter()
        .filter_map(|(side, atom)| Some(format!("{side} {}", one_line(atom.as_ref()?))))
        .collect();
    format!(
        "  {}{}: {}",
        error.kind.name(),
        if error.conflict { " (conflict)" } else { "" },
        sides.join(", ")
    )
}
