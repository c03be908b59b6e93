//! How a command is pointed at the proxy, and where its requests would have gone without it.

use std::env;
use std::ffi::{OsStr, OsString};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde_json::json;
use tokio::process::Command;

use super::{codex, recall_tool};
use crate::policy::{Provider, Upstream};
use crate::text_file;

/// A variable that clients take a base URL from.
struct Variable {
    name: &'static str,
    /// The URL ends in `/v1`; otherwise the client adds the version.
    has_version: bool,
    providers: &'static [Provider],
}

const OPENAI: Variable = Variable {
    name: "OPENAI_BASE_URL",
    has_version: true,
    providers: &[Provider::OpenAi, Provider::Azure],
};
const ANTHROPIC: Variable =
    Variable { name: "ANTHROPIC_BASE_URL", has_version: false, providers: &[Provider::Anthropic] };
const GEMINI: Variable =
    Variable { name: "GOOGLE_GEMINI_BASE_URL", has_version: false, providers: &[Provider::Gemini] };
const VERTEX: Variable =
    Variable { name: "GOOGLE_VERTEX_BASE_URL", has_version: false, providers: &[Provider::Vertex] };

enum Agent {
    Claude,
    Codex(codex::Address),
    Gemini,
    Opencode,
    Other,
}

pub struct Launch {
    /// The program, and for `npx` and its like all up to the package's name.
    head: Vec<OsString>,
    arguments: Vec<OsString>,
    agent: Agent,
}

impl Launch {
    /// `head` is the whole command, and is not empty.
    pub fn new(mut head: Vec<OsString>) -> Self {
        let is_word = |at: &usize| !head[*at].to_string_lossy().starts_with('-');
        let runs_package = matches!(&*name_of(&head[0]), "npx" | "bunx" | "pnpx");
        let at = (1..head.len()).find(is_word).filter(|_| runs_package).unwrap_or(0);
        let mut arguments = head.split_off(at + 1);
        let agent = match &*name_of(&head[at]) {
            "claude" | "claude-code" => Agent::Claude,
            "codex" => Agent::Codex(codex::Address::take(&mut arguments)),
            "gemini" | "gemini-cli" => Agent::Gemini,
            "opencode" | "opencode-ai" => Agent::Opencode,
            _ => Agent::Other,
        };
        Self { head, arguments, agent }
    }

    pub fn program(&self) -> &OsStr {
        &self.head[0]
    }

    pub fn register_recall_tool(&mut self) {
        let flags = match self.agent {
            Agent::Claude => recall_tool::for_claude(),
            Agent::Codex(_) => recall_tool::for_codex(),
            _ => None,
        };
        self.arguments.splice(..0, flags.into_iter().flatten().map(OsString::from));
    }

