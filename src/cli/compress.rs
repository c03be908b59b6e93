//! `context-codec compress`: what the proxy would make of one conversation.
//!
//! Invariant: the plan comes from the same split, limits and codec as the proxy's. No model is
//! called, whatever the policy says.

mod losses;
mod report;
pub mod view;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Context;
use http::HeaderMap;

use crate::codec::plan::{Action, Conversation, Packet, Plan, Rewrite};
use crate::engine::{self, Answered, Request};
use crate::import;
use crate::policy::{Overrides, Policy, Route};
use crate::text_file;
use crate::wire::{self, Api, Split};
use losses::Losses;
use report::Report;

// Nothing is forwarded, so two of the proxy's overrides mean nothing here.
#[derive(Debug, clap::Args)]
#[command(mut_arg("upstream", |flag| flag.hide(true)), mut_arg("shadow", |flag| flag.hide(true)))]
pub struct Args {
    /// A request body, a list of messages, an agent's log, a chat export, a transcript or a plain
    /// prompt; - reads standard input
    file: PathBuf,

    /// Which conversation of a file that holds many: its number, its id or words of its title
    #[arg(long, value_name = "WHICH")]
    conversation: Option<String>,

    #[command(flatten)]
    overrides: Overrides,

    /// A policy file, or the name of a built-in policy
    #[arg(long, env = "CONTEXT_CODEC_POLICY", value_name = "FILE|NAME", default_value = "default")]
    policy: String,

    /// The policy's route to use [default: the one that the request's API and model match]
    #[arg(long, value_name = "NAME")]
    route: Option<String>,

    /// Print {"packet", "atoms", "request", "report"}
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let overrides = Overrides { skip_keys: true, ..args.overrides };
    let policy = Policy::load(&args.policy, &overrides)?;
    let name = text_file::display_name(&args.file);
    let import::Imported { form, api, body, notes, .. } =
        import::open(&args.file, args.conversation.as_deref())?;
    notes.iter().for_each(|note| eprintln!("note: {note}"));
    let route = match &args.route {
        Some(wanted) => route_named(&policy, wanted)?,
        None => policy.route_for(path_of(api), &HeaderMap::new(), wire::model_of(&body).as_deref()),
    };
    let split = import::split(api, &body, &route.split, &name)?;
    let request = Request::new(api, route, body);
    let split = Answered::of(&request, Arc::new(split), None).split;
    let Preview { plan, passthrough, rewrite, packet, losses } = Preview::of(&request, &split);
    let (route, split, plan, rewrite) = (&request.route, &split, &plan, rewrite.as_ref());
    let report =
        Report { name, form, api, route, split, plan, rewrite, passthrough, packet, losses };
    view::print(&if args.json { report.json()? } else { report.text() })?;
    Ok(ExitCode::SUCCESS)
}

/// What the proxy would do with one request.
pub(super) struct Preview {
    plan: Plan,
    passthrough: Option<&'static str>,
    /// Absent if the proxy would not rewrite the request; `packet` then encodes all of it.
    pub rewrite: Option<Rewrite>,
    packet: Arc<Packet>,
    pub losses: Losses,
}

impl Preview {
    pub fn of(request: &Request, split: &Split) -> Self {
        let limits = request.limits(split);
        let mut conversation = Conversation::new(Arc::clone(&request.route.settings));
        conversation.sync(split.turns());
        let plan = conversation.plan(&limits, &mut |_| Default::default());
        let passthrough = engine::reason_to_pass(request, split).or(engine::reason_of(&plan));
        let rewrite = match &plan.action {
            Action::Rewrite(rewrite) if passthrough.is_none() => Some(rewrite.clone()),
            _ => None,
        };
        // Truncation gets as much room as the codec took, if that was more than the budget.
        let (packet, room) = match &rewrite {
            Some(rewrite) => (Arc::clone(&rewrite.packet), plan.budget.max(plan.tokens_out)),
            None => (Arc::new(conversation.encode_whole(&limits)), plan.budget),
        };
        let losses = Losses::of(&mut conversation, split.turns(), room, rewrite.as_ref(), &packet);
        Self { plan, passthrough, rewrite, packet, losses }
    }
}

pub(super) fn route_named(policy: &Policy, wanted: &str) -> anyhow::Result<Arc<Route>> {
    policy.routes().find(|route| &*route.name == wanted).cloned().with_context(|| {
        let names: Vec<&str> = policy.routes().map(|route| &*route.name).collect();
        format!("the policy has no route `{wanted}`\nhelp: its routes are {}", names.join(", "))
    })
}

pub(super) fn path_of(api: Api) -> &'static str {
    match api {
        Api::Chat => "/v1/chat/completions",
        Api::Responses => "/v1/responses",
        _ => "/v1/messages",
    }
}
