//! Who may read the inspector, and what it says. `.ci/checks/inspector.py` drives the page itself.

use serde_json::{Value, json};

use crate::support::{Connection, Proxy, Upstream, eventually};
use crate::{CHAT, RULE, conversation, number};

const TOKEN: &str = "a-token-for-the-tests";
const REQUESTS: &str = "/inspector/api/requests";
const CONVERSATIONS: &str = "/inspector/api/conversations";

fn inspected(upstream: &Upstream, flags: &[&str]) -> Proxy {
    let mut command = Proxy::command();
    command.args(["--upstream", &upstream.url(), "--budget", "1000", "--inspector"]).args(flags);
    Proxy::spawn(command.env("CONTEXT_CODEC_INSPECTOR_TOKEN", TOKEN))
}

fn read(proxy: &Proxy, path: &str) -> Value {
    get(proxy, &format!("{REQUESTS}{path}"))
}

fn get(proxy: &Proxy, path: &str) -> Value {
    proxy.admin_get(path, &[("authorization", &format!("Bearer {TOKEN}"))]).json()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

/// The conversations, once each one's latest request has ended.
fn settled(proxy: &Proxy) -> Vec<Value> {
    let list = || items(&get(proxy, CONVERSATIONS)["conversations"]).to_vec();
    eventually("every receipt", || list().iter().all(|it| it["latest"]["delivery"].is_string()));
    list()
}

/// The text of every message that the upstream got last.
fn forwarded_text(upstream: &Upstream) -> String {
    let body = upstream.last().json();
    let calls = items(&body["messages"]).iter().map(|message| message["tool_calls"].to_string());
    let texts = items(&body["messages"]).iter().filter_map(|message| message["content"].as_str());
    texts.map(str::to_owned).chain(calls).collect::<Vec<_>>().join("\n")
}

#[test]
fn it_is_off_unless_asked_for() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &[]);
    assert_eq!(proxy.admin_get("/inspector/", &[]).status, 404);
    assert_eq!(proxy.admin_get(REQUESTS, &[]).status, 404);
}

#[test]
fn a_generated_token_is_printed_and_opens_it() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--inspector"]);
    let token =
        proxy.banner.split("/inspector/#token=").nth(1).unwrap().split_whitespace().next().unwrap();
    assert_eq!(token.len(), 32);
    assert_eq!(
        proxy.admin_get(REQUESTS, &[("authorization", &format!("Bearer {token}"))]).status,
        200
    );
}

#[test]
fn text_needs_the_token_and_an_allowed_host() {
    let upstream = Upstream::start();
    let proxy = inspected(&upstream, &["--inspector-host", "codec.test"]);
    assert!(!proxy.banner.contains(TOKEN));
    proxy.post(CHAT, &[], conversation(30));
    let bearer = format!("Bearer {TOKEN}");
    let of_requests = ["", "/1", "/1/messages/1", "/1/changes", "/1/search?q=log"];
    let of_requests = of_requests.map(|path| format!("{REQUESTS}{path}")).into_iter();
    for path in of_requests.chain([CONVERSATIONS.to_owned(), format!("{CONVERSATIONS}/1")]) {
        let status = |headers: &[(&str, &str)]| proxy.admin_get(&path, headers).status;
        assert_eq!(status(&[]), 401);
        assert_eq!(status(&[("authorization", &bearer[..bearer.len() - 1])]), 401);
        for (host, expected) in [
            ("localhost:9484", 200),
            ("[::1]:9484", 200),
            ("CODEC.test", 200),
            ("other.test", 403),
            ("localhost.other.test", 403),
            ("127.0.0.1.other.test", 403),
        ] {
            assert_eq!(status(&[("authorization", &bearer), ("host", host)]), expected, "{host}");
        }
    }
    let deleted = Connection::open(proxy.admin).request(
        "DELETE",
        REQUESTS,
        &[("authorization", &bearer)],
        "",
    );
    assert_eq!(deleted.status, 405);
    let page = proxy.admin_get("/inspector/", &[]);
    assert!(page.header("content-security-policy").unwrap().starts_with("default-src 'none'"));
    assert_eq!(page.header("cache-control"), Some("no-store"));
}

