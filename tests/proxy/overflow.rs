//! An upstream with a window, which refuses what is longer in each real upstream's words.

use serde_json::{Value, json};

use crate::fixtures::*;
use crate::support::{Message, Peer, Proxy, Upstream, answer_as_provider};

const WINDOW: usize = 2500;
const RESPONSES: &str = "/v1/responses";

type Refuse = fn(&mut Peer, usize);

/// The upstream's own count, which is about a third above the proxy's.
fn counted(request: &Message) -> usize {
    request.body.len() * 3 / 14
}

fn strict(refuse: Refuse) -> Upstream {
    Upstream::with(move |request, peer| {
        let reply = request.json()["max_tokens"].as_u64().unwrap_or(0) as usize;
        match counted(request) {
            tokens if tokens + reply > WINDOW => refuse(peer, tokens),
            _ => answer_as_provider(request, peer),
        }
    })
}

fn anthropic_error(tokens: usize) -> Value {
    let message = format!("prompt is too long: {tokens} tokens > {WINDOW} maximum");
    json!({"type": "error", "error": {"type": "invalid_request_error", "message": message}})
}

fn anthropic(peer: &mut Peer, tokens: usize) {
    peer.json(400, &anthropic_error(tokens));
}

fn stream(peer: &mut Peer, events: &[Value]) {
    peer.start_stream();
    for event in events {
        peer.chunk(format!("event: {}\ndata: {event}\n\n", event["type"].as_str().unwrap()));
    }
}

fn created() -> Value {
    json!({"type": "response.created", "response": {"status": "in_progress", "error": null}})
}

const REFUSALS: [(&str, Refuse); 9] = [
    ("OpenAI", |peer, tokens| {
        let message = format!(
            "This model's maximum context length is {WINDOW} tokens. However, your messages resulted in {tokens} tokens."
        );
        peer.json(400, &json!({"error": {"message": message, "code": "context_length_exceeded"}}));
    }),
    ("Responses, in its stream", |peer, _| {
        let failed = json!({"error": {"code": "context_length_exceeded", "message": "Too long."}});
        stream(peer, &[created(), json!({"type": "response.failed", "response": failed})]);
        peer.end_stream();
    }),
    ("Anthropic", anthropic),
    ("Anthropic, gzipped", |peer, tokens| {
        peer.reply(400, &[("content-encoding", "gzip")], gzip(anthropic_error(tokens).to_string()));
    }),
    ("vLLM, unwrapped", |peer, tokens| {
        let message = format!(
            "This model's maximum context length is {WINDOW} tokens. However, your request has {tokens} input tokens."
        );
        peer.json(400, &json!({"message": message, "type": "BadRequestError", "code": 400}));
    }),
    ("llama.cpp", |peer, tokens| {
        let error = json!({"type": "exceed_context_size_error", "n_prompt_tokens": tokens, "n_ctx": WINDOW});
        peer.json(500, &json!({"error": error}));
    }),
    ("Gemini", |peer, tokens| {
        let message = format!(
            "The input token count ({tokens}) exceeds the maximum number of tokens allowed ({WINDOW})."
        );
        peer.json(400, &json!([{"error": {"message": message, "status": "INVALID_ARGUMENT"}}]));
    }),
    ("Bedrock", |peer, _| {
        peer.json(400, &json!({"message": "Input is too long for requested model."}))
    }),
    ("Bedrock, in its stream", |peer, _| {
        let headers = b"\x0f:exception-type\x07\x00\x13validationException";
        let payload = br#"{"message":"Input is too long for requested model."}"#;
        let lengths =
            [16 + headers.len() + payload.len(), headers.len()].map(|n| (n as u32).to_be_bytes());
        let frame = [&lengths.concat()[..], &[0; 4], headers, payload, &[0; 4]].concat();
        peer.reply(200, &[("content-type", "application/vnd.amazon.eventstream")], frame);
    }),
];

fn body(model: &str, exchanges: usize) -> String {
    json!({"model": model, "messages": messages(exchanges)}).to_string()
}

fn input(exchanges: usize) -> String {
    json!({"model": "gpt-4o", "input": messages(exchanges), "stream": true}).to_string()
}

#[test]
fn each_upstreams_refusal_is_met_with_one_shorter_request_and_remembered() {
    for (name, refuse) in REFUSALS {
        let upstream = strict(refuse);
        let proxy = Proxy::start(&upstream, &[]);
        let reply = proxy.post(RESPONSES, &[], input(30));
        assert!(reply.text().contains("[DONE]"), "{name}: {}", reply.text());
        assert_eq!(reply.header("x-codec-outcome"), Some("compressed"), "{name}");
        assert!(reply.header("x-codec-fallback").unwrap().starts_with("resent"), "{name}");
        assert!(upstream.last().text().contains("magenta"), "{name}");
        for exchanges in 31..45 {
            assert!(
                proxy.post(RESPONSES, &[], input(exchanges)).text().contains("[DONE]"),
                "{name}"
            );
        }
        assert_eq!(upstream.received().len(), 16, "{name}: only the first is refused");
        assert_eq!(proxy.metric("fallbacks_total", &[("kind", "resent")]), 1.0, "{name}");
        assert_eq!(proxy.metric("requests_total", &[]), 15.0, "{name}");
    }
}

