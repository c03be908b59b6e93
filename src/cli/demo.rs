//! `context-codec demo`: a long conversation through the real proxy, beside plain truncation.
//!
//! Invariant: the packet, the sizes and each verdict are read from the bodies that the upstream
//! received in this run. Only the tokens left out are the planner's own account.

mod recorder;

use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Context;
use bytes::Bytes;
use http::HeaderMap;
use regex::RegexBuilder;
use serde::Deserialize;
use serde_json::{Value, json};

use super::compress::view::{self, counted, grouped};
use super::compress::{Preview, path_of};
use crate::codec::history::turn::Turn;
use crate::codec::text::tokens::Counter;
use crate::engine::{Request, tokens};
use crate::policy::{LivePolicy, Overrides, Policy, parse_fill};
use crate::proxy::{Config, Server};
use crate::wire::{self, Api, SplitOptions};
use recorder::Recorder;

const EXAMPLE: &str = include_str!("demo/conversation.toml");

type Turns = Vec<Arc<Turn>>;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Tokens of history to forward
    #[arg(long, value_name = "N", default_value = "1500", allow_negative_numbers = true)]
    budget: NonZeroUsize,

    /// The share of the budget in use just after a checkpoint; the proxy's default suits larger budgets
    #[arg(long, value_name = "SHARE", default_value = "0.6", value_parser = parse_fill)]
    #[arg(allow_negative_numbers = true)]
    fill: f64,

    /// Print the conversation as a request body instead, to read or to pass to `compress`
    #[arg(long)]
    conversation: bool,
}

#[derive(Deserialize)]
struct Example {
    commitments: Vec<Commitment>,
    request: Messages,
}

#[derive(Deserialize)]
struct Messages {
    messages: Vec<Value>,
}

#[derive(Deserialize)]
struct Commitment {
    what: String,
    pattern: String,
    outdated: Option<String>,
}

/// One request's history, as the client sent it and as the upstream received it.
struct Exchange {
    sent: Turns,
    received: Turns,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let Example { commitments, request: Messages { messages } } = toml::from_str(EXAMPLE)?;
    if args.conversation {
        view::print(&format!("{:#}", request(&messages)))?;
        return Ok(ExitCode::SUCCESS);
    }
    let (budget, fill) = (Some(args.budget.get()), Some(args.fill));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let recorder = runtime.block_on(Recorder::start())?;
    let upstream = format!("http://{}/v1", recorder.address).parse().map_err(anyhow::Error::msg)?;
    let overrides = Overrides { upstream: Some(upstream), budget, fill, ..Overrides::default() };
    let route =
        Policy::load("default", &overrides)?.route_for(path_of(Api::Chat), &HeaderMap::new(), None);
    let last = Bytes::from(request(&messages).to_string());
    let split = wire::split(Api::Chat, last.clone(), &route.split, None)?;
    let preview = Preview::of(&Request::new(Api::Chat, route, last), &split);
    let server = Server::start(Config::private(LivePolicy::load("default", overrides)?)?)?;

    // As a client would: the whole history so far, each time that it is the model's turn.
    let mut exchanges = Vec::new();
    for length in 1..=messages.len() {
        if matches!(messages[length - 1]["role"].as_str(), Some("user" | "tool")) {
            let body = Bytes::from(request(&messages[..length]).to_string());
            let received =
                runtime.block_on(recorder.send_through(server.address(), body.clone()))?;
            exchanges.push(Exchange { sent: turns(body)?, received: turns(received)? });
        }
    }
    view::print(&report(&exchanges, &commitments, &preview, &args)?)?;
    Ok(ExitCode::SUCCESS)
}

fn request(messages: &[Value]) -> Value {
    json!({"model": "gpt-4o", "messages": messages})
}

fn turns(body: Bytes) -> anyhow::Result<Turns> {
    Ok(wire::split(Api::Chat, body, &SplitOptions::default(), None)?.turns().to_vec())
}

