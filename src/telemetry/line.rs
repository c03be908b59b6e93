//! What the log says of one request.

use std::sync::Arc;
use std::time::Duration;

use http::{Method, StatusCode};

use super::summary::Summary;
use crate::wire::Usage;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Close {
    Complete,
    ClientLeft,
    UpstreamBroke,
}

/// A request's log line, before it is put into words.
pub(super) struct Line {
    pub method: Method,
    pub path: Box<str>,
    pub route: Arc<str>,
    pub status: Option<StatusCode>,
    pub summary: Summary,
    pub usage: Option<Usage>,
    pub added: Duration,
    pub total: Duration,
    pub ending: Close,
    pub error: Option<String>,
}

impl Line {
    pub fn write(self) {
        let Self { summary, usage, .. } = &self;
        let end = match self.ending {
            Close::Complete => None,
            Close::ClientLeft => Some("client_left"),
            Close::UpstreamBroke => Some("upstream_broke"),
        };
        let omitted = summary.is_rewritten.then_some(summary.omitted);
        let milliseconds = |time: Duration| time.as_micros() as f64 / 1000.0;
        tracing::info!(
            method = self.method.as_str(),
            path = &*self.path,
            status = self.status.map(|status| status.as_u16()),
            route = &*self.route,
            outcome = summary.verdict.name(),
            reason = summary.reason,
            tokens_in = summary.history.map(|history| history.sent),
            tokens_out = summary.history.map(|history| history.forwarded),
            dropped = (summary.dropped > 0).then_some(summary.dropped),
            omitted_user = omitted.map(|omitted| omitted.user),
            omitted_assistant = omitted.map(|omitted| omitted.assistant),
            omitted_tool = omitted.map(|omitted| omitted.tool),
            checkpoint =
                summary.history.is_some_and(|history| history.is_checkpoint).then_some(true),
            fallback = summary.fallback_kinds(),
            prompt_tokens = usage.map(|usage| usage.prompt),
            cached_tokens = usage.map(|usage| usage.cached),
            added_ms = milliseconds(self.added),
            total_ms = milliseconds(self.total),
            end,
            error = self.error,
            "request"
        );
    }
}
