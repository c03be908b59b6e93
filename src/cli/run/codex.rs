//! Codex reads no variable for its address, so it is given a `-c` setting.
//!
//! Invariant: an address that the user gave Codex becomes the upstream, so their key goes where it
//! went before.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::text_file;

/// The setting that holds the address of the provider in use.
pub struct Address {
    pub key: String,
    pub value: Option<String>,
}

impl Address {
    /// Finds it, and takes it out of `arguments` if it is there.
    pub fn take(arguments: &mut Vec<OsString>) -> Self {
        let home = env::var_os("CODEX_HOME").filter(|home| !home.is_empty()).map(PathBuf::from);
        let home = home.or_else(|| Some(env::home_dir()?.join(".codex"))).unwrap_or_default();
        let profile = values_of(arguments, "-p", "--profile").pop();
        let profile = profile.map(|(_, name)| home.join(format!("{name}.config.toml")));
        let files = [home.join("config.toml"), "/etc/codex/config.toml".into()];
        let files: Vec<_> = profile.iter().chain(&files).filter_map(|path| table(path)).collect();

        let given = values_of(arguments, "-c", "--config");
        let given: Vec<_> = given
            .iter()
            .filter_map(|(at, setting)| {
                setting.split_once('=').map(|(key, value)| (at, key.trim(), value))
            })
            .collect();
        let setting = |path: &[&str]| {
            let flag = given.iter().rfind(|(_, key, _)| *key == path.join("."));
            let flag = flag.map(|(_, _, value)| value.trim().trim_matches(['"', '\'']));
            let in_file = |file| path.iter().try_fold(file, toml::Value::get)?.as_str();
            flag.or_else(|| files.iter().find_map(in_file)).map(str::to_owned)
        };
        let provider = setting(&["model_provider"]).unwrap_or_default();
        let own = ["model_providers", &provider, "base_url"];
        let path = if setting(&own).is_some() { &own[..] } else { &["openai_base_url"] };
        let (key, value) = (path.join("."), setting(path));
        for (at, _, _) in given.iter().rev().filter(|(_, given, _)| *given == key) {
            arguments.drain((*at).clone());
        }
        Self { key, value }
    }
}

/// Codex itself reports a file that it cannot read.
fn table(path: &Path) -> Option<toml::Value> {
    text_file::read(path).ok()?.parse().ok().map(toml::Value::Table)
}

/// Each value of an option, with the arguments that it takes up.
fn values_of(
    arguments: &[OsString],
    short: &str,
    long: &str,
) -> Vec<(std::ops::Range<usize>, String)> {
    let options = arguments.iter().map(|it| it.to_string_lossy()).take_while(|it| it != "--");
    let found = options.enumerate().filter_map(|(at, argument)| {
        if argument == short || argument == long {
            return Some((at..at + 2, arguments.get(at + 1)?.to_string_lossy().into_owned()));
        }
        let joined = argument.strip_prefix(long).and_then(|rest| rest.strip_prefix('='));
        let joined = joined.or_else(|| Some(argument.strip_prefix(short)?.trim_start_matches('=')));
        Some((at..at + 1, joined?.to_owned()))
    });
    found.collect()
}
