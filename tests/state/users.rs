//! Many users at once, whose conversations open with the same words.

use crate::support::{Proxy, Upstream, eventually};
use crate::{CHAT, chat};

const USERS: usize = 24;
const OPENING: &str = "Hello, I need help with my account. Always answer briefly.";

/// Each user's requests, and what the upstream received for them, in order.
fn interleave(flags: &[&str]) -> (Proxy, Vec<Vec<String>>) {
    // Echoing ties each forwarded body to the client that caused it.
    let upstream = Upstream::with(|request, peer| peer.reply(200, &[], &request.body));
    let proxy = Proxy::start(&upstream, &[&["--budget", "700"], flags].concat());
    let converse = |user: usize| {
        // Half share one key, as behind an application's server.
        let key = format!("Bearer key-{}", if user.is_multiple_of(2) { 0 } else { user });
        let secret = format!("My account number is ZX{user:03}Q.");
        let send = |exchanges| {
            let reply =
                proxy.post(CHAT, &[("authorization", &key)], chat(&[OPENING, &secret], exchanges));
            assert_eq!(reply.status, 200);
            reply.text()
        };
        (3..12).map(send).collect()
    };
    let received = std::thread::scope(|scope| {
        let users: Vec<_> = (0..USERS).map(|user| scope.spawn(move || converse(user))).collect();
        users.into_iter().map(|user| user.join().unwrap()).collect()
    });
    (proxy, received)
}

#[test]
fn no_user_gets_anothers_text_and_the_cache_changes_no_request() {
    let (proxy, received) = interleave(&[]);
    for (user, bodies) in received.iter().enumerate() {
        assert!(bodies.last().unwrap().contains("<context-packet>"));
        for body in bodies {
            let named: Vec<_> =
                (0..USERS).filter(|it| body.contains(&format!("ZX{it:03}Q"))).collect();
            assert_eq!(named, [user]);
        }
    }
    assert_eq!(proxy.metric("state_cache_lookups_total", &[("result", "miss")]), USERS as f64);
    eventually("one entry for each user", || {
        proxy.metric("state_cache_entries", &[]) == USERS as f64
    });
    assert!(!proxy.log().contains("ZX0"));

    let (uncached, expected) = interleave(&["--cache-mb", "0"]);
    assert_eq!(received, expected);
    assert_eq!(uncached.metric("state_cache_entries", &[]), 0.0);
}

#[test]
fn the_cache_stays_within_its_cap() {
    let upstream = Upstream::start();
    let proxy = Proxy::start(&upstream, &["--cache-mb", "1"]);
    for user in 0..60 {
        proxy.post(CHAT, &[], chat(&[&format!("I am user {user}.")], 20));
    }
    eventually("one credential's share is full", || {
        proxy.metric("state_cache_bytes", &[]) > 550_000.0
    });
    assert!(proxy.metric("state_cache_bytes", &[]) <= f64::from(3 << 18));
    assert!(proxy.metric("state_cache_entries", &[]) < 40.0);
}

#[test]
fn a_bad_redis_url_is_refused_without_repeating_its_password() {
    let flags = ["--upstream", "http://127.0.0.1:1/v1", "--redis", "http://me:hunter2@127.0.0.1:1"];
    let output = Proxy::command().args(flags).output().unwrap();
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && error.contains("--redis takes a URL"), "{error}");
    assert!(!error.contains("hunter2"));
}