fn report(
    exchanges: &[Exchange],
    commitments: &[Commitment],
    preview: &Preview,
    args: &Args,
) -> anyhow::Result<String> {
    let Exchange { sent, received } = exchanges.last().context("the example has no request")?;
    let mut text = format!(
        "A conversation of {} about building a reminder service for a vet has just\n\
         gone through the real proxy, request by request, to a recording upstream on this\n\
         machine. The budget was {}, with a fill of {}. No model was called.\n\n",
        counted(sent.len(), "message"),
        counted(args.budget.get(), "token"),
        args.fill,
    );
    text += &match tagged(received, "context-packet") {
        Some(packet) => {
            let gone = counted(sent.len() - received.len(), "message");
            view::block(&format!("In the last request, this stood in for {gone}:"), packet)
        }
        None => "The last request went as it was. Try a smaller --budget.\n\n".to_owned(),
    };
    if let Some(recall) = tagged(received, "context-recall") {
        let size = counted(Counter::default().count(recall), "token");
        text +=
            &format!("A recent message also gained {size} of older passages that bear on it.\n\n");
    }

    let truncated = &sent[preview.losses.truncation_cut..];
    let sides = [sent.as_slice(), truncated, received.as_slice()];
    let mut rows = vec![["", "no proxy", "truncation", "Context Codec"].map(String::from)];
    let mut kept = [0; 3];
    for commitment in commitments {
        let mut row = [commitment.what.as_str(), "", "", ""].map(String::from);
        for (side, turns) in sides.into_iter().enumerate() {
            let fate = commitment.fate(turns)?;
            kept[side] += usize::from(fate == "kept");
            row[side + 1] = fate.to_owned();
        }
        rows.push(row);
    }
    let totals = |label: &str, [a, b, c]: [String; 3]| [label.to_owned(), a, b, c];
    rows.push(Default::default());
    rows.push(totals(
        "commitments kept",
        kept.map(|kept| format!("{kept} of {}", commitments.len())),
    ));
    for (label, [_, codec, truncation]) in preview.losses.by_speaker() {
        let codec = if preview.rewrite.is_some() { codec } else { 0 };
        rows.push(totals(&label, [0, truncation, codec].map(grouped)));
    }
    rows.push(totals("tokens forwarded", sides.map(|turns| grouped(tokens(turns)))));
    text += "The last message asks for a note of \"everything we settled\". What reached the model:\n\n";
    text += &view::table(&rows);

    let packets: Vec<_> =
        exchanges.iter().filter_map(|it| tagged(&it.received, "context-packet")).collect();
    let total =
        |side: fn(&Exchange) -> &Turns| grouped(exchanges.iter().map(|it| tokens(side(it))).sum());
    text += &format!(
        "\nOver all {}, {} tokens were sent and {} forwarded.\n",
        counted(exchanges.len(), "request"),
        total(|exchange| &exchange.sent),
        total(|exchange| &exchange.received),
    );
    if !packets.is_empty() {
        text += &format!(
            "{} of them carried a packet, in {}. It changes only at checkpoints, and the\n\
             provider's prompt cache works between them; a larger budget makes them rarer.\n",
            packets.len(),
            counted(packets.chunk_by(|a, b| a == b).count(), "version"),
        );
    }
    Ok(text
        + "\nThis example was written for the demo. Next:\n\
           \x20 context-codec demo --conversation    read it\n\
           \x20 context-codec compress FILE          see the packet for a conversation of your own\n\
           \x20 context-codec                        start the proxy")
}

/// The first block between `<tag>` and `</tag>`, with the tags.
fn tagged<'a>(turns: &'a [Arc<Turn>], tag: &str) -> Option<&'a str> {
    let (opening, closing) = (format!("<{tag}>"), format!("</{tag}>"));
    turns.iter().find_map(|turn| {
        let block = &turn.text[turn.text.find(&opening)?..];
        Some(&block[..block.find(&closing)? + closing.len()])
    })
}

impl Commitment {
    fn fate(&self, turns: &[Arc<Turn>]) -> anyhow::Result<&'static str> {
        let appears = |pattern: &str| {
            let pattern = RegexBuilder::new(pattern).case_insensitive(true).build()?;
            anyhow::Ok(turns.iter().any(|turn| pattern.is_match(&turn.text)))
        };
        Ok(match &self.outdated {
            _ if appears(&self.pattern)? => "kept",
            Some(outdated) if appears(outdated)? => "OUTDATED",
            _ => "LOST",
        })
    }
}