#[test]
fn it_shows_what_the_upstream_got_and_where_each_atom_came_from() {
    let upstream = Upstream::start();
    let proxy = inspected(&upstream, &[]);
    let reply = proxy.post(CHAT, &[("authorization", "Bearer sk-client")], conversation(30));
    let (detail, forwarded) = (read(&proxy, "/1"), upstream.last().json()["messages"].clone());
    assert_eq!(detail["request"]["tokens_out"], number(&reply, "x-codec-tokens-out"));
    assert!(
        forwarded[0]["content"]
            .as_str()
            .unwrap()
            .starts_with(detail["packet"]["text"].as_str().unwrap())
    );
    let kept = detail["messages"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|message| message["replaced"] == false);
    assert_eq!(kept.count(), forwarded.as_array().unwrap().len());
    let mut sources = detail["atoms"].as_array().unwrap().iter().map(|atom| &atom["source"]);
    let source = sources.find(|source| source["label"] == "u1").unwrap();
    assert_eq!(
        ["before", "text", "after"].map(|part| source[part].as_str().unwrap()).concat(),
        RULE
    );
    assert_eq!(read(&proxy, "/1/messages/1")["pieces"][0]["mark"], "kept");
    assert!(!detail.to_string().contains("sk-client"));
    for path in
        ["/1/search", "/0", "/2", "/x", "/1/messages/0", "/1/messages/99", "/99999999999999999999"]
    {
        assert!(read(&proxy, path)["error"].is_string(), "{path}");
    }
}

#[test]
fn the_history_stays_within_its_bytes() {
    let upstream = Upstream::start();
    let proxy = inspected(&upstream, &["--inspector-mb", "1"]);
    for number in 0..6 {
        let body =
            conversation(0).replace(RULE, &format!("Report {number} is due. ").repeat(16_000));
        proxy.post(CHAT, &[], body);
    }
    let history = read(&proxy, "");
    let requests = history["requests"].as_array().unwrap();
    assert!((1..=3).contains(&requests.len()), "{history}");
    assert_eq!(requests.last().unwrap()["id"], 6);
    assert!(history["bytes"].as_u64().unwrap() <= 1 << 20);
}

#[test]
fn conversations_are_kept_apart_by_client_and_hold_together_through_an_edit() {
    let upstream = Upstream::start();
    let proxy = inspected(&upstream, &[]);
    let edited = conversation(31).replace("part 3?", "part three?");
    for (key, body) in
        [("a", conversation(0)), ("b", conversation(1)), ("a", conversation(30)), ("a", edited)]
    {
        proxy.post(CHAT, &[("authorization", key)], body);
    }
    let list = settled(&proxy);
    let rows: Vec<_> =
        list.iter().map(|it| json!([it["title"], it["tally"]["requests"]])).collect();
    assert_eq!(rows, [json!([RULE, 3]), json!([RULE, 1])]);
}

#[test]
fn the_money_is_the_metrics_bill_at_the_models_price() {
    let upstream = Upstream::start();
    let proxy = inspected(&upstream, &[]);
    (20..30).for_each(|exchanges| drop(proxy.post(CHAT, &[], conversation(exchanges))));
    let tally = &settled(&proxy)[0]["tally"];
    for side in ["direct", "codec"] {
        let expected = proxy.metric("estimated_bill_tokens_total", &[("via", side)]) * 2.5e-6;
        assert!(expected > 0.0 && (tally[side].as_f64().unwrap() / expected - 1.0).abs() < 1e-3);
    }
}

#[test]
fn a_request_that_failed_says_so_and_saves_nothing() {
    for (status, delivery) in [(Some(529), "failed"), (None, "unreachable")] {
        let upstream = Upstream::with(move |_, peer| match status {
            Some(status) => peer.json(status, &json!({ "error": "overloaded" })),
            None => peer.close(),
        });
        let proxy = inspected(&upstream, &[]);
        proxy.post(CHAT, &[], conversation(30));
        let row = &settled(&proxy)[0];
        assert_eq!(row["latest"]["delivery"], delivery);
        assert_eq!((&row["tally"]["failed"], &row["tally"]["direct"]), (&json!(1), &json!(0.0)));
    }
}

