//! Changing the policy of a running proxy.

use std::fs;
use std::os::unix::fs::symlink;
use std::sync::{Mutex, mpsc};

use rustix::process::Signal;

use crate::support::{Proxy, Upstream, answer_as_provider, eventually};
use crate::{CHAT, conversation, serve, write_policy};

fn compresses(proxy: &Proxy) -> bool {
    proxy.post(CHAT, &[], conversation(30)).header("x-codec-outcome") == Some("compressed")
}

fn wait_for_reloads(proxy: &Proxy, result: &str, count: f64) {
    let reloads = || proxy.metric("policy_reloads_total", &[("result", result)]);
    eventually("the policy is reloaded", || reloads() >= count);
}

#[test]
fn a_stream_outlives_the_policy_that_it_started_under() {
    let (release, released) = mpsc::channel::<()>();
    let released = Mutex::new(released);
    let old = Upstream::with(move |_, peer| {
        peer.start_stream();
        peer.chunk("data: first\n\n");
        released.lock().unwrap().recv().unwrap();
        peer.chunk("data: [DONE]\n\n");
        peer.end_stream();
    });
    let (new, folder) = (Upstream::with(answer_as_provider), tempfile::tempdir().unwrap());
    let proxy = serve(&write_policy(folder.path(), &old, ""));
    let mut stream = proxy.connect();
    stream.send("POST", CHAT, &[("content-type", "application/json")], conversation(1));
    assert_eq!(stream.head().status, 200);
    assert_eq!(stream.chunk().unwrap().unwrap(), b"data: first\n\n");

    write_policy(folder.path(), &new, "budget = 1000");
    wait_for_reloads(&proxy, "ok", 1.0);
    proxy.signal(Signal::HUP);
    wait_for_reloads(&proxy, "ok", 2.0);
    assert!(compresses(&proxy));
    assert_eq!(new.received().len(), 1);

    release.send(()).unwrap();
    assert_eq!(stream.chunk().unwrap().unwrap(), b"data: [DONE]\n\n");
    assert_eq!(stream.chunk().unwrap(), None);
}

#[test]
fn a_bad_policy_is_reported_and_the_last_good_one_stays() {
    let (upstream, folder) = (Upstream::start(), tempfile::tempdir().unwrap());
    let proxy = serve(&write_policy(folder.path(), &upstream, "budget = 1000"));
    write_policy(folder.path(), &upstream, "budgte = 90000");
    assert!(proxy.wait_for_log("not reloaded").contains("policy.toml:4:1: unknown key `budgte`"));
    wait_for_reloads(&proxy, "error", 1.0);
    assert_eq!(proxy.metric("policy_last_reload_successful", &[]), 0.0);
    assert!(compresses(&proxy));

    write_policy(folder.path(), &upstream, "budget = 90000");
    eventually("the gauge recovers", || proxy.metric("policy_last_reload_successful", &[]) == 1.0);
    assert!(!compresses(&proxy));
}

#[test]
fn a_volume_that_kubernetes_swaps_is_reloaded() {
    let (upstream, folder) = (Upstream::start(), tempfile::tempdir().unwrap());
    let volume = folder.path();
    let publish = |revision: &str, body: &str| {
        fs::create_dir(volume.join(revision)).unwrap();
        write_policy(&volume.join(revision), &upstream, body);
        symlink(revision, volume.join("..data_tmp")).unwrap();
        fs::rename(volume.join("..data_tmp"), volume.join("..data")).unwrap();
    };
    publish("..1", "budget = 9000");
    symlink("..data/policy.toml", volume.join("policy.toml")).unwrap();
    let proxy = serve(&volume.join("policy.toml"));
    assert!(!compresses(&proxy));
    publish("..2", "budget = 1000");
    wait_for_reloads(&proxy, "ok", 1.0);
    assert!(compresses(&proxy));
}

#[test]
fn a_rotated_key_file_takes_effect() {
    let (upstream, folder) = (Upstream::start(), tempfile::tempdir().unwrap());
    fs::write(folder.path().join("key"), "sk-old\n").unwrap();
    let proxy = serve(&write_policy(folder.path(), &upstream, "upstream_key.file = 'key'"));
    let sent_key = || {
        proxy.post(CHAT, &[], conversation(1));
        upstream.last().header("authorization").unwrap().to_owned()
    };
    assert_eq!(sent_key(), "Bearer sk-old");
    fs::write(folder.path().join("key"), "sk-new\n").unwrap();
    wait_for_reloads(&proxy, "ok", 1.0);
    assert_eq!(sent_key(), "Bearer sk-new");
    assert!(!proxy.log().contains("sk-"));
}
