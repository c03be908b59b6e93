//! async-openai holds a long conversation with tools through the real binary.

use async_openai::Client;
use async_openai::config::OpenAIConfig;
use async_openai::types::chat::CreateChatCompletionRequest;
use futures_util::StreamExt;
use serde_json::{Value, json};

use crate::fixtures::*;
use crate::support::{Message, Peer, Proxy, Upstream};

const ROUNDS: usize = 12;

/// Calls a tool after each user message, and answers in words after each result.
fn provider(request: &Message, peer: &mut Peer) {
    let body = request.json();
    let message = match body["messages"].as_array().unwrap().last().unwrap()["role"].as_str() {
        Some("user") => json!({"role": "assistant", "tool_calls": [
            {"index": 0, "id": "call_1", "type": "function", "function": {"name": "read", "arguments": "{}"}},
        ]}),
        _ => json!({"role": "assistant", "content": "The chapter is about a valley."}),
    };
    let reply = |object: &str, key: &str| json!({"id": "c", "object": object, "created": 0, "model": "m", "choices": [{"index": 0, key: message}]});
    if body["stream"] == true {
        peer.start_stream();
        let event =
            format!("data: {}\n\ndata: [DONE]\n\n", reply("chat.completion.chunk", "delta"));
        event.as_bytes().chunks(40).for_each(|piece| peer.chunk(piece));
        peer.end_stream();
    } else {
        peer.json(200, &reply("chat.completion", "message"));
    }
}

async fn ask(client: &Client<OpenAIConfig>, messages: &[Value], is_streamed: bool) -> Value {
    let tools = json!([{"type": "function", "function": {"name": "read", "parameters": {"type": "object"}}}]);
    let request =
        json!({"model": "gpt-4o", "messages": messages, "tools": tools, "stream": is_streamed});
    let request: CreateChatCompletionRequest = serde_json::from_value(request).unwrap();
    if !is_streamed {
        return json!(client.chat().create(request).await.unwrap().choices[0].message);
    }
    let chunks: Vec<_> =
        client.chat().create_stream(request).await.unwrap().map(Result::unwrap).collect().await;
    assert_eq!(chunks.len(), 1);
    json!(chunks[0].choices[0].delta)
}

async fn converse(upstream: &Upstream, flags: &[&str]) {
    #[expect(deprecated, reason = "ring is the provider that this crate is built with")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let proxy = Proxy::start(upstream, &[&["--budget", "800"], flags].concat());
    let config = OpenAIConfig::new().with_api_base(proxy.url()).with_api_key("sk-test");
    let client = Client::with_config(config)
        .with_http_client(reqwest::Client::builder().no_proxy().build().unwrap());
    let mut messages = vec![json!({"role": "system", "content": "Be brief."})];
    for round in 0..ROUNDS {
        let question =
            if round == 0 { RULE.to_owned() } else { format!("What is in chapter {round}?") };
        messages.push(json!({"role": "user", "content": question}));
        let call = ask(&client, &messages, round % 2 == 0).await;
        assert_eq!(call["tool_calls"][0]["function"]["name"], "read");
        let text = "The travellers walked on through the valley and talked. ".repeat(15);
        messages.extend([call, json!({"role": "tool", "tool_call_id": "call_1", "content": text})]);
        let answer = ask(&client, &messages, round % 3 == 0).await;
        assert_eq!(answer["content"], "The chapter is about a valley.");
        messages.push(answer);
    }

    let last = upstream.last();
    let (body, text) = (last.json(), last.text());
    assert_eq!(last.header("authorization"), Some("Bearer sk-test"));
    assert_eq!(
        (&body["messages"][0], &body["tools"][0]["function"]["name"]),
        (&messages[0], &json!("read"))
    );
    assert!(body["messages"].as_array().unwrap().len() < messages.len() / 2);
    assert!(text.contains("<context-packet>") && text.contains("magenta"), "{text}");
    assert_eq!(proxy.metric("requests_total", &[]), 2.0 * ROUNDS as f64);
}

#[tokio::test]
async fn over_http() {
    converse(&Upstream::with(provider), &[]).await;
}

#[tokio::test]
async fn over_tls() {
    let (upstream, certificate) = Upstream::with_tls(provider);
    converse(&upstream, &["--ca-file", file_with(&certificate).path().to_str().unwrap()]).await;
}
