//! Routes that hold the upstream's key, and the clients that may use them.

use crate::fixtures::*;
use crate::support::{Upstream, binary};

const KEYS: [(&str, &str); 2] = [("UPSTREAM_KEY", "sk-held"), ("CLIENT_KEYS", "team-a")];
const HELD: &str = "[default]\nupstream = 'http://overridden.invalid/v1'\nupstream_key = { env = 'UPSTREAM_KEY' }\n";

#[test]
fn a_client_key_is_checked_and_replaced_by_the_held_key() {
    let upstream = Upstream::start();
    let (proxy, _policy) = proxy_with_policy(
        &upstream,
        &format!("{HELD}client_keys = {{ env = 'CLIENT_KEYS' }}"),
        &KEYS,
    );
    for headers in
        [&[][..], &[("authorization", "Bearer team-b")], &[("authorization", "Bearer sk-held")]]
    {
        assert_refused(&proxy.post(CHAT, headers, SHORT), 401, "client keys");
        assert_refused(
            &proxy.connect().request("GET", "/v1/models", headers, ""),
            401,
            "client keys",
        );
    }
    for path in ["/v1/../admin", "/v1/%2e%2E/admin", "/v1/..%2fadmin"] {
        assert_refused(
            &proxy.connect().request("GET", path, &[("api-key", "team-a")], ""),
            400,
            "`..`",
        );
    }
    assert!(upstream.received().is_empty());

    let check = |offered: &[(&str, &str)], (name, value)| {
        assert_eq!(proxy.post(CHAT, offered, SHORT).status, 200);
        assert_eq!(upstream.last().header(name), Some(value));
        assert!(!format!("{:?}", upstream.last().headers).contains("team-a"));
    };
    check(&[("authorization", "bearer team-a")], ("authorization", "Bearer sk-held"));
    check(&[("api-key", "team-a")], ("api-key", "sk-held"));
    check(
        &[("authorization", "Bearer team-a"), ("anthropic-version", "1")],
        ("x-api-key", "sk-held"),
    );

    let preflight =
        proxy.connect().request("OPTIONS", CHAT, &[("access-control-request-method", "POST")], "");
    assert_eq!((preflight.status, upstream.last().header("authorization")), (200, None));
    proxy.wait_for_log("OPTIONS");
    let told = proxy.log() + &proxy.banner + &proxy.admin_get("/metrics", &[]).text();
    assert!(!told.contains("sk-held") && !told.contains("team-a"));
}

#[test]
fn a_route_chosen_by_its_model_checks_keys_too() {
    let upstream = Upstream::start();
    let route = "[[route]]\nname = 'paid'\nmatch = { model = 'gpt*' }\nclient_keys = { env = 'CLIENT_KEYS' }";
    let (proxy, _policy) = proxy_with_policy(&upstream, route, &KEYS);
    assert_eq!(proxy.post(CHAT, &[], SHORT).status, 401);
    assert_eq!(proxy.post(CHAT, &[], SHORT.replace("gpt", "llama")).status, 200);
}

#[test]
fn a_held_key_without_client_keys_is_not_lent_to_web_pages() {
    let upstream = Upstream::start();
    let (proxy, _policy) = proxy_with_policy(&upstream, HELD, &KEYS);
    for header in
        [("origin", "https://page.example"), ("origin", "null"), ("host", "rebound.example:8484")]
    {
        assert_refused(&proxy.post(CHAT, &[header], SHORT), 403, "local");
    }
    assert!(upstream.received().is_empty());
    assert_eq!(proxy.post(CHAT, &[("origin", "http://localhost:3000")], SHORT).status, 200);
    assert_eq!(upstream.last().header("authorization"), Some("Bearer sk-held"));
}

#[test]
fn a_held_key_without_client_keys_is_refused_off_loopback() {
    let (upstream, policy) = (Upstream::start(), file_with(&format!("version = 1\n{HELD}")));
    // A documentation address, which no machine has: even a faulty build could not listen on it.
    let flags = [
        "--listen",
        "192.0.2.1:0",
        "--admin-listen",
        "127.0.0.1:0",
        "--upstream",
        &upstream.url(),
        "--policy",
    ];
    let output = binary().args(flags).arg(policy.path()).envs(KEYS).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("client_keys"));
}
