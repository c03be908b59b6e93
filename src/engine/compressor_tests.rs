use std::io::Write;

use bytes::Bytes;
use futures_util::future::join_all;
use serde_json::{Value, json};

use super::*;
use crate::codec::plan::{Action, Fallback, FallbackKind};
use crate::engine::Credential;
use crate::policy::{Overrides, Policy, Route};
use crate::store::scope::Scope;
use crate::wire::Api;

const RULE: &str = "Never log customer emails.";

fn route(settings: &str) -> Arc<Route> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    write!(file, "version = 1\n[default]\nbudget = 800\n{settings}").unwrap();
    let policy = Policy::load(file.path().to_str().unwrap(), &Overrides::default()).unwrap();
    policy.routes().last().unwrap().clone()
}

fn compressor() -> Compressor {
    Compressor::new(&Options::default(), &Registry::new()).unwrap()
}

/// A history that ends on a question. A longer one extends a shorter one.
fn messages(opening: &str, exchanges: usize) -> Vec<Value> {
    let advice = "The usual approach is to read the records in order and check each one. ";
    let mut messages = vec![json!({"role": "user", "content": opening})];
    for step in 0..exchanges {
        messages.push(json!({"role": "assistant", "content": advice.repeat(8)}));
        messages.push(json!({"role": "user", "content": format!("What about part {step}?")}));
    }
    messages
}

fn request(route: &Arc<Route>, api: Api, body: &Value) -> Request {
    Request::new(api, Arc::clone(route), Bytes::from(body.to_string()))
}

fn chat(route: &Arc<Route>, messages: &[Value]) -> Request {
    request(route, Api::Chat, &json!({"model": "gpt-4o", "messages": messages}))
}

fn forwarded(outcome: &Outcome) -> String {
    String::from_utf8(outcome.spliced.as_ref().unwrap().body.to_vec()).unwrap()
}

fn split(request: &Request) -> Split {
    request.split(None).unwrap()
}

#[tokio::test]
async fn a_warm_cache_gives_what_a_cold_one_does_through_edits_retries_and_branches() {
    let (route, warm) = (route(""), compressor());
    let cold =
        Compressor::new(&Options { cache_mb: 0, ..Options::default() }, &Registry::new()).unwrap();
    let mut random = fastrand::Rng::with_seed(3);
    let mut branches = vec![messages(RULE, 6)];
    for step in 0..60 {
        let at = random.usize(..branches.len());
        let history = &mut branches[at];
        let user = random.usize(..history.len()) / 2 * 2;
        match random.u8(..8) {
            0 => history[user]["content"] = format!("Use port {}.", 8000 + step).into(),
            1 => {
                let branch = history[..=user].to_vec();
                branches.push(branch);
            }
            2 => {}
            _ => history.extend(messages("", 1).into_iter().skip(1)),
        }
        let request = chat(&route, &branches[at]);
        let (found, expected) =
            (warm.compress(request.clone()).await, cold.compress(request).await);
        assert_ne!(expected.cache, CacheUse::Hit);
        assert_eq!(
            (found.spliced, found.fallbacks),
            (expected.spliced, expected.fallbacks),
            "{step}"
        );
    }
}

