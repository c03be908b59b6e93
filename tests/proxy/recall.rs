//! The recall tool from outside: its MCP server, and the commands that answer it.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::fixtures::*;
use crate::support::{Proxy, Upstream, binary};

#[test]
fn the_server_offers_one_tool_whose_placeholder_says_that_no_proxy_answered() {
    let mut server =
        binary().arg("mcp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = server.stdin.take().unwrap();
    let mut replies = BufReader::new(server.stdout.take().unwrap()).lines();
    let mut ask = |method: &str, params: Value| {
        let request = json!({"jsonrpc": "2.0", "id": method, "method": method, "params": params});
        writeln!(input, "{request}").unwrap();
        serde_json::from_str::<Value>(&replies.next().unwrap().unwrap()).unwrap()
    };
    let client = json!({"name": "test", "version": "1"});
    let hello = json!({"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": client});
    assert_eq!(ask("initialize", hello)["result"]["serverInfo"]["name"], "context-codec");
    let declared: Value =
        serde_json::from_str(include_str!("../../examples/context_recall.json")).unwrap();
    assert_eq!(ask("tools/list", json!({}))["result"]["tools"], json!([declared]));
    // Only the proxy judges arguments, so that its advice is what the model reads.
    let reply = ask("tools/call", json!({"name": "context_recall", "arguments": {"turn": []}}));
    assert!(reply["result"]["content"][0]["text"].to_string().contains("no Context Codec proxy"));
    let refusal = ask("tools/call", json!({"name": "other"}));
    assert!(refusal["error"]["message"].to_string().contains("context_recall"));
    drop(input);
    assert!(server.wait().unwrap().success());
}

#[test]
fn even_a_short_request_is_answered_and_compress_shows_the_same() {
    let function = json!({"name": "context_recall", "arguments": r#"{"turn":"u1"}"#});
    let mut history = messages(0);
    history.push(json!({"role": "assistant", "tool_calls": [{"id": "a", "function": function}]}));
    history.push(json!({"role": "tool", "tool_call_id": "a", "content": "Wait."}));
    let body = json!({"model": "gpt-4o", "messages": history}).to_string();

    let upstream = Upstream::start();
    let reply = Proxy::start(&upstream, &[]).post(CHAT, &[], &body);
    assert_eq!(reply.header("x-codec-outcome"), Some("passthrough"));
    let forwarded: Value = serde_json::from_str(&upstream.last().text()).unwrap();
    let answer = &forwarded["messages"][history.len() - 1]["content"];
    assert!(answer.as_str().unwrap().contains(RULE), "{answer}");
    assert_eq!(upstream.last().text(), body.replace("\"Wait.\"", &answer.to_string()));

    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(body.as_bytes()).unwrap();
    let output = binary().args(["compress", "--json"]).arg(file.path()).output().unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["request"], forwarded);
}