    fn variables(&self) -> &'static [Variable] {
        match self.agent {
            // A program that Codex starts must not have its OpenAI key sent to Codex's provider.
            Agent::Codex(codex::Address { value: Some(_), .. }) => &[ANTHROPIC, GEMINI],
            Agent::Gemini => &[OPENAI, ANTHROPIC, GEMINI, VERTEX],
            _ => &[OPENAI, ANTHROPIC, GEMINI],
        }
    }

    /// The addresses that the command was given, which take the place of the providers' own.
    pub fn stand_ins(&self) -> anyhow::Result<Vec<(Provider, Upstream)>> {
        let mut stand_ins = Vec::new();
        let mut add = |source: &str, url: &str, providers: &[Provider]| {
            let url: Upstream =
                url.parse().with_context(|| format!("{source} cannot be the upstream"))?;
            stand_ins.extend(providers.iter().map(|provider| (*provider, url.clone())));
            anyhow::Ok(())
        };
        if let Agent::Codex(codex::Address { key, value: Some(url) }) = &self.agent {
            let providers = [Provider::OpenAi, Provider::Azure, Provider::ChatGpt];
            add(&format!("Codex's {key}"), url, &providers)?;
        }
        for Variable { name, has_version, providers } in self.variables() {
            let value = env::var_os(name).unwrap_or_default();
            let value = value.to_string_lossy();
            let base = value.trim().trim_end_matches('/');
            // opencode wants the version in every base URL.
            let is_whole =
                *has_version || (matches!(self.agent, Agent::Opencode) && base.ends_with("/v1"));
            if !base.is_empty() {
                add(name, &format!("{base}{}", if is_whole { "" } else { "/v1" }), providers)?;
            }
        }
        Ok(stand_ins)
    }

    pub fn command(&self, proxy: SocketAddr) -> Command {
        let mut command = Command::new(self.program());
        command.args(&self.head[1..]);
        for Variable { name, has_version, .. } in self.variables() {
            command.env(name, format!("http://{proxy}{}", if *has_version { "/v1" } else { "" }));
        }
        match &self.agent {
            Agent::Codex(address) => {
                command.arg("-c").arg(format!("{}=http://{proxy}/v1", address.key));
            }
            Agent::Opencode if opencode_uses_plain_gemini() => {
                let google = json!({"options": {"baseURL": format!("http://{proxy}/v1beta")}});
                command.env(OPENCODE_SETTINGS, json!({"provider": {"google": google}}).to_string());
            }
            _ => {}
        }
        except_from_company_proxy(command.args(&self.arguments), proxy);
        command
    }

    /// Why the command may have sent nothing through the proxy.
    pub fn likely_cause(&self) -> &'static str {
        match self.agent {
            Agent::Claude => {
                "Claude Code goes direct to Bedrock and Vertex, and if its settings.json sets ANTHROPIC_BASE_URL"
            }
            Agent::Codex(_) => {
                "Codex needs `codex login` or CODEX_API_KEY, and goes direct to its built-in local and Bedrock providers"
            }
            Agent::Gemini => {
                "Gemini CLI goes direct with a Google login, and needs an API key or Vertex to be chosen once with /auth"
            }
            Agent::Opencode => {
                "opencode goes direct with a subscription, a `baseURL` of its own, or a provider other than OpenAI, Anthropic and Google"
            }
            Agent::Other => {
                "does the command read OPENAI_BASE_URL, ANTHROPIC_BASE_URL or GOOGLE_GEMINI_BASE_URL?"
            }
        }
    }
}

/// A program's or package's name, without its folder, extension or version.
fn name_of(word: &OsStr) -> String {
    let file = Path::new(word).file_name().unwrap_or_default().to_string_lossy();
    file.split(['.', '@']).next().unwrap_or_default().to_ascii_lowercase()
}

fn is_set(name: &str) -> bool {
    env::var_os(name).is_some_and(|value| !value.is_empty())
}

const OPENCODE_SETTINGS: &str = "OPENCODE_CONFIG_CONTENT";

/// opencode takes Gemini's address from its settings alone. Ours would beat the user's own.
fn opencode_uses_plain_gemini() -> bool {
    let path = |name| env::var_os(name).map(PathBuf::from);
    let shared = path("XDG_CONFIG_HOME").or_else(|| Some(env::home_dir()?.join(".config")));
    let here = env::current_dir().unwrap_or_default();
    let folders = here.ancestors().flat_map(|folder| [folder.to_owned(), folder.join(".opencode")]);
    let folders =
        folders.chain(shared.map(|it| it.join("opencode"))).chain(path("OPENCODE_CONFIG_DIR"));
    let names = ["opencode.json", "opencode.jsonc", "config.json"];
    let files = folders.flat_map(|folder| names.map(|name| folder.join(name)));
    let mut texts =
        files.chain(path("OPENCODE_CONFIG")).filter_map(|file| text_file::read(&file).ok());
    ["GOOGLE_GENERATIVE_AI_API_KEY", "GEMINI_API_KEY"].into_iter().any(is_set)
        && !is_set(OPENCODE_SETTINGS)
        && !texts.any(|text| text.contains("\"google\"") && text.contains("baseURL"))
}

/// A company's proxy cannot reach ours.
fn except_from_company_proxy(command: &mut Command, proxy: SocketAddr) {
    let names = ["http_proxy", "https_proxy", "all_proxy"];
    if !names.iter().any(|name| is_set(name) || is_set(&name.to_uppercase())) {
        return;
    }
    for (name, twin) in [("NO_PROXY", "no_proxy"), ("no_proxy", "NO_PROXY")] {
        let list = match env::var(name).or_else(|_| env::var(twin)).unwrap_or_default().trim() {
            "" => proxy.ip().to_string(),
            "*" => "*".to_owned(),
            listed => format!("{listed},{}", proxy.ip()),
        };
        command.env(name, list);
    }
}
