//! Estimates what a history costs with and without the proxy, net of the provider's prompt cache.
//!
//! Invariant: when in doubt, the direct request is taken to hit the cache. So a checkpoint counts
//! as a loss until later requests repay it.

use crate::policy::CachePrices;
use crate::policy::models::Prices;
use crate::wire::Usage;

const TOKENS_PER_PRICE: f64 = 1e6;

/// One request's history, in tokens.
#[derive(Clone, Copy, Debug, Default)]
pub struct HistorySize {
    pub sent: usize,
    pub forwarded: usize,
    /// The turns added since the conversation's last request, which no cache can hold yet.
    pub newest: usize,
    /// The recall blocks of those turns. Earlier blocks stay, and are cached with their turns.
    pub recall: usize,
    /// The packet changed, so nothing that is forwarded is in the provider's cache.
    pub is_checkpoint: bool,
    /// The proxy has seen this conversation before.
    pub is_known: bool,
}

/// In tokens at the normal input price, until [`Self::in_dollars`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bill {
    pub direct: f64,
    pub codec: f64,
}

impl Bill {
    pub fn in_dollars(self, prices: Prices) -> Self {
        let price = prices.input / TOKENS_PER_PRICE;
        Self { direct: self.direct * price, codec: self.codec * price }
    }
}

/// What the whole request cost in dollars, by the provider's own counts.
pub fn spent(usage: Usage, prices: Prices) -> f64 {
    let plain = usage.prompt.saturating_sub(usage.cached).saturating_sub(usage.cache_write);
    let charges = [
        (plain, prices.input),
        (usage.cached, prices.cache_read),
        (usage.cache_write, prices.cache_write),
        (usage.completion, prices.output),
    ];
    charges.iter().map(|(tokens, price)| *tokens as f64 * price).sum::<f64>() / TOKENS_PER_PRICE
}

/// `usage` is the provider's report on the forwarded request, which is the original in shadow mode.
pub fn estimate(
    history: HistorySize,
    usage: Option<Usage>,
    prices: CachePrices,
    is_shadow: bool,
) -> Bill {
    let miss_is_ours = history.is_checkpoint && history.is_known && !is_shadow;
    let is_cold = usage.map_or(!history.is_known, |usage| usage.cached == 0 && !miss_is_ours);
    if is_cold {
        let price =
            if usage.is_some_and(|usage| usage.cache_write > 0) { prices.write } else { 1.0 };
        return Bill {
            direct: price * history.sent as f64,
            codec: price * history.forwarded as f64,
        };
    }
    let cost = |tokens: usize, fresh: usize| {
        let fresh = fresh.min(tokens);
        prices.read * (tokens - fresh) as f64 + prices.write * fresh as f64
    };
    let fresh =
        if history.is_checkpoint { history.forwarded } else { history.newest + history.recall };
    Bill { direct: cost(history.sent, history.newest), codec: cost(history.forwarded, fresh) }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WARM: HistorySize = HistorySize {
        sent: 20_000,
        forwarded: 8_000,
        newest: 400,
        recall: 0,
        is_checkpoint: false,
        is_known: true,
    };
    const CHECKPOINT: HistorySize = HistorySize { is_checkpoint: true, ..WARM };

    #[track_caller]
    fn check(history: HistorySize, cached: Option<u64>, is_shadow: bool, expected: (f64, f64)) {
        let usage = cached.map(|cached| Usage { cached, ..Usage::default() });
        let bill = estimate(history, usage, CachePrices { read: 0.1, write: 1.25 }, is_shadow);
        assert_eq!((bill.direct.round(), bill.codec.round()), expected);
    }

    #[test]
    fn between_checkpoints_only_cache_reads_are_saved() {
        check(WARM, Some(7_000), false, (2_460.0, 1_260.0));
        check(WARM, None, false, (2_460.0, 1_260.0));
        check(HistorySize { recall: 200, ..WARM }, None, false, (2_460.0, 1_490.0));
    }

    #[test]
    fn each_kind_of_token_has_its_price() {
        let usage = Usage {
            prompt: 7_000_000,
            cached: 4_000_000,
            cache_write: 2_000_000,
            completion: 500_000,
        };
        let prices = Prices { input: 2.0, output: 10.0, cache_read: 0.25, cache_write: 3.0 };
        assert_eq!(spent(usage, prices), 2.0 + 1.0 + 6.0 + 5.0);
    }

    #[test]
    fn a_checkpoint_costs_more_than_going_direct() {
        check(CHECKPOINT, Some(0), false, (2_460.0, 10_000.0));
        check(CHECKPOINT, Some(19_000), true, (2_460.0, 10_000.0));
    }

    #[test]
    fn without_a_provider_cache_every_dropped_token_is_saved() {
        check(WARM, Some(0), false, (20_000.0, 8_000.0));
        check(CHECKPOINT, Some(0), true, (20_000.0, 8_000.0));
        check(HistorySize { is_known: false, ..CHECKPOINT }, None, false, (20_000.0, 8_000.0));
    }
}