#[tokio::test]
async fn each_of_many_like_conversations_finds_its_own_work_however_its_client_writes_it() {
    let (route, compressor) = (route(""), compressor());
    let system = "You are a helpful assistant. ".repeat(700);
    let tools =
        json!([{"name": "find", "description": system, "input_schema": {"type": "object"}}]);
    let mut ids = Vec::new();
    for exchanges in 5..9 {
        for user in 0..12 {
            let mut history = messages(&format!("{RULE} My id is {user:02}."), exchanges);
            for message in &mut history {
                message["content"] = json!([{"type": "text", "text": message["content"]}]);
            }
            history.last_mut().unwrap()["content"][0]["cache_control"] =
                json!({"type": "ephemeral"});
            let dated = format!("Request {}. {system}", 10_usize.pow(exchanges as u32));
            let body = match user % 3 {
                0 => json!({"tools": tools, "system": system, "messages": history}),
                1 => json!({"messages": history, "system": system, "tools": tools}),
                _ => json!({"system": dated, "messages": history}),
            };
            let outcome = compressor.compress(request(&route, Api::Messages, &body)).await;
            if exchanges == 5 {
                ids.push(outcome.conversation);
                continue;
            }
            let turns = outcome.split.as_ref().unwrap().turns();
            assert_eq!((outcome.cache, outcome.conversation), (CacheUse::Hit, ids[user]));
            assert_eq!(outcome.tokens_new, tokens(&turns[turns.len() - 2..]));
        }
    }
    assert_eq!(compressor.0.cache.tidy().1, 12);
}

#[tokio::test]
async fn concurrent_requests_build_a_checkpoint_once() {
    let (route, compressor) = (route(""), compressor());
    for exchanges in [40, 60] {
        let asking = |question: usize| {
            let mut history = messages(RULE, exchanges);
            history.push(json!({"role": "assistant", "content": "Yes."}));
            history.push(json!({"role": "user", "content": format!("Why {}?", question / 2)}));
            compressor.compress(chat(&route, &history))
        };
        let outcomes = join_all((0..8).map(asking)).await;
        let plans = outcomes.iter().map(|outcome| outcome.plan.as_ref().unwrap());
        assert_eq!(plans.filter(|plan| plan.new_checkpoint).count(), 1);
    }
}

#[tokio::test]
async fn only_a_request_with_little_new_is_answered_without_leaving_its_thread() {
    let (route, compressor) = (route(""), compressor());
    let roomy = |model: &str, exchanges: usize| {
        let body = json!({"messages": messages(RULE, exchanges), "model": model});
        Request { budget: Some(100_000), ..request(&route, Api::Chat, &body) }
    };
    let place = async |request: Request| {
        let claim = compressor
            .0
            .cache
            .claim(Scope::new(request.credential, &route, Api::Chat), &request.body);
        let earlier = claim.nearest().await;
        place_to_split(&claim, earlier.as_ref().map(|known| &*known.history.sent), &request.body)
    };
    assert_ne!(place(roomy("gpt-4o", 50)).await, Place::Inline);
    compressor.compress(roomy("gpt-4o", 50)).await;
    assert_ne!(place(roomy("gpt-4o", 100)).await, Place::Inline);
    assert_ne!(place(roomy("gpt-4", 51)).await, Place::Inline);
    let warm = compressor.compress(roomy("gpt-4o", 51)).now_or_never().unwrap();
    assert_eq!(warm.cache, CacheUse::Hit);
    let short = compressor.compress(roomy("gpt-4o", 1)).now_or_never().unwrap();
    assert_eq!((short.cache, short.passthrough), (CacheUse::Skipped, Some("within_budget")));
}

#[tokio::test]
async fn another_key_or_a_changed_route_shares_nothing() {
    let (compressor, history) = (compressor(), messages(RULE, 10));
    let first = chat(&route(""), &history);
    let headers = http::HeaderMap::from_iter([(http::header::AUTHORIZATION, "k".parse().unwrap())]);
    let other_key = Request { credential: Credential::of(&headers), ..first.clone() };
    for request in [first.clone(), other_key, chat(&route("format = 'json'"), &history)] {
        assert_eq!(compressor.compress(request).await.cache, CacheUse::Miss);
    }
    assert_eq!(compressor.compress(chat(&route(""), &history)).await.cache, CacheUse::Hit);
}

#[tokio::test]
async fn shadow_mode_plans_and_forwards_the_original() {
    let outcome = compressor().compress(chat(&route("shadow = true"), &messages(RULE, 10))).await;
    assert!(matches!(outcome.plan.unwrap().action, Action::Rewrite(_)));
    assert_eq!((outcome.spliced, outcome.passthrough), (None, None));
}