#[test]
fn a_limit_is_kept_by_credential_and_model_and_its_cuts_stay_put() {
    let upstream = strict(anthropic);
    let proxy = Proxy::start(&upstream, &[]);
    let sends = |key, model| {
        let before = upstream.received().len();
        let headers = [("authorization", key), ("x-codec-budget", "9000")];
        assert_eq!(proxy.post(CHAT, &headers, body(model, 30)).status, 200);
        (upstream.received().len() - before, upstream.last().body)
    };
    let (count, resent) = sends("a", "gpt-4o");
    assert_eq!((count, sends("a", "gpt-4o")), (2, (1, resent)));
    assert_eq!([sends("b", "gpt-4o").0, sends("a", "gpt-5").0, sends("a", "gpt-4o").0], [2, 2, 1]);
}

#[test]
fn room_for_a_long_reply_is_made_only_in_the_requests_that_ask_for_one() {
    let upstream = strict(|peer, tokens| {
        let message = format!(
            "input length and `max_tokens` exceed context limit: {tokens} + 1500 > {WINDOW}"
        );
        peer.json(400, &json!({"error": {"message": message}}));
    });
    let proxy = Proxy::start(&upstream, &[]);
    for (reply, outcome) in [(1500, "compressed"), (10, "passthrough"), (1500, "compressed")] {
        let body = json!({"model": "gpt-4o", "max_tokens": reply, "messages": messages(12)});
        let reply = proxy.post(CHAT, &[], body.to_string());
        assert_eq!((reply.status, reply.header("x-codec-outcome")), (200, Some(outcome)));
    }
    assert_eq!(upstream.received().len(), 4);
}

#[test]
fn a_second_refusal_or_one_that_nothing_can_mend_is_relayed_unchanged() {
    let upstream = Upstream::with(|request, peer| anthropic(peer, counted(request)));
    let proxy = Proxy::start(&upstream, &[]);
    let one_turn = SHORT.replace("Hello", &"word ".repeat(4000));
    for (key, body, sent) in [("a", long(), 2), ("b", one_turn, 3)] {
        let reply = proxy.post(CHAT, &[("authorization", key)], body);
        assert_eq!((reply.status, upstream.received().len()), (400, sent));
        assert_eq!(reply.text(), anthropic_error(counted(&upstream.last())).to_string());
    }
}

#[test]
fn nothing_is_resent_where_the_user_asked_for_the_original_or_an_error() {
    for (settings, bypass) in [
        ("resend_on_overflow = false", "false"),
        ("shadow = true", "false"),
        ("overflow = 'passthrough'", "false"),
        ("overflow = 'reject'", "false"),
        ("", "true"),
    ] {
        let upstream = strict(anthropic);
        let (proxy, _policy) = proxy_with_policy(&upstream, &format!("[default]\n{settings}"), &[]);
        let reply = proxy.post(CHAT, &[("x-codec-bypass", bypass)], long());
        assert_eq!((reply.status, upstream.received().len()), (400, 1), "{settings}");
    }
}

#[test]
fn an_error_that_quotes_a_user_teaches_no_limit() {
    let words = "prompt is too long: 9000 tokens > 2000 maximum";
    let upstream = Upstream::with(move |request, peer| match request.text().contains(words) {
        true => peer.json(400, &json!({"error": {"message": format!("bad message: {words}")}})),
        false => answer_as_provider(request, peer),
    });
    let proxy = Proxy::start(&upstream, &[]);
    assert_eq!(proxy.post(CHAT, &[], long().replace("what came after that", words)).status, 400);
    assert_eq!(proxy.post(CHAT, &[], long()).header("x-codec-outcome"), Some("passthrough"));
}

#[test]
fn a_stream_that_was_looked_at_is_relayed_as_it_comes_and_still_breaks() {
    let gate = Gate::default();
    let for_upstream = gate.clone();
    let upstream = Upstream::with(move |_, peer| {
        stream(peer, &[created(), json!({"type": "response.output_item.added"})]);
        for_upstream.wait();
        stream_error(peer);
    });
    let proxy = Proxy::start(&upstream, &[]);
    let mut client = proxy.connect();
    client.send("POST", RESPONSES, &[], input(30));
    assert_eq!(client.head().status, 200);
    let mut read_until = |text: &str| {
        let mut seen = String::new();
        while !seen.contains(text) {
            seen += &String::from_utf8(client.chunk().unwrap().unwrap()).unwrap();
        }
        seen
    };
    assert!(read_until("output_item").starts_with("event: response.created\n"));
    gate.open();
    read_until("context_length_exceeded");
    assert!(client.chunk().is_err());
    assert_eq!(upstream.received().len(), 1, "output had begun");
}

fn stream_error(peer: &mut Peer) {
    peer.chunk("data: {\"type\":\"error\",\"code\":\"context_length_exceeded\"}\n\n");
    peer.close();
}
