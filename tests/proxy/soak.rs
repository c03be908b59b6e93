//! A thousand streams in bad weather, twice over.

use crate::fixtures::*;
use crate::storm::{STREAMS, Storm};
use crate::support::{PATIENCE, Proxy, eventually};

#[test]
fn no_reply_is_mixed_up_or_cut_short_unnoticed_and_nothing_leaks() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let storm = Storm::new(100_000);
    let flags = ["--upstream", &storm.upstream_url(), "--max-requests", &STREAMS.to_string()];
    let proxy = Proxy::spawn(Proxy::command().args(flags));
    let open_files =
        || std::fs::read_dir(format!("/proc/{}/fd", proxy.id())).map_or(0, Iterator::count);
    let at_rest = open_files();

    for round in 1..=2 {
        let while_open = || {
            assert_eq!(proxy.metric("requests_in_flight", &[]), STREAMS as f64);
            assert_refused(&proxy.post(CHAT, &[], SHORT), 503, "--max-requests");
        };
        runtime
            .block_on(async {
                tokio::time::timeout(PATIENCE, storm.round(proxy.address, while_open)).await
            })
            .unwrap();
        eventually("every request ends", || proxy.metric("requests_in_flight", &[]) == 0.0);
        eventually("every socket closes", || open_files() <= at_rest);
        assert_eq!(proxy.post(CHAT, &[], SHORT).status, 502, "the upstream is down between rounds");
        assert_eq!(proxy.metric("buffered_bytes", &[]), 0.0);
        assert_eq!(proxy.metric("responses_total", &[("status", "2xx")]), (round * STREAMS) as f64);
    }
}
