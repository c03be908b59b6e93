//! What the command line and the environment say, which beats the policy file on every route.

use clap::builder::{BoolishValueParser, PossibleValuesParser, TypedValueParser};

use super::keys::{FILL, OVERFLOW_MODES};
use super::upstream::UpstreamParser;
use super::{Provider, Upstream};
use crate::codec::plan::Overflow;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct Overrides {
    /// Where every route forwards to; replaces the client's leading /v1
    /// [default: the provider whose API the request speaks]
    #[arg(long, env = "CONTEXT_CODEC_UPSTREAM", value_name = "URL", hide_env_values = true)]
    #[arg(value_parser = UpstreamParser)]
    pub upstream: Option<Upstream>,

    /// Tokens of history to forward, on every route [default: 16000]
    #[arg(long, env = "CONTEXT_CODEC_BUDGET", value_name = "N", value_parser = parse_budget)]
    #[arg(allow_negative_numbers = true)]
    pub budget: Option<usize>,

    /// The share of the budget in use just after a checkpoint, from 0.2 to 0.8; more keeps more
    /// and costs more [default: 0.45 in tool loops, 0.35 in chats]
    #[arg(long, env = "CONTEXT_CODEC_FILL", value_name = "SHARE", value_parser = parse_fill)]
    #[arg(allow_negative_numbers = true)]
    pub fill: Option<f64>,

    /// What to do when the commitments that must be kept do not fit [default: grow]
    #[arg(long, env = "CONTEXT_CODEC_OVERFLOW", value_name = "MODE")]
    #[arg(value_parser = overflow_parser())]
    pub overflow: Option<Overflow>,

    /// Forward every request unchanged, and report what compression would have saved and lost
    #[arg(long, env = "CONTEXT_CODEC_SHADOW", value_parser = BoolishValueParser::new())]
    pub shadow: bool,

    /// Stand in for the providers' own addresses, on routes that name no upstream.
    #[arg(skip)]
    pub stand_ins: Vec<(Provider, Upstream)>,

    /// The proxy listens off loopback, so a route that holds a key must ask for client keys.
    #[arg(skip)]
    pub exposed: bool,

    /// Leave keys unread, to check a policy away from the machine that holds them.
    #[arg(skip)]
    pub skip_keys: bool,
}

pub fn parse_budget(text: &str) -> Result<usize, &'static str> {
    let budget = text.trim().parse().ok().filter(|tokens| *tokens > 0);
    budget.ok_or("a budget is a whole number of tokens above 0, such as 16000")
}

pub fn parse_fill(text: &str) -> Result<f64, String> {
    let fill = text.trim().parse().ok().filter(|share| FILL.contains(share));
    let (least, most) = FILL.into_inner();
    fill.ok_or(format!("the fill is a share of the budget from {least} to {most}, such as 0.5"))
}

pub fn overflow_parser() -> impl TypedValueParser<Value = Overflow> {
    PossibleValuesParser::new(OVERFLOW_MODES.map(|(name, _)| name)).map(|given| {
        let mode = OVERFLOW_MODES.into_iter().find(|(name, _)| *name == given);
        mode.map(|(_, mode)| mode).unwrap_or_default()
    })
}

impl Overrides {
    pub(super) fn stand_in(&self, provider: Provider) -> Option<Upstream> {
        self.stand_ins.iter().find(|(known, _)| *known == provider).map(|(_, url)| url.clone())
    }
}
