//! Offers the user's recent Claude Code and Codex sessions.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, fs};

use anyhow::{Context, bail};
use indicatif::{DecimalBytes, HumanDuration};
use serde_json::json;

use crate::cli::compress::view;
use crate::{import, replay};

const MOST_OFFERED: usize = 10;
const TITLE_WIDTH: usize = 60;

struct Client {
    name: &'static str,
    /// The variable that moves its folder, and that folder's usual place in the home folder.
    variable: &'static str,
    home: &'static str,
    sessions: &'static str,
    /// How many folders lie between `sessions` and a log. Subagents' logs lie deeper.
    depth: usize,
}

const CLIENTS: [Client; 2] = [
    Client {
        name: "Claude Code",
        variable: "CLAUDE_CONFIG_DIR",
        home: ".claude",
        sessions: "projects",
        depth: 1,
    },
    Client {
        name: "Codex",
        variable: "CODEX_HOME",
        home: ".codex",
        sessions: "sessions",
        depth: 3,
    },
];

struct Log {
    client: &'static str,
    path: PathBuf,
    changed: SystemTime,
    bytes: u64,
}

/// The session that the user picks. Where nobody can be asked, the sessions are only listed.
pub fn choose(as_json: bool) -> anyhow::Result<Option<PathBuf>> {
    let offers = offers()?;
    if as_json {
        let sessions = offers.iter().map(|(log, title)| {
            json!({"client": log.client, "file": log.path.to_string_lossy(), "bytes": log.bytes, "title": title})
        });
        view::print(&format!("{:#}", json!({"sessions": sessions.collect::<Vec<_>>()})))?;
        return Ok(None);
    }
    let can_ask = io::stdin().is_terminal() && io::stdout().is_terminal();
    let rows = offers.iter().zip(1..).flat_map(|((log, title), number)| {
        let age = format!("{} ago", HumanDuration(log.changed.elapsed().unwrap_or_default()));
        let size = DecimalBytes(log.bytes).to_string();
        let path =
            (!can_ask).then(|| ["", "", "", "", &log.path.to_string_lossy()].map(str::to_owned));
        [[number.to_string(), log.client.to_owned(), age, size, title.clone()]]
            .into_iter()
            .chain(path)
    });
    view::print(&format!("Your recent sessions:\n\n{}", view::table(&rows.collect::<Vec<_>>())))?;
    if !can_ask {
        view::print("\nReplay one with `context-codec replay FILE`.")?;
        return Ok(None);
    }
    eprint!("\nWhich one? [1] ");
    let mut answer = String::new();
    if io::stdin().read_line(&mut answer)? == 0 {
        return Ok(None);
    }
    let answer = Some(answer.trim()).filter(|it| !it.is_empty()).unwrap_or("1");
    let chosen = answer.parse().ok().and_then(|it: usize| offers.get(it.checked_sub(1)?));
    let (log, _) =
        chosen.with_context(|| format!("{answer:?} is not a number from 1 to {}", offers.len()))?;
    Ok(Some(log.path.clone()))
}

/// The newest logs in which a person spoke, each with their first words.
fn offers() -> anyhow::Result<Vec<(Log, String)>> {
    let (mut logs, mut searched) = (Vec::new(), Vec::new());
    for client in &CLIENTS {
        let moved = env::var_os(client.variable).filter(|it| !it.is_empty()).map(PathBuf::from);
        let Some(home) = moved.or_else(|| Some(env::home_dir()?.join(client.home))) else {
            continue;
        };
        let folder = home.join(client.sessions);
        gather(client.name, &folder, client.depth, &mut logs);
        searched.push(folder.display().to_string());
    }
    logs.sort_by_key(|log| std::cmp::Reverse(log.changed));
    let offers = logs.into_iter().filter_map(|log| {
        let words = replay::first_words(&import::open_start(&log.path).ok()?)?;
        Some((log, view::excerpt(&words, TITLE_WIDTH)))
    });
    let offers: Vec<_> = offers.take(MOST_OFFERED).collect();
    if offers.is_empty() {
        bail!(
            "found no Claude Code or Codex session in {}\nhelp: give a saved conversation as FILE",
            searched.join(" or ")
        );
    }
    Ok(offers)
}

fn gather(client: &'static str, folder: &Path, depth: usize, logs: &mut Vec<Log>) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        let Ok(facts) = fs::metadata(&path) else { continue };
        if facts.is_dir() && depth > 0 {
            gather(client, &path, depth - 1, logs);
        } else if facts.is_file() && name.ends_with(".jsonl") && !name.starts_with("agent-") {
            let changed = facts.modified().unwrap_or(SystemTime::UNIX_EPOCH);
            logs.push(Log { client, path, changed, bytes: facts.len() });
        }
    }
}
