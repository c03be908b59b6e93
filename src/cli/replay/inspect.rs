//! `replay --inspector`: plays a saved session into the inspector, and serves only that page.

use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::sync::{Arc, OnceLock};

use anyhow::{Context, bail};
use indicatif::ProgressBar;
use tokio::net::TcpListener;

use crate::cli::compress::view;
use crate::codec::plan::Action;
use crate::inspector::{self, Exchange, Inspector};
use crate::proxy;
use crate::replay::{self, Session};
use crate::telemetry::{Delivery, Receipt};

pub fn run(session: &Session, model: &str, budgets: &[usize]) -> anyhow::Result<ExitCode> {
    let (route, longest) = (session.route(), session.longest_history());
    let (own, _) = route.budget_and_ceiling(None, Some(model));
    let budget = match budgets {
        [budget] => *budget,
        // A budget that the session never exceeds would show nothing.
        [] if own < longest => own,
        [] => replay::usual_budgets(longest).pop().unwrap_or(own),
        _ => bail!("--inspector shows one budget at a time\nhelp: give --budget once"),
    };
    // The whole session is in memory already.
    let options =
        inspector::Options { inspector: true, inspector_mb: u16::MAX, ..Default::default() };
    let inspector = Inspector::new(&options)?.context("the inspector is off")?;

    let progress = ProgressBar::new(session.requests() as u64);
    replay::play(session, budget, &mut |outcome, bill| {
        let receipt = match outcome.plan.as_ref().map(|plan| &plan.action) {
            Some(Action::Reject { .. }) if !route.shadow => Receipt::of(Delivery::Refused),
            _ => Receipt { bill: Some(bill), ..Receipt::of(Delivery::Answered) },
        };
        let receipt = Arc::new(OnceLock::from(receipt));
        inspector.record(Exchange { route, client: Default::default(), outcome, receipt });
        progress.inc(1);
    })?;
    progress.finish_and_clear();

    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await;
        let listener = listener.context("cannot open a port for the inspector")?;
        view::print(&format!(
            "Played {} at a budget of {}. Press Ctrl-C to stop.\nInspector: {}",
            view::counted(session.requests(), "request"),
            view::grouped(budget),
            inspector.link(listener.local_addr()?),
        ))?;
        proxy::serve_inspector(listener, inspector).await;
        Ok(ExitCode::SUCCESS)
    })
}