#[tokio::test]
async fn a_summary_request_goes_whole_if_it_fits_the_window() {
    let mut history = messages(RULE, 20);
    history.last_mut().unwrap()["content"] = "Sum it all up.".into();
    for (window, reason) in [(4000, Some("summary_request")), (2000, None)] {
        let route = route(&format!("summary_patterns = ['Sum it']\ncontext_window = {window}"));
        let outcome = compressor().compress(chat(&route, &history)).await;
        assert_eq!((outcome.passthrough, outcome.spliced.is_some()), (reason, reason.is_none()));
    }
}

#[tokio::test]
async fn a_summary_request_is_held_to_its_models_window_or_else_a_usual_one() {
    let route = route("summary_patterns = ['Sum it']");
    for (model, words, goes_whole) in [
        ("gpt-4", 10_000, false),
        ("gpt-4.1", 130_000, true),
        ("gpt-99", 100_000, true),
        ("gpt-99", 130_000, false),
    ] {
        let mut history = messages(RULE, 20);
        history[2]["content"] = "word ".repeat(words).into();
        history.last_mut().unwrap()["content"] = "Sum it all up.".into();
        let request = request(&route, Api::Chat, &json!({"model": model, "messages": history}));
        let reason = compressor().compress(request).await.passthrough;
        assert_eq!(reason, goes_whole.then_some("summary_request"), "{model} {words}");
    }
}

#[test]
fn a_fault_forwards_the_original_or_past_the_window_the_best_rewrite_left() {
    let route = route("context_window = 2500");
    let mut memory = Memory::new(0, &route.settings);
    let mut step = |opening: &str, exchanges: usize, is_sound: bool| {
        let request = chat(&route, &messages(opening, exchanges));
        let split = split(&request);
        memory.follow(split.turns(), None);
        let outcome = memory.settle(&request, &split, |memory| {
            memory.conversation.sync(split.turns());
            assert!(is_sound, "the fault under test");
            memory.conversation.plan(&request.limits(&split), &mut |_| Advice::default())
        });
        outcome.unwrap_or_else(|| memory.recover(&request, &split, "codec_fault"))
    };
    let packet = |outcome: &Outcome| match &outcome.plan.as_ref().unwrap().action {
        Action::Rewrite(rewrite) => rewrite.packet.text.clone(),
        action => panic!("{action:?}"),
    };
    let rescue = |reason| Fallback { kind: FallbackKind::Rescue, reason };

    let fitting = step(RULE, 10, false);
    assert_eq!((fitting.spliced, fitting.passthrough), (None, Some("fault")));
    assert_eq!(
        fitting.fallbacks,
        [Fallback { kind: FallbackKind::NoCompression, reason: "codec_fault" }]
    );

    let good = step(RULE, 30, true);
    let replayed = step(RULE, 31, false);
    assert_eq!(
        (replayed.fallbacks[0], packet(&replayed)),
        (rescue("last_good_packet"), packet(&good))
    );
    assert!(forwarded(&replayed).contains("What about part 30?"));

    // The last good packet serves neither a tail that has outgrown the window nor an edited history.
    for (opening, exchanges) in [(RULE, 60), ("Never log passwords.", 31)] {
        let quoted = step(opening, exchanges, false);
        assert_eq!(quoted.fallbacks[0], rescue("quoted_user_turns"));
        assert!(forwarded(&quoted).contains(opening));
    }
    assert_eq!(packet(&step(RULE, 30, true)), packet(&good));
}

