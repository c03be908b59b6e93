//! `context-codec lexicon`: the closed, corpus-derived and interactive regimes.

use std::fmt::Write as _;
use std::io::{self, BufRead, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{fs, iter};

use anyhow::{Context, ensure};

use super::decode::print;
use crate::codec::extract::lexicon::file::{FORMAT_VERSION, Source};
use crate::codec::extract::lexicon::{BUILTIN, Lexicon, LexiconError};
use crate::codec::extract::normalize::check;
use crate::codec::extract::normalize::derive::{Coverage, Derived, Proposal, derive};
use crate::codec::extract::normalize::{self, FRAME_FILES};
use crate::codec::history::segment::{Voice, segment};
use crate::codec::history::turn::{PartKind, Role};
use crate::codec::text::tokens::Counter;
use crate::import;
use crate::text_file;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// Leave out the built-in domain lexicons
    #[arg(long, global = true)]
    no_builtin: bool,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Check lexicon files and run their examples; exit 1 on a fault
    Check {
        /// Lexicon files, or - for standard input [default: the built-in ones]
        #[arg(value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Show how sentences are read, as lines for a lexicon's [examples]
    Read {
        /// [default: the lines of standard input]
        #[arg(value_name = "SENTENCE")]
        sentences: Vec<String>,
        /// A lexicon file to add; may be repeated
        #[arg(long, value_name = "FILE")]
        lexicon: Vec<PathBuf>,
    },
    /// Propose aliases from conversations, and report drift
    Derive {
        /// Files that `compress` reads, oldest first
        #[arg(value_name = "CONVERSATION", required = true)]
        conversations: Vec<PathBuf>,
        /// A lexicon file to add; may be repeated
        #[arg(long, value_name = "FILE")]
        lexicon: Vec<PathBuf>,
        /// Print the proposals and the report as JSON
        #[arg(long)]
        json: bool,
    },
    /// Accept or refuse each proposal, and save the answers to a project lexicon
    Review {
        /// Files that `compress` reads, oldest first
        #[arg(value_name = "CONVERSATION", required = true)]
        conversations: Vec<PathBuf>,
        /// The project lexicon; it is made if it does not exist
        #[arg(long, value_name = "FILE")]
        save: PathBuf,
        /// Another lexicon file to add; may be repeated
        #[arg(long, value_name = "FILE")]
        lexicon: Vec<PathBuf>,
    },
    /// Print a built-in lexicon, to start a file of your own from
    Show {
        #[arg(value_parser = BUILTIN.map(|(name, _)| name))]
        name: String,
    },
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let with_builtin = !args.no_builtin;
    match args.action {
        Action::Check { files } => return check_files(&Files::read(&files, with_builtin)?),
        Action::Read { sentences, lexicon } => {
            read_sentences(sentences, &Files::read(&lexicon, with_builtin)?.merge()?)?;
        }
        Action::Derive { conversations, lexicon, json } => {
            let derived = study(&conversations, &Files::read(&lexicon, with_builtin)?.merge()?)?;
            print(&if json { serde_json::to_string_pretty(&derived)? } else { report(&derived) })?;
        }
        Action::Review { conversations, save, lexicon } => {
            review(&conversations, &save, Files::read(&lexicon, with_builtin)?)?;
        }
        Action::Show { name } => {
            print(Lexicon::builtin_source(&name).context("no such lexicon")?.trim_end())?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// The user's lexicon files, each with its name.
struct Files {
    own: Vec<(String, String)>,
    with_builtin: bool,
}

impl Files {
    fn read(paths: &[PathBuf], with_builtin: bool) -> anyhow::Result<Self> {
        let read =
            |path: &PathBuf| anyhow::Ok((text_file::display_name(path), text_file::read(path)?));
        Ok(Self { own: paths.iter().map(read).collect::<Result<_, _>>()?, with_builtin })
    }

    fn own(&self) -> impl Iterator<Item = (&str, &str)> {
        self.own.iter().map(|(name, text)| (name.as_str(), text.as_str()))
    }

    fn merge(&self) -> Result<Lexicon, LexiconError> {
        let builtin = BUILTIN.into_iter().filter(|_| self.with_builtin);
        Lexicon::from_sources(&builtin.chain(self.own()).collect::<Vec<_>>())
    }
}

fn check_files(files: &Files) -> anyhow::Result<ExitCode> {
    ensure!(files.with_builtin || !files.own.is_empty(), "with --no-builtin, name a file to check");
    let lexicon = match files.merge() {
        Ok(lexicon) => lexicon,
        Err(fault) => {
            eprintln!("error: {fault}");
            return Ok(ExitCode::FAILURE);
        }
    };
    let domain = |(name, text)| (name, check::domain(Source { name, text }, &lexicon));
    let frames = |(name, text)| (name, check::frames(Source { name, text }, &lexicon));
    let mut results: Vec<_> = files.own().map(domain).collect();
    if results.is_empty() {
        results.extend(BUILTIN.map(domain).into_iter().chain(FRAME_FILES.map(frames)));
    }
    let mut status = ExitCode::SUCCESS;
    for (name, checked) in results {
        let check::Checked { examples, failures } = checked?;
        for failure in &failures {
            eprintln!("error: {failure}");
            status = ExitCode::FAILURE;
        }
        print(&match examples {
            0 => format!("{name}: valid, with no examples"),
            _ => format!("{name}: {} of {examples} examples hold", examples - failures.len()),
        })?;
    }
    Ok(status)
}

fn read_sentences(mut sentences: Vec<String>, lexicon: &Lexicon) -> anyhow::Result<()> {
    if sentences.is_empty() || sentences == ["-"] {
        let text = text_file::read(Path::new("-"))?;
        sentences = text.lines().filter(|it| !it.trim().is_empty()).map(str::to_owned).collect();
    }
    sentences.iter().try_for_each(|sentence| {
        let atoms = normalize::read(sentence, lexicon).map(|it| it.atoms).unwrap_or_default();
        // A JSON string is a TOML key too.
        let [sentence, reading] =
            [sentence.trim(), &normalize::describe(&atoms)].map(serde_json::Value::from);
        print(&format!("{sentence} = {reading}"))
    })
}

/// Studies what the users said in their own words.
fn study(conversations: &[PathBuf], lexicon: &Lexicon) -> anyhow::Result<Derived> {
    let mut turns = Vec::new();
    for path in conversations {
        turns.extend(import::read(path, Counter::default())?.turns);
    }
    let mut sentences = Vec::new();
    for turn in turns.iter().filter(|turn| matches!(turn.role, Role::User | Role::Tool)) {
        for part in turn.parts.iter().filter(|part| part.kind == PartKind::Prose) {
            let segments = segment(&turn.text, part.span.clone(), true).into_iter();
            let own = segments.filter(|segment| segment.voice == Voice::Own);
            sentences.extend(own.map(|segment| &turn.text[segment.sentence.span]));
        }
    }
    Ok(derive(&sentences, lexicon))
}

fn explain(proposal: &Proposal) -> String {
    let Proposal { alias, subject, likeness, uses, example } = proposal;
    let why = likeness.explanation();
    format!("{alias:?} may mean {subject:?}: {why}\n  said {uses}x, as in {example:?}")
}

fn report(Derived { proposals, drift }: &Derived) -> String {
    let mut text = format!("Proposed aliases: {}\n", proposals.len());
    text.extend(proposals.iter().map(|proposal| explain(proposal) + "\n"));
    text += "\nDrift          sentences  read as atoms  subjects  in the lexicon\n";
    for (half, coverage) in [("earlier half", &drift.earlier), ("later half", &drift.later)] {
        let Coverage { sentences, sentences_read, subjects, subjects_in_lexicon } = coverage;
        let _ = writeln!(
            text,
            "{half:<14}{sentences:>10}{sentences_read:>15}{subjects:>10}{subjects_in_lexicon:>16}"
        );
    }
    let list = |items: Vec<String>| if items.is_empty() { "none".into() } else { items.join(", ") };
    let new = drift.new_subjects.iter().map(|(subject, uses)| format!("{subject:?} ({uses}x)"));
    let faded = drift.faded_subjects.iter().map(|subject| format!("{subject:?}"));
    let _ = writeln!(text, "New in the later half, and in no lexicon: {}", list(new.collect()));
    let _ = write!(text, "In a lexicon, and no longer said: {}", list(faded.collect()));
    if !proposals.is_empty() {
        text += "\n\nTo accept or refuse these: context-codec lexicon review CONVERSATION... --save FILE";
    }
    text
}

enum Answer {
    Verdict { accepted: bool },
    Skip,
    Quit,
}

fn ask(proposal: &Proposal) -> anyhow::Result<Answer> {
    print(&format!("\n{}", explain(proposal)))?;
    loop {
        write!(io::stdout(), "The same thing? [y]es, [n]o, [s]kip, [q]uit: ")?;
        io::stdout().flush()?;
        let line = io::stdin().lock().lines().next().transpose()?;
        return Ok(match line.map(|line| line.trim().to_lowercase()).as_deref() {
            Some("y" | "yes") => Answer::Verdict { accepted: true },
            Some("n" | "no") => Answer::Verdict { accepted: false },
            Some("s" | "skip") => Answer::Skip,
            Some("q" | "quit") | None => Answer::Quit,
            Some(_) => continue,
        });
    }
}

fn review(conversations: &[PathBuf], project: &Path, mut files: Files) -> anyhow::Result<()> {
    ensure!(
        conversations
            .iter()
            .map(PathBuf::as_path)
            .chain(iter::once(project))
            .all(|path| path != "-"),
        "`review` reads your answers from standard input, so it cannot use `-` as a file"
    );
    let name = text_file::display_name(project);
    let text = match project.try_exists() {
        Ok(false) => String::new(),
        _ => text_file::read(project)?,
    };
    let text = match text.trim() {
        "" => format!("version = {FORMAT_VERSION}\n"),
        _ => format!("{}\n", text.trim_end()),
    };
    let own = files.own.len();
    files.own.push((name.clone(), text));
    let proposals = study(conversations, &files.merge()?)?.proposals;
    if proposals.is_empty() {
        return print("There is nothing to review.");
    }
    let [mut refusals, mut aliases] = [0; 2];
    for proposal in &proposals {
        let accepted = match ask(proposal)? {
            Answer::Verdict { accepted } => accepted,
            Answer::Skip => continue,
            Answer::Quit => break,
        };
        files.own[own].1 += &proposal.entry(accepted);
        files.merge().with_context(|| format!("this answer cannot be added to {name}"))?;
        // Each answer is saved at once, so that an interrupted review loses none.
        replace_file(project, &files.own[own].1).with_context(|| format!("cannot write {name}"))?;
        *(if accepted { &mut aliases } else { &mut refusals }) += 1;
    }
    if aliases + refusals == 0 {
        return print("\nNothing was saved.");
    }
    print(&format!(
        "\nSaved to {name}: {aliases} accepted, {refusals} refused.\n\
         To use it, name it under `extend_lexicons` in your policy."
    ))
}

/// Replaces the file in one step: a running proxy that watches it never sees half of it.
fn replace_file(path: &Path, text: &str) -> io::Result<()> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let draft = target.with_added_extension(format!("{}.tmp", std::process::id()));
    let replaced = fs::write(&draft, text).and_then(|()| {
        if let Ok(old) = fs::metadata(&target) {
            fs::set_permissions(&draft, old.permissions())?;
        }
        fs::rename(&draft, &target)
    });
    if replaced.is_err() {
        let _ = fs::remove_file(&draft);
    }
    replaced
}
