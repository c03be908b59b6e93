//! Who may read the inspector, and what it says. `.ci/checks/inspector.py` drives the page itself.

use serde_json::Value;

use crate::support::{Connection, Proxy, Upstream};
use crate::{CHAT, RULE, conversation, number};

const TOKEN: &str = "a-token-for-the-tests";
const REQUESTS: &str = "/inspector/api/requests";

fn inspected(upstream: &Upstream, flags: &[&str]) -> Proxy {
    let mut command = Proxy::command();
    command.args(["--upstream", &upstream.url(), "--budget", "1000", "--inspector"]).args(flags);
    Proxy::spawn(command.env("CONTEXT_CODEC_INSPECTOR_TOKEN", TOKEN))
}

fn read(proxy: &Proxy, path: &str) -> Value {
    proxy
        .admin_get(&format!("{REQUESTS}{path}"), &[("authorization", &format!("Bearer {TOKEN}"))])
        .json()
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
    for path in ["", "/1", "/1/messages/1"].map(|path| format!("{REQUESTS}{path}")) {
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
    for path in ["/0", "/2", "/x", "/1/messages/0", "/1/messages/99", "/99999999999999999999"] {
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