#[tokio::test]
async fn thinking_made_stale_under_a_smaller_budget_is_settled_when_the_history_goes_whole() {
    let (route, compressor) = (route("thinking = 'strip'"), compressor());
    let mut history = messages(RULE, 5);
    let thinking = json!({"type": "thinking", "thinking": "Hm.", "signature": "c2ln"});
    history[9]["content"] = json!([thinking, {"type": "text", "text": "So."}]);
    let whole = request(&route, Api::Messages, &json!({"messages": history}));
    let bypass = Request { bypass: true, ..whole.clone() };
    assert_eq!(compressor.compress(bypass.clone()).await.spliced, None);
    let small = compressor.compress(Request { budget: Some(400), ..whole.clone() }).await;
    assert_eq!(small.passthrough, None);
    for (request, reason) in [(bypass, "bypass"), (whole, "within_budget")] {
        let outcome = compressor.compress(request).await;
        assert_eq!(outcome.passthrough, Some(reason));
        assert!(!forwarded(&outcome).contains("signature"));
    }
}

#[tokio::test]
async fn a_fault_outside_the_codec_is_counted_and_leaves_nothing_behind() {
    let (route, sound) = (route("context_window = 2500"), compressor());
    // A counter with the wrong number of labels panics in the middle of a request.
    let mut broken = Metrics::register(&Registry::new()).unwrap();
    broken.cache_lookups = crate::advisor::Metrics::register(&Registry::new()).unwrap().requests;
    let broken = Compressor(Arc::new(Parts {
        cache: Cache::new(1 << 20),
        advisor: Arc::clone(&sound.0.advisor),
        lessons: Lessons::default(),
        pool: Pool::start(1).unwrap(),
        work_memory: WorkMemory::new(1),
        metrics: broken,
        background: Background::start().unwrap(),
    }));
    let fitting = broken.compress(chat(&route, &messages(RULE, 10))).await;
    assert_eq!((fitting.spliced, fitting.fallbacks[0].reason), (None, "cache_fault"));
    let outgrown = broken.compress(chat(&route, &messages(RULE, 30))).await;
    assert_eq!(outgrown.fallbacks[0].kind, FallbackKind::Rescue);
    assert!(forwarded(&outgrown).contains(RULE));
    assert_eq!(broken.0.cache.tidy(), (0, 0));
}

/// A history in which no two turns are alike.
fn numbered(exchanges: usize) -> Vec<Value> {
    let mut history = messages(RULE, exchanges);
    for (index, message) in history.iter_mut().enumerate() {
        message["content"] = format!("{index}. {}", message["content"].as_str().unwrap()).into();
    }
    history
}

#[tokio::test]
async fn a_moving_note_or_a_sliding_window_leaves_no_dead_entries() {
    let route = route("");
    let edits: [fn(&mut Vec<Value>); 3] = [
        |it| {
            it.insert(
                it.len() - 1,
                json!({"role": "system", "content": format!("It is {}.", it.len())}),
            )
        },
        |it| drop(it.drain(..it.len() - 21)),
        |it| drop(it.drain(1..it.len() - 20)),
    ];
    for edit in edits {
        let compressor = compressor();
        for exchanges in 12..24 {
            let mut history = numbered(exchanges);
            edit(&mut history);
            compressor.compress(chat(&route, &history)).await;
        }
        assert_eq!(compressor.0.cache.tidy().1, 1);
    }
}

#[tokio::test]
async fn a_retry_finds_the_work_of_a_request_whose_client_left() {
    let (route, compressor) = (route(""), compressor());
    let request = chat(&route, &numbered(60));
    let mut first = Box::pin(compressor.compress(request.clone()));
    let lookups =
        || compressor.0.metrics.cache_lookups.with_label_values(&["default", "miss"]).get();
    // The client leaves when the history has been read, and while its packet is being made.
    while lookups() == 0 && (&mut first).now_or_never().is_none() {
        tokio::task::yield_now().await;
    }
    drop(first);
    let retry = compressor.compress(request).await;
    assert_eq!((retry.cache, retry.plan.unwrap().new_checkpoint), (CacheUse::Hit, false));
}
