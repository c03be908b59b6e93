//! `context-codec completions`.

use std::io::Write;
use std::process::ExitCode;

use clap::CommandFactory;
use clap_complete::Shell;

#[derive(Debug, clap::Args)]
#[command(after_help = "\
Install:
  bash  context-codec completions bash > ~/.local/share/bash-completion/completions/context-codec
  zsh   context-codec completions zsh > \"${fpath[1]}/_context-codec\"
  fish  context-codec completions fish > ~/.config/fish/completions/context-codec.fish")]
pub struct Args {
    /// The shell to write the script for
    shell: Shell,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    // The generator panics when its writer fails, as a closed pipe does.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut super::Cli::command(), "context-codec", &mut script);
    // The bash generator spells our name's hyphen in two ways, so no subcommand would complete.
    let script = String::from_utf8(script)?.replace("context__subcmd__codec", "context__codec");
    std::io::stdout().write_all(script.as_bytes())?;
    Ok(ExitCode::SUCCESS)
}
