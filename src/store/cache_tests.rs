use futures_util::FutureExt;

use super::*;

const SCOPE: Scope = Scope([0; 32]);

const TEN_KB: Holding = Holding { bytes: 10_000 - ENTRY_OVERHEAD, ending: 0 };

fn owner(number: u8) -> Credential {
    let key = (http::header::AUTHORIZATION, u16::from(number).into());
    Credential::of(&http::HeaderMap::from_iter([key]))
}

fn body(system: &str, words: &str) -> Bytes {
    let messages = format!(
        r#"[{{"role":"system","content":"{system}"}},{{"role":"user","content":"{words}"}}]"#
    );
    format!(r#"{{"messages":{messages}}}"#).into()
}

fn store(cache: &Cache<u32>, body: &Bytes, value: u32, supersedes: bool) {
    let claim = cache.claim(SCOPE, body);
    claim.publish(value);
    claim.keep(Credential::default(), Holding { bytes: body.len() as u64, ending: 0 }, supersedes);
}

fn find(cache: &Cache<u32>, scope: Scope, body: &Bytes) -> Option<u32> {
    cache.claim(scope, body).nearest().now_or_never().expect("nothing is pending")
}

#[test]
fn conversations_that_differ_in_one_early_word_are_told_apart_whatever_their_system_prompt() {
    let cache = Cache::new(1 << 30);
    let words = |user: u32| format!("Hello, I am {user:03}. {}", "Same words. ".repeat(500));
    for user in 0..200 {
        store(&cache, &body("It is 9:59.", &words(user)), user, false);
    }
    for user in 0..200 {
        let next = body("It is 10:00.", &(words(user) + "More."));
        assert_eq!(find(&cache, SCOPE, &next), Some(user));
        assert_eq!(find(&cache, Scope([1; 32]), &next), None);
    }
}

#[test]
fn the_oldest_entries_go_and_are_freed_when_the_cache_is_full() {
    let cache = Cache::new(100_000);
    let value = Arc::new(());
    for user in 0..100 {
        let claim = cache.claim(Scope([user; 32]), &body("", "hello"));
        claim.publish(Arc::clone(&value));
        claim.keep(owner(user), TEN_KB, false);
    }
    assert_eq!(cache.tidy(), (100_000, 10));
    assert_eq!(Arc::strong_count(&value), 11);
    assert!(cache.trees.lock().keys().all(|scope| scope.0[0] >= 90));
}

#[test]
fn one_credential_cannot_take_the_whole_cache_through_any_of_its_scopes() {
    let cache = Cache::new(100_000);
    for number in 0..100 {
        let claim = cache.claim(Scope([number; 32]), &body("", "hello"));
        claim.publish(number.into());
        claim.keep(owner(number.min(2)), TEN_KB, false);
    }
    let found = [0, 1, 2, 99].map(|it| find(&cache, Scope([it; 32]), &body("", "hello")));
    assert_eq!((found, cache.tidy().1), ([Some(0), Some(1), None, Some(99)], 9));
}

#[test]
fn a_retry_that_gives_up_leaves_the_first_requests_work() {
    let (cache, hello) = (Cache::new(1 << 20), body("", "hello"));
    let first = cache.claim(SCOPE, &hello);
    drop(cache.claim(SCOPE, &hello));
    first.publish(7);
    first.keep(owner(0), TEN_KB, false);
    assert_eq!([(); 2].map(|()| find(&cache, SCOPE, &hello)), [Some(7); 2]);
}

#[test]
fn a_growing_conversation_takes_one_entry() {
    let cache = Cache::new(1 << 20);
    for length in 1..50 {
        store(&cache, &body("", &"word ".repeat(length)), 0, true);
    }
    assert_eq!(cache.tidy().1, 1);
}

#[test]
fn a_twin_waits_for_work_in_progress_and_a_stranger_does_not() {
    let cache = Cache::new(1 << 20);
    let long = body("", &"word ".repeat(1000));
    let first = cache.claim(SCOPE, &long);
    assert_eq!(find(&cache, SCOPE, &body("", "word and no more")), None);
    let twin = cache.claim(SCOPE, &long);
    assert_eq!(twin.nearest().now_or_never(), None);
    first.publish(7);
    assert_eq!(twin.nearest().now_or_never(), Some(Some(7)));
}

#[test]
fn an_abandoned_request_leaves_nothing_and_frees_its_waiters() {
    let cache = Cache::<u32>::new(1 << 20);
    let first = cache.claim(SCOPE, &body("", "hello"));
    let twin = cache.claim(SCOPE, &body("", "hello"));
    drop(first);
    assert_eq!(twin.nearest().now_or_never(), Some(None));
    drop(twin);
    assert!(cache.trees.lock().is_empty());
}
