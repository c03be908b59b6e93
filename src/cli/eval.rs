//! `context-codec eval`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;

use super::decode::print;
use crate::eval::{self, Case, Replies};

/// A variable, not a flag, so that the key stays out of the process list.
const KEY_VARIABLE: &str = "CONTEXT_CODEC_DECODER_KEY";

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Case files or folders of them, to run in place of the built-in cases
    cases: Vec<PathBuf>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// Also draw the formats' table, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Only write the independent decoder's prompts, as DIR/FORMAT/CASE.prompt
    #[arg(long, value_name = "DIR", conflicts_with_all = ["json", "plot", "replies", "decoder_url", "save_replies"])]
    write_prompts: Option<PathBuf>,
    /// Score these replies: that folder with a CASE.reply beside each prompt, or a saved run
    #[arg(long, value_name = "PATH", conflicts_with = "decoder_url")]
    replies: Option<PathBuf>,
    /// Ask this OpenAI-compatible endpoint to decode; its key is read from CONTEXT_CODEC_DECODER_KEY
    #[arg(long, value_name = "URL", requires = "decoder_model")]
    decoder_url: Option<String>,
    /// The model to ask, or the one that wrote the replies in a folder
    #[arg(long, value_name = "NAME")]
    decoder_model: Option<String>,
    /// Save the decoder's replies as one file, for --replies
    #[arg(long, value_name = "FILE")]
    save_replies: Option<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let cases =
        if args.cases.is_empty() { Case::built_in()? } else { Case::read_all(&args.cases)? };
    if let Some(folder) = &args.write_prompts {
        let count = eval::write_prompts(&cases, folder)?;
        print(&format!(
            "Wrote {count} prompts. Save each answer beside its prompt as CASE.reply, then run this again with --replies {}",
            folder.display()
        ))?;
        return Ok(ExitCode::SUCCESS);
    }
    let replies = replies(&args, &cases)?;
    // Replies may have been paid for, so a bad path must not cost the results too.
    let saved = args
        .save_replies
        .as_ref()
        .map(|path| write(path, &(serde_json::to_string_pretty(&replies)? + "\n")));
    let results = eval::run(&cases, &replies)?;
    print(&if args.json {
        serde_json::to_string_pretty(&results)?
    } else {
        eval::tables(&results)
    })?;
    saved.transpose()?;
    if let Some(path) = &args.plot {
        write(path, &eval::plot(&results)?)?;
    }
    Ok(ExitCode::SUCCESS)
}

fn replies(args: &Args, cases: &[Case]) -> anyhow::Result<Replies> {
    match (&args.replies, &args.decoder_url, &args.decoder_model) {
        (Some(path), _, model) => Replies::read(path, cases, model.as_deref()),
        (None, Some(url), Some(model)) => {
            let key = std::env::var(KEY_VARIABLE).ok();
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            runtime.block_on(Replies::ask(url, key.as_deref(), model, cases))
        }
        (None, None, Some(_)) => anyhow::bail!("--decoder-model needs --decoder-url or --replies"),
        (None, _, None) => Replies::recorded(),
    }
}

fn write(path: &Path, text: &str) -> anyhow::Result<()> {
    std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}
