//! The flags that give an agent `context-codec mcp` for one session.
//!
//! Invariant: they change no file, keep the user's own servers, and approve only the recall tool.

use std::env;

use serde_json::json;

use crate::codec::plan::RECALL_TOOL;

const SERVER: &str = "codec";

pub fn for_claude() -> Option<[String; 2]> {
    let servers = json!({"mcpServers": {SERVER: {"command": own_path()?, "args": ["mcp"]}}});
    // Without `=`, each flag would take the prompt after it for one more value.
    Some([
        format!("--mcp-config={servers}"),
        format!("--allowedTools=mcp__{SERVER}__{RECALL_TOOL}"),
    ])
}

/// Codex asks no approval for a tool that is marked read-only.
pub fn for_codex() -> Option<[String; 2]> {
    let command = toml::Value::String(own_path()?);
    // Otherwise the model must first search for the tool, and then calls it from inside a script,
    // whose output the proxy cannot answer.
    let direct = r#"omit_tools_from=["deferred","code_mode"]"#;
    Some([
        "-c".into(),
        format!(r#"mcp_servers.{SERVER}={{command={command},args=["mcp"],{direct}}}"#),
    ])
}

fn own_path() -> Option<String> {
    env::current_exe().ok()?.into_os_string().into_string().ok()
}
