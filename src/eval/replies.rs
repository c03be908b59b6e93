//! The independent decoder's side of the round trip: prompts out, replies in.
//!
//! Invariant: a prompt holds one rendering and nothing of the source or the gold's names beyond
//! it. A reply is filed under its prompt's digest, so it is never scored against another prompt.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::case::Case;
use super::formats::Method;
use crate::codec::notation::ccl;
use crate::{advisor, text_file};

const INSTRUCTIONS: &str = include_str!("../../cases/decoder-prompt.txt");
const RECORDED: &str = include_str!("../../cases/decoder-replies.json");
const VERSION: u64 = 1;
const TIMEOUT: Duration = Duration::from_secs(300);

/// The methods that are decoded, each with its folder of prompts.
pub const DECODED: [(Method, &str); 6] = [
    (Method::FreeProse, "summary"),
    (Method::StructuredProse, "prose"),
    (Method::Json, "json"),
    (Method::Yaml, "yaml"),
    (Method::CclCore, "core"),
    (Method::CclMin, "min"),
];

pub fn prompt(case: &Case, method: Method) -> Option<String> {
    // No more about CCL than a packet's legend says.
    let legend = match method {
        Method::CclCore => "false = ruled out.\n".to_owned(),
        Method::CclMin => format!("false = ruled out. {}\n", ccl::min_legend()),
        _ => String::new(),
    };
    Some(format!("{INSTRUCTIONS}{legend}{}\n", method.render(case)?))
}

fn digest(prompt: &str) -> String {
    blake3::hash(prompt.trim().as_bytes()).to_hex()[..16].to_owned()
}

struct Prompt<'a> {
    case: &'a Case,
    method: Method,
    /// Within the folder of prompts.
    file: PathBuf,
    text: String,
}

impl Prompt<'_> {
    fn answered(&self, reply: String) -> Reply {
        Reply {
            case: self.case.name.clone(),
            method: self.method,
            prompt_digest: digest(&self.text),
            reply,
        }
    }
}

fn prompts(cases: &[Case]) -> Vec<Prompt<'_>> {
    let of_case = |case| {
        DECODED.into_iter().filter_map(move |(method, folder)| {
            let text = prompt(case, method)?;
            Some(Prompt {
                case,
                method,
                file: Path::new(folder).join(format!("{}.prompt", case.name)),
                text,
            })
        })
    };
    cases.iter().flat_map(of_case).collect()
}

/// Writes `FORMAT/CASE.prompt` under `folder`, and says how many.
pub fn write_prompts(cases: &[Case], folder: &Path) -> anyhow::Result<usize> {
    let prompts = prompts(cases);
    for prompt in &prompts {
        let path = folder.join(&prompt.file);
        let write = || {
            std::fs::create_dir_all(path.parent().unwrap_or(folder))?;
            std::fs::write(&path, &prompt.text)
        };
        write().with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(prompts.len())
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Replies {
    version: u64,
    /// Who answered.
    pub decoder: String,
    replies: Vec<Reply>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Reply {
    case: String,
    method: Method,
    prompt_digest: String,
    reply: String,
}

impl Replies {
    /// The run that is built in.
    pub fn recorded() -> anyhow::Result<Self> {
        Self::parse(RECORDED, "the recorded replies")
    }

    fn parse(text: &str, name: &str) -> anyhow::Result<Self> {
        let not_a_run = || format!("{name} is not a file that `eval --save-replies` wrote");
        let value: serde_json::Value = serde_json::from_str(text).with_context(not_a_run)?;
        let is_known = value.get("version").is_none_or(|version| *version == VERSION);
        ensure!(
            is_known,
            "{name}: version {} is unknown; this build reads version {VERSION}",
            value["version"]
        );
        serde_json::from_value(value).with_context(not_a_run)
    }

    /// A saved run, or a folder with `CASE.reply` beside each `CASE.prompt`.
    pub fn read(path: &Path, cases: &[Case], decoder: Option<&str>) -> anyhow::Result<Self> {
        if !path.is_dir() {
            return Self::parse(&text_file::read(path)?, &text_file::display_name(path));
        }
        let mut replies = Vec::new();
        for prompt in prompts(cases) {
            let asked = path.join(&prompt.file);
            let answer = asked.with_extension("reply");
            if answer.exists() {
                let is_current =
                    !asked.exists() || digest(&text_file::read(&asked)?) == digest(&prompt.text);
                ensure!(
                    is_current,
                    "{} is not this case's prompt any more; write the prompts again",
                    asked.display()
                );
                replies.push(prompt.answered(text_file::read(&answer)?));
            }
        }
        ensure!(
            !replies.is_empty(),
            "{} holds no replies; put each beside its prompt, as core/CASE.reply",
            path.display()
        );
        Ok(Self {
            version: VERSION,
            decoder: decoder.unwrap_or("an unnamed model").to_owned(),
            replies,
        })
    }

    /// Asks `model` each prompt in a conversation of its own. After a failure, what came is kept.
    pub async fn ask(
        url: &str,
        key: Option<&str>,
        model: &str,
        cases: &[Case],
    ) -> anyhow::Result<Self> {
        let client = advisor::Client::new(url, key, TIMEOUT)?;
        let prompts = prompts(cases);
        let progress = indicatif::ProgressBar::new(prompts.len() as u64);
        let mut replies = Vec::new();
        for prompt in &prompts {
            match client.chat(&json!({"model": model, "messages": [{"role": "user", "content": prompt.text}]})).await {
                Ok(reply) => replies.push(prompt.answered(reply.text)),
                Err(error) if replies.is_empty() => return Err(error).context("the decoder gave no reply"),
                Err(error) => {
                    eprintln!("warning: the decoder stopped after {} of {} prompts: {error}", replies.len(), prompts.len());
                    break;
                }
            }
            progress.inc(1);
        }
        progress.finish_and_clear();
        Ok(Self { version: VERSION, decoder: model.to_owned(), replies })
    }

    pub(super) fn to(&self, prompt: &str) -> Option<&str> {
        let digest = digest(prompt);
        self.replies
            .iter()
            .find(|reply| reply.prompt_digest == digest)
            .map(|reply| reply.reply.as_str())
    }
}