/// Lookups that answer with records, and edits. Every value is said once.
fn tool_loop(steps: usize) -> String {
    let mut messages =
        vec![json!({ "role": "user", "content": "Check the orders and fix the code." })];
    for step in 0..steps {
        let item =
            |n| json!({ "sku": format!("VAL{step}x{n}z"), "batch": format!("VAL{step}b{n}z") });
        let code = |n| format!("    total = add(total, \"VAL{step}c{n}z\")\n");
        let (name, arguments, result) = if step % 3 == 2 {
            let content: String = (0..8).map(code).collect();
            let arguments = json!({ "path": format!("src/sum{step}.py"), "content": content });
            ("write_file", arguments, "File written.".to_owned())
        } else {
            let (id, items) = (format!("ORD{step}77"), (0..12).map(item).collect::<Value>());
            let result = json!({ "order_id": id, "status": "packed", "items": items });
            ("get_order", json!({ "order_id": id }), result.to_string())
        };
        let function = json!({ "name": name, "arguments": arguments.to_string() });
        let call = json!({ "id": format!("c{step}"), "type": "function", "function": function });
        messages.push(json!({ "role": "assistant", "tool_calls": [call] }));
        messages.push(json!({ "role": "tool", "tool_call_id": call["id"], "content": result }));
    }
    json!({ "model": "gpt-4o", "messages": messages }).to_string()
}

#[test]
fn a_value_is_marked_as_kept_if_and_only_if_the_upstream_got_it() {
    let upstream = Upstream::start();
    let proxy = inspected(&upstream, &[]);
    let value = regex::Regex::new(r"VAL\w+z").unwrap();
    let (mut kept, mut lost) = (0, 0);
    for (id, budget) in [(1, "1000"), (2, "4000")] {
        proxy.post(CHAT, &[("x-codec-budget", budget)], tool_loop(30));
        let (detail, forwarded) = (read(&proxy, &format!("/{id}")), forwarded_text(&upstream));
        assert_eq!(detail["messages"][2]["calls"][0]["name"], "get_order");
        assert_eq!(detail["messages"][2]["calls"][0]["arguments"], r#"{"order_id":"ORD077"}"#);
        for turn in items(&detail["messages"]).iter().filter(|turn| turn["replaced"] == true) {
            let message = read(&proxy, &format!("/{id}/messages/{}", turn["number"]));
            for piece in items(&message["pieces"]) {
                for found in value.find_iter(piece["text"].as_str().unwrap()) {
                    let has_arrived = forwarded.contains(found.as_str());
                    assert_eq!(
                        piece["mark"] == "kept",
                        has_arrived,
                        "{found:?} in {piece}\n{forwarded}"
                    );
                    *if has_arrived { &mut kept } else { &mut lost } += 1;
                }
            }
        }
    }
    assert!(kept > 10 && lost > 10, "{kept} kept, {lost} lost");
}

#[test]
fn a_search_finds_words_and_says_where_else_they_are() {
    let upstream = Upstream::start();
    let proxy = inspected(&upstream, &[]);
    proxy.post(CHAT, &[], conversation(30));
    proxy.post(CHAT, &[], conversation(0).replace(RULE, "Où est la gare?"));
    let rule = read(&proxy, "/1/search?q=CUSTOMER%20emails");
    assert_eq!(
        json!([rule["found"], rule["seen"], rule["hits"][0]["place"]["number"]]),
        json!([1, 1, 1])
    );
    let other = read(&proxy, "/1/search?q=o%C3%B9%20est");
    assert_eq!(json!([other["found"], other["elsewhere"]]), json!([0, [2]]));
    for query in ["", "%FF%00", "%28%5B"] {
        assert_eq!(read(&proxy, &format!("/1/search?q={query}"))["found"], 0);
    }
}
